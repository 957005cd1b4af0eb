"""Which designs are tested against the limits, and in what order: a safe one first, and then ever cheaper ones.

This is fixed-sequence testing. A test that passes costs no error probability, so safety comes free but for its runs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.bounds import roomiest_corner
from sbbplugins.intervals import CONFIRMING_DELTA, Forecast, Forecaster

from ._ripeness import seems_infeasible

_SHARE = 0.8  # of the error probability that is left. The rest is for a second try, should this one fail
_EARLY_SHARE = 0.3  # a failure early on must leave enough for the design that matters
# Standard errors of bad luck that a design must survive: to be safe, to be planned for, and to be worth a try.
_SAFE = 2.3
_LIKELY = 1.0
_HOPEFUL = 0.0
_LONG_SHOT = -2.0  # with a design confirmed and runs to spare, a failed test loses nothing
_ONE_TEST_SHARE = 0.5  # of the run, at most, lest a design on a limit take it all
_FALLBACK_SHARE = 0.45  # of the allowance, at most. A rare event needs hundreds of runs, however roomy the design
_CORNER_SHARE = 1 / 4  # of a fallback's runs, to see how roomy the roomiest corner is
_STEPS_BEYOND = 2  # times the favourite's distance from a design that misses a limit
_FAR_STEPS_BEYOND = 4
_UNSEEN_MARGIN = 1.6  # times the runs that would just do, for a design of which little is known
_SHORTLIST = 12  # of the best designs that seem to meet the limits, and as many of the roomiest
_FEWEST_SEEN = 4  # runs, for a design to be considered
_FIRST_LOOK = 20  # runs: the least for a test, and for a look at a design that has had none
_ROOM_FOR_MORE_LOOKS = 4  # times the first. With less, one look with all of δ is better than several
_FINDERS_FALLBACK_SHARE = 1 / 5  # of the runs. It has several times the favourite's room
_LAST_RESORTS = 1 / 2, 1 / 8  # of the way to the roomiest corner: sure to have room, and likely to


@frozen
class Outlook:
    """A design, its objective as far as known, and a forecast for each limit."""

    point: sbb.Point
    objective: float
    limits: Sequence[Forecast]

    def runs(self, caution: float) -> float:
        return max(limit.runs_for(0.0, caution) for limit in self.limits)


class FixedSequence:
    """Each method nominates a design and yields the attempt that tests it, for as long as there is one to test."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study

    def early(self, allowance: float) -> Iterator[sbb.Attempt]:
        """A design that is all but sure to be confirmed with so many runs, if there is one. The search then goes on."""
        self._try_corner(allowance)
        if (safe := self._safest(allowance)) is not None:
            yield self._attempt(safe.point, safe.runs(_SAFE), allowance, _EARLY_SHARE)

    def best_design(self, until: float, long_shots_until: float) -> Iterator[sbb.Attempt]:
        """The finder's answer, with a fallback before it if it may fail, and whatever is worth a try after it."""
        study = self._study
        favourite, fallbacks = study.answer, list(study.fallbacks)
        assert favourite is not None
        outlook = next((each for each in self._outlooks() if each.point == favourite), None)
        if fallbacks:
            yield from self._finders_sequence(favourite, fallbacks, until)
        elif confirmed_answer(study) is None and (outlook is None or outlook.runs(_SAFE) > self._left(until)):
            failures = len(study.rejected)
            yield from self._fallback(favourite, self._left(until) * _FALLBACK_SHARE)
            if len(study.rejected) > failures and confirmed_answer(study) is None:
                yield from self._far_fallback(until)
        if study.problem.goal.weights and outlook is not None and outlook.runs(_HOPEFUL) <= self._left(until):
            yield from self._test(outlook, until)  # the finder knows the objective better than these few means do
        while (candidate := self._next_candidate(until, long_shots_until)) is not None:
            yield from self._test(candidate, until)
        if confirmed_answer(study) is None:
            yield from self._fallback(favourite, self._left(study.capacity))

    def renewal(self, point: sbb.Point) -> sbb.Attempt:
        """For a confirmed design. It takes no run and no error probability unless the confirmation is withdrawn."""
        forecasts = (self._forecaster().of_limit(point, limit) for limit in self._study.problem.limits)
        wanted = max((each.runs_for(0.0, _LIKELY) for each in forecasts if each is not None), default=0.0)
        return self._attempt(point, wanted, self._left(self._study.capacity))

    def _finders_sequence(
        self, favourite: sbb.Point, fallbacks: Sequence[sbb.Point], until: float
    ) -> Iterator[sbb.Attempt]:
        """The nearest fallback, and then the favourite. If the fallback fails, a roomier one takes its place."""
        fallbacks = [*self._towards_the_corner(fallbacks[0]), *fallbacks]
        for fallback, roomier in zip(fallbacks[::-1], [*fallbacks[-2::-1], fallbacks[0]], strict=True):
            runs = _FINDERS_FALLBACK_SHARE * self._left(until)
            if runs >= _FIRST_LOOK and self._is_untested(fallback) and fallback != favourite:
                yield self._attempt(fallback, runs, runs)
            if fallback not in self._study.rejected:
                break
            favourite = tuple((one + other) // 2 for one, other in zip(fallback, roomier, strict=True))
        runs = self._left(until)
        if runs >= _FIRST_LOOK and self._is_untested(favourite):
            yield self._attempt(favourite, runs, runs)

    def _towards_the_corner(self, point: sbb.Point) -> list[sbb.Point]:
        """Last resorts, the roomiest first, should the finder have misjudged all its fallbacks."""
        space = self._study.problem.space
        way = np.subtract(roomiest_corner(self._study.problem) or point, point)
        points = (tuple((point + np.round(share * way).astype(int)).tolist()) for share in _LAST_RESORTS)
        return [each for each in points if each != point and space.allows(each)]

    def _fallback(self, favourite: sbb.Point, allowance: float) -> Iterator[sbb.Attempt]:
        """A design that is known to be safe; or else one well beyond the favourite; or else the roomiest seen."""
        self._try_corner(allowance)
        if (safe := self._safest(allowance / 2) or self._safest(allowance)) is not None:
            yield self._attempt(safe.point, safe.runs(_LIKELY), allowance)
            return
        outlooks = self._outlooks()
        if not outlooks:
            return
        roomiest = min(outlooks, key=lambda each: (each.runs(_HOPEFUL), each.runs(_LIKELY)))
        wanted = _UNSEEN_MARGIN * roomiest.runs(_HOPEFUL)
        if roomiest.runs(_HOPEFUL) <= allowance:
            yield self._attempt(self._beyond(favourite, _STEPS_BEYOND) or roomiest.point, wanted, allowance)

    def _far_fallback(self, until: float) -> Iterator[sbb.Attempt]:
        """The search has misjudged what is safe, so go well beyond the design that has just failed."""
        point = self._beyond(next(reversed(self._study.rejected)), _FAR_STEPS_BEYOND)
        allowance = self._left(until) * 2 / 3
        if point is not None and allowance >= _FIRST_LOOK:
            yield self._attempt(point, allowance / 2, allowance)

    def _safest(self, allowance: float) -> Outlook | None:
        safe = [each for each in self._outlooks() if each.runs(_SAFE) <= allowance]
        return min(safe, key=lambda each: each.objective, default=None)

    def _try_corner(self, allowance: float) -> None:
        corner = roomiest_corner(self._study.problem)
        runs = int(min(_CORNER_SHARE * allowance, self._study.gateway.left))
        if corner is not None and runs >= _FEWEST_SEEN:
            self._study.gateway.run([sbb.Runs(corner, 0, runs)])

    def _beyond(self, favourite: sbb.Point, times: int) -> sbb.Point | None:
        """Further along the line from the nearest design that misses a limit, unless it has been seen to miss one."""
        study = self._study
        space = study.problem.space
        missing = [point for point in study.gateway.observations.rows[sbb.SEARCH] if seems_infeasible(point, study)]
        missing = [point for point in missing if point != favourite]
        if not missing or not all(variable.ordered for variable in space.variables):
            return None
        steps = np.subtract(favourite, missing)
        away = steps[np.abs(steps).sum(axis=1).argmin()]
        point = tuple(np.clip(favourite + times * away, space.box.low, space.box.high).tolist())
        is_new = point != favourite and point not in missing and self._is_untested(point)
        return point if is_new and space.allows(point) else None

    def _next_candidate(self, until: float, long_shots_until: float) -> Outlook | None:
        """Of the designs that would improve on what is confirmed, the best that is likely to pass; or that may."""
        study = self._study
        confirmed = confirmed_answer(study)
        left = self._left(until)
        if left < _FIRST_LOOK or (confirmed is not None and study.problem.goal.weights):
            return None
        dearest = math.inf if confirmed is None else study.problem.cost_at(confirmed)
        better = [each for each in self._outlooks() if each.objective < dearest]
        likely = [each for each in better if each.runs(_LIKELY) <= left]
        if likely:
            return min(likely, key=lambda each: each.objective)
        caution = _HOPEFUL if confirmed is None or study.gateway.spent >= long_shots_until else _LONG_SHOT
        possible = [each for each in better if each.runs(caution) <= left]
        if confirmed is None or any(each.runs(_HOPEFUL) <= left / _ROOM_FOR_MORE_LOOKS for each in possible):
            return min(possible, key=lambda each: each.runs(caution), default=None)
        # Little is known of any. Cost buys room, so bisect between what is confirmed and what seems to miss a limit.
        tried = [*study.gateway.observations.rows[sbb.SEARCH], *study.rejected]
        missing = (point for point in tried if point in study.rejected or seems_infeasible(point, study))
        too_cheap = max((cost for cost in map(study.problem.cost_at, missing) if cost < dearest), default=dearest)
        middle = (too_cheap + dearest) / 2
        return min(possible, key=lambda each: (abs(each.objective - middle), -each.objective), default=None)

    def _test(self, outlook: Outlook, until: float) -> Iterator[sbb.Attempt]:
        """Where a cheaper design may follow, the looks start short, so that runs are left for it."""
        if not self._is_untested(outlook.point):
            return
        left = self._left(until)
        cheaper = [each for each in self._outlooks() if each.objective < outlook.objective]
        may_follow = not self._study.problem.goal.weights and any(each.runs(_LONG_SHOT) <= left for each in cheaper)
        is_clear = outlook.runs(_HOPEFUL) <= left / _ROOM_FOR_MORE_LOOKS
        wanted = outlook.runs(_HOPEFUL) if may_follow and is_clear else outlook.runs(_SAFE)
        yield self._attempt(outlook.point, wanted, left)

    def _attempt(self, point: sbb.Point, wanted: float, allowance: float, share: float = _SHARE) -> sbb.Attempt:
        self._study.nominate(point)
        fewest = max(_FIRST_LOOK, self._forecaster().fewest)
        first = int(max(1, min(max(wanted, fewest), allowance, self._study.gateway.left)))
        is_only_look = _ROOM_FOR_MORE_LOOKS * first > allowance
        if is_only_look:
            first = int(max(first, min(2 * first, allowance, self._study.gateway.left)))
        return sbb.Attempt("limits", share, plan=sbb.Plan(first, final=is_only_look))

    def _outlooks(self) -> list[Outlook]:
        """For the untested designs that may yet meet the limits: the best, the roomiest, the answer."""
        study = self._study
        problem = study.problem
        seen = study.gateway.observations.seen
        rooms = {}
        for point, rows in list(study.gateway.observations.rows[sbb.SEARCH].items()):
            if len(rows) >= _FEWEST_SEEN and self._is_untested(point) and problem.space.allows(point):
                samples = [seen(point, limit) for limit in problem.limits]
                if all(each.mean() < -_LONG_SHOT * each.std() / math.sqrt(len(each)) for each in samples):
                    sizes = (abs(limit.offset) or 1 for limit in problem.limits)
                    room = min(-each.mean() / size for each, size in zip(samples, sizes, strict=True))
                    rooms[point] = room * math.sqrt(len(rows))
        objectives = {point: float(seen(point, problem.goal).mean()) for point in rooms}
        best = sorted(rooms, key=objectives.__getitem__)[:_SHORTLIST]
        roomiest = sorted(rooms, key=rooms.__getitem__)[-_SHORTLIST:]
        forecaster = self._forecaster()
        outlooks = []
        for point in dict.fromkeys([*best, *roomiest, *filter(rooms.__contains__, [study.answer or ()])]):
            forecasts = [forecaster.of_limit(point, limit) for limit in problem.limits]
            outlooks.append(Outlook(point, objectives[point], [each for each in forecasts if each is not None]))
        return [each for each in outlooks if each.limits]

    def _is_untested(self, point: sbb.Point) -> bool:
        study = self._study
        is_confirmed = any(each.answer == point and each.confirmed for each in study.certificates)
        return not is_confirmed and point not in study.rejected and point not in study.gateway.excluded

    def _forecaster(self) -> Forecaster:
        return Forecaster(self._study, CONFIRMING_DELTA * (1 - self._study.options.confidence))

    def _left(self, until: float) -> float:
        """What one test may have."""
        gateway = self._study.gateway
        return min(until - gateway.spent, gateway.left, _ONE_TEST_SHARE * self._study.capacity)


def confirmed_answer(study: sbb.Study) -> sbb.Point | None:
    """The best design that is confirmed: the cheapest where the goal is all cost, and else the latest."""
    barred = study.rejected.keys() | study.gateway.excluded.keys()
    confirmed = [each.answer for each in reversed(study.certificates) if each.confirmed and each.answer not in barred]
    if study.problem.goal.weights:
        return next(iter(confirmed), None)
    return min(confirmed, key=study.problem.cost_at, default=None)
