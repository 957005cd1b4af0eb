"""Which way the user's declarations say that a mean moves from one design to another.

1 is "not down", -1 is "not up", 0 is "not at all", and None is "they do not say".
"""

from __future__ import annotations

from collections.abc import Iterable

from sbbcore._problem.outputs import Measure
from sbbcore._problem.problem import Problem
from sbbcore._problem.subset import Point


def of_output(problem: Problem, name: str, start: Point, end: Point) -> int | None:
    output = problem.outputs.get(name)
    if output is None:
        return None
    slopes = dict.fromkeys(output.rises_with, 1) | dict.fromkeys(output.falls_with, -1)
    moves = zip(problem.space.variables, start, end, strict=True)
    return _together(
        (slopes.get(variable.name), to - at)
        for variable, at, to in moves
        if output.depends_on is None or variable.name in output.depends_on
    )


def of_measure(problem: Problem, measure: Measure, start: Point, end: Point) -> int | None:
    """For a limit on a ratio or a quantile, it is the way that the output moves towards missing it."""
    terms = [(of_output(problem, problem.output_of(name), start, end), weight) for name, weight in measure.weights]
    extra_cost = problem.cost_at(end) - problem.cost_at(start) if measure.priced else 0.0
    return _together([*terms, (1, extra_cost)])


def _together(terms: Iterable[tuple[int | None, float]]) -> int | None:
    """The way of a sum, from each term's way and its factor."""
    ways = {way if way is None or factor > 0 else -way for way, factor in terms if factor and way != 0}
    return None if len(ways) > 1 else next(iter(ways), 0)
