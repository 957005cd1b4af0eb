"""A better design that probably meets the limits but was not confirmed, and the budget that would decide it.

All of this is read from a response surface round the answer. It advises, and claims nothing.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen

import sbbcore as sbb
from sbbplugins.intervals import Forecaster
from sbbplugins.schedules import USEFUL_GAP
from sbbplugins.surfaces import Aim, Lattice, Region, Surface, points_of, shortlist

_REACH = 2  # radii of the search's last region, as far as a design is sought for a test
_PROBABLY = 1.5  # standard errors inside the limits. The best of many designs is often one that the fit flatters
_CLEARLY = 2.0  # standard errors of a gain
_NOTABLE = 0.01  # of the objective, which is the gap that a study aims at by default
_LONG_TEST = 1 / 3  # of a budget: about what the last test of the limits gets
_CAUTION = 0.5  # standard errors of bad luck that such a test allows for
_DOUBLINGS = 7  # of that test. A design that needs more is too close to a limit for any forecast
_LEAST_GROWTH = 3  # of the budget. With less, it is mostly luck that sets a second study apart from the first


@frozen
class ProbablyBest:
    """It `gains` so much on the answer, and a study with this `budget` should confirm it or one as good."""

    point: sbb.Point
    gains: float
    budget: float | None
    makes_a_fallback: bool


def probably_best(result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> ProbablyBest | None:
    """A longer test confirms a design with less room, so the best design for each length gives a chain.

    On a fine lattice the answer is one of its many links, and the next gains little. It is a fallback only if the next
    link is far better: a long test failed or was not made, or the designs are far apart.
    """
    outlook = _Outlook(result, answer, study)
    size = abs(result.cost or 0.0 if result.value is None else result.value)
    point = outlook.best(Aim(outlook.surface, np.inf, _PROBABLY))
    if point is None or (gains := outlook.gain(point)) < max(_NOTABLE * size, study.options.tolerance(size)):
        return None
    is_far_better = gains >= USEFUL_GAP * size
    makes_a_fallback = is_far_better and outlook.gain(outlook.next_link() or point) >= USEFUL_GAP * size
    return ProbablyBest(point, gains, outlook.budget_for(point), makes_a_fallback)


class _Outlook:
    def __init__(self, result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> None:
        self._result = result
        self._answer = answer
        self._study = study
        self._rng = study.rng("advice")
        self._known = [answer, *(each.answer for each in study.certificates)]
        lattice = Lattice(study.problem)
        self.surface = Surface(study, Region.of_latest_runs(study, lattice, answer))
        # The answer may be far from the limits, where a surface round it says little.
        if (nearer := self.best(Aim(self.surface, np.inf, _PROBABLY))) is not None:
            self.surface = Surface(study, Region.of_latest_runs(study, lattice, nearer))

    def gain(self, point: sbb.Point) -> float:
        return self.surface.gain(point, on=self._answer)[0]

    def best(self, aim: Aim) -> sbb.Point | None:
        """The best design that meets the aim, if it is clearly better than the answer."""
        found = shortlist(aim, _REACH, self._rng, self._known)
        is_better = found.goals < found.goals[0] + self.gain(found.best)
        designs = found.designs[is_better & (found.scores <= 0).all(axis=1)]
        return next(filter(self._is_credible, points_of(designs)), None)

    def _is_credible(self, point: sbb.Point) -> bool:
        """Neither its own runs nor the guarantee may speak against it, as the summary quotes them too."""
        gain, error = self.surface.gain(point, on=self._answer)
        seen = sbb.Alternative(self._result, self._study, point)
        is_contradicted = seen.runs and (seen.misses or (seen.loss or 0.0) > 0)
        return gain > _CLEARLY * error and not (is_contradicted or seen.is_denied(gain) or self._may_jump(point))

    def _may_jump(self, point: sbb.Point) -> bool:
        """The fit knows a label by its own runs, which may just have missed the rare event that another label met."""
        problem = self._study.problem
        settings = zip(problem.space.variables, point, self._answer, strict=True)
        if all(variable.ordered or at == own for variable, at, own in settings):
            return False
        forecaster = Forecaster(self._study, 1 - self._result.confidence)
        forecasts = (forecaster.of_limit(point, limit) for limit in problem.limits)
        return any(each.mean + each.error > 0 for each in forecasts if each is not None)

    def next_link(self) -> sbb.Point | None:
        return next(filter(None, map(self.best, self._longer_tests(_CAUTION))), None)

    def budget_for(self, point: sbb.Point) -> float | None:
        """Even odds will do, since a longer study also searches better and may find another design as good."""
        passed = (test for test in self._longer_tests(0.0) if (test.scores(np.array([point])) <= 0).all())
        if (test := next(passed, None)) is None:
            return None
        return max(test.runs / _LONG_TEST, _LEAST_GROWTH * self._result.observations)

    def _longer_tests(self, caution: float) -> Iterator[Aim]:
        runs = _LONG_TEST * self._result.observations
        first = Aim.of_a_test(self.surface, runs, 1 - self._result.confidence, caution)
        return (evolve(first, runs=runs * 2**doublings) for doublings in range(_DOUBLINGS + 1))
