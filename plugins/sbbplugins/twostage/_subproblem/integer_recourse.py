"""One scenario's integer program: solved in full, or bracketed by a bound and a solution where that is enough."""

from __future__ import annotations

import math
import time
from functools import cached_property

import numpy as np

from sbbplugins.highs import OutOfTime, Solver, Status
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._highs_options import EXACT_MIP_GAP
from sbbplugins.twostage._statement.form import Form
from sbbplugins.twostage._statement.second_stage import unbounded_recourse

from .warm_model import WHOLE, WarmModel

# A program's first solutions may pay penalties that the best one avoids, and a single such cost would spoil a mean.
_POOR_GAP = 0.1
_SECONDS_IF_POOR = 1.0
_NO_LIMIT = 2**31 - 1  # on a count, among the options of HiGHS
_MOST_BYTES_REMEMBERED = 32_000_000  # in the keys of solved integer programs

# For small programs, solved by the thousand: HiGHS's preparations for a long search then take most of the time.
# So do the heuristics that each solve a MIP of their own. RENS is kept: without it hard programs take longer.
_QUICK_MIP: dict[str, float | str] = {
    "mip_rel_gap": EXACT_MIP_GAP,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
}

# For a bound on such a program. The root's cuts close most of the integrality gap; finding a solution takes the time.
_ROOT_ONLY: dict[str, float | str] = {
    **_QUICK_MIP,
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
}


class IntegerRecourse:
    """Tries the relaxation `lp` first, and remembers the costs that it has proved."""

    def __init__(self, form: Form, lp: WarmModel) -> None:
        self._form = form
        self._lp = lp
        self._costs: dict[bytes, float] = {}

    def bracket(
        self, scenario: Floats, sides: Floats, deadline: float, enough: float = math.inf, *, root_only: bool = False
    ) -> tuple[float, float]:
        """A bound on one scenario's cost, and the best cost found.

        They differ if `enough` seconds pass first, or if the search is `root_only` and would have to branch. It takes
        a MIP only if the program is new and its relaxation is fractional.
        """
        # Rounding the sides of whole rows tightens the relaxation, and makes many scenarios and designs equal.
        rounded = [np.ceil(sides[0] - WHOLE), np.floor(sides[1] + WHOLE)]
        sides = np.where(self._whole_rows, rounded, sides) + 0.0  # adding 0 turns -0.0 into 0.0, for the key
        key = sides.tobytes() + scenario[self._data_outside_sides].tobytes()
        if key in self._costs:
            return self._costs[key], self._costs[key]
        if len(self._costs) * len(key) > _MOST_BYTES_REMEMBERED:
            self._costs.clear()

        solver = self._lp
        status = solver.solve(scenario, sides, deadline - time.perf_counter())
        if status == "optimal" and not solver.is_whole(scenario):
            solver = self._root_mip if root_only else self._mip
            solver.set_scenario(scenario, sides)
            status = self._run_root(deadline) if root_only else self._run_mip(deadline, enough)
        if status == "unbounded":
            raise unbounded_recourse()
        if status == "stopped":
            best_cost = math.inf if solver.solution is None else solver.objective
            return max(solver.proven, self._lp.proven), best_cost
        cost = solver.objective if status == "optimal" else math.inf
        self._costs[key] = cost
        return cost, cost

    def _run_root(self, deadline: float) -> Status:
        """It is "stopped" only at the end of the root node, so its bound does not depend on the clock."""
        status = self._root_mip.run(deadline - time.perf_counter())
        if status == "stopped" and time.perf_counter() >= deadline:
            raise OutOfTime
        return status

    def _run_mip(self, deadline: float, enough: float) -> Status:
        """It is "stopped" only with a solution. After `enough` seconds, one with none or a poor one goes on."""
        solver = self._mip
        seconds = deadline - time.perf_counter()
        status = solver.run(min(seconds, enough))
        if status == "stopped" and enough < _SECONDS_IF_POOR and _has_poor_solution(solver):
            enough = _SECONDS_IF_POOR
            seconds = deadline - time.perf_counter()
            status = solver.run(min(seconds, enough))
        if status == "stopped" and solver.solution is None:
            solver.set(mip_max_improving_sols=1)
            try:
                status = solver.run(deadline - time.perf_counter())
            finally:
                solver.set(mip_max_improving_sols=_NO_LIMIT)
        if status == "stopped" and (seconds <= enough or solver.solution is None):
            raise OutOfTime
        return status

    @cached_property
    def _mip(self) -> WarmModel:
        return WarmModel(self._form, _QUICK_MIP, integer=True)

    @cached_property
    def _root_mip(self) -> WarmModel:
        return WarmModel(self._form, _ROOT_ONLY, integer=True)

    @cached_property
    def _whole_rows(self) -> Flags:
        """For each row, whether W y is a whole number at every integer solution."""
        matrix = self._form.matrix
        is_whole_number = ~matrix.values.varies & (matrix.values.base % 1 == 0)
        is_whole_term = is_whole_number & self._form.integer[matrix.columns]
        is_whole_row = np.ones(matrix.shape[0], bool)
        is_whole_row[matrix.rows[~is_whole_term]] = False
        return is_whole_row

    @cached_property
    def _data_outside_sides(self) -> Ints:
        """The random numbers that reach the program otherwise than through the sides of its rows."""
        form = self._form
        parts = form.objective, form.lower, form.upper, form.matrix.values
        used = np.concatenate([part.gain.indices for part in parts])
        return np.unique(used).astype(int)


def _has_poor_solution(solver: Solver) -> bool:
    return solver.solution is None or solver.objective - solver.proven > _POOR_GAP * abs(solver.objective)
