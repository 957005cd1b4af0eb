"""Sufficient conditions for a design to have a feasible second stage in every scenario."""

from __future__ import annotations

import itertools
import time

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime, Program, Solver, sparse_matrix
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._statement.form import Form, RandomVector
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.uncertainty import Uncertainty
from sbbplugins.twostage._subproblem.capacity_rows import largest_values

from .sampler import RecourseSampler, recourse_sampler

MOST_VARYING = 12  # random numbers: their box then has 4,096 corners, each of which takes one LP
_MOST_CASES = 64  # of one part of a listed problem; each takes a program, and no budget pays for these
_SECONDS = 10.0  # a proof that takes longer counts as not found

# The direction in which a side gets harder to meet.
_LOWER = 1
_UPPER = -1


def is_sure_of_recourse(study: sbb.Study, levels: Floats, seconds: float = _SECONDS) -> bool:
    """Whether the user's word or the problem's structure proves it in time, for the design at these levels.

    The word counts only while the run has met no design without a recourse.
    """
    sampler = recourse_sampler(study)
    has_failed = any(failure.kind == "infeasible" for failure in study.gateway.excluded.values())
    is_declared = sampler.problem.recourse.complete and not (has_failed or sampler.has_cut_off_a_design)
    return is_declared or always_has_recourse(sampler, levels, seconds)


def always_has_recourse(sampler: RecourseSampler, levels: Floats, seconds: float = _SECONDS) -> bool:
    """Whether the problem's structure proves it in time."""
    deadline = time.perf_counter() + seconds
    try:
        return any(proof(sampler, levels, deadline) for proof in (_one_recourse_fits_all, _parts_fit, _corners_fit))
    except OutOfTime:
        return False


def _one_recourse_fits_all(sampler: RecourseSampler, levels: Floats, deadline: float) -> bool:
    """Whether a single y meets every side at the hardest that any scenario can make it.

    Such a y is feasible in every scenario. Sides that a slack column can always mend are left out.
    """
    form = sampler.problem.form
    matrix = form.matrix
    uncertainty = sampler.problem.uncertainty
    lower = _hardest(form.lower, _LOWER, uncertainty)
    upper = _hardest(form.upper, _UPPER, uncertainty)
    row_lower = _hardest(_less_technology(form.row_lower, form, levels), _LOWER, uncertainty)
    row_upper = _hardest(_less_technology(form.row_upper, form, levels), _UPPER, uncertainty)
    row_lower[_rows_with_slack(form, _LOWER)] = -np.inf
    row_upper[_rows_with_slack(form, _UPPER)] = np.inf
    gets_harder_without_end = np.isposinf(np.r_[lower, row_lower, -upper, -row_upper]).any()
    if gets_harder_without_end:
        return False

    # A random coefficient is harmless on a column that stays at 0.
    has_side = np.isfinite(row_lower) | np.isfinite(row_upper)
    held_at_zero = matrix.columns[matrix.values.varies & has_side[matrix.rows]]
    lower[held_at_zero] = np.maximum(lower[held_at_zero], 0)
    upper[held_at_zero] = np.minimum(upper[held_at_zero], 0)

    no_cost = np.zeros(matrix.shape[1])
    stated_matrix = matrix.at(np.zeros(uncertainty.size))
    program = Program(no_cost, lower, upper, stated_matrix, row_lower, row_upper, form.integer)
    return Solver(program).run(deadline - time.perf_counter()) == "optimal"


def _parts_fit(sampler: RecourseSampler, levels: Floats, deadline: float) -> bool:
    """Whether each independent part of the recourse is feasible in every case that the listed scenarios hold for it.

    Without the sides that a slack can mend, the rows may fall into parts that share no column and no random number,
    such as one part for each client. A part then has few distinct cases, and one program tries a case of every part.
    """
    form = sampler.problem.form
    listed = sampler.problem.uncertainty.scenarios
    if listed is None:
        return False
    has_side = np.isfinite([form.row_lower.base, form.row_upper.base])
    has_side[0, _rows_with_slack(form, _LOWER)] = False
    has_side[1, _rows_with_slack(form, _UPPER)] = False

    part_of_datum = _independent_parts(form, has_side[0] | has_side[1])
    parts = [np.flatnonzero(part_of_datum == part) for part in np.unique(part_of_datum)]
    cases = [np.unique(listed.data[:, part], axis=0) for part in parts]
    count = max(map(len, cases), default=1)
    if count > _MOST_CASES:
        return False

    no_cost = np.zeros(form.matrix.shape[1])
    for index in range(count):
        data = np.zeros((1, len(part_of_datum)))
        for part, distinct in zip(parts, cases, strict=True):
            data[0, part] = distinct[index % len(distinct)]
        row_lower, row_upper = np.where(has_side, form.sides(levels, data)[0], [[-np.inf], [np.inf]])
        lower = form.lower.at(data)[0]
        upper = form.upper.at(data)[0]
        program = Program(no_cost, lower, upper, form.matrix.at(data[0]), row_lower, row_upper, form.integer)
        if Solver(program).run(deadline - time.perf_counter()) != "optimal":
            return False
    return True


