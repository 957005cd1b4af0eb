"""The second stage of one scenario after another: its cost, a bracket on that, or its cut."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.form import Form

from .cuts import CutMaker
from .integer_recourse import IntegerRecourse
from .relaxation import Relaxation, Relaxed
from .warm_model import WarmModel

_DEVEX = 1  # among HiGHS's rules for dual pricing


class ScenarioSolver:
    """Solves the second stage for given levels of x. It belongs to one thread."""

    def __init__(self, form: Form, maker: CutMaker, *, devex: bool = False) -> None:
        self._form = form
        self._maker = maker
        self._is_integer = form.has_integer_recourse
        self._lp = WarmModel(form, {"presolve": "off"})
        if devex:  # steepest edge would take longer to set up from a new basis than the few pivots that follow
            self._lp.set(simplex_dual_edge_weight_strategy=_DEVEX)
        self._lp.is_rough = self._is_integer  # a MIP has the last word
        self._relaxation = Relaxation(form, maker, self._lp)
        self._integer = IntegerRecourse(form, self._lp)

    def solve(self, levels: Floats, data: Floats, seconds: float = math.inf) -> Floats:
        """The recourse's cost in each scenario. It is infinite from the first scenario that has no recourse."""
        deadline = time.perf_counter() + seconds
        values = np.full(len(data), np.inf)
        for index, sides in enumerate(self._form.sides(levels, data)):
            if self._is_integer:
                _, values[index] = self._integer.bracket(data[index], sides, deadline)
            elif self._lp.solve(data[index], sides, deadline - time.perf_counter()) == "optimal":
                values[index] = self._lp.objective
            if values[index] == np.inf:
                break
        return values

    def bracket(self, levels: Floats, data: Floats, seconds: float, seconds_each: float) -> Floats:
        """Like `solve`, but an integer program that has a solution stops after `seconds_each`.

        Row 0 holds a bound on each scenario's cost, and row 1 the cost of its best solution.
        """
        if not self._is_integer:
            return np.tile(self.solve(levels, data, seconds), (2, 1))
        return self._bracket_each(levels, data, seconds, enough=seconds_each)

    def bracket_at_root(self, levels: Floats, data: Floats, seconds: float) -> Floats:
        """Like `bracket`, but each integer program stops after its root node, even without a solution."""
        return self._bracket_each(levels, data, seconds, root_only=True)

    def _bracket_each(
        self, levels: Floats, data: Floats, seconds: float, *, enough: float = math.inf, root_only: bool = False
    ) -> Floats:
        deadline = time.perf_counter() + seconds
        brackets = [
            self._integer.bracket(scenario, sides, deadline, enough, root_only=root_only)
            for scenario, sides in zip(data, self._form.sides(levels, data), strict=True)
        ]
        return np.array(brackets).T

    def relax(self, levels: Floats, data: Floats, seconds: float = math.inf, bases: list[Any] | None = None) -> Relaxed:
        """The linear relaxations of these scenarios, with their cuts. See `Relaxation.solve` for the `bases`."""
        return self._relaxation.solve(levels, data, time.perf_counter() + seconds, bases)

    def afresh(self) -> ScenarioSolver:
        """A solver whose results owe nothing to earlier solves."""
        return ScenarioSolver(self._form, self._maker, devex=True)
