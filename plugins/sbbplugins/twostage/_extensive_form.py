"""The extensive form (deterministic equivalent): the first stage and a copy of the recourse for each scenario."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum, Subproblem
from sbbplugins.highs import Program, Solver, sparse_matrix

from ._arrays import Floats
from ._highs_options import PROVE_ONLY
from ._statement.form import Form, RandomMatrix
from ._statement.problem import TwoStage
from ._statement.second_stage import unbounded_recourse
from ._statement.uncertainty import Block

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_ENTRIES = 20_000_000  # about 2 GB inside HiGHS
LARGE_FORM = 2_000_000  # entries, up to which it is worth a search where cuts cannot close the gap
_TIME_SHARE = 0.85  # of what is left; the rest pays for the value of the design found
_LEAST_SECONDS = 1e-3  # with no time at all, the solver would raise instead of returning a bound


def extensive_size(form: Form, scenarios: int) -> int:
    """About how many numbers the extensive form of so many scenarios holds."""
    per_scenario = len(form.matrix.rows) + len(form.technology.rows) + form.matrix.shape[1]
    return scenarios * per_scenario


def extensive_form(problem: TwoStage, subset: sbb.Subset, block: Block) -> Program:
    """The program that minimises the objective of a block of scenarios over a subset.

    The first stage's columns and rows come first, then each scenario's in turn:

        A
        T₁  W₁
        T₂      W₂

    Those of a `risk` come last.
    """
    from scipy import sparse

    first = problem.first_stage
    form = problem.form
    data = block.data
    count = len(block.weights)
    if extensive_size(form, count) > MOST_ENTRIES:
        raise sbb.Error(
            f"the extensive form of {count:,} scenarios has over {MOST_ENTRIES:,} entries. Use the bound 'dual-cuts'."
        )

    # T multiplies the levels, which are `origin + to_levels @ columns`. The origin's part moves into the rows' sides.
    origin = first.levels(np.zeros(first.width))
    sum_of_levels = np.r_[0.0, np.ones(len(origin))]
    steps = first.rows(sum_of_levels)[1:]
    to_levels = sparse_matrix(steps, first.owner, np.arange(first.width), (len(origin), first.width))
    technology = _stacked(form.technology, data) @ to_levels
    sides = form.sides(origin, data)

    first_program = first.program(subset)
    has_tail = problem.aversion.weight > 0 and count > 1
    weights = block.weights * (1 - problem.aversion.weight * has_tail)
    direct_cost = first.rows(weights @ form.direct_planes(data))
    recourse_cost = weights[:, None] * form.objective.at(data)
    blocks = [[first_program.matrix, None], [technology, _block_diagonal(form.matrix, data)]]
    program = Program(
        cost=np.r_[first_program.cost + direct_cost[1:], recourse_cost.ravel()],
        lower=np.r_[first_program.lower, form.lower.at(data).ravel()],
        upper=np.r_[first_program.upper, form.upper.at(data).ravel()],
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[first_program.row_lower, sides[:, 0].ravel()],
        row_upper=np.r_[first_program.row_upper, sides[:, 1].ravel()],
        integer=np.r_[first_program.integer, np.tile(form.integer, count)],
        offset=first_program.offset + direct_cost[0],
    )
    return _with_tail(program, problem, block) if has_tail else program


def _with_tail(program: Program, problem: TwoStage, block: Block) -> Program:
    """With Rockafellar and Uryasev's threshold, and for each scenario the excess of its cost over that."""
    from scipy import sparse

    risk, count = problem.aversion, len(block.weights)
    direct = problem.first_stage.rows(problem.form.direct_planes(block.data))
    prices = problem.form.objective.at(block.data)
    scenario = np.repeat(np.arange(count), prices.shape[1])
    by_recourse = sparse_matrix(prices.ravel(), scenario, np.arange(prices.size), (count, prices.size))
    costs = sparse.hstack([sparse.csr_array(direct[:, 1:]), by_recourse], format="csr")
    unit = typical_size(costs.data)  # of the threshold and the excesses
    above = sparse_matrix(
        np.ones(2 * count), np.tile(np.arange(count), 2), np.r_[np.zeros(count), 1 : 1 + count], (count, 1 + count)
    )
    blocks: list[Any] = [[program.matrix, None], [-costs / unit, above]]
    return Program(
        cost=np.r_[program.cost, unit * risk.weight * np.r_[1, block.weights / risk.tail]],
        lower=np.r_[program.lower, -np.inf, np.zeros(count)],
        upper=np.r_[program.upper, np.full(1 + count, np.inf)],
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[program.row_lower, direct[:, 0] / unit],
        row_upper=np.r_[program.row_upper, np.full(count, np.inf)],
        integer=np.r_[program.integer, np.zeros(1 + count, bool)],
        offset=program.offset,
    )


