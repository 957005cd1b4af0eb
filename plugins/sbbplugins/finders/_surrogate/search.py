"""The search within one region: fit a metamodel, name its best design, and run what would teach it most."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import TINY, Lattice, points_of

from .._blocking import PARALLEL_RUNS, Experimenter, SampleMean
from .acquisition import Acquisition
from .candidates import shortlist
from .central_differences import antithetic_pairs
from .extra_designs import best_proposal, unbeaten_start
from .metamodel import Metamodel

# A step's runs come in equal batches, one design to a batch. More variables need more designs to show a slope.
_FEWEST_BATCHES = 8
_BASE_BATCHES = 12
_BATCHES_PER_VARIABLE = 1.6
_FEWEST_BATCHES_PER_VARIABLE = 1.5  # even if that overdraws the allowance
_MOST_BATCHES = 64  # so that the training data hold several steps
_FILLS_WORKERS = 0.6  # of `PARALLEL_RUNS`: a larger allowance is rounded to a multiple of them,
_FEWEST_WHEN_ROUNDED = 4  # but to no fewer batches than one pair and the two below
_COMPULSORY_BATCHES = 2  # for the incumbent and the predicted best

_EVEN_DIMENSION = 4  # with so many ordinal variables, half of the batches go to antithetic pairs; with more, more
_PAIRS_PER_BLOCK = 5  # with the centre, about twice an ordinary block
_PAIR_SIGNAL = 1.3  # standard errors, times the root of the dimension, by which a pair's step should change the goal
_PAIR_PROGRESS = 2  # times the recent gain is the least such change, so that a long slope is descended quickly
_WIDENING = 1 / 2  # of that change, for each fit that has left the incumbent in place,
_MOST_WIDENING = 3  # up to this factor, beyond which a pair leaves the region that is fitted
_GAIN_MEMORY = 0.7  # a gain is remembered for about three fits
_NOTABLE_COMMON_NOISE = 1 / 4  # of the other noise

# Which samples stay in the training data.
_NEAR_CHANGES = 2  # a sample within so many of a pair's changes from the best is worth its full count
_OLDEST_WORTH = 0.5  # relative to the newest
_CORE_SAMPLES = 20  # the lowest samples, with so many more for each variable, are enough for a fit;
_CORE_PER_VARIABLE = 8
_TOWERING = 100  # those so many times higher would only keep it from closing in


class SurrogateSearch:
    """Bayesian optimisation in a trust region, in batches, with some of each batch spent on central differences.

    `incumbent` has been the best design for `age` fits, and `expected_improvement` is the largest of any rival.
    `recent_gain` is what the last few fits gained in the goal, and `standard_error` that of the latest sample means.
    """

    def __init__(
        self,
        study: sbb.Study,
        lattice: Lattice,
        experimenter: Experimenter,
        incumbent: sbb.Point,
        samples: list[SampleMean],
        capacity: int,
    ) -> None:
        """It starts from these `samples`, and carries at most `capacity` of them from one fit to the next."""
        self._study = study
        self._lattice = lattice
        self._experimenter = experimenter
        self._capacity = capacity
        self._rng = study.rng("finish", study.gateway.spent)
        self._proposals_read = len(study.candidates)
        self._model: Metamodel | None = None
        self.incumbent = incumbent
        self.samples = samples
        self.age = 0
        self.expected_improvement = math.inf
        self.recent_gain = 0.0
        self.standard_error = 0.0

    def step(self, allowance: float) -> Iterator[Sequence[sbb.Runs]]:
        """One fit, then about so many observations."""
        study = self._study
        extra = best_proposal(study, study.candidates[self._proposals_read :], self.incumbent)
        self._proposals_read = len(study.candidates)

        model = self._model = Metamodel(self._lattice, self.samples, self._model)
        acquisition = self._choose_incumbent(model)
        study.nominate(self.incumbent)
        extra += unbeaten_start(study, self.incumbent)

        batches, replications = self._divide(allowance, len(extra))
        self.standard_error = math.sqrt(model.process.noise / replications)
        change = self._detectable_change(model, replications)
        blocks = self._plan(model, acquisition, batches, replications, change, extra)

        kept = self._most_informative(model, change)
        new = yield from self._experimenter.observe(blocks)
        self.samples = kept + new

    def _choose_incumbent(self, model: Metamodel) -> Acquisition:
        study = self._study
        candidates = shortlist(self._lattice, model, np.array(self.incumbent), self._rng)
        points = points_of(candidates.designs)
        usable = np.array([point not in study.rejected and point not in study.gateway.excluded for point in points])
        if not usable.any():
            usable[:] = True
        eligible = np.arange(len(points)) < candidates.observed  # the incumbent must have been run

        previous = self.incumbent
        acquisition = Acquisition(
            model, candidates.designs[usable], candidates.predictions[usable], eligible[usable], previous
        )
        self.incumbent = acquisition.incumbent
        self.expected_improvement = acquisition.expected_improvement
        self.age = self.age + 1 if self.incumbent == previous else 0
        before, after = model.means(np.array([previous, self.incumbent]))
        self.recent_gain = max(before - after, _GAIN_MEMORY * self.recent_gain)
        return acquisition

    def _divide(self, allowance: float, extra_designs: int) -> tuple[int, int]:
        """The number of batches, and the replications in each."""
        dimension = self._lattice.dimension
        wanted = min(_BASE_BATCHES + _BATCHES_PER_VARIABLE * dimension, _MOST_BATCHES)
        affordable = max(allowance, _FEWEST_BATCHES_PER_VARIABLE * dimension)
        batches = int(max(_FEWEST_BATCHES, min(wanted, affordable)))
        replications = max(1, round(allowance / batches))
        if allowance > _FILLS_WORKERS * PARALLEL_RUNS:
            runs = PARALLEL_RUNS * round(max(allowance, batches) / PARALLEL_RUNS)
            batches = max(_FEWEST_WHEN_ROUNDED, runs // replications - extra_designs)
        return batches, replications

    def _detectable_change(self, model: Metamodel, replications: int) -> float:
        """By how much a pair's step should change the goal, in order to stand out from the noise."""
        # A random direction shows only 1/dimension of each squared slope.
        error = math.sqrt(self._lattice.dimension * model.process.typical_noise / replications)
        # While the incumbent stands, look further; but not if runs are so few that its close rivals still need them.
        widening = min(1 + _WIDENING * self.age, _MOST_WIDENING, replications)
        return max(widening * (_PAIR_SIGNAL * error + TINY), _PAIR_PROGRESS * self.recent_gain)

    def _plan(
        self,
        model: Metamodel,
        acquisition: Acquisition,
        batches: int,
        replications: int,
        change: float,
        extra: list[sbb.Point],
    ) -> list[Counter[sbb.Point]]:
        """Share the batches between antithetic pairs and the acquisition's choices."""
        centre = acquisition.predicted_best
        groups = self._groups_of_pairs(model, centre, batches, change)
        # Common noise cancels best between close designs, so wide pairs then get blocks of their own, with the centre.
        apart = model.process.common_noise > _NOTABLE_COMMON_NOISE * model.process.noise
        if apart:
            groups = [[centre, *group] for group in groups]
        batches -= sum(len(group) for group in groups)

        blocks = acquisition.plan(max(_COMPULSORY_BATCHES, batches), replications)
        for point in set(extra) - blocks[0].keys():
            blocks[0][point] = replications
        for number, group in enumerate(groups):
            block = Counter(dict.fromkeys(group, replications))
            if apart:
                blocks.append(block)
            else:
                blocks[number % len(blocks)] |= block
        return blocks

    def _groups_of_pairs(
        self, model: Metamodel, centre: sbb.Point, batches: int, change: float
    ) -> list[list[sbb.Point]]:
        """Antithetic pairs for their share of the batches, in groups that can share a block."""
        ordinals = self._lattice.ordinal_count
        wanted = round(batches / 2 * ordinals / (ordinals + _EVEN_DIMENSION))
        count = min(wanted, (batches - _COMPULSORY_BATCHES) // 2)
        if not count:
            return []
        pairs = antithetic_pairs(self._lattice, model, np.array(centre), count, change, self._rng)
        groups = math.ceil(count / _PAIRS_PER_BLOCK)
        return [points_of(np.vstack(pairs[first::groups])) for first in range(groups)]

    def _most_informative(self, model: Metamodel, change: float) -> list[SampleMean]:
        """The samples to keep: recent, of many replications, and close in value to the best design."""
        heights = model.fitted - model.fitted.min()
        remoteness = np.maximum(heights / change / _NEAR_CHANGES, 1)

        counts = np.array([sample.count for sample in model.samples])
        recency = np.linspace(_OLDEST_WORTH, 1, len(counts))
        worth = counts / remoteness * recency

        core = np.sort(remoteness)[: _CORE_SAMPLES + _CORE_PER_VARIABLE * self._lattice.dimension]
        rows = np.flatnonzero(remoteness <= _TOWERING * core[-1])
        rows = rows[np.argsort(-worth[rows], kind="stable")[: self._capacity]]
        return [model.samples[row] for row in sorted(rows.tolist())]
