"""Which designs are tested against the limits: a roomy one on few runs, and then ever cheaper ones on more.

A longer test needs less room. So the best design for each length of test gives a chain from roomy to cheap (§4.2), and
each test's runs show where the next design lies. This is fixed-sequence testing: a test that passes costs no error
probability, and one that fails leaves the design before it confirmed.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.intervals import Forecaster, fewest_values, worth_replaying
from sbbplugins.surfaces import Aim, Lattice, Region, Shortlist, Surface, has_runs, roomiest_design, shortlist

_GROWTH = 3  # from one test's runs to the next's. The last then has two thirds of them all
_TESTS = 3  # a fourth would be too short to be worth its design's price
_SHORTEST = 12  # runs. Fewer show too little of a tail
_MOST_DELTA = 0.85  # of what is left. The rest is for a gap, or for another test, should this one fail
_REPLAYED_SHARE = 1 / 10  # of a test's runs, at most
_REACH = 2  # radii of the search's last region
# Standard errors of bad luck that a design must survive: while nothing is confirmed, while a longer test is to follow,
# and in the last test. If no cheaper design survives that, the last goes to one that has a chance of 1 in 4.
_SAFE = 2.0
_LIKELY = 0.8
_LAST = 0.5
_LONG_SHOT = -0.7
_AMPLE = 2.5  # with so much to spare, a shorter test will do


class Chain:
    """Its methods nominate a design and yield the attempt that tests it, for as long as there is one to test."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._lattice = Lattice(study.problem, is_late=lambda: study.gateway.seconds_left <= 0)
        self._rng = study.rng("chain")
        self._shortest = max(_SHORTEST, fewest_values(study))
        self._delta = study.delta_for_limits  # about what the core has left
        self._failed: dict[sbb.Point, int] = {}  # with the runs of the test
        self._fitted: tuple[tuple[int, sbb.Point | None], Surface] | None = None

    def surface(self) -> Surface | None:
        """Round the answer, from all runs so far."""
        study = self._study
        state = len(study.gateway.observations), study.answer
        if study.answer is None or not has_runs(study):
            return None
        if self._fitted is None or self._fitted[0] != state:
            self._fitted = state, Surface(study, Region.of_latest_runs(study, self._lattice, study.answer))
        return self._fitted[1]

    def best(self, aim: Aim) -> Shortlist:
        """The designs that a finder has named take part, wherever they lie."""
        known = [*self._study.fallbacks, *filter(None, [confirmed_answer(self._study)])]
        return shortlist(aim, _REACH if aim.caution >= _SAFE else 1, self._rng, np.array(known) if known else None)

    def tests(self, until: float, *, takes_long_shots: bool) -> Iterator[sbb.Attempt]:
        """With the runs up to this count of observations."""
        count = _TESTS if confirmed_answer(self._study) is None else _TESTS - 1
        runs = max(self._shortest, self._left(until) * (_GROWTH - 1) / (_GROWTH**count - 1))
        while (left := self._left(until)) >= self._shortest:
            is_last = runs * _GROWTH / 2 + runs > left
            if confirmed_answer(self._study) is None:
                # A rare event needs a long test, however roomy the design. It still leaves most runs for a cheaper one.
                lengths = [left / _GROWTH, left] if is_last else [runs]
                tries = [(length, _SAFE) for length in lengths if length >= self._shortest]
            elif is_last:
                tries = [(left, _LAST), (left, _LONG_SHOT)] if takes_long_shots else [(left, _LAST)]
            else:
                tries = [(runs, _LIKELY)]
            if not (yield from self._try(tries, left)) and is_last:
                return
            runs *= _GROWTH

    def safe_design(self, runs: float) -> Iterator[sbb.Attempt]:
        """One short test, if so many runs can make one."""
        if runs >= self._shortest:
            yield from self._try([(runs, _SAFE)], self._left(self._study.capacity))

    def renewal(self, design: sbb.Point) -> Iterator[sbb.Attempt]:
        """For a confirmed design. It takes no run and no error probability unless the confirmation is withdrawn."""
        runs = min(max(self._shortest, self._runs_by_its_own(design, _LIKELY)), self._left(self._study.capacity) / 2)
        yield from self._test(design, max(1, runs), _MOST_DELTA / 2)

    def _try(self, tries: list[tuple[float, float]], left: float) -> Generator[sbb.Attempt, None, bool]:
        """Test the best design for the first of these runs and cautions that has one better than what is confirmed."""
        surface = self.surface()
        if surface is None:
            return False
        for runs, caution in tries:
            share = _MOST_DELTA * runs / left
            aim = Aim.of_a_test(surface, runs, share * self._delta, caution)
            found = self.best(aim)
            # If none is safe, the best is the roomiest. A short test is worth even odds, lest the long one must be safe.
            bar = evolve(aim, caution=0.0) if caution == _SAFE and runs <= left / _GROWTH else aim
            is_new = runs >= _GROWTH / 2 * self._failed.get(found.best, 0)
            if (bar.scores(found.designs[:1]) <= 0).all() and is_new and self._improves(found.best, surface):
                yield from self._test(found.best, self._enough(found.best, surface, runs, share), share)
                return True
        return False

    def _improves(self, design: sbb.Point, surface: Surface) -> bool:
        confirmed = confirmed_answer(self._study)
        if confirmed is None:
            return True
        gain, error = surface.gain(design, on=confirmed)
        return gain > error

    def _enough(self, design: sbb.Point, surface: Surface, runs: float, share: float) -> float:
        """Where the designs are far apart, the best has more room than so many runs need."""
        least = max(self._shortest, _GROWTH * self._failed.get(design, 0))
        while runs / 2 >= least:
            aim = Aim.of_a_test(surface, runs / 2, share * self._delta, _AMPLE)
            if (aim.scores(np.array([design])) > 0).any():
                break
            runs /= 2
        return runs

    def last_resort(self, until: float) -> Iterator[sbb.Attempt]:
        """No design is safe by the fit. Test the roomiest by the declared directions or the prices, unless its own
        runs promise far less than those of the roomiest that the fit sees."""
        study = self._study
        while confirmed_answer(study) is None and (left := self._left(until)) >= 2:
            if (surface := self.surface()) is None:
                return
            fitted = self.best(Aim.of_a_test(surface, left, _MOST_DELTA * self._delta, _SAFE)).best
            named = [roomiest_design(study.problem, self._lattice, fitted), *study.fallbacks, fitted]
            barred = study.rejected.keys() | study.gateway.excluded.keys()
            designs = [each for each in dict.fromkeys(named) if each not in barred]
            looks = int(min(self._shortest, left / _GROWTH / max(1, len(designs))))
            study.gateway.run(sbb.Runs(each, 0, looks) for each in designs)
            left = self._left(until)
            needs = {each: self._runs_by_its_own(each, 0.0) for each in designs if each not in study.gateway.excluded}
            needs = {each: runs for each, runs in needs.items() if left >= _GROWTH / 2 * self._failed.get(each, 0)}
            design = next((each for each, runs in needs.items() if runs <= 2 * min(needs.values())), None)
            if design is None or needs[design] > _GROWTH / 2 * left:
                return
            wanted = max(self._shortest, self._runs_by_its_own(design, _SAFE), _GROWTH * self._failed.get(design, 0))
            yield from self._test(design, min(left, wanted, max(left / 2, _GROWTH * needs[design])), _MOST_DELTA)

    def _runs_by_its_own(self, design: sbb.Point, caution: float) -> float:
        forecaster = Forecaster(self._study, _MOST_DELTA * self._delta)
        forecasts = [forecaster.of_limit(design, limit) for limit in self._study.problem.limits]
        return max(math.inf if each is None else each.runs_for(0.0, caution) for each in forecasts)

    def _test(self, design: sbb.Point, runs: float, share: float) -> Iterator[sbb.Attempt]:
        study = self._study
        if not is_confirmed(design, study):  # a jump that was met at a crowded design may be far smaller here
            replays = worth_replaying(study, design)[: int(_REPLAYED_SHARE * runs)]
            study.gateway.run(replays)
            runs -= len(replays)
        study.nominate(design, fallbacks=study.fallbacks)
        yield sbb.Attempt("limits", share, plan=sbb.Plan(int(runs), final=True))
        if not is_confirmed(design, study):
            self._delta *= 1 - share
            self._failed[design] = len(study.gateway.observations.rows[study.certificates[-1].stream].get(design, ()))

    def _left(self, until: float) -> float:
        gateway = self._study.gateway
        return min(until - gateway.spent, gateway.left)


def is_confirmed(design: sbb.Point, study: sbb.Study) -> bool:
    return any(each.answer == design and each.confirmed for each in study.certificates)


def confirmed_answer(study: sbb.Study) -> sbb.Point | None:
    """The best design that is confirmed: the cheapest where the goal is all cost, and else the latest."""
    barred = study.rejected.keys() | study.gateway.excluded.keys()
    confirmed = [each.answer for each in reversed(study.certificates) if each.confirmed and each.answer not in barred]
    if study.problem.goal.weights:
        return next(iter(confirmed), None)
    return min(confirmed, key=study.problem.cost_at, default=None)
