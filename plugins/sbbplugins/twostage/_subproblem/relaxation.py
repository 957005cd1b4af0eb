"""The second stage's linear relaxation, whose multipliers give the optimality cuts."""

from __future__ import annotations

import time
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from sbbplugins.highs import BadlyScaled
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.form import Form, extended

from .cuts import CutMaker
from .feasibility import feasibility_cut
from .warm_model import WarmModel

_AGREEMENT = 1e-6  # a cut this far below the LP's objective, relatively, shows that a warm start went wrong


@attrs.frozen(eq=False)
class Relaxed:
    """The linear relaxations of some scenarios at one x: their `duals`, and the `planes` of their optimality cuts.

    `values` holds the recourse's true cost where the relaxation found it, and NaN elsewhere. If a scenario has no
    recourse, there are no values, and `duals` and `planes` hold that scenario's feasibility cut alone.
    """

    values: Floats
    duals: Floats
    planes: Floats

    @property
    def is_feasible(self) -> bool:
        return len(self.values) > 0


class Relaxation:
    """Solves on the model `lp`, which it shares."""

    def __init__(self, form: Form, maker: CutMaker, lp: WarmModel) -> None:
        self._form = form
        self._maker = maker
        self._lp = lp

    def solve(
        self, levels: Floats, data: Floats, deadline: float, bases: list[Any] | None = None, *, cold: bool = False
    ) -> Relaxed:
        """The linear relaxations of these scenarios, with their cuts.

        By strong duality a cut must meet its LP's objective at these levels. If one does not, or its multipliers are
        not feasible, all are solved again `cold`: without a warm start. Otherwise each starts from its entry in
        `bases`, if it has one, and leaves its new basis there.
        """
        sides = self._form.sides(levels, data)
        if not cold:
            strengthened = self._solve_with_tightened_bounds(levels, data, sides, deadline)
            if strengthened is not None:
                return strengthened

        values = np.zeros(len(data))
        duals = np.zeros((len(data), self._form.matrix.shape[0]))
        is_whole = np.zeros(len(data), bool)
        for index, scenario in enumerate(data):
            if cold:
                self._lp.forget()
            basis = bases[index] if bases else None
            if self._lp.solve(scenario, sides[index], deadline - time.perf_counter(), basis) == "infeasible":
                return Relaxed(np.zeros(0), *feasibility_cut(self._form, self._maker, scenario, sides[index]))
            values[index] = self._lp.objective
            duals[index] = self._lp.duals
            is_whole[index] = self._lp.is_whole(scenario)
            if bases:
                bases[index] = self._lp.highs.getBasis()

        cuts, valid = self._maker.cuts(duals, data)
        planes = self._maker.planes(cuts, data)
        tolerance = _AGREEMENT * (1 + np.abs(values))
        agrees = planes @ extended(levels) >= values - tolerance
        if not cold and not (valid & agrees).all():
            return self.solve(levels, data, deadline, cold=True)
        if not valid.all():
            raise BadlyScaled("gave multipliers that are not feasible, twice")
        return Relaxed(np.where(is_whole, values, np.nan), duals, planes)

    def _solve_with_tightened_bounds(
        self, levels: Floats, data: Floats, sides: Floats, deadline: float
    ) -> Relaxed | None:
        """Stronger cuts for an x that opens a capacity in part. None for any other x, or if a solve fails."""
        upper = self._maker.tightened_upper(levels, data)
        if upper is None:
            return None
        solver = self._tightened_lp
        lower = self._form.lower.at(data)
        duals = np.zeros((len(data), self._form.matrix.shape[0]))
        for index, scenario in enumerate(data):
            solver.set_scenario(scenario, sides[index])
            solver.set_bounds(lower[index], upper[index])
            if solver.run(deadline - time.perf_counter()) != "optimal":
                return None
            duals[index] = solver.duals
        cuts, valid = self._maker.cuts(duals, data)
        if not valid.all():
            return None
        unknown_values = np.full(len(data), np.nan)
        return Relaxed(unknown_values, duals, self._maker.planes(cuts, data))

    @cached_property
    def _tightened_lp(self) -> WarmModel:
        return WarmModel(self._form, {"presolve": "off"})
