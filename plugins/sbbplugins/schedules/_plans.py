"""How many runs each rival's first look gets. Clear rivals get few and close ones many, judged from earlier runs."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve, frozen

import sbbcore as sbb
from sbbplugins.intervals import Forecast, Forecaster

_WELL_KNOWN = 8  # runs of the pair, before its own mean and spread count for as much as those of all pairs
_STEPS = 2**40  # between the narrowest gap and the widest: so fine that one step seldom changes a length


@frozen
class Rival:
    """What is known of a subset: the gap that holds without a look, and the forecasts for clearing it with one."""

    known_gap: float
    advantage: Forecast | None
    misses: Sequence[Forecast]

    def runs_for(self, gap: float) -> float | None:
        """None if nothing is known."""
        if self.known_gap <= gap:
            return 0.0
        needs = [miss.runs_for(0.0, caution=0.0) for miss in self.misses]
        if self.advantage is not None:
            needs.append(self.advantage.runs_for(gap, caution=0.0))
        return min(needs, default=None)


def rival(subset: sbb.Subset, answer: sbb.Point, forecaster: Forecaster, study: sbb.Study) -> Rival:
    """A box is forecast by the design that its bound names, such as its corner."""
    problem = study.problem
    least_cost = problem.least_cost(subset)
    known_gap = math.inf
    advantage = None
    if not problem.goal.weights:
        known_gap = math.inf if least_cost is None else problem.cost_at(answer) - least_cost
    elif subset == sbb.Subset(answer, answer):
        known_gap = 0.0
    elif (found := _stand_in(subset, problem.goal, study)) is not None:
        advantage = forecaster.of_advantage(answer, *found)
    misses = []
    for limit in problem.limits if known_gap > 0 else ():
        if (found := _stand_in(subset, limit, study)) is not None and (miss := forecaster.of_miss(found[0], limit)):
            misses.append(miss)
    return Rival(known_gap, advantage, misses)


def _stand_in(subset: sbb.Subset, measure: sbb.Measure, study: sbb.Study) -> tuple[sbb.Point, float] | None:
    """A design whose runs stand for the subset's bound, and by how much the bound lies below them. It runs nothing."""
    if subset.is_point:
        return subset.low, 0.0
    query = sbb.Query(subset, measure, sbb.SEARCH, 0, 1)
    for provider in study.plugins["bound"]:
        needs = provider.needs(query, study) if provider.validity != "heuristic" else None
        if needs and not study.gateway.missing(needs):
            bound = provider.bound(query, study)
            if bound.point is not None and not study.gateway.missing([query.runs(bound.point)]):
                shift = float(study.gateway.values(query.runs(bound.point), measure)[0] - bound.values[0])
                return (bound.point, shift) if math.isfinite(shift) else None
    return None


def shrunk(rivals: Mapping[sbb.Subset, Rival]) -> dict[sbb.Subset, Rival]:
    """Neighbours are much alike, and most have had few runs beside the answer. So each forecast is drawn towards the
    usual one, with no advantage either way, the more the fewer runs it rests on. Without this, `guarantees local`
    has gaps that are a third wider."""
    forecasts = [each.advantage for each in rivals.values()]
    sizes = [_sizes(each) for each in forecasts if each is not None and each.root < math.inf]
    if not sizes:
        return dict(rivals)
    usual = np.sqrt(np.mean(np.square(sizes), axis=0))

    def towards_usual(own: Forecast | None) -> Forecast:
        mean, blend = 0.0, usual
        if own is not None and own.root < math.inf:
            weight = own.count / (own.count + _WELL_KNOWN)
            mean = weight * min(own.mean, 0.0)
            blend = weight * np.array(_sizes(own)) + (1 - weight) * usual
        spread, root, linear = blend.tolist()
        return Forecast(mean, 0.0, spread, root, linear)

    return {subset: evolve(each, advantage=towards_usual(each.advantage)) for subset, each in rivals.items()}


def _sizes(forecast: Forecast) -> list[float]:
    return [forecast.spread, forecast.root, forecast.linear]


def first_looks(
    rivals: Mapping[sbb.Subset, Rival], target: float | None, allowance: float, least: int, most: int
) -> dict[sbb.Subset, int]:
    """The lengths that reach the target, if there is one, or else the narrowest gap that the allowance buys.

    Each lies between `least` and `most`, and the answer is run as often as its closest rival.
    """

    def lengths(gap: float) -> dict[sbb.Subset, int]:
        needs = {subset: each.runs_for(gap) for subset, each in rivals.items() if each.known_gap > (target or 0)}
        return {subset: math.ceil(max(least, min(most, need or 0))) for subset, need in needs.items()}

    def fits(gap: float) -> bool:
        runs = list(lengths(gap).values())
        return sum(runs) + max(runs, default=0) <= allowance

    if target is not None and fits(target):
        return lengths(target)
    forecasts = [each.advantage for each in rivals.values() if each.advantage is not None]
    reaches = [abs(each.mean) + each.spread + each.width(1) for each in forecasts]
    reaches += [each.known_gap for each in rivals.values()]
    widest = 2 * max((reach for reach in reaches if reach < math.inf), default=0.0)
    narrowest = -widest if target is None else target
    step = ((target or 0) + widest - narrowest) / _STEPS
    steps = bisect_left(range(_STEPS), True, 1, key=lambda steps: fits(narrowest + steps * step))
    return lengths(narrowest + steps * step)
