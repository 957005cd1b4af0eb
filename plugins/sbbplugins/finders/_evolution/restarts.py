"""CMA-ES with restarts, and the choice among the regions that its populations end in.

IPOP-CMA-ES (Auger and Hansen 2005) doubles the population at each restart. Here the budget is known, so the first
population is the largest that can converge within it, and later ones share what is left.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Generator, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import Ints, Lattice

from .._blocking import PARALLEL_RUNS, Experiment, Experimenter, SampleMean, is_clearly_better
from .leader import Leader
from .population import WIDE_SPREAD, Population
from .termination import Trend, is_noise

# About as many generations as CMA-ES takes to narrow from the whole box to a few positions.
_BASE_GENERATIONS = 12
_GENERATIONS_PER_VARIABLE = 4
_SMALLEST_POPULATION = 16  # one block; a smaller one is led astray by noise
_LARGEST_POPULATION = 400  # beyond this, restarts find more than a larger population does
# A population is rounded to fill many workers, unless both it and the allowance are too small to afford that.
_SMALL_POPULATION = 20
_SMALL_ALLOWANCE = 800
_MIDDLE = (0.3, 0.7)  # shares of each range between which the first population starts, so that it covers the box

_NOISE_CHECKS = 5  # in a population's expected life; each costs up to a generation
_SHORTEST_PERIOD = 4  # generations between two checks
_CHECKED_BLOCKS_SMALL = 2  # blocks that a check runs again, in a small generation and in a large one
_CHECKED_BLOCKS_LARGE = 4
_OVERTIME = 0.7  # of the allowance, for a population that still improves: it follows a kinked valley better than a fit

# The final comparison of the regions' centres.
_COMPARISON_DIVISOR = 30  # it gets 1/30 of the allowance
_FEWEST_REPLICATIONS = 3  # for a standard error
_MOST_REPLICATIONS = 200  # regions that so many cannot tell apart are as good as each other
_TO_REPLACE = 1  # standard errors; a close call goes to the incumbent, whose region is better known

# One generation round a winner that no population has been near, to give the fit something to start from.
_NARROW_SPREAD = 0.03
_NARROW_SIZE_PER_VARIABLE = 3  # a slope and a curvature for each variable, and some to spare


class Restarts:
    """`regions` maps the centre of each region to the latest samples round it."""

    def __init__(
        self, study: sbb.Study, lattice: Lattice, experimenter: Experimenter, capacity: int, rng: np.random.Generator
    ) -> None:
        """It keeps the last `capacity` samples of each population."""
        self._study = study
        self._lattice = lattice
        self._experimenter = experimenter
        self._capacity = capacity
        self._rng = rng
        self._generations = _BASE_GENERATIONS + _GENERATIONS_PER_VARIABLE * lattice.dimension
        self.regions: dict[sbb.Point, list[SampleMean]] = {}

    def find_region(
        self, incumbent: sbb.Point, runs_left: Callable[[], float]
    ) -> Generator[Sequence[sbb.Runs], None, tuple[sbb.Point, list[SampleMean]]]:
        """The centre of the best region, and samples round it."""
        allowance = runs_left()
        leader = Leader(self._study, self._experimenter, incumbent if incumbent in self.regions else None)

        for restart in itertools.count():
            is_first = restart == 0
            runs = runs_left() if is_first else runs_left() / 2
            size = self._population_size(runs, allowance)
            start = self._starting_point(incumbent, is_first=is_first)
            population = Population(self._lattice, size, start, WIDE_SPREAD, self._rng)
            samples = yield from self._evolve(population, leader, runs_left, _OVERTIME * allowance)
            self.regions[population.centre] = self.regions.get(population.centre, []) + samples

            # If noise stopped this population, the metamodel makes better use of the rest than another would.
            another_fits = runs_left() > _SMALLEST_POPULATION * self._generations
            if not population.has_converged or not another_fits:
                break

        best = yield from self._select(incumbent, allowance)
        self._study.nominate(best.point)
        if not self.regions[best.point]:
            size = max(_SMALLEST_POPULATION, _NARROW_SIZE_PER_VARIABLE * self._lattice.dimension)
            population = Population(self._lattice, size, np.array(best.point), _NARROW_SPREAD, self._rng)
            self.regions[best.point] = yield from population.generation(self._experimenter)
        return best.point, [*self.regions[best.point], best]

    def _population_size(self, runs: float, allowance: float) -> int:
        size = int(np.clip(runs / self._generations, _SMALLEST_POPULATION, _LARGEST_POPULATION))
        if size <= _SMALL_POPULATION and allowance <= _SMALL_ALLOWANCE:
            return size
        return PARALLEL_RUNS * max(1, round(size / PARALLEL_RUNS))

    def _starting_point(self, incumbent: sbb.Point, *, is_first: bool) -> Ints:
        """At first the user's start, or else somewhere in the middle. After that, anywhere."""
        lattice = self._lattice
        anchor = np.array(incumbent)
        shares = self._rng.uniform(*_MIDDLE, len(anchor)) if is_first else self._rng.random(len(anchor))
        if is_first and self.regions.get(incumbent) == []:  # only the user's start is a region without samples
            return anchor
        target = np.where(lattice.ordinal, lattice.window[0] + shares * (lattice.window_sizes - 1), anchor)
        start: Ints = lattice.towards(target[None], lattice.window_sizes, anchor)[0]
        return start

    def _evolve(
        self, population: Population, leader: Leader, runs_left: Callable[[], float], overtime: float
    ) -> Experiment:
        """Run generations until the population converges, sees only noise or has used up its runs."""
        period = max(_SHORTEST_PERIOD, self._generations // _NOISE_CHECKS)
        recent: deque[SampleMean] = deque(maxlen=self._capacity)
        trend = Trend()
        for generation in itertools.count(1):
            samples = yield from leader.evolve(population)
            recent += samples
            trend.add(samples)

            if generation % period == 0:
                blocks = _blocks_to_check(samples)
                repeats = yield from self._experimenter.observe([_once_each(block) for block in blocks])
                recent += repeats
                if is_noise(blocks, repeats):
                    break

            extension = overtime if trend.is_improving(period) else 0.0
            if population.has_converged or runs_left() + extension <= 0:
                break
        return list(recent)

    def _select(self, incumbent: sbb.Point, allowance: float) -> Generator[Sequence[sbb.Runs], None, SampleMean]:
        """Run the regions' centres in one block."""
        replications = 1
        if len(self.regions) > 1:
            affordable = allowance / _COMPARISON_DIVISOR / len(self.regions)
            replications = int(np.clip(affordable, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS))
        samples = yield from self._experimenter.observe([dict.fromkeys(self.regions, replications)])

        best = min(samples, key=lambda sample: sample.mean)
        held = next((sample for sample in samples if sample.point == incumbent), None)
        if held is None or len(samples) == 1 or not np.isfinite(held.mean):
            return best
        return best if is_clearly_better(self._study, best, held, _TO_REPLACE) else held


def _once_each(samples: list[SampleMean]) -> dict[sbb.Point, int]:
    return {sample.point: 1 for sample in samples}


def _blocks_to_check(generation: list[SampleMean]) -> list[list[SampleMean]]:
    is_small = len(generation) < 2 * PARALLEL_RUNS
    count = _CHECKED_BLOCKS_SMALL if is_small else _CHECKED_BLOCKS_LARGE
    blocks = sorted({sample.block for sample in generation})[:count]
    return [[sample for sample in generation if sample.block == block] for block in blocks]
