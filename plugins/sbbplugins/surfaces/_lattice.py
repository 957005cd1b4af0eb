"""The space as a lattice of positions, and the way from any real vector to a feasible design near it."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

import sbbcore as sbb

from ._arrays import Flags, Floats, Ints, points_of
from ._repair import GOLDEN_RATIO, LinearRepair, rows_of_whole_variables

HALF_STEP = 0.5  # a real number within this of a position is rounded to it
FEW_VARIABLES = 3  # up to so many, and as many with labels, some hundred runs can map a whole region

_LEAST_MOVE = 1e-7  # of a continuous range: five digits of a value that is a hundredth of it
_REMEMBERED_TESTS = 2**16  # answers of the user's constraint functions; a search asks about the same designs often
# The shares of the way from the anchor to an infeasible target that are tried, from 85% down to almost nothing.
# They fall slowly at first, because the optimum often lies just inside a constraint.
_BACKTRACKING = 0.85 ** np.arange(1, 20) ** 1.3


class Lattice:
    """The positions of each variable run from `low` to `high`, and `dimension` variables have more than one.

    `ordinal` flags the variables with three or more ordered values, along which a slope makes sense.
    `categorical` lists the others that can vary: labels, and variables with two values. `steps` has the least move
    of each variable that is worth a run, in positions.
    """

    def __init__(self, problem: sbb.Problem, is_late: Callable[[], bool] = lambda: False) -> None:
        """Once it `is_late`, no more time goes to making a design feasible."""
        space = problem.space
        box = space.tight_box
        self._space = space
        self._is_late = is_late
        self.low = np.array(box.low)
        self.high = np.array(box.high)
        self.sizes: Floats = self.high - self.low + 1.0
        self.is_continuous: Flags = np.array([variable.is_continuous for variable in space.variables])
        self.steps: Floats = np.where(self.is_continuous, np.maximum(1.0, _LEAST_MOVE * self.sizes), 1.0)

        is_ordered = np.array([variable.ordered for variable in space.variables])
        can_vary = self.sizes > 1
        self.ordinal: Flags = is_ordered & (self.sizes > 2)
        self.ordinal_count = int(self.ordinal.sum())
        self.categorical: list[int] = np.flatnonzero(can_vary & ~self.ordinal).tolist()
        self.dimension = int(can_vary.sum())
        self.can_be_mapped = max(self.ordinal_count, len(self.categorical)) <= FEW_VARIABLES

        rows = rows_of_whole_variables(problem)
        self._repair = LinearRepair(rows, self.low, self.high, self.ordinal, is_late) if rows else None
        self._passes_tests = functools.lru_cache(_REMEMBERED_TESTS)(space.passes_tests) if space.tests else None

    def nearest(self, targets: Floats, scales: Floats) -> tuple[Ints, Flags]:
        """A design near each target, and whether it is feasible. Repairs move most the variables of large scale."""
        targets = np.clip(targets, self.low, self.high)
        if self._repair is None:
            designs = np.rint(targets).astype(np.int64)
            feasible = np.ones(len(designs), dtype=bool)
        else:
            designs, feasible = self._repair.round(targets, scales)
        if self._space.continua:
            designs, is_balanced = self._space.balanced(self._space.rounded(designs), scales)
            feasible &= is_balanced
        if self._passes_tests is not None:
            feasible[feasible] = [self._passes_tests(point) for point in points_of(designs[feasible])]
        return designs, feasible

    def scattered(self, targets: Floats, scales: Floats, anchor: Ints, rng: np.random.Generator) -> Ints:
        """As `towards`, but a target that has no design near it gives way to a random one, lest they crowd together."""
        designs, feasible = self.nearest(targets, scales)
        for row in np.flatnonzero(~feasible).tolist():
            drawn = None if self._is_late() else self._space.draw(self._space.tight_box, rng)
            designs[row], feasible[row] = (designs[row], False) if drawn is None else (drawn, True)
        designs[~feasible] = self.towards(targets[~feasible], scales, anchor)
        return designs

    def towards(self, targets: Floats, scales: Floats, anchor: Ints) -> Ints:
        """A feasible design for every target, if need be by backtracking to the anchor, which must be feasible."""
        designs, feasible = self.nearest(targets, scales)
        for share in _BACKTRACKING:
            failed = np.flatnonzero(~feasible)
            if not len(failed) or self._is_late():
                break
            # A categorical variable cannot go part of the way, so about that share of them go all the way.
            lots = (failed[:, None] * GOLDEN_RATIO + np.arange(len(anchor)) * (1 - GOLDEN_RATIO)) % 1
            shares = np.where(self.ordinal, share, lots < share)
            closer = anchor + shares * (targets[failed] - anchor)
            designs[failed], feasible[failed] = self.nearest(closer, scales)
        designs[~feasible] = anchor
        return designs
