"""One population: CMA-ES (Hansen and Ostermeier 2001) on the ordinal variables, rounded to the lattice.

Each categorical variable has probabilities of its own, learnt as in the cross-entropy method. Limits enter as an
adaptive penalty. Each design gets one replication: a large population averages the noise, and its mean is the answer.
"""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import HALF_STEP, HUGE, MOST_VARIABLES, Floats, Ints, Region, points_of

from ._blocking import Experimenter, Rounds

BLOCK_SIZE = 16  # designs that share a replication: enough to rank them, and few enough that no scenario steers
_RECENT = 10  # generations, which show a population's shape
_REDRAWS = 10  # of a design outside the box, before it is moved to the edge, where a population would stick
_LEAST_SCALE = 0.3  # steps; a repair may move even a variable on which the population agrees

# A limit's penalty, in units of the goal's ranks, moves until about half of the designs meet the limit.
_PENALTY_GROWTH = 1.25  # in a generation, so it can cross its range in about twenty
_LEAST_PENALTY = 0.1
_MOST_PENALTY = 10
# Ties in rank, as between the winners of two blocks, go by value and then by lot.
_VALUE_WEIGHT = 0.05  # less than one rank of a block
_LOT_WEIGHT = 1e-6

_ELITE_DIVISOR = 3  # the best third of a generation sets the probabilities
_LEARNING_RATE = 0.3  # so they average about three generations' noise
_EXPLORATION = 0.01  # probability that is spread over all options, so that none dies out

# A population has converged when most of its designs are the same.
_DECIDED_PROBABILITY = 0.75
_CONVERGED_SPREAD = 0.6  # steps


