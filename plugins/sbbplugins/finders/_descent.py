"""The search of a black box: a trust region, which designs that were found in other ways may challenge."""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.schedules import has_few_batches, is_worth_a_round
from sbbplugins.surfaces import FEW_VARIABLES, Lattice, can_be_fitted, has_runs, lowest_so_far

from ._blocking import Experimenter, Rounds, is_over
from ._challenge import FEWEST_REPLICATIONS, best_proposal, challenge
from ._evolution import SCOUTING_RUNS, evolve_alone, scout
from ._experiments import latin_hypercube, sweep
from ._first_region import first_region
from ._trust_region import TrustRegion

_ASSUMED_HORIZON = 3 / 4  # of the run, until the schedule has set `study.horizon`
_OPEN_ENDED = 200, 150  # runs, and so many for each variable: what a search plans for if a gap may end it early
# Shares of the planned runs.
_MAPPING_SHARE = 1 / 4  # for a hypercube in few variables, which must find the best of several peaks
_FIRST_SHARE = 1 / 16  # for one in more, which it cannot map
_LEAST_STEP_SHARE = 1 / 30
_FIRST_THIRD = 1 / 3  # in which a scout may set out, and as long again. Challengers are heard after that
_CHALLENGE_SHARE = 1 / 40

_HEARINGS_GROWTH = 3  # of the runs, from one to the next. So a search that keeps to its plan has only one
_TO_WIN = 1  # standard errors. A close call goes to the answer, whose region is better known
_STEP_SHARE = 1 / 6  # of the runs so far, so that the steps grow only with the logarithm of the budget
_LEAST_STEP = 6  # runs: two triples
_FITS_OF_A_BATCH = (
    2  # of few, the second in the region that the first has made. With one, `bus` has a third more regret
)


class Descent:
    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._lattice = Lattice(study.problem, is_late=lambda: study.gateway.seconds_left <= 0)
        self._experimenter = Experimenter(study)
        self._first = first_region(study, self._lattice)
        self._trust = TrustRegion(study, self._first)
        self._fewest_runs = 2 * self._lattice.dimension + 2  # for a slope and a curve in each variable
        self._proposals_read = 0

    def rounds(self) -> Rounds:
        study = self._study
        study.nominate(self._trust.centre)
        if not can_be_fitted(self._lattice):
            return evolve_alone(study, self._experimenter, self._first)
        return self._along_limits() if study.problem.limits else self._downhill()

    def _downhill(self) -> Rounds:
        study, trust, dimension = self._study, self._trust, self._lattice.dimension
        mapped = len(study.imported.rows["imported"])
        if not study.reused and mapped < self._first_runs:  # else earlier runs make the first step
            hypercube = latin_hypercube(self._first, self._first_runs, study.rng("hypercube"))
            for wanted in self._experimenter.explore(hypercube):
                yield wanted
                study.nominate(lowest_so_far(study, self._first))
        self._advance(study.gateway.spent + len(study.imported))

        can_scout = dimension > FEW_VARIABLES and self._planned >= SCOUTING_RUNS * dimension and not study.reused
        while study.gateway.spent < _FIRST_THIRD * self._planned:
            yield from self._steps(until=0)
            if can_scout and trust.shares_noise:
                until = study.gateway.spent + _FIRST_THIRD * self._planned
                if region := (yield from scout(study, self._experimenter, self._first, trust.centre, until)):
                    trust.move_to(region)
                break
        while True:
            yield from self._hear_challengers()
            yield from self._steps(until=_HEARINGS_GROWTH * study.gateway.spent, may_settle=True)

    def _along_limits(self) -> Rounds:
        study = self._study
        if study.reused:
            self._advance(0, may_settle=True)
        else:
            yield from self._experimenter.explore(sweep(study))
            if study.imported:
                self._advance(len(study.imported))
        while True:
            horizon = study.horizon if study.horizon < math.inf else 0.0
            runs = max(self._fewest_runs, _STEP_SHARE * study.gateway.spent, _LEAST_STEP_SHARE * horizon)
            runs = self._in_batches(runs)
            yield from self._experimenter.explore(self._trust.experiment(runs))
            self._advance(runs, may_settle=True)

    @property
    def _planned(self) -> float:
        study = self._study
        base, for_each = _OPEN_ENDED
        is_open_ended = study.options.gap is not None or study.capacity == math.inf
        horizon = study.horizon if study.horizon < math.inf else _ASSUMED_HORIZON * study.capacity
        return max(1.0, min(horizon, base + for_each * self._lattice.dimension if is_open_ended else math.inf))

    @property
    def _first_runs(self) -> float:
        share = _MAPPING_SHARE if self._lattice.can_be_mapped else _FIRST_SHARE
        return self._in_batches(min(max(self._fewest_runs, share * self._planned), self._planned / 2))

    def _in_batches(self, runs: float) -> float:
        """Whole ones, if `batch` is given. A first fit needs one beside those that are still under way."""
        study, batch = self._study, self._study.options.batch
        least = 1 if has_runs(study) else 1 + self._experimenter.lag
        return runs if batch is None else batch * max(least, round(runs / batch))

    def _steps(self, until: float, *, may_settle: bool = False) -> Rounds:
        """At least one."""
        gateway = self._study.gateway
        began = min(gateway.spent, self._planned)
        while True:
            runs = max(_LEAST_STEP, _STEP_SHARE * (gateway.spent - began), _LEAST_STEP_SHARE * self._planned)
            runs = self._in_batches(runs)
            was_over = is_over(self._study)
            for wanted in self._experimenter.explore(self._trust.experiment(runs)):
                yield wanted
                if is_over(self._study) and not was_over:  # the last runs are of no use without a fit
                    break
            self._advance(runs, may_settle=may_settle)
            if gateway.spent >= until:
                return

    def _advance(self, runs: float, *, may_settle: bool = False) -> None:
        study = self._study
        fits = _FITS_OF_A_BATCH if has_few_batches(study) and not study.problem.limits else 1
        for _ in range(fits):
            best = self._trust.advance(runs / fits, max(self._planned, study.gateway.spent))
        if best is not None:
            study.nominate(best, settled=may_settle and self._trust.is_settled)

    def _hear_challengers(self) -> Rounds:
        """The best design that other plugins have proposed, and the user's start. Either may lie in a pit so narrow
        that a fit takes it for noise."""
        study, trust = self._study, self._trust
        runs = _CHALLENGE_SHARE * max(self._planned, study.gateway.spent)
        if runs < 2 * FEWEST_REPLICATIONS or not is_worth_a_round(runs, study):
            return
        proposals, self._proposals_read = study.candidates[self._proposals_read :], len(study.candidates)
        start = [study.start] if study.start is not None and study.options.start is not None else []
        challengers = [*best_proposal(study, proposals), *start]
        winner = yield from challenge(study, self._experimenter, trust.centre, challengers, runs, _TO_WIN)
        if winner != trust.centre:
            study.nominate(winner)
            trust.move_to(evolve(trust.region, centre=np.array(winner)))
