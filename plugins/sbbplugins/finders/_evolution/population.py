"""One population: CMA-ES (Hansen and Ostermeier 2001) on the ordinal variables, rounded to the lattice.

Each categorical variable has probabilities of its own, learnt as in the cross-entropy method. Limits enter as an
adaptive penalty. Each design gets one replication: a large population averages the noise, and its mean is the answer.
"""

from __future__ import annotations

from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import HALF_STEP, HUGE, Floats, Ints, Lattice, points_of

from .._blocking import Experiment, Experimenter, SampleMean

MANY_VARIABLES = 60  # beyond this, the work on a full covariance or a Gaussian process outweighs most simulations
WIDE_SPREAD = 0.25  # a standard deviation, as a share of each range, with which a population covers the whole box

_BLOCK_SIZE = 16  # designs that share a replication: enough to rank them, and few enough that no scenario steers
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

    def __init__(self, lattice: Lattice, size: int, centre: Ints, spread: float, rng: np.random.Generator) -> None:
        """It starts at a feasible design, with a standard deviation of `spread` times each side of the window."""
        self._lattice = lattice
        self._size = size
        self._rng = rng
        self._centre = centre
        self._ranges = (lattice.window_sizes - 1)[lattice.ordinal]
        self._strategy = self._new_strategy(spread) if lattice.ordinal_count else None
        self._probabilities = {
            axis: np.full(int(lattice.sizes[axis]), 1 / lattice.sizes[axis]) for axis in lattice.categorical
        }
        self._penalties: Floats | float = 1.0
        self.has_converged = False

    @property
    def centre(self) -> sbb.Point:
        return tuple(self._centre.tolist())

    def generation(self, experimenter: Experimenter, *, nominate: bool = False) -> Experiment:
        """Draw designs, run each once, and move the distribution towards the better ones.

        With `nominate`, the best design drawn is the answer meanwhile.
        """
        draws, targets = self._draw()
        scales = targets.std(axis=0) + _LEAST_SCALE * self._lattice.steps
        designs = self._lattice.towards(targets, scales, self._centre)

        blocks = [points_of(block) for block in np.array_split(designs, max(1, self._size // _BLOCK_SIZE))]
        samples = yield from experimenter.observe([dict.fromkeys(block, 1) for block in blocks], nominate=nominate)
        values = _values_by_block(blocks, samples)

        self._adapt_penalties(np.vstack(values))
        self._update(draws, designs, self._fitness(values), scales)
        return samples

    def _new_strategy(self, spread: float) -> Any:
        """CMA-ES in coordinates in which each side of the window has the length 1."""
        from cmaes import CMA, SepCMA  # it imports scipy.stats, which is slow

        lattice = self._lattice
        mean = (self._centre - lattice.low)[lattice.ordinal] / self._ranges
        margins = HALF_STEP / self._ranges
        box = np.column_stack([-margins, (lattice.sizes - 1)[lattice.ordinal] / self._ranges + margins])
        seed = int(self._rng.integers(2**32))
        if lattice.dimension > MANY_VARIABLES:  # some variable is always outside, so redrawing would not help
            return SepCMA(mean, spread, box, n_max_resampling=0, seed=seed, population_size=self._size)
        return CMA(mean, spread, box, n_max_resampling=_REDRAWS, seed=seed, population_size=self._size)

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
        positions: Floats = self._lattice.low[self._lattice.ordinal] + draws * self._ranges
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


def _values_by_block(blocks: list[list[sbb.Point]], samples: list[SampleMean]) -> list[Floats]:
    """For each design, a row of the goal and then the limits. One that was drawn twice in a block was run once."""
    unread = iter(samples)
    values = []
    for block in blocks:
        at = {point: next(unread) for point in dict.fromkeys(block)}
        values.append(np.array([[at[point].mean, *at[point].excesses] for point in block]))
    return values


def _ranks(values: Floats) -> Floats:
    """Mid-ranks, scaled to lie between 0 and 1."""
    ordered = np.sort(values)
    below = np.searchsorted(ordered, values, "left")
    not_above = np.searchsorted(ordered, values, "right")
    return (below + not_above) / (2 * len(values))