def typical_size(numbers: Floats) -> float:
    """The power of 2 that is nearest to their median size, zeros aside."""
    sizes = np.abs(numbers[numbers != 0])
    return float(np.exp2(np.rint(np.log2(np.median(sizes))))) if len(sizes) else 1.0


def with_relaxed_recourse(program: Program, problem: TwoStage) -> Program:
    """Only the first stage stays whole."""
    return attrs.evolve(program, integer=program.integer & (np.arange(len(program.cost)) < problem.first_stage.width))


def _stacked(matrix: RandomMatrix, data: Floats) -> csr_array:
    """The matrix in each scenario, one below the other."""
    count = len(data)
    height, width = matrix.shape
    scenario = np.arange(count)[:, None]
    rows = scenario * height + matrix.rows
    columns = np.tile(matrix.columns, count)
    return sparse_matrix(matrix.values.at(data).ravel(), rows.ravel(), columns, (count * height, width))


def _block_diagonal(matrix: RandomMatrix, data: Floats) -> csr_array:
    """The matrix in each scenario, with rows and columns of its own."""
    count = len(data)
    height, width = matrix.shape
    scenario = np.arange(count)[:, None]
    rows = scenario * height + matrix.rows
    columns = scenario * width + matrix.columns
    return sparse_matrix(matrix.values.at(data).ravel(), rows.ravel(), columns.ravel(), (count * height, count * width))


def relaxation(program: Program) -> Program:
    """The linear relaxation."""
    return attrs.evolve(program, integer=np.zeros_like(program.integer))


def quick_design(
    problem: TwoStage, subset: sbb.Subset, seconds: float, typical: Floats | None = None
) -> sbb.Point | None:
    """A design that meets the first stage's constraints, without a search of our own.

    It is the best found for the `typical` scenario, or the mean one, with a relaxed recourse; or else the cheapest.
    """
    first = problem.first_stage
    typical = problem.uncertainty.mean if typical is None else typical
    assert typical is not None
    mean = extensive_form(problem, subset, Block.single(typical))
    programs = [with_relaxed_recourse(mean, problem), first.program(subset)]
    for program in programs:
        solver = Solver(program)
        has_verdict = solver.run(seconds / len(programs)) in ("optimal", "stopped")
        columns = solver.solution
        if has_verdict and columns is not None and problem.space.allows(point := first.nearest(columns)):
            return point
    return None


def solve_extensive(problem: TwoStage, subproblem: Subproblem, block: Block, *, relaxed: bool) -> Optimum:
    """The bound that HiGHS proves on the extensive form in the time given, and its best design, rounded if need be."""
    program = extensive_form(problem, subproblem.subset, block)
    if relaxed:
        program = relaxation(program)
    absolute_gap = subproblem.tolerance(0.0)
    relative_gap = subproblem.tolerance(1.0) - absolute_gap
    solver = Solver(program, mip_allow_restart=False, mip_abs_gap=absolute_gap, mip_rel_gap=relative_gap)
    if subproblem.incumbent is not None and not relaxed:
        solver.set(**PROVE_ONLY)
        solver.start_from(problem.first_stage.columns(subproblem.incumbent))

    status = solver.run(max(_TIME_SHARE * subproblem.seconds, _LEAST_SECONDS))
    if status == "unbounded":
        raise unbounded_recourse()
    if status == "infeasible":
        return Optimum(problem.sign * math.inf)

    bound = problem.sign * solver.proven
    columns = solver.solution
    if columns is None:
        return Optimum(bound)
    point = problem.first_stage.nearest(columns)
    if point not in subproblem.subset:
        return Optimum(bound)
    return Optimum(bound, problem.space.decode(point))
