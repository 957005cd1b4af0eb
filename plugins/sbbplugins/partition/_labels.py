"""Give each label a subset of its own."""

from __future__ import annotations

import sbbcore as sbb

from ._widest import Widest, halves

_MOST_PIECES = 32


class Labels(Widest):
    """Labels have no order, so half of them are no more alike than all. Once all are fixed, as `Widest`."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        super().__init__(problem, options)
        self._labelled = [axis for axis, variable in enumerate(problem.space.variables) if not variable.ordered]

    def split(self, subset: sbb.Subset, study: sbb.Study) -> list[sbb.Subset]:
        return by_label(subset, self._labelled) or super().split(subset, study)


def by_label(subset: sbb.Subset, labelled: list[int]) -> list[sbb.Subset]:
    """One piece for each label of the first of these variables that is free; none if all are fixed."""
    for axis in labelled:
        positions = range(subset.low[axis], subset.high[axis] + 1)
        if len(positions) > _MOST_PIECES:
            return halves(subset, axis)
        if len(positions) > 1:
            return [subset.within(axis, at, at) for at in positions]
    return []
