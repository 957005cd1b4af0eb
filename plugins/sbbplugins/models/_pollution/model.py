"""Pollution control: Example 1 of the paper."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sbbplugins.models._defaults import stratified
from sbbplugins.models._inputs.arrays import Floats, unit_of
from sbbplugins.models._inputs.named import labelled
from sbbplugins.twostage import Limit, NamedValues, Recourse, TwoStage

from .outer_approximation import PenalisedPollution
from .region import Region


class PollutionControl(TwoStage):
    """Choose a technology for each source, within the `budget`, so that the expected penalty is least.

    `x` is the index of each source's technology. A receptor's penalty is the excess of its deposition over its
    `safe_level`, or `penalty(excess)` for a convex function that never falls. `max_deposition` limits each receptor's
    expected deposition; infinity sets no limit.
    """

    def __new__(cls, *data: Any, penalty: Callable[[Floats], Any] | None = None, **named: Any) -> Any:
        # A curved penalty is no linear recourse, so it makes a model of another kind.
        if penalty is not None:
            return PenalisedPollution(Region(*data, **named), penalty)
        return super().__new__(cls)

    def __init__(
        self,
        cost: Any,
        emission: Any,
        transfer: Any,
        safe_level: Any,
        budget: Any,
        *,
        penalty: Callable[[Floats], Any] | None = None,
        max_deposition: Any = None,
    ) -> None:
        region = Region(cost, emission, transfer, safe_level, budget, max_deposition=max_deposition)
        data = region.data
        emission_unit = unit_of(region.largest_emissions)
        deposition_unit = data.unit = unit_of(region.largest_emissions @ data.typical("transfer", region.uncertainty))
        levels = {
            name: dict(enumerate(emissions / emission_unit))
            for name, emissions in zip(region.names, region.emissions, strict=True)
        }

        # Each receptor has a column, its excess, and a row: deposition - excess <= safe level.
        recourse = Recourse(
            objective=deposition_unit,
            matrix=-np.eye(len(data["safe_level"])),
            technology=data["transfer"].T * emission_unit / deposition_unit,
            row_upper=data["safe_level"] / deposition_unit,
            complete=True,
        )
        source, receptor = np.indices(data["transfer"].shape)
        scale = emission_unit / deposition_unit
        random = data.entries("transfer", "technology", row=receptor, column=source, scale=scale)

        transfer_per_level = data["transfer"] * emission_unit
        limits = {
            name: Limit(transfer_per_level[:, deposition.receptor], at_most=deposition.at_most)
            for name, deposition in region.depositions.items()
        }
        if limits:
            random += data.entries("transfer", "limit", row=receptor, column=source, scale=emission_unit)
        super().__init__(
            region.variables,
            recourse,
            region.uncertainty,
            random,
            constraints=region.constraints,
            levels=levels,
            limits=limits,
        )
        self._data = data

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """By how much each receptor's deposition passes its safe level: `["excess"][receptor]`."""
        values = self._data.unit * super().recourse_at(x, self._data.scenario(scenario, self.uncertainty.size))
        return NamedValues(values, {"excess": labelled(values, self._data.axes.names("receptor"))})

    def preferred_plugins(self) -> tuple[str, ...]:
        """The recourse is small, so HiGHS solves a whole batch quickly."""
        return stratified(self, "interchange", "sample-optimum")
