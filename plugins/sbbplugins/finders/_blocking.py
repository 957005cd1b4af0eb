"""Blocking, as in the design of experiments.

The designs of a block run on the same replications (common random numbers), so the noise that they share cancels
when they are compared. Each block takes fresh replications, so that no few scenarios steer the whole search.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.surfaces import HUGE, Floats, Ints

PARALLEL_RUNS = 32  # experiments come in multiples of this where they can, so that so many workers are never idle

_FIRST_REPLICATION = 2**20  # clear of those that the partition and racing count up from 0
_OTHERS_REPLICATIONS = 2**25  # from here on they are those of other finders, and of schedules
_SPARED_SHARE = 4  # the last 1/4 of a round's worth of the budget is left to whoever else needs it
_FEWEST_DESIGNS = 3  # in a block, to tell its effect from a design's own noise
_OUTLIER = 10  # times the median variance of a block; such a design would lend its noise to the block's effect


@frozen(eq=False)
class SampleMean:
    """One design's results in one block, which is known by its first replication.

    `mean` is the goal's in `count` replications, and infinite if the design failed. `squares` is its residual sum of
    squares once the effect of each replication on the whole block is taken out, with `freedom` degrees of freedom.
    `excesses` has the mean by which each limit is missed.
    """

    point: sbb.Point
    block: int
    count: int
    mean: float
    squares: float
    freedom: float
    excesses: Floats

    @property
    def runs(self) -> sbb.Runs:
        return sbb.Runs(self.point, self.block, self.block + self.count)


Experiment = Generator[Sequence[sbb.Runs], None, list[SampleMean]]
"""Yields rounds of runs for the core to make, and returns what they showed."""


class Experimenter:
    """Gives each block its replications, and reads the results."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        searched, earlier = study.gateway.observations.rows[sbb.SEARCH].values(), len(study.reused)
        reused = (index + 1 for rows in searched for index, row in rows.items() if row < earlier)
        self._next_replication = max([_FIRST_REPLICATION, *(end for end in reused if end < _OTHERS_REPLICATIONS)])

    def observe(self, blocks: Sequence[Mapping[sbb.Point, int]], *, nominate: bool = False) -> Experiment:
        """Run each block, which maps designs to their numbers of replications.

        With `nominate`, the best of these designs so far becomes the answer after each round.
        """
        planned = [self._assign_replications(block) for block in blocks]
        unread = deque(planned)
        samples: list[SampleMean] = []
        for wanted, waiting in self._in_rounds(planned):
            yield wanted
            while unread and (not waiting or all(map(self._has_run, unread[0]))):
                samples += self.read(unread.popleft())
            if nominate:
                self._nominate_best(samples, unread[0] if unread else [])
        return samples

    def run(self, blocks: Sequence[Mapping[sbb.Point, int]]) -> Iterator[Sequence[sbb.Runs]]:
        """The same, for one who reads the observations itself."""
        for wanted, _ in self._in_rounds([self._assign_replications(block) for block in blocks]):
            yield wanted

    def _in_rounds(self, planned: list[list[sbb.Runs]]) -> Iterator[tuple[list[sbb.Runs], int]]:
        """Each round's runs, and how many are left waiting."""
        waiting = [
            sbb.Runs(runs.point, replication, replication + 1)
            for block in planned
            for runs in block
            for replication in range(runs.start, runs.stop)
        ]
        while waiting:
            size = self._round_size(len(waiting))
            wanted, waiting = waiting[:size], waiting[size:]
            yield wanted, len(waiting)

    def _nominate_best(self, samples: list[SampleMean], unfinished_block: list[sbb.Runs]) -> None:
        finished = [runs for runs in unfinished_block if self._has_run(runs)]
        samples = samples + self.read(finished)
        if samples:
            self._study.nominate(samples[rank_samples(samples)[0]].point)

    def _has_run(self, runs: sbb.Runs) -> bool:
        return not self._study.gateway.missing([runs])

    def _assign_replications(self, block: Mapping[sbb.Point, int]) -> list[sbb.Runs]:
        first = self._next_replication
        self._next_replication += max(block.values())
        return [sbb.Runs(point, first, first + count) for point, count in block.items()]

    def _round_size(self, waiting: int) -> int:
        """The study's pace. A remainder joins the last round, since a short round would leave workers idle."""
        pace = self._study.pace
        wanted = waiting if waiting < 2 * pace else pace
        affordable = self._study.gateway.left - pace // _SPARED_SHARE
        return int(max(1, min(wanted, affordable)))

    def read(self, block: list[sbb.Runs]) -> list[SampleMean]:
        """A two-way analysis of variance, by design and replication, on the replications that all have had."""
        gateway = self._study.gateway
        problem = self._study.problem
        goals = [gateway.values(runs, problem.goal) for runs in block]
        finite = [values for values in goals if np.isfinite(values).all()]
        shared = min(map(len, finite), default=0)
        has_residuals = shared > 1 and len(finite) >= _FEWEST_DESIGNS
        effects = _replication_effects(np.array([values[:shared] for values in finite])) if has_residuals else None

        samples = []
        for runs, values in zip(block, goals, strict=True):
            squares = freedom = 0.0
            if effects is not None and np.isfinite(values).all():
                squares = shared * (values[:shared] - effects).var()
                freedom = (shared - 1) * (1 - 1 / len(finite))
            excesses = np.array([gateway.values(runs, limit).mean() for limit in problem.limits])
            samples.append(SampleMean(runs.point, runs.start, len(values), values.mean(), squares, freedom, excesses))
        return samples


def _replication_effects(table: Floats) -> Floats:
    """What each replication (column) adds at all designs (rows) alike."""
    deviations = table - table.mean(axis=1, keepdims=True)
    squares = (deviations**2).sum(axis=1)
    effects: Floats = deviations[squares <= _OUTLIER * np.median(squares)].mean(axis=0)
    return effects


def rank_samples(samples: Sequence[SampleMean]) -> Ints:
    """The samples from best to worst: by their violation of the limits, then by the goal less its block's median."""
    goals = np.array([sample.mean for sample in samples]).clip(-HUGE, HUGE)
    violations = np.array([sample.excesses for sample in samples]).clip(0, HUGE).sum(axis=1)
    blocks = np.array([sample.block for sample in samples])
    for block in np.unique(blocks):
        goals[blocks == block] -= np.median(goals[blocks == block])
    return np.lexsort((goals, violations))


def is_clearly_better(study: sbb.Study, one: SampleMean, other: SampleMean, standard_errors: float) -> bool:
    """In the goal, by so many standard errors of the paired differences. The two must be of one block and count."""
    if not np.isfinite(one.mean):
        return False
    goal = study.problem.goal
    gains = study.gateway.values(other.runs, goal) - study.gateway.values(one.runs, goal)
    return bool(gains.mean() > standard_errors * gains.std() / np.sqrt(len(gains)))
