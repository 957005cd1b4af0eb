"""The least that each batch's own cuts allow in a subset, for many batches at once."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb

from ._first_stage import FirstStage
from ._form import extended
from ._highs import Program, Solver
from ._uncertainty import Floats

MOST_LISTED = 2048  # designs; listing them is then quicker than a linear program, and keeps them whole
_LEEWAY = 1e-6  # a design that misses a row by less stays in, which can only lower the bound
_BATCHES_AT_ONCE = 16


def listed_designs(first: FirstStage, subset: sbb.Subset, walls: Floats) -> tuple[Floats, Floats]:
    """The points of a small box at which no wall is positive, and their extended columns."""
    free = np.flatnonzero(np.not_equal(subset.low, subset.high))
    points = np.tile(subset.low, (subset.size, 1))
    if len(free):
        points[:, free] += np.indices(np.subtract(subset.high, subset.low)[free] + 1).reshape(len(free), -1).T
    columns = extended(first.columns(points))
    inside = (columns @ walls.T <= _LEEWAY * (1 + np.abs(walls[:, 0]))).all(axis=1)
    return points[inside], columns[inside]


def least_by_batch(first: FirstStage, subset: sbb.Subset, cuts: Floats, walls: Floats) -> Floats:
    """For each batch, a bound on the highest of its `cuts`, over the designs at which no wall is positive."""
    if subset.size <= MOST_LISTED:
        designs = listed_designs(first, subset, walls)[1].T
        return np.array([(rows @ designs).max(axis=0).min(initial=np.inf) for rows in cuts])
    parts = np.array_split(cuts, 1 + len(cuts) // _BATCHES_AT_ONCE)
    return np.concatenate([_relaxed(first, subset, part, walls) for part in parts])


def _relaxed(first: FirstStage, subset: sbb.Subset, cuts: Floats, walls: Floats) -> Floats:
    """One linear program with a block for each batch. Its multipliers give the bounds in closed form."""
    from scipy.sparse import csr_array

    (low, high), (batches, count, _) = first.bounds(subset), cuts.shape
    free = low < high
    rows = np.concatenate([cuts, np.broadcast_to(walls, (batches, *walls.shape))], axis=1)
    is_cut = np.broadcast_to((np.arange(rows.shape[1]) < count)[:, None], (*rows.shape[:2], 1))
    # A block's columns are its cost, then the first stage's free columns.
    entries, width = np.concatenate([is_cut, -rows[..., 1:][..., free]], axis=2), 1 + int(free.sum())
    batch, _, column = places = entries.nonzero()
    starts = np.r_[0, np.count_nonzero(entries, axis=2).cumsum()]
    matrix = csr_array((entries[places], batch * width + column, starts), shape=(len(starts) - 1, batches * width))
    sides = (rows @ extended(low * ~free)).ravel()
    cost = np.tile(np.eye(1, width)[0], batches)
    lower, upper = np.tile(np.r_[-np.inf, low[free]], batches), np.tile(np.r_[np.inf, high[free]], batches)
    solver = Solver(Program(cost, lower, upper, matrix, sides, np.full(len(sides), np.inf), cost < 0), presolve="off")
    weights = np.maximum(solver.duals, 0).reshape(batches, -1) if solver.run() == "optimal" else 1.0 * is_cut[..., 0]
    weights /= weights[:, :count].sum(axis=1, keepdims=True)
    return first.least(np.einsum("br,brc->bc", weights, rows), subset)
