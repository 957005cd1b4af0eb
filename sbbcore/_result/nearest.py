"""Which of the designs that were run are the answer's nearest alternatives."""

from __future__ import annotations

import operator

from sbbcore._problem.space import Space
from sbbcore._problem.subset import Point
from sbbcore._result.alternative import Alternative
from sbbcore._result.fields import Fields
from sbbcore._result.rough import FEWEST_RUNS
from sbbcore._study import Study

_FURTHEST = 2  # steps from the answer: an exchange, which is the least change that keeps a fixed total


def nearest(result: Fields, study: Study, most: int) -> list[Alternative]:
    """Single steps before double ones, and of each those whose objective is closest to the answer's."""
    if result.x is None or result.value is None:
        return []
    space = study.problem.space
    answer = space.encode(result.x)
    fewest_runs = 1 if study.exact else FEWEST_RUNS
    run = dict.fromkeys(point for stream in study.gateway.observations.rows.values() for point in stream)
    ranked = []
    for point in run:
        steps = _steps_between(space, point, answer)
        if not 0 < steps <= _FURTHEST or not space.allows(point):
            continue
        alternative = Alternative(result, study, point)
        if alternative.runs >= fewest_runs and alternative.loss is not None:
            ranked.append((steps, abs(alternative.loss), alternative))
    ranked.sort(key=operator.itemgetter(0, 1))
    return [alternative for _, _, alternative in ranked[:most]]


def _steps_between(space: Space, point: Point, other: Point) -> int:
    """Any two labels or real values are one step apart. The count stops once it is sure to pass `_FURTHEST`."""
    changed = sum(map(operator.ne, point, other))
    if changed > _FURTHEST:
        return changed
    positions = zip(space.variables, point, other, strict=True)
    return sum(abs(at - to) if each.ordered and not each.continuum else at != to for each, at, to in positions)
