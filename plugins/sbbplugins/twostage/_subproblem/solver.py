"""The Benders subproblem: the second stage of one scenario after another, on HiGHS models that stay warm."""

from __future__ import annotations

import math
import time
from functools import cached_property

import attrs
import numpy as np

from sbbplugins.highs import BadlyScaled, OutOfTime, Program, Solver, Status
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._highs_options import EXACT_MIP_GAP, QUICK_MIP, ROOT_ONLY
from sbbplugins.twostage._statement.form import Form, extended
from sbbplugins.twostage._statement.second_stage import unbounded_recourse

from .cuts import CutMaker

_WHOLE = 1e-7  # how near to a whole number counts as one: HiGHS's feasibility tolerance
_AGREEMENT = 1e-6  # a cut this far below the LP's objective, relatively, shows that a warm start went wrong
# A program's first solutions may pay penalties that the best one avoids, and a single such cost would spoil a mean.
_POOR_GAP = 0.1
_SECONDS_IF_POOR = 1.0
_NO_LIMIT = 2**31 - 1  # on a count, among the options of HiGHS
_MOST_BYTES_REMEMBERED = 32_000_000  # in the keys of solved integer programs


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


class ScenarioSolver:
    """Solves the second stage for given levels of x. It belongs to one thread."""

    def __init__(self, form: Form, maker: CutMaker) -> None:
        self._form = form
        self._maker = maker
        self._zero_scenario = np.zeros(form.objective.gain.shape[1])
        self._is_integer = form.has_integer_recourse
        self._lp = Solver(self._program(self._zero_scenario), presolve="off")
        self._lp.is_rough = self._is_integer  # a MIP has the last word
        self._integer_costs: dict[bytes, float] = {}

    def solve(self, levels: Floats, data: Floats, seconds: float = math.inf) -> Floats:
        """The recourse's cost in each scenario. It is infinite from the first scenario that has no recourse."""
        deadline = time.perf_counter() + seconds
        values = np.full(len(data), np.inf)
        for index, sides in enumerate(self._form.sides(levels, data)):
            if self._is_integer:
                _, values[index] = self._solve_integer(data[index], sides, deadline)
            elif self._run(self._lp, data[index], sides, deadline - time.perf_counter()) == "optimal":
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
        scenarios = zip(data, self._form.sides(levels, data), strict=True)
        brackets = [
            self._solve_integer(scenario, sides, deadline, enough, root_only=root_only) for scenario, sides in scenarios
        ]
        return np.array(brackets).T

    def relax(self, levels: Floats, data: Floats, seconds: float = math.inf, *, cold: bool = False) -> Relaxed:
        """The linear relaxations of these scenarios, with their cuts.

        By strong duality a cut must meet its LP's objective at these levels. If one does not, or its multipliers are
        not feasible, all are solved again `cold`: without a warm start.
        """
        deadline = time.perf_counter() + seconds
        sides = self._form.sides(levels, data)
        if not cold:
            strengthened = self._relax_with_tightened_bounds(levels, data, sides, deadline)
            if strengthened is not None:
                return strengthened

        values = np.zeros(len(data))
        duals = np.zeros((len(data), self._form.matrix.shape[0]))
        is_whole = np.zeros(len(data), bool)
        for index, scenario in enumerate(data):
            if cold:
                self._lp.forget()
            if self._run(self._lp, scenario, sides[index], deadline - time.perf_counter()) == "infeasible":
                return self._feasibility_cut(scenario, sides[index])
            values[index] = self._lp.objective
            duals[index] = self._lp.duals
            is_whole[index] = self._lp_is_whole(scenario)

        cuts, valid = self._maker.cuts(duals, data)
        planes = self._maker.planes(cuts, data)
        tolerance = _AGREEMENT * (1 + np.abs(values))
        agrees = planes @ extended(levels) >= values - tolerance
        if not cold and not (valid & agrees).all():
            return self.relax(levels, data, deadline - time.perf_counter(), cold=True)
        if not valid.all():
            raise BadlyScaled("gave multipliers that are not feasible, twice")
        return Relaxed(np.where(is_whole, values, np.nan), duals, planes)

    def _relax_with_tightened_bounds(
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
            self._load(solver, scenario, sides[index])
            solver.set_bounds(lower[index], upper[index])
            if solver.run(deadline - time.perf_counter()) != "optimal":
                return None
            duals[index] = solver.duals
        cuts, valid = self._maker.cuts(duals, data)
        if not valid.all():
            return None
        unknown_values = np.full(len(data), np.nan)
        return Relaxed(unknown_values, duals, self._maker.planes(cuts, data))

    def _feasibility_cut(self, scenario: Floats, sides: Floats) -> Relaxed:
        """The cut from the duals of the phase-one problem, for a scenario that has no recourse."""
        program = self._program(scenario)
        row_lower, row_upper = sides
        no_values = np.zeros(0)
        constant_plane = np.zeros((1, 1 + self._form.technology.shape[1]))

        bounds_cross = (program.lower > program.upper).any() or (row_lower > row_upper).any()
        if bounds_cross:  # no x can mend that, so the cut is positive everywhere
            constant_plane[0, 0] = 1
            return Relaxed(no_values, np.zeros((1, len(row_lower))), constant_plane)

        solver = Solver(_phase_one(program, row_lower, row_upper), presolve="off")
        solver.run()
        duals = solver.duals[None]
        cuts, valid = self._maker.cuts(duals, scenario[None], feasibility=True)
        if not valid.all():  # a cut of 0 rules nothing out
            return Relaxed(no_values, 0 * duals, constant_plane)
        return Relaxed(no_values, duals, self._maker.planes(cuts, scenario[None]))

    def _solve_integer(
        self, scenario: Floats, sides: Floats, deadline: float, enough: float = math.inf, *, root_only: bool = False
    ) -> tuple[float, float]:
        """A bound on one scenario's cost, and the best cost found.

        They differ if `enough` seconds pass first, or if the search is `root_only` and would have to branch. It takes
        a MIP only if the program is new and its relaxation is fractional.
        """
        # Rounding the sides of whole rows tightens the relaxation, and makes many scenarios and designs equal.
        rounded = [np.ceil(sides[0] - _WHOLE), np.floor(sides[1] + _WHOLE)]
        sides = np.where(self._whole_rows, rounded, sides) + 0.0  # adding 0 turns -0.0 into 0.0, for the key
        key = sides.tobytes() + scenario[self._data_outside_sides].tobytes()
        if key in self._integer_costs:
            return self._integer_costs[key], self._integer_costs[key]
        if len(self._integer_costs) * len(key) > _MOST_BYTES_REMEMBERED:
            self._integer_costs.clear()

        solver = self._lp
        status = self._run(solver, scenario, sides, deadline - time.perf_counter())
        if status == "optimal" and not self._lp_is_whole(scenario):
            solver = self._root_mip if root_only else self._mip
            self._load(solver, scenario, sides)
            status = self._run_root(deadline) if root_only else self._run_mip(deadline, enough)
        if status == "unbounded":
            raise unbounded_recourse()
        if status == "stopped":
            best_cost = math.inf if solver.solution is None else solver.objective
            return max(solver.proven, self._lp.proven), best_cost
        cost = solver.objective if status == "optimal" else math.inf
        self._integer_costs[key] = cost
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

    def _program(self, scenario: Floats, *, integer: bool = False) -> Program:
        """The second stage of one scenario, with its rows' sides left open: they depend on x."""
        form = self._form
        data = scenario[None]
        infinite = np.full(form.matrix.shape[0], np.inf)
        return Program(
            cost=form.objective.at(data)[0],
            lower=form.lower.at(data)[0],
            upper=form.upper.at(data)[0],
            matrix=form.matrix.at(scenario),
            row_lower=-infinite,
            row_upper=infinite,
            integer=form.integer & integer,
        )

    def _run(self, solver: Solver, scenario: Floats, sides: Floats, seconds: float = math.inf) -> Status:
        self._load(solver, scenario, sides)
        status = solver.run(seconds)
        if status == "unbounded":
            raise unbounded_recourse()
        if status == "stopped":
            raise OutOfTime
        return status

    def _load(self, solver: Solver, scenario: Floats, sides: Floats) -> None:
        """Change only what is random, so that the solver keeps its basis."""
        form = self._form
        data = scenario[None]
        if not form.matrix.values.fixed:
            solver.reload(self._program(scenario, integer=solver.is_mip))
        else:
            if not form.objective.fixed:
                solver.set_costs(form.objective.at(data)[0])
            if not (form.lower.fixed and form.upper.fixed):
                solver.set_bounds(form.lower.at(data)[0], form.upper.at(data)[0])
        solver.set_sides(*sides)

    def _lp_is_whole(self, scenario: Floats) -> bool:
        """Whether the relaxation's last solution also solves the integer program.

        Beside a big M, a value that is almost 0 still opens a row. So each fraction is weighed by its entries.
        Beside a vast one, even a whole value leaves the row's other terms too few digits.
        """
        if not self._is_integer:
            return True
        if not self._lp.is_sound:
            return False
        matrix = self._form.matrix
        values = np.asarray(self._lp.solution)
        fractions = (np.abs(values - np.rint(values)) + np.spacing(np.abs(values))) * self._form.integer
        if fractions.max() >= _WHOLE:
            return False
        return bool((np.abs(matrix.values.at(scenario[None])) * fractions[matrix.columns] < _WHOLE).all())

    @cached_property
    def _tightened_lp(self) -> Solver:
        return Solver(self._program(self._zero_scenario), presolve="off")

    @cached_property
    def _mip(self) -> Solver:
        return Solver(self._program(self._zero_scenario, integer=True), mip_rel_gap=EXACT_MIP_GAP, **QUICK_MIP)

    @cached_property
    def _root_mip(self) -> Solver:
        return Solver(self._program(self._zero_scenario, integer=True), mip_rel_gap=EXACT_MIP_GAP, **ROOT_ONLY)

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


def _phase_one(program: Program, row_lower: Floats, row_upper: Floats) -> Program:
    """The linear program that minimises the rows' total violation, with a slack and a surplus for each row."""
    from scipy import sparse

    row_count, column_count = program.matrix.shape
    identity = sparse.eye_array(row_count)
    added = 2 * row_count
    return Program(
        cost=np.r_[np.zeros(column_count), np.ones(added)],
        lower=np.r_[program.lower, np.zeros(added)],
        upper=np.r_[program.upper, np.full(added, np.inf)],
        matrix=sparse.hstack([program.matrix, identity, -identity], format="csr"),
        row_lower=row_lower,
        row_upper=row_upper,
        integer=np.zeros(column_count + added, bool),
    )
