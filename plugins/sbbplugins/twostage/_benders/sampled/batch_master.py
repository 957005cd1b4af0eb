"""Each batch's own master problem: the least that its cuts allow in a subset, for many batches at once.

`cuts` holds rows over the first stage's columns, indexed by batch and cut. `inequalities` holds rows that are not
positive at any feasible design: the first stage's constraints, and feasibility cuts.
"""

from __future__ import annotations

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, Solver
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._statement.first_stage import FirstStage
from sbbplugins.twostage._statement.form import extended

_MOST_ENUMERATED = 2048  # designs; up to here, trying them all is as quick as a linear program
_TOLERANCE = 1e-6  # a design that misses an inequality by less stays in, which can only lower the bound
_BATCHES_AT_ONCE = 16  # in one linear program: they share HiGHS's cost of starting, and it stays small


def is_enumerated(subset: sbb.Subset) -> bool:
    """Whether the subset is small enough to try every design. That also keeps x whole, so the bound is stronger."""
    return subset.size <= _MOST_ENUMERATED


def enumerate_designs(first: FirstStage, subset: sbb.Subset, inequalities: Floats) -> tuple[Ints, Floats]:
    """The points of a small box that meet the inequalities, and their extended columns."""
    # Design k has the digits of k, in a number system whose bases are the variables' counts of values.
    counts = np.subtract(subset.high, subset.low) + 1
    place_values = np.cumprod(counts) // counts
    numbers = np.arange(subset.size)[:, None]
    points = subset.low + numbers // place_values % counts

    columns = extended(first.columns(points))
    tolerances = _TOLERANCE * (1 + np.abs(inequalities[:, 0]))
    is_feasible = (columns @ inequalities.T <= tolerances).all(axis=1)
    return points[is_feasible], columns[is_feasible]


def least_by_batch(first: FirstStage, subset: sbb.Subset, cuts: Floats, inequalities: Floats) -> tuple[Floats, Floats]:
    """For each batch, a bound on its highest cut over the subset, and the extended columns at which that is least."""
    if is_enumerated(subset):
        return _by_enumeration(first, subset, cuts, inequalities)
    chunks = np.array_split(cuts, 1 + len(cuts) // _BATCHES_AT_ONCE)
    solved = [_by_linear_program(first, subset, chunk, inequalities) for chunk in chunks]
    values, columns = zip(*solved, strict=True)
    return np.concatenate(values), np.vstack(columns)


def _by_enumeration(first: FirstStage, subset: sbb.Subset, cuts: Floats, inequalities: Floats) -> tuple[Floats, Floats]:
    _, designs = enumerate_designs(first, subset, inequalities)
    if not len(designs):
        return np.full(len(cuts), np.inf), np.zeros_like(cuts[:, 0])

    # Most columns are the same throughout a small box, and go into the constant.
    is_kept = np.r_[True, np.ptp(designs[:, 1:], axis=0) > 0]
    short_cuts = cuts[..., is_kept]
    short_cuts[..., 0] += cuts[..., ~is_kept] @ designs[0, ~is_kept]
    short_designs = np.ascontiguousarray(designs[:, is_kept].T)

    highest_cut = np.array([(rows @ short_designs).max(axis=0) for rows in short_cuts])  # by batch and design
    return highest_cut.min(axis=1), designs[highest_cut.argmin(axis=1)]


def _by_linear_program(
    first: FirstStage, subset: sbb.Subset, cuts: Floats, inequalities: Floats
) -> tuple[Floats, Floats]:
    """The linear relaxations. The bounds come from the multipliers alone, so they hold whatever HiGHS has rounded.

    A weighted mean of a batch's cuts is at most the highest of them, and adding inequalities with weights that are not
    negative raises it at no feasible design. So the least of that sum over the box is a bound, for any such weights.
    """
    batch_count, cut_count, _ = cuts.shape
    lower, upper = first.bounds(subset)
    is_free = lower < upper
    repeated_inequalities = np.broadcast_to(inequalities, (batch_count, *inequalities.shape))
    rows = np.concatenate([cuts, repeated_inequalities], axis=1)
    is_cut = np.zeros(rows.shape[:2])
    is_cut[:, :cut_count] = 1

    solver = Solver(_program(rows, is_cut, lower, upper), presolve="off")
    weights: Floats = is_cut  # if the solve fails, the plain mean of the cuts
    columns = np.tile(lower, (batch_count, 1))
    if solver.run() == "optimal":
        weights = np.maximum(solver.duals, 0).reshape(batch_count, -1)
        columns[:, is_free] = np.asarray(solver.solution).reshape(batch_count, -1)[:, 1:]

    weights = weights / weights[:, :cut_count].sum(axis=1, keepdims=True)
    lagrangians = np.einsum("br,brc->bc", weights, rows)  # batch, row, column
    return first.least(lagrangians, subset), extended(columns)


def _program(rows: Floats, is_cut: Floats, lower: Floats, upper: Floats) -> Program:
    """All the batches' master problems, as the blocks of one program. A block's columns are its η, then the free x."""
    from scipy.sparse import csr_array

    batch_count = len(rows)
    is_free = lower < upper
    free_count = int(is_free.sum())
    block_width = 1 + free_count

    # A row reads `η - slopes @ x >= constant`, without the η unless it is a cut. Fixed columns join the constant.
    slopes = rows[..., 1:][..., is_free]
    entries = np.concatenate([is_cut[..., None], -slopes], axis=2)
    constants = (rows @ extended(lower * ~is_free)).ravel()

    batch, row, column = entries.nonzero()
    row_starts = np.r_[0, np.count_nonzero(entries, axis=2).cumsum()]
    shape = len(constants), batch_count * block_width
    matrix = csr_array((entries[batch, row, column], batch * block_width + column, row_starts), shape=shape)
    return Program(
        cost=np.tile(np.r_[1.0, np.zeros(free_count)], batch_count),
        lower=np.tile(np.r_[-np.inf, lower[is_free]], batch_count),
        upper=np.tile(np.r_[np.inf, upper[is_free]], batch_count),
        matrix=matrix,
        row_lower=constants,
        row_upper=np.full(len(constants), np.inf),
        integer=np.zeros(batch_count * block_width, bool),
    )
