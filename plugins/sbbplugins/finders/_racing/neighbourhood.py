"""The designs next to the incumbent, which challenge it.

A local guarantee is stated against `space.neighbours`: the single steps, and the exchanges that get round a step
which a constraint blocks. A search has to try those, and gains from a few more moves of two steps.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

import sbbcore as sbb

_Pair = tuple[sbb.Point, sbb.Point]  # two neighbours of one design

_MOST_NEIGHBOURS = 2000  # a fixed total of many variables has more than any budget could run
_MOST_SWAPS = 1000  # their number grows with the square of the variables, and even screening takes time
_MOST_TO_PAIR = 22  # neighbours; they make 231 pairs, about as many challengers as a race keeps


def neighbourhood(problem: sbb.Problem, point: sbb.Point, *, swaps: bool = False) -> list[sbb.Point]:
    """The feasible designs that a local search should compare with this one.

    `swaps` adds a step up in one variable with a step down in another. They are many, so they suit a search that can
    screen designs before it runs them.
    """
    neighbours = problem.space.neighbours(point, _MOST_NEIGHBOURS)
    pairs: list[_Pair] = []
    if swaps:
        pairs += itertools.islice(_swaps(point, neighbours), _MOST_SWAPS)
    if problem.limits and problem.cost is not None and len(neighbours) <= _MOST_TO_PAIR:
        pairs += _savings(problem, point, neighbours)
    exchanges = [_both_moves(point, pair) for pair in pairs]
    return list(dict.fromkeys([*neighbours, *filter(problem.space.allows, exchanges)]))


def _swaps(point: sbb.Point, neighbours: list[sbb.Point]) -> Iterator[_Pair]:
    """Pairs of moves that change different variables, and together keep the sum of the positions."""
    shifts = [sum(neighbour) - sum(point) for neighbour in neighbours]
    changed = [set(np.flatnonzero(np.subtract(neighbour, point)).tolist()) for neighbour in neighbours]
    for one, other in itertools.combinations(range(len(neighbours)), 2):
        if shifts[one] + shifts[other] == 0 and changed[one].isdisjoint(changed[other]):
            yield neighbours[one], neighbours[other]


def _savings(problem: sbb.Problem, point: sbb.Point, neighbours: list[sbb.Point]) -> Iterator[_Pair]:
    """Pairs of moves of which one costs more, and the other saves more than that.

    At a limit, any single step either breaks the limit or costs more, so only these can gain.
    """
    cost = problem.cost_at(point)
    for pair in itertools.combinations(neighbours, 2):
        both = _both_moves(point, pair)
        one_costs_more = max(map(problem.cost_at, pair)) > cost
        if one_costs_more and problem.space.allows(both) and problem.cost_at(both) < cost:
            yield pair


def _both_moves(point: sbb.Point, pair: _Pair) -> sbb.Point:
    return tuple(one + other - at for at, one, other in zip(point, *pair, strict=True))
