"""The neighbours along real variables. One step of so fine a lattice proves nothing, so they lie at several scales."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sbbcore._problem.reals import Continuum
from sbbcore._problem.subset import Point, moved

if TYPE_CHECKING:
    from sbbcore._problem.space import Space

# Of the way to each end. A best value that lies between two rungs shows on the nearer by a third of its gain, or more,
# if the objective is quadratic. The last stops short of the end, where many models break down.
RUNGS = 0.01, 0.1, 0.9
_BATCH = 256  # designs that are balanced at once, so that a caller who wants few need not wait for all


def rung(continuum: Continuum, position: int, end: int, share: float) -> int:
    """So far towards the end, at a round value, and at least one step."""
    steps = math.ceil(share * abs(end - position))
    low, high = sorted((position, end))
    return int(continuum.rounded(np.array(position + (steps if end > position else -steps))).clip(low, high))


def ladder(space: Space, point: Point, shares: Sequence[float]) -> Iterator[Point]:
    """Each real variable moved by each share of the way to either end of what the constraints allow it."""
    if not space.continua:
        return
    box = space.tight_box
    moves = [
        (axis, to)
        for axis, continuum in space.continua.items()
        for share in shares
        for end in (box.low[axis], box.high[axis])
        if (to := rung(continuum, point[axis], end, share)) != point[axis]
    ]
    yield from made_up_for(space, point, moves)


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
