"""Jumps at designs that were run too seldom to show what is ordinary there. The nearest runs show it instead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._table import Floats, Ints, Table
from ._tails import Jumps, Tails, ordinary_reach

_NEAREST = 8  # runs, the design's own first. More would reach designs of another kind
_MOST_SUSPECTS = 100  # the highest above their designs' other runs. Each is measured against all designs
_MOST_DISTANCES = 50_000  # that are held at once, so that they stay in the processor's cache


def jumps_of(table: Table, tails: Tails, positions: Ints, ordered: Sequence[bool]) -> Jumps:
    """The table's jumps. Its cells are designs, at these `positions`.

    One run alone cannot tell a jump from a design that is always so bad. It counts as a jump only if the runs nearest
    to it lie on both sides in every variable, so that it cannot have gone over an edge.
    """
    suspects = _suspects(table)
    if not len(suspects) or len(table.values) <= _NEAREST:
        return tails.jumps
    cells = table.cells[suspects]
    nearest = _nearest_runs(table, suspects, positions, ordered)
    centres, scales = _centres_and_scales(table.values[nearest])
    sizes = table.values[suspects] - centres - ordinary_reach(_NEAREST) * scales
    rises = Jumps(cells, table.scenarios[suspects], sizes, scales)

    steps = positions[table.cells[nearest]] - positions[cells][:, None]
    is_between = (steps.min(axis=1) <= 0) & (steps.max(axis=1) >= 0)
    is_surrounded = np.where(ordered, is_between, (steps == 0).any(axis=1)).all(axis=1)
    of_the_well_run = tails.jumps[table.counts[tails.jumps.cells] > _NEAREST]
    return of_the_well_run + rises[(sizes > 0) & is_surrounded]


def _centres_and_scales(values: Floats) -> tuple[Floats, Floats]:
    centres = np.median(values, axis=-1)
    return centres, np.abs(values - centres[..., None]).max(axis=-1)


def _suspects(table: Table) -> Ints:
    """The entries that stand highest above the rest of a seldom run design; a lone one, above most of the table."""
    counts = table.counts
    is_seldom = counts[table.cells] <= _NEAREST
    if not is_seldom.any():
        return np.zeros(0, dtype=np.int64)
    rest = np.where(counts > 1, table.ranked(table.values, counts - 2), np.median(table.values))
    heights = np.where(is_seldom, table.values - rest[table.cells], 0.0)
    highest = np.argsort(-heights, kind="stable")[:_MOST_SUSPECTS]
    return highest[heights[highest] > 0]


def _distances(designs: Ints, positions: Ints, spans: Ints, ordered: Sequence[bool]) -> Floats:
    """From each of these designs to every position. Another label is as far off as the other end of a range."""
    distances = np.zeros((len(designs), len(positions)))
    for origins, column, span, is_ordered in zip(designs.T, positions.T, spans, ordered, strict=True):
        steps = np.abs(column - origins[:, None])
        distances += steps / max(span, 1) if is_ordered else steps > 0
    return distances


def _nearest_runs(table: Table, suspects: Ints, positions: Ints, ordered: Sequence[bool]) -> Ints:
    """A row of entries for each suspect. Those of its own scenario come last: the same event may have hit them."""
    by_cell = np.argsort(table.cells, kind="stable")
    places = np.arange(len(by_cell)) - np.repeat(np.cumsum(table.counts) - table.counts, table.counts)
    entries = by_cell[places <= _NEAREST]
    scenarios = table.scenarios[entries]
    columns = np.asfortranarray(positions[table.cells[entries]])
    spans = np.ptp(np.asfortranarray(positions), axis=0)
    nearest = []
    for some in np.array_split(suspects, min(len(suspects), 1 + len(suspects) * len(entries) // _MOST_DISTANCES)):
        distances = _distances(positions[table.cells[some]], columns, spans, ordered)
        distances[scenarios == table.scenarios[some, None]] = np.inf
        nearest.append(entries[np.argpartition(distances, _NEAREST - 1, axis=1)[:, :_NEAREST]])
    return np.concatenate(nearest)
