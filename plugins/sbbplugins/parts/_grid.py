"""The values of each variable that the tables have cells for: all of them, or some *levels* of a continuous one.

By the declared directions, every output at a level is at least as good as anywhere between it and the level before.
So a level can stand for those values in a bound, if it is given the best of their prices and of their parts in the
constraints. The gap then holds over the whole real box.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


@frozen(eq=False)
class Grid:
    """`levels` has the positions of each variable's. Outputs are best towards a continuous one's `best_ends` (1 or -1).

    The `anchor` is a feasible design on the grid, if not every design is on it.
    """

    levels: list[Ints]
    best_ends: Mapping[int, int]
    anchor: sbb.Point | None

    @classmethod
    def of(cls, problem: sbb.Problem, options: sbb.Options, counts: list[int], best_ends: Mapping[int, int]) -> Grid:
        """With about so many levels for each variable. They lie closest round the start, within its own size."""
        space = problem.space
        levels = [np.arange(count) for count in counts]
        if not best_ends:
            return cls(levels, best_ends, None)
        has_start = options.start is not None
        anchor = space.encode(options.start) if options.start else space.box.low
        anchor = anchor if space.allows(anchor) else problem.feasible_point(np.random.default_rng(0))
        for axis in best_ends:
            values, at = space.continua[axis], anchor[axis]
            last = len(values) - 1
            size = abs(values[at]) / values.spacing if has_start and not values.real.log else 0.0
            spread = np.linspace(0, last, counts[axis] - 1)
            if size:
                first, final = np.arcsinh([-at / size, (last - at) / size])
                spread = at + size * np.sinh(np.linspace(first, final, len(spread)))
            levels[axis] = np.unique([0, *values.rounded(np.rint(spread[1:-1]).astype(np.int64)), at, last])
        return cls(levels, best_ends, anchor)

    def has(self, designs: Ints) -> Flags:
        """Whether each design (row) is on it."""
        is_on = np.ones(len(designs), dtype=bool)
        for axis in self.best_ends:
            is_on &= np.isin(designs[:, axis], self.levels[axis])
        return is_on

    def level_of(self, positions: Ints | int, axis: int) -> Ints:
        """The number of the level that stands for each position."""
        if axis not in self.best_ends:
            return np.asarray(positions)
        if self.best_ends[axis] > 0:
            return np.asarray(np.searchsorted(self.levels[axis], positions))
        return np.asarray(np.searchsorted(self.levels[axis], positions, "right") - 1)

    def levels_of(self, designs: Ints | sbb.Point) -> Ints:
        """The same for a design, or for each of several (rows)."""
        levels = np.array(designs)
        for axis in self.best_ends:
            levels[..., axis] = self.level_of(levels[..., axis], axis)
        return levels

    def parts(self, term: Any, *, is_bound: bool) -> tuple[Floats, Floats]:
        """The least and the greatest of a price's or a constraint's term at each level; or, for a bound, among the
        values that the level stands for."""
        own = np.array([term.at(position) for position in self.levels[term.axis].tolist()], dtype=float)
        if not is_bound or term.axis not in self.best_ends:
            return own, own
        before = np.clip(np.arange(len(own)) - self.best_ends[term.axis], 0, len(own) - 1)
        return np.minimum(own, own[before]), np.maximum(own, own[before])
