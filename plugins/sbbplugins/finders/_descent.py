"""The search of a black box: find a good region, then refine the answer in it with a Gaussian process."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.schedules import WARM_SHARE
from sbbplugins.surfaces import Lattice

from ._blocking import PARALLEL_RUNS, Experimenter, SampleMean
from ._evolution.leader import Leader
from ._evolution.population import MANY_VARIABLES, WIDE_SPREAD, Population
from ._evolution.restarts import Restarts
from ._reused import reused_samples
from ._surrogate.initial_design import initial_design
from ._surrogate.search import SurrogateSearch
from ._window import narrow_the_window

# Planning.
_ASSUMED_HORIZON = 0.75  # of the budget; used only until the schedule has set `study.horizon`
_OWN_SHARE = 0.96  # of the search's runs; the partition's samples take the rest
# A run that may end at any time is searched in cycles. The first is just long enough for both phases.
_FIRST_CYCLE = 200
_FIRST_CYCLE_PER_VARIABLE = 150
_CYCLE_GROWTH = 2.5  # so each cycle is longer than all before it together
_WORTH_A_RESTART = 1 / 3  # of the runs spent; with fewer left, a new region could not catch up with the old
_NEGLIGIBLE_IMPROVEMENT = 1 / 4  # of the gap asked for; the rest of the gap is left for the certificate's noise

# The global phase.
_FEW_VARIABLES = 3  # up to so many, a Latin hypercube covers the space
_FEW_RUNS_PER_VARIABLE = 90  # with fewer, no population could converge
_INITIAL_DESIGN_SHARE = 0.36  # of a cycle
_SMALLEST_INITIAL_DESIGN = 4
_EVOLUTION_SHARE = 0.45  # of a cycle
_EVOLVED_PERCENT = 80  # of the first fit's samples; the rest is room for the first step's

# The local phase. A fit costs the cube of its samples, so these keep it to tens of milliseconds.
_BASE_SAMPLES = 120
_SAMPLES_PER_VARIABLE = 10
_MOST_SAMPLES = 340
_LONG_CYCLE = 4000  # runs; in a longer cycle the cost of a fit may grow in proportion,
_MOST_FIT_COST = 8  # up to this factor
_MOST_INHERITED = 680  # samples that a first fit takes from the global phase: as many as the largest later fit holds
_FITS = 22  # in a cycle: enough to walk some way, and few enough that each has new data to go on
_FIRST_FIT_WEIGHT = 3  # the fits get runs in the ratio 3 : 4 : 5 …, since later ones have finer differences to tell
_RAPID_GAIN = 3  # standard errors; while fits gain more, more fits help and more replications do not
# The incumbent is beyond doubt in its region after so many fits, if no rival is expected to gain more than this.
_SURE_AGE = 4
_SURE_IMPROVEMENT = 1 / 100  # of a standard error


class Descent:
    """A global phase and then a local one, like Industrial Strength COMPASS (Xu, Nelson and Hong 2010).

    The phases differ from that method's. The global one is CMA-ES with restarts, or a Latin hypercube. The local one
    is Bayesian optimisation: a Gaussian process, with expected improvement and central differences choosing the runs.

    The two phases make a cycle, which plans for all the runs up to `study.horizon`. With a target gap, or without a
    budget, the run may end at any time, so the cycles start short and grow.

    The cycles know only the goal. Limits come here with a space that is too large for the trust region's surfaces, and
    get CMA-ES alone, as very many variables do.
    """

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._lattice = Lattice(study.problem, is_late=lambda: study.gateway.seconds_left <= 0)
        self._experimenter = Experimenter(study)
        self._rng = study.rng("descent")
        self._cycle_end = math.inf

    def rounds(self) -> Iterator[Sequence[sbb.Runs]]:
        study = self._study
        assert study.start is not None
        start = study.reused.answer or study.start
        study.nominate(start)
        yield from narrow_the_window(study, self._lattice, self._experimenter)
        if self._lattice.dimension > MANY_VARIABLES or study.problem.limits:
            yield from self._separable_cma_es(start)
        else:
            yield from self._cycles(start)

    def _cycles(self, start: sbb.Point) -> Iterator[Sequence[sbb.Runs]]:
        study = self._study
        search = self._reused_search(start)
        may_restart = search is None
        while True:
            previous = None if search is None else search.incumbent
            if study.options.gap is not None or study.options.budget is None:
                first_cycle = _FIRST_CYCLE + _FIRST_CYCLE_PER_VARIABLE * self._lattice.dimension
                first_cycle = int(first_cycle * (WARM_SHARE if study.reused else 1))
                self._cycle_end = max(first_cycle, _CYCLE_GROWTH * study.gateway.spent)
            if search is None:
                search = yield from self._global_phase(start, [])
            elif may_restart and self._can_restart():
                search = yield from self._global_phase(search.incumbent, search.samples)
            yield from self._local_phase(search)
            study.nominate(search.incumbent, settled=self._is_settled(search, previous))
            may_restart = True
            yield ()

    def _reused_search(self, start: sbb.Point) -> SurrogateSearch | None:
        """An earlier study's runs stand in for the first global phase."""
        capacity = self._fit_capacity(0)
        samples = reused_samples(self._study, self._experimenter, start, capacity)
        if len(samples) <= 2 * self._lattice.dimension:  # too few to show a slope and a curvature in each variable
            return None
        return SurrogateSearch(self._study, self._lattice, self._experimenter, start, samples, capacity)

    def _global_phase(
        self, incumbent: sbb.Point, samples: list[SampleMean]
    ) -> Generator[Sequence[sbb.Runs], None, SurrogateSearch]:
        """Find the region in which to go on. `samples` are those of the last cycle, if there was one."""
        study = self._study
        lattice = self._lattice
        runs = self._runs_left()
        capacity = self._fit_capacity(runs)

        is_first_cycle = not samples
        has_few_runs = is_first_cycle and runs < _FEW_RUNS_PER_VARIABLE * lattice.dimension
        if lattice.dimension <= _FEW_VARIABLES or has_few_runs:
            allowance = int(max(_SMALLEST_INITIAL_DESIGN, _INITIAL_DESIGN_SHARE * runs))
            anchor = np.array(incumbent)
            new = yield from initial_design(
                lattice, self._experimenter, anchor, allowance, capacity, self._rng, nominate=is_first_cycle
            )
            samples = samples + new
        else:
            reserved = (1 - _EVOLUTION_SHARE) * runs
            restarts = Restarts(study, lattice, self._experimenter, capacity * _EVOLVED_PERCENT // 100, self._rng)
            if not is_first_cycle or study.options.start is not None:
                restarts.regions[incumbent] = samples
            incumbent, samples = yield from restarts.find_region(incumbent, lambda: self._runs_left() - reserved)
        return SurrogateSearch(study, lattice, self._experimenter, incumbent, _most_precise(samples), capacity)

    def _local_phase(self, search: SurrogateSearch) -> Iterator[Sequence[sbb.Runs]]:
        """It ends early once the incumbent is beyond doubt, since the rest is better spent on another region."""
        study = self._study
        fits = 0
        uncounted_fits = 0
        while fits < _FITS:
            runs = self._runs_left()
            weights = range(_FIRST_FIT_WEIGHT + fits, _FIRST_FIT_WEIGHT + _FITS)  # of this fit and those to come
            share = weights[0] / sum(weights)
            yield from search.step(share * runs if runs > 0 else study.pace)

            gains_rapidly = search.age == 0 and search.recent_gain > _RAPID_GAIN * search.standard_error
            if gains_rapidly and uncounted_fits < _FITS:
                uncounted_fits += 1
            else:
                fits += 1
            if _is_beyond_doubt(search) and self._can_restart():
                return

    def _separable_cma_es(self, start: sbb.Point) -> Iterator[Sequence[sbb.Runs]]:
        """For many variables (Ros and Hansen 2008). Its work grows only in proportion to their number."""
        study = self._study
        lattice = self._lattice
        centre = np.array(start)
        has_start = study.options.start is not None or study.reused.answer is not None
        if not has_start:
            middle = np.where(lattice.ordinal, (lattice.low + lattice.high) / 2, centre)
            centre = lattice.towards(middle[None], lattice.sizes, centre)[0]
        leader = Leader(study, self._experimenter, start if has_start else None)
        while True:
            population = Population(lattice, PARALLEL_RUNS, centre, WIDE_SPREAD, self._rng)
            while not population.has_converged:
                yield from leader.evolve(population)
            assert leader.point is not None
            study.nominate(leader.point, settled=study.options.gap is not None)
            centre = np.array(population.centre)

    def _runs_left(self) -> float:
        """The observations that this cycle may still make."""
        study = self._study
        horizon = study.horizon
        if horizon == math.inf:
            horizon = _ASSUMED_HORIZON * (study.options.budget or math.inf)
        is_last_cycle = self._cycle_end > horizon / 2  # a further one would be shorter than this
        end = horizon if is_last_cycle else self._cycle_end
        # The search is stopped at the round nearest to the horizon, and the last runs are of no use without a fit.
        return _OWN_SHARE * (end - study.pace / 2 - study.gateway.spent)

    def _can_restart(self) -> bool:
        return self._runs_left() > _WORTH_A_RESTART * (self._study.gateway.spent + len(self._study.reused))

    def _fit_capacity(self, runs: float) -> int:
        """How many samples a fit may hold, in a cycle of so many runs."""
        usual = min(_BASE_SAMPLES + _SAMPLES_PER_VARIABLE * self._lattice.dimension, _MOST_SAMPLES)
        affordable_cost = np.clip(runs / _LONG_CYCLE, 1, _MOST_FIT_COST)
        return int(usual * affordable_cost ** (1 / 3))

    def _is_settled(self, search: SurrogateSearch, previous: sbb.Point | None) -> bool:
        """Whether a cycle ended with the same incumbent as the last, or with little left to gain."""
        study = self._study
        if study.options.gap is None:  # with no gap to reach, settling could only cut the search short
            return False
        if search.incumbent == previous:
            return True
        values = study.gateway.observations.seen(search.incumbent, study.problem.goal)
        if not len(values):
            return False
        gap = study.options.tolerance(float(values.mean()))
        return search.expected_improvement < _NEGLIGIBLE_IMPROVEMENT * gap


def _is_beyond_doubt(search: SurrogateSearch) -> bool:
    return search.age >= _SURE_AGE and search.expected_improvement <= _SURE_IMPROVEMENT * search.standard_error


def _most_precise(samples: list[SampleMean]) -> list[SampleMean]:
    """Those with the most replications, and then the latest, in their order.

    Every restart that ends in a region adds to its samples, and a fit's memory grows with their square.
    """
    by_count = sorted(range(len(samples)), key=lambda row: samples[row].count)
    return [samples[row] for row in sorted(by_count[-_MOST_INHERITED:])]
