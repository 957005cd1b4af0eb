"""A wrapper of HiGHS: linear and mixed-integer programs, warm starts, scaling, and its statuses."""

from __future__ import annotations

import math
import time
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb

from ._arrays import Floats, Ints
from ._big_m import Status, Verdict, branch_on_leaks, has_big_m, leaks
from ._program import DROPPED, VISIBLE, BadlyScaled, Program

# HiGHS's tolerances are about 1e-7 and absolute. Numbers below this would keep under five digits.
_SMALL = 1e-2
_LARGE = 1e9  # and beyond this, a float's own round-off reaches those tolerances
_DROPPED_MUCH = "dropped an entry that matters as too small"
_ROUNDING = 1e-9  # a bound this near to a whole number is taken to be that number
_IN_COST_UNITS = ("mip_abs_gap", "objective_bound")  # options that must be scaled with the costs
_NEWER_OPTIONS = ("mip_find_analytic_centre",)  # HiGHS 1.13 lacks it, and it only saves time

# Warm starts sometimes end without a verdict, and presolve cannot tell unbounded from infeasible. But presolve takes
# out much of what is badly scaled. Last come the finest tolerances that HiGHS has.
_RETRIES: list[dict[str, float | str]] = [
    {"presolve": "off"},
    {"presolve": "on"},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
]

# The values of HiGHS's enumerations MatrixFormat.kRowwise and ObjSense.kMinimize.
_ROWWISE = 2
_MINIMISE = 1

_STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "stopped",
    "kSolutionLimit": "stopped",
    "kInterrupt": "stopped",
    "kObjectiveTarget": "stopped",
}


class OutOfTime(Exception):
    """The time ran out in the middle of a solve. Whoever set the deadline catches this."""


