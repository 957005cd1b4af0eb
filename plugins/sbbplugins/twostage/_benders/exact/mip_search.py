"""Where the first stage is itself a hard integer program, HiGHS's own branch and cut searches the whole set."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import BadlyScaled, Program, Solver, Status, deferring_interrupts, rescaling
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._benders.master import Solution
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._extensive_form import LARGE_FORM, extensive_form, extensive_size, relaxation
from sbbplugins.twostage._highs_options import PROVE_ONLY
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.second_stage import unbounded_recourse

from .totals import SHORT_TREE, with_totals

_Options = dict[str, float | str]

_HARD_FIRST_STAGE = 2**40  # designs: some forty binaries

# Sizes of an extensive form, in entries, up to which HiGHS is given it in place of the master problem.
SMALL_EXTENSIVE_FORM = 60_000  # with a linear recourse, where the cuts lose nothing and keep the program small
_SMALL_SCENARIO = 3_000  # entries of one scenario that may stand beside the cuts without slowing every node
_WIDEST_COSTS = (
    1e7  # its largest cost over its smallest. They make up one row, in which HiGHS would lose the small ones
)

# Up to so many rows, HiGHS gets through thousands of nodes. A larger program needs its heuristics and its presolve.
_FEW_ROWS = 500
# Where the mean scenario's relaxation is within this share of the whole list's, a few rounds of cuts make up the rest.
# Elsewhere it takes dozens of rounds, and the extensive form is quicker.
_CLOSE_MEAN = 0.1

_MOST_DESIGNS = 12  # that one search of the master problem hands back; each costs solves, and yields cuts
_GAP_SHARE = 0.95  # of the gap asked for, so that rounding does not leave the run just short of it
_TOWARD_CORE = 0.001  # far enough from a design to break ties between its duals, and near enough to keep them optimal
_QUICK_NODES = 200  # for a good design by the cuts; they are too rough for a proof of the best to be worth more

# A program of dense cuts alone gains little from more of HiGHS's own.
_CUTS_ALONE = PROVE_ONLY | {"mip_allow_cut_separation_at_nodes": False, "mip_pool_soft_limit": 100}


def suits_extensive_form(problem: TwoStage, scenarios: int) -> bool:
    """Whether the extensive form is small, or is the only way for HiGHS to see the recourse's integers."""
    most = LARGE_FORM if problem.form.has_integer_recourse else SMALL_EXTENSIVE_FORM
    return extensive_size(problem.form, scenarios) <= most


def suits_mean_scenario(problem: TwoStage) -> bool:
    """Whether the mean scenario's recourse is a bound, and is small and tame enough to stand beside the cuts."""
    costs = np.abs(problem.form.objective.base)
    is_tame = bool(costs.max() <= _WIDEST_COSTS * costs.min(where=costs > 0, initial=np.inf))
    return is_tame and problem.form.shares_duals and extensive_size(problem.form, 1) <= _SMALL_SCENARIO


def has_hard_first_stage(subset: sbb.Subset) -> bool:
    """Whether a tree over these designs would need a MIP solver's own cuts and presolve."""
    return subset.size > _HARD_FIRST_STAGE


def for_hard_first_stage(problem: TwoStage, program: Program, options: _Options) -> tuple[Program, _Options]:
    """The program and the options with which HiGHS is quickest. Only a small, linear recourse is changed."""
    has_integer_recourse = program.integer[problem.first_stage.width :].any()
    if has_integer_recourse or len(program.row_lower) > _FEW_ROWS:
        return program, options
    return with_totals(program, problem.first_stage), options | SHORT_TREE


@attrs.frozen
class Outcome:
    """What one search found: a `bound` on the optimum, and the `designs` met on the way, the best first."""

    bound: float
    designs: list[sbb.Point]
    is_finished: bool = False
    was_interrupted: bool = False


class _Found(NamedTuple):
    objective: float
    columns: Floats


