"""What the partition rules share: which variables may be split next, and the two ways to split one."""

from __future__ import annotations

import sbbcore as sbb

_MOST_PIECES = 32  # every piece must be bounded at once, so a variable with more labels is halved first
REAL_STEPS = 32  # a real variable is split as a range of so many values would be, but with no end


def halves(subset: sbb.Subset, axis: int) -> list[sbb.Subset]:
    """The lower and the upper half of the subset in one variable."""
    low, high = subset.low[axis], subset.high[axis]
    middle = (low + high) // 2
    return [subset.within(axis, low, middle), subset.within(axis, middle + 1, high)]


def by_label(subset: sbb.Subset, labelled: list[int]) -> list[sbb.Subset]:
    """One piece for each label of the first of these variables that is free; none if all are fixed."""
    for axis in labelled:
        positions = range(subset.low[axis], subset.high[axis] + 1)
        if len(positions) > _MOST_PIECES:
            return halves(subset, axis)
        if len(positions) > 1:
            return [subset.within(axis, position, position) for position in positions]
    return []


def labelled_axes(problem: sbb.Problem) -> list[int]:
    """The variables whose values have no order."""
    return [axis for axis, variable in enumerate(problem.space.variables) if not variable.ordered]


def undeclared_axes(problem: sbb.Problem) -> set[int]:
    """The variables that must be fixed before the corner bound can use the directions that are declared."""
    undeclared: set[int] = set()
    for output in problem.outputs.values():
        declared = output.rises_with + output.falls_with
        if declared:
            undeclared.update(axis for name, axis in problem.space.axes.items() if name not in declared)
    return undeclared


def next_axes(subset: sbb.Subset, first: set[int]) -> list[int]:
    """The variables that are still free: those among `first`, if there are any."""
    sides = zip(subset.low, subset.high, strict=True)
    free = [axis for axis, (low, high) in enumerate(sides) if low < high]
    preferred = [axis for axis in free if axis in first]
    return preferred or free