def rescaling(numbers: Floats) -> float:
    """A power of 2 by which to multiply these numbers, so that HiGHS sees them all. It is 1 if it sees them already.

    A small median is brought to about 1, and the smallest number into sight, as far as the largest allows.
    """
    sizes = np.sort(np.abs(numbers[numbers != 0]))
    if not len(sizes):
        return 1.0
    smallest, median, largest = sizes[[0, (len(sizes) - 1) // 2, -1]].tolist()
    wanted = max(1 / median if median < _SMALL else 1, _SMALL**2 / smallest)
    allowed = max(_LARGE / largest, min(1, 1 / smallest))
    return 2.0 ** math.floor(math.log2(min(wanted, allowed)))


def _check(status: Any) -> None:
    """A warning is of dropped entries, which `Solver` keeps track of, or of crossed bounds, which are infeasible."""
    if status.name == "kError":
        raise BadlyScaled("refused some as too large")


class Solver:
    """One HiGHS object, which keeps its basis between solves.

    Its tolerances are absolute, so it is given the costs multiplied by `scale`. Only `highs` shows that. A MIP's
    solution still meets its rows once it is rounded, whatever big M they hold. Whoever works out an LP's bound from
    its multipliers can set `is_rough`: a solution that misses HiGHS's tolerances then counts as optimal.
    """

    def __init__(self, program: Program, **options: float | str) -> None:
        import highspy

        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.scale = 1.0
        self.is_rough = False
        self._in_cost_units: dict[str, float] = {}
        self.set(output_flag=False, threads=1, mip_heuristic_run_feasibility_jump=False, **options)
        self.set(large_matrix_value=math.inf, infinite_cost=math.inf)  # a big M times a price can be vast
        self.load(program)

    def set(self, **options: float | str) -> None:
        """Set options by their names in HiGHS. Those that are costs are in the program's own units."""
        for name, value in options.items():
            if name in _IN_COST_UNITS:
                self._in_cost_units[name] = float(value)
                value = float(value) * self.scale
            is_refused = self.highs.setOptionValue(name, value).name != "kOk"
            if is_refused and name not in _NEWER_OPTIONS:
                raise sbb.Error(f"HiGHS {self.highs.version()} rejects the option {name}={value!r}. Check both.")

    def _rescale_for(self, cost: Floats) -> Floats:
        """Choose `scale` for these costs, and return them as HiGHS is to see them."""
        self.scale = rescaling(cost)
        self.set(**self._in_cost_units)
        return self.scale * cost

    def load(self, program: Program) -> None:
        """Replace the program."""
        row_count, column_count = program.matrix.shape
        self.is_mip = bool(program.integer.any())
        self._rows = np.arange(row_count, dtype=np.int32)
        self._columns = np.arange(column_count, dtype=np.int32)
        self._program = program
        self._start: Floats | None = None
        self._verdict: Verdict | None = None  # of the last run, if this is a MIP
        self._is_delicate = program.is_delicate()
        self._may_leak = self.is_mip and (self._is_delicate or has_big_m(program))
        if self.is_mip:
            self._change(**self._rounded(program.lower, program.upper))
        if not self._may_leak:
            self._pass(self._program)

    def _pass(self, program: Program) -> None:
        matrix = program.matrix
        cost = self._rescale_for(program.cost)
        status = self.highs.passModel(
            len(self._columns),
            matrix.shape[0],
            matrix.nnz,
            _ROWWISE,
            _MINIMISE,
            self.scale * program.offset,
            cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            program.integer,
        )
        self._largest_dropped = np.zeros(len(self._columns))  # by column
        self._heed(status, matrix.indices, matrix.data)
        if status.name == "kWarning":  # a search might miss what the far end of an integer's range has to offer
            reach = np.nan_to_num(np.maximum(-program.lower, program.upper), posinf=0)
            if self._has_dropped_much(reach * program.integer):
                raise BadlyScaled(_DROPPED_MUCH)

    def _has_dropped_much(self, values: Floats) -> bool:
        return bool((self._largest_dropped * np.abs(values)).max() > VISIBLE)

    def _heed(self, status: Any, columns: Any, entries: Floats) -> None:
        _check(status)
        if status.name == "kWarning":
            sizes = np.abs(entries)
            np.maximum.at(self._largest_dropped, columns, sizes * (sizes <= DROPPED))

    def _change(self, **starts: Floats) -> None:
        """Replace the first elements of some vectors, in the program against which solutions are checked."""
        vectors = {name: getattr(self._program, name).astype(float) for name in starts}
        for name, start in starts.items():
            vectors[name][: len(start)] = start
        self._program = attrs.evolve(self._program, **vectors)

    def reload(self, program: Program) -> None:
        """Load a program of the same shape, and keep the basis."""
        basis = self.highs.getBasis()
        self.load(program)
        if basis.valid and not self.is_mip:
            _check(self.highs.setBasis(basis))

    def forget(self) -> None:
        """Start the next run cold."""
        self.highs.clearSolver()

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        """Replace the lower and upper sides of the first rows."""
        if self.is_mip or self._is_delicate:
            self._change(row_lower=lower, row_upper=upper)
        if not self._may_leak:
            _check(self.highs.changeRowsBounds(len(lower), self._rows[: len(lower)], lower, upper))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of the first columns."""
        if self.is_mip or self._is_delicate:
            self._change(**self._rounded(lower, upper))
            lower, upper = self._program.lower, self._program.upper
        if not self._may_leak:
            _check(self.highs.changeColsBounds(len(lower), self._columns[: len(lower)], lower, upper))

    def _rounded(self, lower: Floats, upper: Floats) -> dict[str, Floats]:
        """HiGHS can miss the optimum if an integer column has a fractional bound."""
        integer = self._program.integer[: len(lower)]
        return {
            "lower": np.where(integer, np.ceil(lower - _ROUNDING), lower),
            "upper": np.where(integer, np.floor(upper + _ROUNDING), upper),
        }

    def set_costs(self, cost: Floats) -> None:
        """Replace the cost of every column."""
        if self.is_mip:
            self._change(cost=cost)
        if not self._may_leak:
            _check(self.highs.changeColsCost(len(cost), self._columns, self._rescale_for(cost)))
            _check(self.highs.changeObjectiveOffset(self.scale * self._program.offset))

    def add_rows(self, entries: Floats, lower: Floats) -> None:
        """Add the constraints `entries @ v >= lower` to a linear program."""
        rows, columns = entries.nonzero()
        count = len(lower)
        starts = np.searchsorted(rows, np.arange(count))
        upper = np.full(count, np.inf)
        values = entries[rows, columns]
        self._heed(self.highs.addRows(count, lower, upper, len(rows), starts, columns, values), columns, values)

    def delete_rows(self, rows: Ints) -> None:
        _check(self.highs.deleteRows(len(rows), rows))

    def start_from(self, values: Floats) -> None:
        """Suggest values for the first columns of a MIP."""
        self._start = values

    def run(self, seconds: float = math.inf) -> Status:
        """Solve for at most so many seconds, and say how the solve ended."""
        if seconds <= 0:
            raise OutOfTime
        if not self.is_mip:
            # For an LP, HiGHS counts all runs of the object together against its time limit.
            return self._run(seconds + self.highs.getRunTime())

        deadline = time.perf_counter() + seconds

        def solve(node: Program) -> Verdict:
            self._pass(node)
            return self._run_mip(node, max(deadline - time.perf_counter(), 0.0))

        if not self._may_leak:
            self._verdict = found = self._run_mip(self._program, seconds)
            if not leaks(self._program, found):
                return found.status
            self._may_leak = True  # from here on, HiGHS holds a node and not the program
        self._verdict = branch_on_leaks(self._program, solve)
        return self._verdict.status

    def _run_mip(self, program: Program, seconds: float) -> Verdict:
        if self._start is not None:
            count = len(self._start)
            start = self._start.clip(program.lower[:count], program.upper[:count])
            _check(self.highs.setSolution(count, self._columns[:count], start))
        status = self._run(seconds)
        if status == "infeasible":
            return Verdict(status, math.inf)
        proven = float(self.highs.getInfo().mip_dual_bound) / self.scale
        solution = self._last_solution()
        return Verdict(status, proven, math.inf if solution is None else self._last_objective(), solution)

    def _run(self, time_limit: float) -> Status:
        """Run until a verdict stands. HiGHS's own warnings and errors in a run all show in the model's status."""
        self.set(time_limit=time_limit)
        self._run_on_one_thread()
        for retry in _RETRIES:
            status = self.highs.getModelStatus().name
            # A large bound can make a program seem unbounded, and unlike entries can make it seem infeasible.
            is_doubtful = status == "kUnbounded" or (status == "kInfeasible" and self._is_delicate)
            if not is_doubtful and self._fault(roughly=self.is_rough) is None:
                return _STATUSES.get(status, "optimal")
            self._run_cold(retry)
        if self.highs.getModelStatus().name == "kUnboundedOrInfeasible":
            return self._unbounded_or_infeasible()
        if fault := self._fault(roughly=self.is_rough):
            raise BadlyScaled(fault)
        return _STATUSES.get(self.highs.getModelStatus().name, "optimal")

    def _fault(self, *, roughly: bool) -> str | None:
        status = self.highs.getModelStatus().name
        if roughly and status in ("kOptimal", "kUnknown") and self.highs.getSolution().dual_valid:
            return None
        if status not in _STATUSES:
            return f"could not solve a subproblem ({status})"
        is_checked_here = self._is_delicate and not self.is_mip
        if status != "kOptimal" or not (is_checked_here or self._largest_dropped.any()):
            return None
        solution = np.array(self.highs.getSolution().col_value)
        if self._has_dropped_much(solution):
            return _DROPPED_MUCH
        if is_checked_here and self._program.broken_rows(solution).any():
            return "gave a solution that breaks a row"
        return None

    def _run_on_one_thread(self) -> None:
        """Run, whatever number of threads the user's own solves have asked for or will ask for.

        A solve starts a scheduler, and HiGHS fails any later solve that wants another number of threads than it has.
        So it is discarded before and after, which takes microseconds. Each calling thread has a scheduler of its
        own, so a solve that runs in another thread is not disturbed.
        """
        self.highs.resetGlobalScheduler(True)
        try:
            self.highs.run()
        finally:
            self.highs.resetGlobalScheduler(True)

    def _run_cold(self, options: dict[str, float | str]) -> None:
        usual = {name: self.highs.getOptionValue(name)[1] for name in options}
        self.forget()
        self.set(**options)
        self._run_on_one_thread()
        self.set(**usual)

    def _unbounded_or_infeasible(self) -> Status:
        """Without costs nothing is unbounded, so a solution shows that the costs were to blame."""
        costs = np.array(self.highs.getLp().col_cost_)
        _check(self.highs.changeColsCost(len(costs), self._columns, 0 * costs))
        self._run_on_one_thread()
        status = _STATUSES.get(self.highs.getModelStatus().name, "stopped")
        _check(self.highs.changeColsCost(len(costs), self._columns, costs))
        return "unbounded" if status == "optimal" else status

    @property
    def is_sound(self) -> bool:
        """Whether an LP that `is_rough` has a solution that needs no second look."""
        return not self._is_delicate and self._fault(roughly=False) is None

    def _last_objective(self) -> float:
        return float(self.highs.getObjectiveValue()) / self.scale

    def _last_solution(self) -> Floats | None:
        solution = self.highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    @property
    def objective(self) -> float:
        """The objective value of the last run's solution."""
        return self._verdict.objective if self._verdict else self._last_objective()

    @property
    def proven(self) -> float:
        """The lower bound that the last run proved."""
        if self._verdict:
            return self._verdict.proven
        return self.objective if self.highs.getModelStatus().name == "kOptimal" else -math.inf

    @property
    def solution(self) -> Floats | None:
        """The values of the columns; None if the last run found none."""
        return self._verdict.solution if self._verdict else self._last_solution()

    @property
    def duals(self) -> Floats:
        """The rows' multipliers: positive where the lower side binds."""
        return np.array(self.highs.getSolution().row_dual, dtype=np.float64) / self.scale
