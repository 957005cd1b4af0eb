"""Halve the widest side."""

from __future__ import annotations

import sbbcore as sbb


class Widest:
    """Halves the variable with the most values left."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._undeclared = undeclared_axes(problem)

    def split(self, subset: sbb.Subset, study: sbb.Study) -> list[sbb.Subset]:
        axes = next_axes(subset, self._undeclared)
        return halves(subset, max(axes, key=lambda axis: subset.high[axis] - subset.low[axis]))


def halves(subset: sbb.Subset, axis: int) -> list[sbb.Subset]:
    low, high = subset.low[axis], subset.high[axis]
    return [subset.within(axis, low, (low + high) // 2), subset.within(axis, (low + high) // 2 + 1, high)]


def undeclared_axes(problem: sbb.Problem) -> set[int]:
    """The variables that must be fixed before the corner bound can use the directions that are declared."""
    declared = [set(output.rises_with + output.falls_with) for output in problem.outputs.values()]
    variables = enumerate(problem.space.variables)
    return {axis for axis, variable in variables if any(names and variable.name not in names for names in declared)}


def next_axes(subset: sbb.Subset, first: set[int]) -> list[int]:
    """The variables that are still free: those among `first`, if there are any."""
    free = [axis for axis, (low, high) in enumerate(zip(subset.low, subset.high, strict=True)) if low < high]
    return [axis for axis in free if axis in first] or free