class MipSearch:
    """Gives HiGHS the extensive form, or else the master problem with x held to whole numbers.

    The caller then evaluates the designs found, which makes the cuts tight there. So repeated searches of the master
    problem close the gap, as in Benders' original method.

    Where the first stage `is_hard` and the recourse has integers, the master problem comes first. HiGHS would spend its
    branches on the recourse's many copies, and prove less than the relaxed recourse does with x whole. It also comes
    first where the extensive form has many rows and the mean scenario is a close bound. Finding that out may take
    `seconds`.
    """

    def __init__(self, problem: TwoStage, pool: Pool, root: sbb.Subset, *, is_hard: bool, seconds: float) -> None:
        self._problem = problem
        self._pool = pool
        self._root = root
        self._is_hard = is_hard
        count = len(pool.block.weights)
        self._suits_extensive_form = suits_extensive_form(problem, count)
        self.is_extensive = self._suits_extensive_form and not (is_hard and self._begins_with_master(seconds))
        self._last_solution: Floats | None = None
        self._root_solution: Solution | None = None
        self._rows_at_root = 0

    def _begins_with_master(self, seconds: float) -> bool:
        problem = self._problem
        block = self._pool.block
        if problem.form.has_integer_recourse:
            return True
        has_many_rows = len(block.weights) > 1 and len(block.weights) * problem.form.matrix.shape[0] > _FEW_ROWS
        if not (has_many_rows and suits_mean_scenario(problem) and seconds > 0):
            return False

        bounds = []
        for scenarios in (block, block.at_its_mean()):
            solver = Solver(relaxation(extensive_form(problem, self._root, scenarios)))
            if solver.run(seconds) != "optimal":
                return False
            bounds.append(solver.objective)
        with_all, with_mean = bounds
        return with_all - with_mean <= _CLOSE_MEAN * abs(with_all)

    def search(self, incumbent: sbb.Point | None, cutoff: float, asked: sbb.Options, seconds: float) -> Outcome:
        """Search until the gap asked for is closed, the seconds have passed or the user interrupts."""
        absolute_gap = asked.tolerance(0.0)
        relative_gap = asked.tolerance(1.0) - absolute_gap
        options: dict[str, float | str] = {
            "mip_abs_gap": _GAP_SHARE * absolute_gap,
            "mip_rel_gap": _GAP_SHARE * relative_gap,
        }
        try:
            if self.is_extensive:
                return self._search_extensive_form(incumbent, options, seconds)
            return self._search_master(cutoff, options, seconds)
        except BadlyScaled:  # the tree, which takes one scenario at a time, may yet succeed
            return Outcome(-math.inf, [], is_finished=True)

    @property
    def has_extensive_form_to_come(self) -> bool:
        return self._suits_extensive_form and not self.is_extensive

    def turn_to_extensive_form(self) -> bool:
        """Call it once the present program has no more to give. Says whether the extensive form is yet to come."""
        is_to_come = self.has_extensive_form_to_come
        self.is_extensive = self._suits_extensive_form
        return is_to_come

    def best_by_cuts(self, subset: sbb.Subset, seconds: float) -> list[sbb.Point]:
        """The subset's best design by the cuts so far, if a short search finds one. It solves no scenario."""
        master = self._pool.master
        program = master.program(subset, np.arange(len(master.rows)), integer=True)
        options: _Options = {"mip_max_nodes": _QUICK_NODES}
        if self._is_hard and master.has_optimality_cuts and suits_mean_scenario(self._problem):
            program, options = for_hard_first_stage(self._problem, self._with_mean_scenario(program), options)
        try:
            solver = Solver(program, **options)
            solver.run(seconds)
        except BadlyScaled:
            return []
        columns = solver.solution
        return [] if columns is None else [self._problem.first_stage.nearest(columns)]

    def add_cuts_near(self, point: sbb.Point) -> None:
        """Add cuts from just beside a design, towards the solution of the root's relaxation.

        A design has many optimal duals. This picks those whose cut is highest at that core point, in the manner of
        Magnanti and Wong's Pareto-optimal cuts (1981), so that it says the most about other designs.
        """
        if self._root_solution is None:
            return
        first = self._problem.first_stage
        columns = (1 - _TOWARD_CORE) * first.columns(point) + _TOWARD_CORE * self._root_solution.columns
        self._pool.deepen(first.levels(columns))

    def _search_extensive_form(
        self, incumbent: sbb.Point | None, options: dict[str, float | str], seconds: float
    ) -> Outcome:
        program = extensive_form(self._problem, self._root, self._pool.block)
        if self._is_hard:
            program, options = for_hard_first_stage(self._problem, program, options)
        solver = Solver(program, **options)
        if self._last_solution is not None:
            solver.start_from(self._last_solution)
        elif incumbent is not None:
            solver.start_from(self._problem.first_stage.columns(incumbent))
        return self._run(solver, math.inf, seconds)

    def _search_master(self, cutoff: float, options: dict[str, float | str], seconds: float) -> Outcome:
        master = self._pool.master
        if self._root_solution is None:
            self._root_solution = self._pool.refine_root(self._root, cutoff)
            self._rows_at_root = len(master.rows)
            if self._root_solution is None:
                return Outcome(math.inf, [], is_finished=True)
        if not master.has_optimality_cuts:  # every x tried has lacked a recourse, so nothing bounds its cost yet
            designs = filter(self._problem.space.allows, self.best_by_cuts(self._root, seconds))
            return Outcome(-math.inf, list(designs), is_finished=True)

        # Dense rows slow HiGHS down, and the cuts that only led to the relaxation's optimum are not missed.
        other_rows = np.flatnonzero(master.groups < 0)
        later_cuts = self._pool.current(np.arange(self._rows_at_root, len(master.rows)))
        rows = np.union1d(self._root_solution.cuts, [*other_rows, *later_cuts]).astype(int)
        program = master.program(self._root, rows, integer=True)
        if suits_mean_scenario(self._problem):
            program, options = for_hard_first_stage(self._problem, self._with_mean_scenario(program), options)
        else:
            options = options | _CUTS_ALONE

        solver = Solver(program, objective_bound=cutoff, **options)
        outcome = self._run(solver, cutoff, seconds)
        return attrs.evolve(outcome, bound=max(outcome.bound, self._root_solution.value))

    def _run(self, solver: Solver, cutoff: float, seconds: float) -> Outcome:
        found: list[_Found] = []

        def note_solution(event: Any) -> None:
            reported = event.data_out
            found.append(_Found(reported.objective_function_value, np.array(reported.mip_solution)))

        solver.highs.cbMipSolution.subscribe(note_solution)
        with deferring_interrupts(solver) as interrupted:
            status = solver.run(seconds)
        outcome = self._outcome(solver, status, cutoff, found)
        if interrupted.is_set():
            return Outcome(outcome.bound, outcome.designs[:1], was_interrupted=True)
        return outcome

    def _outcome(self, solver: Solver, status: Status, cutoff: float, found: list[_Found]) -> Outcome:
        """HiGHS drops what cannot beat the cutoff, so it proves nothing above it."""
        if status == "unbounded":
            raise unbounded_recourse()
        if status == "infeasible":
            return Outcome(cutoff, self._designs(found), is_finished=True)
        best = solver.solution
        if best is not None:
            self._last_solution = best if self.is_extensive else None
            found.append(_Found(-math.inf, best))  # so that it comes first
        bound = min(solver.proven, cutoff)
        return Outcome(bound, self._designs(found), is_finished=status == "optimal")

    def _designs(self, found: list[_Found]) -> list[sbb.Point]:
        """The distinct feasible designs, the best first. The extensive form's values are true, so its best will do."""
        problem = self._problem
        count = 1 if self.is_extensive else _MOST_DESIGNS
        designs: list[sbb.Point] = []
        # HiGHS reports thousands, and checking them all against the constraints would outlast the search.
        for each in sorted(found, key=lambda each: each.objective):
            point = problem.first_stage.nearest(each.columns)
            if point not in designs and problem.space.allows(point):
                designs.append(point)
            if len(designs) == count:
                break
        return designs

    def _with_mean_scenario(self, master: Program) -> Program:
        """The master problem with the mean scenario's second stage, and a row that holds Σ p η above its cost.

        With shared duals the relaxed recourse cost is convex in the scenario. By Jensen's inequality its mean is at
        least its value in the mean scenario, so the row cuts off no design. It shows HiGHS the recourse's structure.
        """
        from scipy import sparse

        first = self._problem.first_stage
        mean = extensive_form(self._problem, self._root, self._pool.block.at_its_mean())

        # In both programs the first stage's columns and rows come first.
        x = slice(None, first.width)
        rest = slice(first.width, None)
        recourse_rows = slice(len(first.lower), None)
        direct_cost = np.r_[mean.offset, mean.cost[x]] - first.cost
        jensen_row = [-direct_cost[None, 1:], master.cost[None, rest], -mean.cost[None, rest]]
        scale = rescaling(np.hstack(jensen_row))
        blocks: list[Any] = [
            [master.matrix[:, x], master.matrix[:, rest], None],
            [mean.matrix[recourse_rows, x], None, mean.matrix[recourse_rows, rest]],
            [sparse.csr_array(scale * part) for part in jensen_row],
        ]
        added = len(mean.cost) - first.width
        return Program(
            cost=np.r_[master.cost, np.zeros(added)],
            lower=np.r_[master.lower, mean.lower[rest]],
            upper=np.r_[master.upper, mean.upper[rest]],
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[master.row_lower, mean.row_lower[recourse_rows], scale * direct_cost[0]],
            row_upper=np.r_[master.row_upper, mean.row_upper[recourse_rows], np.inf],
            integer=np.r_[master.integer, np.zeros(added, bool)],
            offset=master.offset,
        )
