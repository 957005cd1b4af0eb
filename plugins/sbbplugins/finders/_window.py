"""Where to search first, if the range of a real variable is far wider than the start suggests.

Many quantities have no natural upper end, and get a generous one. A start that is small beside its range may mean that,
or may just be a poor start. So the best value is bracketed along each such variable, as in a line search.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import HUGE, Flags, Floats, Lattice, points_of

from ._blocking import Experimenter

_SHARES = 1 / 8 / 4.0 ** np.arange(5)[::-1]  # of the way to an end. A range under 8 times too wide costs little anyway
_SIZE_OF_ZERO = 1e-3  # of the range, for a start of 0, which suggests no scale
_NOISE_RUNS = 4  # of the start
_CLEARLY = 2  # standard deviations of a run
_MOST_SHARE = 1 / 4  # of the budget


def narrow_the_window(study: sbb.Study, lattice: Lattice, experimenter: Experimenter) -> Iterator[Sequence[sbb.Runs]]:
    """To the brackets, but not to less than the start's own size on either side."""
    if study.options.start is None or study.start is None or study.reused:
        return
    start = np.array(study.start)
    linear = {axis: each for axis, each in study.problem.space.continua.items() if not each.real.log}
    sizes = {axis: abs(each[start[axis]]) / each.spacing for axis, each in linear.items()}
    lines: list[tuple[int, Floats, list[sbb.Point]]] = []
    for axis, size in sizes.items():
        for end in (lattice.low[axis], lattice.high[axis]):
            moves = _SHARES * (end - start[axis])
            moves = moves[np.abs(moves) >= max(1.0, size or _SIZE_OF_ZERO * lattice.sizes[axis])]
            if len(moves):
                is_moved = np.arange(len(start)) == axis
                targets = start + moves[:, None] * is_moved
                designs = lattice.towards(targets, lattice.sizes * ~is_moved, start)
                lines.append((axis, np.abs(moves), [study.start, *points_of(designs)]))
    block = {point: 1 for _, _, points in lines for point in points} | {study.start: _NOISE_RUNS}
    if not lines or sum(block.values()) > _MOST_SHARE * study.capacity:
        return

    samples = yield from experimenter.observe([block])
    measures = study.problem.measures
    values = {each.point: np.array([study.gateway.values(each.runs, one) for one in measures]) for each in samples}
    noise = values[study.start].clip(-HUGE, HUGE).std(axis=1, ddof=1)
    reaches = np.zeros(len(start))
    for axis, moves, points in lines:
        is_too_far = _is_beaten(np.array([values[point][:, 0] for point in points]), _CLEARLY * noise)[1:]
        brackets = moves[np.logical_and.accumulate(is_too_far[::-1])[::-1]]
        reaches[axis] = max(reaches[axis], brackets.min(initial=lattice.sizes[axis]))
    # A variable at 0 may just happen to be right for now, so it is given as much room as any other.
    is_zero = np.array([sizes.get(axis) == 0 for axis in range(len(start))])
    reaches = np.where(is_zero, (reaches / lattice.sizes).max() * lattice.sizes, reaches)
    reaches = np.where(reaches > 0, np.minimum(reaches, lattice.sizes), lattice.sizes).astype(np.int64)
    lattice.window = start - np.minimum(reaches, start - lattice.low), start + np.minimum(reaches, lattice.high - start)


def _is_beaten(values: Floats, margins: Floats) -> Flags:
    """For each design of a line (row), whether an earlier one is clearly better: at the limits, or else in the goal,
    which is the first column."""
    values = values.clip(-HUGE, HUGE)
    values[:, 1:] = values[:, 1:].clip(0)
    losses = values[:, None] - values
    is_worse, is_better = losses > margins, losses < -margins
    is_beaten_by = is_worse.any(axis=2) & ~is_better[:, :, 1:].any(axis=2)
    return np.asarray(np.tril(is_beaten_by, -1).any(axis=1))
