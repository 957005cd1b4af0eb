"""Which designs are tested against the limits: a roomy one on few runs, and then ever cheaper ones on more.

A longer test needs less room. So the best design for each length of test gives a chain from roomy to cheap (§4.2), and
each test's runs show where the next design lies. This is fixed-sequence testing: a test that passes costs no error
probability, and one that fails leaves the design before it confirmed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist

from attrs import evolve, frozen

import sbbcore as sbb
from sbbplugins.intervals import Forecaster, fewest_values
from sbbplugins.surfaces import Aim, Lattice, Region, Shortlist, Surface, has_runs, shortlist

from ._batches import whole_batches
from ._gaps import runs_left

_GROWTH = 3  # from one test's runs to the next's. The last then has two thirds of them all
_TESTS = 3  # a fourth would be too short to be worth its design's price
# Of the runs that are left, for a safe design that no short test can confirm. With only the last, the excess on
# `stock_out` is a fifth higher.
_LONG_TESTS = 1 / 3, 2 / 3, 1
_SHORTEST = 12  # runs. Fewer show too little of a tail
# Shares of the error probability that is left. The last test leaves some for a gap, or for another if it fails.
_EARLIER_SHARE = 1 / 4
_LAST_SHARE = 0.85
_LEAST_DELTA = 1e-12  # that a test is planned for. Much less would be lost to rounding in its critical value
# Standard errors of bad luck that a design must survive.
_SAFE = 2.0  # while nothing is confirmed
_HOPEFUL = 0.4  # after that: the better design then passes twice in three times
_LIKELY = 1.0  # for the last test, if much is at stake. Without this, more curves stay flat at a looser level
_LONG_SHOT = -0.7  # if no better design survives those. It passes once in four, and one `ward` in six needs it
_BEYOND = 3  # radii, for a last resort that is not yet the dearest design of all
_SAFE_REACH = 2  # radii. A roomy design may lie beyond the region, but a cheap one there may be over a cliff


@frozen
class _Test:
    design: sbb.Point
    runs: float
    share: float


class Chain:
    """Its methods nominate a design and yield the attempt that tests it, for as long as there is one to test."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._lattice = Lattice(study.problem, is_late=lambda: study.gateway.seconds_left <= 0)
        self._rng = study.rng("chain")
        self._shortest = max(_SHORTEST, fewest_values(study))
        self._delta = max(_LEAST_DELTA, study.delta_for_limits)  # about what the core has left
        self._failed: dict[sbb.Point, int] = {}  # with the runs of the test
        self._centre: sbb.Point | None = None
        self._fitted: tuple[object, Surface] | None = None

    def surface(self) -> Surface | None:
        """Round the search's answer, from all runs so far."""
        study = self._study
        state = len(study.gateway.observations), self._centre
        if self._centre is None or not has_runs(study):
            return None
        if self._fitted is None or self._fitted[0] != state:
            self._fitted = state, Surface(study, Region.of_latest_runs(study, self._lattice, self._centre))
        return self._fitted[1]

    def best(self, aim: Aim) -> Shortlist:
        """The fallbacks that a finder has named take part wherever they lie, until they fail. A fit learns nothing
        from runs that are far off, and would choose such a design again and again."""
        fallbacks = [each for each in self._study.fallbacks if each not in self._failed]
        return shortlist(aim, _SAFE_REACH if aim.caution >= _SAFE else 1, self._rng, fallbacks)

    def safe_design(self, runs: float) -> Iterator[sbb.Attempt]:
        """One short test, if so many runs can make one."""
        self._centre = self._study.answer
        if runs >= self._shortest and (test := self._safe_test(runs)) is not None:
            yield from self._make(test)

    def tests(self, until: float, *, takes_long_shots: bool) -> Iterator[sbb.Attempt]:
        """With the runs up to this count of observations."""
        study = self._study
        self._centre = study.answer
        count = _TESTS if confirmed_answer(study) is None else _TESTS - 1
        runs = max(self._shortest, self._left(until) * (_GROWTH - 1) / (_GROWTH**count - 1))
        while (left := self._left(until)) >= self._shortest:
            runs = max(whole_batches(runs, study), study.options.batch or 0)
            is_last = runs * (1 + _GROWTH / 2) > left
            confirmed = confirmed_answer(study)
            if confirmed is None and is_last:  # a rare event needs a long test, however roomy the design
                tests = (self._safe_test(part * left, max(part, 1 / 2) * _LAST_SHARE, _LIKELY) for part in _LONG_TESTS)
                test = next(filter(None, tests), None) or self._last_resort(until)
            elif confirmed is None:
                test = self._safe_test(runs)
            elif is_last:
                test = self._better_test(confirmed, left, _LAST_SHARE, _HOPEFUL, _LIKELY)
                if test is None and takes_long_shots:
                    test = self._better_test(confirmed, left, _LAST_SHARE, _LONG_SHOT)
            else:
                test = self._better_test(confirmed, runs, _EARLIER_SHARE, _HOPEFUL)
            if test is not None:
                yield from self._make(test)
            elif is_last:
                return
            runs *= _GROWTH

    def last_resorts(self, until: float) -> Iterator[sbb.Attempt]:
        """While nothing is confirmed, with runs that were meant for a gap, or are too few for a test of the chain.
        Without these, `suppliers` is hardly ever confirmed."""
        while confirmed_answer(self._study) is None and (test := self._last_resort(until)) is not None:
            yield from self._make(test)

    def renewal(self, design: sbb.Point) -> Iterator[sbb.Attempt]:
        """For a confirmed design. It takes no run and no error probability unless the confirmation is withdrawn."""
        wanted = max(self._shortest, self._runs_by_its_own(design, _SAFE))
        yield from self._make(_Test(design, min(wanted, runs_left(self._study) / 2), _LAST_SHARE / 2))

    def _safe_test(self, runs: float, share: float = _EARLIER_SHARE, least_caution: float = 0.0) -> _Test | None:
        """If no design is safe, the roomiest may do with less caution. Each failure shows the fit to be hopeful."""
        if runs < self._shortest or (surface := self.surface()) is None:
            return None
        aim = Aim.of_a_test(surface, runs, share * self._delta, _SAFE + len(self._failed))
        design = self.best(aim).best
        is_worth_it = evolve(aim, caution=least_caution).is_met_by(design) and self._is_new(design, runs)
        return _Test(design, runs, share) if is_worth_it else None

    def _better_test(self, confirmed: sbb.Point, runs: float, share: float, *cautions: float) -> _Test | None:
        """Of the best designs at these cautions, the one with the greatest expected gain on the confirmed one."""
        if (surface := self.surface()) is None:
            return None
        expected_gains = {}
        for caution in cautions:
            found = self.best(Aim.of_a_test(surface, runs, share * self._delta, caution))
            gain, error = surface.gain(found.best, on=confirmed)
            if found.meets_aim and gain > error and self._is_new(found.best, runs):
                expected_gains[found.best] = gain * NormalDist().cdf(caution)
        design = max(expected_gains, key=expected_gains.__getitem__, default=None)
        return None if design is None else _Test(design, runs, share)

    def _is_new(self, design: sbb.Point, runs: float) -> bool:
        """A design that has failed a test gets another only if that is clearly longer. One that is barred gets none."""
        is_barred = design in self._study.rejected or design in self._study.gateway.excluded
        return not is_barred and runs >= _GROWTH / 2 * self._failed.get(design, 0)

    def _last_resort(self, until: float) -> _Test | None:
        """No design is safe by the fit. Test one that is well beyond it by the declared directions or the prices; or
        the roomiest by those, or by the fit, if its own runs promise far more."""
        study = self._study
        if (left := self._left(until)) < 2 or (surface := self.surface()) is None:
            return None
        fitted = self.best(Aim.of_a_test(surface, left, _LAST_SHARE * self._delta, _SAFE)).best
        named = [*(surface.roomiest(reach) for reach in (_BEYOND, math.inf)), *study.fallbacks, fitted]
        named += [study.start] if study.start and study.options.start else []  # today's design often meets the limits
        designs = [each for each in dict.fromkeys(named) if each not in study.rejected]
        looks = int(min(self._shortest, min(left / _GROWTH, study.options.batch or left) / max(1, len(designs))))
        study.gateway.run(sbb.Runs(each, 0, looks) for each in designs)
        left = self._left(until)
        usable = [each for each in designs if self._is_new(each, left)]
        needs = {each: self._runs_by_its_own(each, 0.0) for each in usable}
        design = next((each for each in usable if needs[each] <= 2 * min(needs.values())), None)
        if design is None or needs[design] > _GROWTH / 2 * left:
            return None
        wanted = max(self._shortest, self._runs_by_its_own(design, _SAFE), _GROWTH * self._failed.get(design, 0))
        return _Test(design, min(left, wanted, max(left / _GROWTH, 2 * needs[design])), _LAST_SHARE)

    def _runs_by_its_own(self, design: sbb.Point, caution: float) -> float:
        forecaster = Forecaster(self._study, _LAST_SHARE * self._delta)
        forecasts = [forecaster.of_limit(design, limit) for limit in self._study.problem.limits]
        return max(math.inf if each is None else each.runs_for(0.0, caution) for each in forecasts)

    def _make(self, test: _Test) -> Iterator[sbb.Attempt]:
        study = self._study
        design = test.design
        study.nominate(design, fallbacks=study.fallbacks)
        yield sbb.Attempt("limits", test.share, plan=sbb.Plan(max(1, int(test.runs)), final=True))
        if not is_confirmed(design, study):
            self._delta = max(_LEAST_DELTA, self._delta * (1 - test.share))
            made = len(study.gateway.observations.rows[study.certificates[-1].stream].get(design, ()))
            self._failed[design] = max(made, self._shortest)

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
