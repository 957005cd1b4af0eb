"""Halve the widest side."""

from __future__ import annotations

import sbbcore as sbb

from ._splits import REAL_STEPS, halves, next_axes, undeclared_axes


class Widest:
    """Halves the variable with the most values left. Those that stand in the way of the corner bound go first."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._undeclared = undeclared_axes(problem)
        self._strides = problem.space.strides(REAL_STEPS)

    def split(self, subset: sbb.Subset, study: sbb.Study) -> list[sbb.Subset]:
        axes = next_axes(subset, self._undeclared)
        widest = max(axes, key=lambda axis: (subset.high[axis] - subset.low[axis]) / self._strides[axis])
        return halves(subset, widest)