def _independent_parts(form: Form, is_binding: Flags) -> Ints:
    """For each random number, its connected component in the graph of the binding rows, the columns and the data."""
    from scipy.sparse.csgraph import connected_components

    matrix = form.matrix
    row_count, column_count = matrix.shape
    first_datum = row_count + column_count
    rows = np.arange(row_count)
    columns = row_count + np.arange(column_count)

    starts = [matrix.rows]
    ends = [columns[matrix.columns]]
    random_places = [
        (rows, form.row_lower),
        (rows, form.row_upper),
        (matrix.rows, matrix.values),
        (form.technology.rows, form.technology.values),
        (columns, form.lower),
        (columns, form.upper),
    ]
    for nodes, vector in random_places:
        gain = vector.gain.tocoo()
        starts.append(nodes[gain.row])
        ends.append(first_datum + gain.col.astype(int))

    start = np.concatenate(starts)
    end = np.concatenate(ends)
    is_kept = np.r_[is_binding, np.ones(column_count, bool)][start]
    size = first_datum + form.objective.gain.shape[1]
    graph = sparse_matrix(is_kept, start, end, (size, size))
    _, components = connected_components(graph, directed=False)
    return np.asarray(components[first_datum:], int)


def _less_technology(side: RandomVector, form: Form, levels: Floats) -> RandomVector:
    """`side - T x`, as a function of the scenario."""
    from scipy import sparse

    technology = form.technology
    entry_count = len(technology.rows)
    places = technology.rows, np.arange(entry_count)
    sum_by_row = sparse.csr_array((levels[technology.columns], places), (technology.shape[0], entry_count))
    base = side.base - sum_by_row @ technology.values.base
    gain = side.gain - sum_by_row @ technology.values.gain
    gain.eliminate_zeros()
    return RandomVector(base, gain)


def _hardest(side: RandomVector, direction: int, uncertainty: Uncertainty) -> Floats:
    """The highest that a lower side can be in any scenario, or the lowest that an upper side can be."""
    signed = RandomVector(direction * side.base, direction * side.gain)
    hardest = direction * largest_values(signed, uncertainty)
    hardest[np.isinf(side.base)] = -direction * np.inf
    return hardest


def _rows_with_slack(form: Form, direction: int) -> Ints:
    """The rows that a column, which stands in no other row, can push without end in this direction."""
    matrix = form.matrix
    entries_per_column = np.bincount(matrix.columns, minlength=matrix.shape[1])
    is_slack = (entries_per_column == 1)[matrix.columns] & ~matrix.values.varies
    # Whole steps could overshoot a row's other side.
    is_one_sided = np.isinf(form.row_lower.base) | np.isinf(form.row_upper.base)
    is_slack &= ~form.integer[matrix.columns] | is_one_sided[matrix.rows]

    sign = np.sign(matrix.values.base)
    by_rising = np.isinf(form.upper.base)[matrix.columns] & (sign == direction)
    by_falling = np.isinf(form.lower.base)[matrix.columns] & (sign == -direction)
    return np.asarray(matrix.rows[is_slack & (by_rising | by_falling)])


def _corners_fit(sampler: RecourseSampler, levels: Floats, deadline: float) -> bool:
    corners = corners_of(sampler.problem)
    return corners is not None and bool(
        np.isfinite(sampler.solver.solve(levels, corners, deadline - time.perf_counter())).all()
    )


def corners_of(problem: TwoStage) -> Floats | None:
    """Those of the box that holds the scenarios, if they are few and a recourse at each proves one everywhere.

    With a fixed matrix and no integers, a mixture of recourses serves the same mixture of their scenarios. So the
    scenarios that have one form a convex set, which holds the whole box if it holds the corners.
    """
    low, high = problem.uncertainty.support
    is_convex = problem.form.matrix.values.fixed and not problem.form.has_integer_recourse
    is_bounded = np.isfinite(high - low).all()
    has_few_corners = np.count_nonzero(low < high) <= MOST_VARYING
    if not (is_convex and is_bounded and has_few_corners):
        return None
    return np.array(list(itertools.product(*(set(pair) for pair in zip(low, high, strict=True)))))
