"""Designs as the rows of an array of positions."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Stand-ins for zero and infinity: beyond any model's units, yet their squares and quotients are finite.
TINY = 1e-100
HUGE = 1e100


def points_of(designs: Ints) -> list[sbb.Point]:
    return [tuple(row) for row in designs.tolist()]


def distinct(designs: Ints) -> Ints:
    """Each design once, in the order of first appearance."""
    points = list(dict.fromkeys(points_of(designs)))
    return np.array(points, dtype=np.int64).reshape(-1, designs.shape[1])
