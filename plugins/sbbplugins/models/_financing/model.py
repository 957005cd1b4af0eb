"""Project financing: Example 3 of the paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.models._defaults import stratified
from sbbplugins.models._inputs.arrays import unit_of
from sbbplugins.models._inputs.data import Data, Fixed, Random
from sbbplugins.models._inputs.named import labelled
from sbbplugins.twostage import NamedValues, Recourse, TwoStage


class ProjectFinancing(TwoStage):
    """Start projects, see what they use and earn, then finish the best that fit. `x` is 0 or 1 for each project.

    It maximises the income less the start costs. `usage` is resources × projects.
    """

    def __init__(self, start_cost: Any, available: Any, usage: Any, income: Any) -> None:
        data = Data(
            start_cost=Fixed(start_cost, "project"),
            available=Fixed(available, "resource", nonnegative=True),
            usage=Random(usage, "resource project"),
            income=Random(income, "project"),
        )
        names = data.axes.names("project")
        resources, projects = data["usage"].shape
        self.start_cost = data["start_cost"]
        self.available = data["available"]
        self.usage = data.reader("usage")
        self.income = data.reader("income")

        uncertainty = data.uncertainty()
        usage_by_resource = data.typical("usage", uncertainty).swapaxes(0, 1)
        units = np.array([[unit_of(used)] for used in usage_by_resource])
        # A column says whether a project is finished. The rows are each resource, then `finished <= started`.
        recourse = Recourse(
            objective=data["income"],
            matrix=np.vstack([data["usage"] / units, np.eye(projects)]),
            technology=np.vstack([np.zeros((resources, projects)), -np.eye(projects)]),
            row_upper=np.r_[self.available / units[:, 0], np.zeros(projects)],
            upper=1,
            integer=True,
            complete=True,
        )
        resource, project = np.indices((resources, projects))
        random = data.entries("usage", "matrix", row=resource, column=project, scale=1 / units)
        random += data.entries("income", "objective", column=np.arange(projects))
        cost = dict(zip(names, self.start_cost, strict=True))
        super().__init__(dict.fromkeys(names, range(2)), recourse, uncertainty, random, sense="max", cost=cost)
        self._data = data

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """Which projects are finished: `["finish"][project]` is 0 or 1."""
        values = super().recourse_at(x, self._data.scenario(scenario, self.uncertainty.size))
        return NamedValues(values, {"finish": labelled(values.astype(int), self._data.axes.names("project"))})

    def preferred_plugins(self) -> tuple[str, ...]:
        """Its own sampler solves the recourse, and a batch, faster than HiGHS does."""
        return stratified(self, "interchange", "sample-optimum", plain="portfolios")


def financing(problem: sbb.Problem) -> ProjectFinancing:
    """The problem, for a plugin that serves no other kind."""
    if not isinstance(problem, ProjectFinancing):
        raise sbb.Decline("it serves ProjectFinancing only")
    return problem
