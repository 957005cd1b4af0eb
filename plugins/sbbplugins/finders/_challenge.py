"""A paired comparison of the search's answer with designs that were found in another way."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.schedules import seems_infeasible

from ._blocking import Experimenter

FEWEST_REPLICATIONS = 4  # for a standard error


def challenge(
    study: sbb.Study,
    experimenter: Experimenter,
    held: sbb.Point,
    challengers: Iterable[sbb.Point],
    runs: float,
    to_win: float,
) -> Generator[Sequence[sbb.Runs], None, sbb.Point]:
    """The winner, after about so many runs. Seeming to meet the limits comes before the goal, in which a challenger
    needs so many standard errors `to_win`."""
    gateway = study.gateway
    designs = [each for each in dict.fromkeys([held, *challengers]) if _is_usable(each, study)]
    if len(designs) < 2:
        return next(iter(designs), held)
    (block,) = yield from experimenter.run([dict.fromkeys(designs, max(FEWEST_REPLICATIONS, int(runs / len(designs))))])
    designs = [each for each in designs if _is_usable(each, study)]
    designs = [each for each in designs if not seems_infeasible(each, study)] or designs
    goals = {each: gateway.values(block[each], study.problem.goal) for each in designs}
    best = min(goals, key=lambda design: goals[design].mean(), default=held)
    if held not in goals:
        return best
    gains = goals[held] - goals[best]
    return best if gains.mean() > to_win * np.std(gains, ddof=1) / math.sqrt(len(gains)) else held


def best_proposal(study: sbb.Study, proposals: Iterable[sbb.Point]) -> list[sbb.Point]:
    """The best of these designs, if any, by the first replication. The partition runs that at all of its own."""
    gateway = study.gateway

    def first_value(point: sbb.Point) -> float:
        has_run = 0 in gateway.observations.rows[sbb.SEARCH].get(point, ())
        return float(gateway.values(sbb.Runs(point, 0, 1), study.problem.goal)[0]) if has_run else -math.inf

    usable = [point for point in proposals if _is_usable(point, study) and study.problem.space.allows(point)]
    return [min(usable, key=first_value)] if usable else []


def _is_usable(design: sbb.Point, study: sbb.Study) -> bool:
    return design not in study.gateway.excluded and design not in study.rejected