class Population:
    """`centre` is its mean, as a feasible design."""

    def __init__(self, region: Region, size: int, rng: np.random.Generator) -> None:
        """It starts at the region's centre, with a standard deviation of half of each radius."""
        self._lattice = lattice = region.lattice
        self._size = size
        self._rng = rng
        self._centre = region.centre
        self._spreads = (np.minimum(region.radii, lattice.sizes / 2) / 2)[lattice.ordinal]
        self._strategy = self._new_strategy() if lattice.ordinal_count else None
        self._recent: deque[Floats] = deque(maxlen=_RECENT)
        self._probabilities = {
            axis: np.full(int(lattice.sizes[axis]), 1 / lattice.sizes[axis]) for axis in lattice.categorical
        }
        self._penalties: Floats | float = 1.0
        self.has_converged = False

    @property
    def centre(self) -> sbb.Point:
        return tuple(self._centre.tolist())

    @property
    def region(self) -> Region:
        """The box in which a uniform law has the spread of the latest generations."""
        moves = np.vstack(self._recent) - self._centre
        return Region.spanning(self._lattice, self._centre, moves * np.sqrt(3 / len(moves)))

    def generation(self, study: sbb.Study, experimenter: Experimenter) -> Rounds:
        """Draw designs, run each once, and move the distribution towards the better ones."""
        draws, targets = self._draw()
        scales = targets.std(axis=0) + _LEAST_SCALE * self._lattice.steps
        designs = self._lattice.towards(targets, scales, self._centre)

        blocks = [points_of(block) for block in np.array_split(designs, max(1, self._size // BLOCK_SIZE))]
        made = yield from experimenter.run([dict.fromkeys(block, 1) for block in blocks])
        measures = study.problem.measures
        values = [
            np.array([[study.gateway.values(runs[point], measure).item() for measure in measures] for point in block])
            for block, runs in zip(blocks, made, strict=True)
        ]
        self._adapt_penalties(np.vstack(values))
        self._update(draws, designs, self._fitness(values), scales)
        self._recent.append(targets)

    def _new_strategy(self) -> Any:
        """CMA-ES in coordinates in which the first standard deviations are 1."""
        from cmaes import CMA, SepCMA  # it imports scipy.stats, which is slow

        lattice = self._lattice
        mean = (self._centre - lattice.low)[lattice.ordinal] / self._spreads
        ends = -HALF_STEP, (lattice.sizes - HALF_STEP)[lattice.ordinal]
        box = np.column_stack([end / self._spreads for end in ends])
        seed = int(self._rng.integers(2**32))
        if lattice.dimension > MOST_VARIABLES:  # some variable is always outside, so redrawing would not help
            return SepCMA(mean, 1.0, box, n_max_resampling=0, seed=seed, population_size=self._size)
        return CMA(mean, 1.0, box, n_max_resampling=_REDRAWS, seed=seed, population_size=self._size)

    def _draw(self) -> tuple[Floats, Floats]:
        """CMA-ES's draws in its own coordinates, and whole designs in positions that are yet to be rounded."""
        lattice = self._lattice
        draws = np.array([self._strategy.ask() if self._strategy else () for _ in range(self._size)])
        targets = np.tile(self._centre.astype(float), (self._size, 1))
        targets[:, lattice.ordinal] = self._positions(draws)
        for axis, probabilities in self._probabilities.items():
            targets[:, axis] = lattice.low[axis] + self._rng.choice(len(probabilities), self._size, p=probabilities)
        return draws, targets

    def _positions(self, draws: Floats) -> Floats:
        positions: Floats = self._lattice.low[self._lattice.ordinal] + draws * self._spreads
        return positions

    def _adapt_penalties(self, values: Floats) -> None:
        excesses = values[:, 1:].clip(-HUGE, HUGE)
        most_miss = (excesses > 0).mean(axis=0) > 1 / 2
        mean_misses = excesses.mean(axis=0) > 0
        factors = np.where(most_miss | mean_misses, _PENALTY_GROWTH, 1 / _PENALTY_GROWTH)
        self._penalties = np.clip(self._penalties * factors, _LEAST_PENALTY, _MOST_PENALTY)

    def _fitness(self, values_by_block: list[Floats]) -> Floats:
        """Lower is better. Ranks are taken within each block, where the common noise cancels."""
        penalised = []
        for values in values_by_block:
            violations = np.maximum(values[:, 1:], 0)
            ranks = np.array([_ranks(column) for column in [values[:, 0], *violations.T]])
            penalised.append(ranks[0] + (self._penalties * ranks[1:].T).sum(axis=1))
        by_value = _ranks(np.vstack(values_by_block)[:, 0])
        by_lot = self._rng.random(self._size)
        fitness: Floats = np.concatenate(penalised) + _VALUE_WEIGHT * by_value + _LOT_WEIGHT * by_lot
        return fitness

    def _update(self, draws: Floats, designs: Ints, fitness: Floats, scales: Floats) -> None:
        lattice = self._lattice
        elite = designs[np.argsort(fitness)[: self._size // _ELITE_DIVISOR]]
        mean = elite[0].astype(float)
        if self._strategy:
            self._strategy.tell(list(zip(draws, fitness, strict=True)))
            mean[lattice.ordinal] = self._positions(self._strategy.mean)
        for axis, old in self._probabilities.items():
            frequencies = np.bincount(elite[:, axis] - lattice.low[axis], minlength=len(old)) / len(elite)
            new = (1 - _LEARNING_RATE) * old + _LEARNING_RATE * frequencies + _EXPLORATION / len(old)
            self._probabilities[axis] = new / new.sum()
            mean[axis] = lattice.low[axis] + new.argmax()
        self._centre = lattice.towards(mean[None], scales, elite[0])[0]

        is_decided = all(each.max() > _DECIDED_PROBABILITY for each in self._probabilities.values())
        is_narrow = bool((designs.std(axis=0) < _CONVERGED_SPREAD * lattice.steps)[lattice.ordinal].all())
        self.has_converged = is_decided and is_narrow


def _ranks(values: Floats) -> Floats:
    """Mid-ranks, scaled to lie between 0 and 1."""
    ordered = np.sort(values)
    below = np.searchsorted(ordered, values, "left")
    not_above = np.searchsorted(ordered, values, "right")
    return (below + not_above) / (2 * len(values))
