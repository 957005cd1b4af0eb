"""The neighbours along real variables and long ranges. A tiny step proves nothing, so they lie at several scales."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sbbcore._problem.subset import Point, Subset, moved

if TYPE_CHECKING:
    from sbbcore._problem.space import Space

# Of the way to each end. A best value that lies between two rungs shows on the nearer by a third of its gain, or more,
# if the objective is quadratic. The last stops short of the end, where many models break down.
RUNGS = 0.01, 0.1, 0.9
LONG_RANGE = 250  # values. With more, the first rung is longer than a step from the middle
_BATCH = 256  # designs that are balanced at once, so that a caller who wants few need not wait for all


def rungs(space: Space, point: Point, axis: int, shares: Sequence[float]) -> list[int]:
    """The positions so far towards either end of what the constraints allow, at round values. Those of a whole variable
    are more than a step away."""
    position, box = point[axis], space.tight_box
    continuum = space.continua.get(axis)
    found = []
    for share, end in itertools.product(shares, (box.low[axis], box.high[axis])):
        steps = math.ceil(share * abs(end - position))
        rung = position + (steps if end > position else -steps)
        if continuum is not None:
            rung = int(continuum.rounded(np.array(rung)).clip(min(position, end), max(position, end)))
        if abs(rung - position) > (continuum is None):
            found.append(rung)
    return found


def ladder(space: Space, point: Point, shares: Sequence[float]) -> Iterator[Point]:
    """Each real variable or long range in turn at each of its rungs."""
    moves = [(axis, to) for axis in space.long_axes for to in rungs(space, point, axis, shares)]
    yield from made_up_for(space, point, [move for move in moves if move[0] in space.continua])
    seen = {point}
    for axis, to in (move for move in moves if move[0] not in space.continua):
        designs = itertools.chain(made_up_for(space, point, [(axis, to)]), _exchanges(space, point, axis, to))
        design = next(filter(space.allows, designs), point)
        if design not in seen:
            seen.add(design)
            yield design


def _exchanges(space: Space, point: Point, axis: int, to: int) -> Iterator[Point]:
    """The design with this move, and with the least move of another long range that makes up for it; the next first."""
    design = moved(point, axis, to)
    others = [other for other in space.long_axes if other != axis and other not in space.continua]
    for other in sorted(others, key=lambda other: other < axis):
        ends = (moved(design, other, side[other]) for side in (space.box.low, space.box.high))
        if (line := space.tighten(Subset(*ends))) is not None:
            yield moved(design, other, min(max(design[other], line.low[other]), line.high[other]))


def made_up_for(space: Space, point: Point, moves: Sequence[tuple[int, int]]) -> Iterator[Point]:
    """The design with each variable in turn at its new position. If that breaks a linear constraint, the other real
    variables make up for it, so these designs run along the equalities and the inequalities that bind."""
    widths = np.subtract(space.tight_box.high, space.tight_box.low, dtype=float)
    seen = {point}
    for first in range(0, len(moves), _BATCH):
        batch = moves[first : first + _BATCH]
        scales = np.array([np.where(np.arange(len(point)) == axis, 0.0, widths) for axis, _ in batch])
        designs, is_met = space.balanced(np.array([moved(point, *move) for move in batch]), scales)
        for design in map(tuple, designs[is_met].tolist()):
            if design not in seen and space.passes_tests(design):
                seen.add(design)
                yield design
