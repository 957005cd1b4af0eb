"""Designs that the surrogate search runs although its metamodel did not ask for them."""

from __future__ import annotations

import math

import sbbcore as sbb


def best_proposal(study: sbb.Study, proposals: list[sbb.Point], incumbent: sbb.Point) -> list[sbb.Point]:
    """The best of these designs, if any, unless it has already lost to the incumbent.

    They are compared on the first replication, which the partition runs at its designs and at the incumbent.
    """
    gateway = study.gateway

    def first_value(point: sbb.Point) -> float:
        has_run = 0 in gateway.observations.rows[sbb.SEARCH].get(point, ())
        if not has_run:
            return -math.inf
        return float(gateway.values(sbb.Runs(point, 0, 1), study.problem.goal)[0])

    usable = [point for point in proposals if point not in gateway.excluded and study.problem.space.allows(point)]
    if not usable:
        return []
    best = min(usable, key=first_value)
    has_lost = first_value(best) > first_value(incumbent)
    return [] if has_lost else [best]


def unbeaten_start(study: sbb.Study, incumbent: sbb.Point) -> list[sbb.Point]:
    """The user's start, if its own runs are better than the incumbent's.

    It may lie in a pit so narrow that the fit takes it for noise. Running it again shows the fit otherwise.
    """
    start = study.start
    if start is None or study.options.start is None or start in study.gateway.excluded:
        return []
    at_start = study.gateway.observations.seen(start, study.problem.goal)
    at_incumbent = study.gateway.observations.seen(incumbent, study.problem.goal)
    if not len(at_start) or not len(at_incumbent):
        return []
    return [start] if at_start.mean() < at_incumbent.mean() else []
