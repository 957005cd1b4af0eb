"""A thin wrapper of HiGHS: linear and mixed-integer programs, warm starts, scaling, and its statuses."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Status = Literal["optimal", "infeasible", "unbounded", "stopped"]

# HiGHS's tolerances are about 1e-7 and absolute. Numbers that are typically below this would keep under five digits.
_SMALL = 1e-2
_LARGE = 1e10  # scaling takes no number beyond this, well short of the 1e15 that HiGHS refuses
_ROUNDING = 1e-9  # a bound this near to a whole number is taken to be that number
_IN_COST_UNITS = ("mip_abs_gap", "objective_bound")  # options that must be scaled with the costs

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

EXACT_MIP_GAP = 1e-9  # for a scenario's value, which is taken as exact: HiGHS's default of 1e-4 will not do

# For small programs, solved by the thousand: HiGHS's preparations for a long search then take most of the time.
# So do the heuristics that each solve a MIP of their own. RENS is kept: without it hard programs take longer.
QUICK_MIP: dict[str, float | str] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
}

# For a bound on such a program. The root's cuts close most of the integrality gap; finding a solution takes the time.
ROOT_ONLY: dict[str, float | str] = {
    **QUICK_MIP,
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
}

# For a program whose best solution is about known already, so that the work is in the proof.
PROVE_ONLY: dict[str, float | str] = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class OutOfTime(Exception):
    """The time ran out in the middle of a solve. Whoever set the deadline catches this."""


def unbounded_recourse() -> sbb.Error:
    return sbb.Error(
        "the recourse is unbounded: in some scenario its `objective` improves without end. "
        "Check the signs of the costs, or bound the recourse with `upper` or a row."
    )


def enlargement(numbers: Floats) -> float:
    """The power of 2 that brings the median nonzero number to about 1, as far as the largest number allows.

    It is 1 unless that median is small.
    """
    sizes = np.sort(np.abs(numbers[numbers != 0]))
    if not len(sizes):
        return 1.0
    median = sizes[(len(sizes) - 1) // 2]
    if median >= _SMALL:
        return 1.0
    factor = min(1 / median, _LARGE / sizes[-1])
    exponent = math.floor(math.log2(factor))
    return 2.0 ** max(0, exponent)


def _check(status: Any) -> None:
    if status.name == "kError":
        raise sbb.Error("HiGHS refused the problem's numbers as too large. Rescale the model's units.")


@attrs.frozen(eq=False)
class Program:
    """Minimise `offset + cost @ v` subject to `row_lower <= matrix @ v <= row_upper` and `lower <= v <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    integer: Flags
    offset: float = 0.0


class Solver:
    """One HiGHS object, which keeps its basis between solves.

    Its tolerances are absolute, so it is given small costs multiplied by `scale`. Only `highs` shows that.
    """

    def __init__(self, program: Program, **options: float | str) -> None:
        import highspy

        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.scale = 1.0
        self._in_cost_units: dict[str, float] = {}
        self.set(output_flag=False, threads=1, mip_heuristic_run_feasibility_jump=False, **options)
        self.load(program)

    def set(self, **options: float | str) -> None:
        """Set options by their names in HiGHS. Those that are costs are in the program's own units."""
        for name, value in options.items():
            if name in _IN_COST_UNITS:
                self._in_cost_units[name] = float(value)
                value = float(value) * self.scale
            self.highs.setOptionValue(name, value)

    def _rescale_for(self, cost: Floats) -> Floats:
        """Choose `scale` for these costs, and return them as HiGHS is to see them."""
        self.scale = enlargement(cost)
        self.set(**self._in_cost_units)
        return self.scale * cost

    def load(self, program: Program) -> None:
        """Replace the program."""
        matrix = program.matrix
        row_count, column_count = matrix.shape
        self.is_mip = bool(program.integer.any())
        self._rows = np.arange(row_count, dtype=np.int32)
        self._columns = np.arange(column_count, dtype=np.int32)
        self._integer = program.integer
        self._offset = program.offset
        cost = self._rescale_for(program.cost)
        lower, upper = self._rounded(program.lower, program.upper)
        status = self.highs.passModel(
            column_count,
            row_count,
            matrix.nnz,
            _ROWWISE,
            _MINIMISE,
            self.scale * program.offset,
            cost,
            lower,
            upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            program.integer,
        )
        _check(status)

    def reload(self, program: Program) -> None:
        """Load a program of the same shape, and keep the basis."""
        basis = self.highs.getBasis()
        self.load(program)
        if basis.valid and not self.is_mip:
            self.highs.setBasis(basis)

    def forget(self) -> None:
        """Start the next run cold."""
        self.highs.clearSolver()

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        """Replace the lower and upper sides of the first rows."""
        self.highs.changeRowsBounds(len(lower), self._rows[: len(lower)], lower, upper)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of the first columns."""
        lower, upper = self._rounded(lower, upper)
        self.highs.changeColsBounds(len(lower), self._columns[: len(lower)], lower, upper)

    def _rounded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """HiGHS can miss the optimum if an integer column has a fractional bound."""
        if not self.is_mip:
            return lower, upper
        integer = self._integer[: len(lower)]
        lower = np.where(integer, np.ceil(lower - _ROUNDING), lower)
        upper = np.where(integer, np.floor(upper + _ROUNDING), upper)
        return lower, upper

    def set_costs(self, cost: Floats) -> None:
        """Replace the cost of every column."""
        self.highs.changeColsCost(len(cost), self._columns[: len(cost)], self._rescale_for(cost))
        if self._offset:
            self.highs.changeObjectiveOffset(self.scale * self._offset)

    def add_rows(self, entries: Floats, lower: Floats) -> None:
        """Add the constraints `entries @ v >= lower`."""
        rows, columns = entries.nonzero()
        count = len(lower)
        starts = np.searchsorted(rows, np.arange(count))
        upper = np.full(count, np.inf)
        status = self.highs.addRows(count, lower, upper, len(rows), starts, columns, entries[rows, columns])
        _check(status)

    def delete_rows(self, rows: Ints) -> None:
        self.highs.deleteRows(len(rows), rows)

    def start_from(self, values: Floats) -> None:
        """Suggest values for the first columns of a MIP."""
        self.highs.setSolution(len(values), self._columns[: len(values)], values)

    def run(self, seconds: float = math.inf) -> Status:
        """Solve for at most so many seconds, and say how the solve ended."""
        if seconds <= 0:
            raise OutOfTime
        if self.is_mip:
            self.set(time_limit=seconds)
        else:
            # For an LP, HiGHS counts all runs of the object together against its time limit.
            self.set(time_limit=seconds + self.highs.getRunTime())
        self._run_on_one_thread()
        status = _STATUSES.get(self.highs.getModelStatus().name)
        return status or self._run_cold()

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

    def _run_cold(self) -> Status:
        """Warm starts sometimes end without a verdict, and presolve cannot tell unbounded from infeasible."""
        self.forget()
        self.set(presolve="off")
        self._run_on_one_thread()
        status = self.highs.getModelStatus().name
        if status == "kUnboundedOrInfeasible":
            # Without costs nothing is unbounded, so a solution shows that the costs were to blame.
            self.set_costs(np.zeros(len(self._columns)))
            self._run_on_one_thread()
            if self.highs.getModelStatus().name == "kOptimal":
                raise unbounded_recourse()
            status = self.highs.getModelStatus().name
        if status not in _STATUSES:
            raise sbb.Error(f"HiGHS could not solve a subproblem ({status}). Rescale the model's units.")
        return _STATUSES[status]

    @property
    def objective(self) -> float:
        """The objective value of the last run's solution."""
        return float(self.highs.getObjectiveValue()) / self.scale

    @property
    def proven(self) -> float:
        """The lower bound that the last run proved."""
        if self.is_mip:
            return float(self.highs.getInfo().mip_dual_bound) / self.scale
        return self.objective if self.highs.getModelStatus().name == "kOptimal" else -math.inf

    @property
    def solution(self) -> Floats | None:
        """The values of the columns; None if the last run found none."""
        solution = self.highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    @property
    def duals(self) -> Floats:
        """The rows' multipliers: positive where the lower side binds."""
        return np.array(self.highs.getSolution().row_dual, dtype=np.float64) / self.scale
