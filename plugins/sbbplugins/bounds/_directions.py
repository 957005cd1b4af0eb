"""What follows from the monotonicity that outputs declare with `rises_with` and `falls_with`."""

from __future__ import annotations

import sbbcore as sbb

_FINE = 20  # values of some variable. On a coarser lattice single steps matter, and racing does better
_MOST_VARIABLES = 30


def slopes(problem: sbb.Problem, name: str) -> list[int]:
    """For each variable, 1 if the output rises with it, -1 if it falls, and 0 if that is not known.

    For the excess in a pooled output's limit, that holds for the sign of its mean only.
    """
    output = problem.outputs[problem.output_of(name)]
    signs = []
    for variable in problem.space.variables:
        rises = variable.name in output.rises_with
        falls = variable.name in output.falls_with
        signs.append(rises - falls)
    return signs


def roomy_directions(problem: sbb.Problem) -> list[int] | None:
    """For each variable, the way (1 or -1) in which it adds slack at the limits; None unless each has one such way."""
    effects_by_output = []  # on the excess over a limit
    for limit in problem.limits:
        for name, weight in limit.weights:
            effects_by_output.append([weight * slope for slope in slopes(problem, name)])
    directions = []
    for effects in zip(*effects_by_output, strict=True):
        ways = {-1 if effect > 0 else 1 for effect in effects if effect}
        if len(ways) != 1:
            return None
        directions.append(ways.pop())
    return directions or None


def roomiest_corner(problem: sbb.Problem) -> sbb.Point | None:
    """The design that by the declared directions has most slack at every limit, if there is one and it is allowed."""
    directions = roomy_directions(problem)
    if directions is None:
        return None
    box = problem.space.box
    sides = zip(box.low, box.high, directions, strict=True)
    corner = tuple(high if way > 0 else low for low, high, way in sides)
    return corner if problem.space.allows(corner) else None


def has_frontier(problem: sbb.Problem) -> bool:
    """Whether it asks for the cheapest capacities in a fine box, where every variable buys room at the limits."""
    space = problem.space
    is_fine = any(len(variable.values) > _FINE for variable in space.variables)
    is_a_box = not space.rows and not space.tests and len(space.variables) <= _MOST_VARIABLES
    return not problem.goal.weights and is_fine and is_a_box and roomy_directions(problem) is not None
