"""Blocking, as in the design of experiments.

The designs of a block run on the same replications (common random numbers), so the noise that they share cancels
when they are compared. Each block takes fresh replications, so that no few scenarios steer the whole search.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence

import sbbcore as sbb
from sbbplugins.schedules import has_few_batches

_FIRST_REPLICATION = 2**20  # clear of those that the partition and racing count up from 0
_OTHERS_REPLICATIONS = 2**25  # from here on they are those of other finders, and of schedules
_SPARED_SHARE = 4  # the last 1/4 of a round's worth of the budget is left to whoever else needs it
_LONGEST_LAG = 2  # batches. With one, a single slow run idles the workers in about every fourth
_MOST_UNSEEN = 1 / 6  # of the search, that may be under way. With a third, `rota` has two fifths more excess

Rounds = Iterator[Sequence[sbb.Runs]]
Block = dict[sbb.Point, sbb.Runs]
Experiment = Generator[Sequence[sbb.Runs], None, list[Block]]
"""Yields rounds of runs for the core to make, and returns each design's runs in each block."""


class Experimenter:
    """Gives each block its replications, and asks for them at the study's pace."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        searched, earlier = study.gateway.observations.rows[sbb.SEARCH].values(), len(study.reused)
        reused = (index + 1 for rows in searched for index, row in rows.items() if row < earlier)
        self._next_replication = max([_FIRST_REPLICATION, *(end for end in reused if end < _OTHERS_REPLICATIONS)])
        self._under_way: list[list[sbb.Runs]] = []

    @property
    def lag(self) -> int:
        """So many batches are still under way when `explore` returns. Workers then need not wait for a slow run."""
        study = self._study
        if study.options.batch is None or has_few_batches(study):
            return 0
        return int(min(_LONGEST_LAG, max(1, _MOST_UNSEEN * study.horizon / study.options.batch)))

    def explore(self, blocks: Sequence[Mapping[sbb.Point, int]]) -> Rounds:
        """For a fit, which needs no run in particular. So with `batch`, the blocks are cut or repeated to fill some."""
        study, batch = self._study, self._study.options.batch
        if batch is None or not blocks:
            yield from self.run(blocks)
            return
        count = max(1, round(sum(sum(block.values()) for block in blocks) / batch))
        runs = _by_replication(map(self._assign_replications, itertools.cycle(blocks)))
        for _ in range(count):
            self._under_way = [each for each in self._under_way if study.gateway.missing(each)]
            earlier = list(itertools.chain(*self._under_way))
            room = study.gateway.left - len(earlier)
            to_go = study.horizon - study.gateway.spent - len(earlier)
            wanted = list(itertools.islice(runs, int(max(1, min(batch, room, to_go if to_go >= 1 else batch)))))
            is_last = min(room, to_go - batch / 2) <= len(wanted)
            if is_last or not self.lag:
                yield [*earlier, *wanted]
                continue
            study.gateway.start(wanted)
            self._under_way.append(wanted)
            if len(self._under_way) > self.lag:
                yield self._under_way[0]

    def run(self, blocks: Sequence[Mapping[sbb.Point, int]]) -> Experiment:
        """Each block maps designs to their numbers of replications."""
        planned = [self._assign_replications(block) for block in blocks]
        waiting = [
            sbb.Runs(runs.point, replication, replication + 1)
            for block in planned
            for runs in block.values()
            for replication in range(runs.start, runs.stop)
        ]
        while waiting:
            size = self._round_size(len(waiting))
            yield waiting[:size]
            del waiting[:size]
        return planned

    def _assign_replications(self, block: Mapping[sbb.Point, int]) -> Block:
        first = self._next_replication
        self._next_replication += max(block.values())
        return {point: sbb.Runs(point, first, first + count) for point, count in block.items()}

    def _round_size(self, waiting: int) -> int:
        """A remainder joins the last round, since a short round would leave workers idle."""
        pace = self._study.pace
        wanted = waiting if waiting < 2 * pace and not self._study.options.batch else min(waiting, pace)
        affordable = self._study.gateway.left - pace // _SPARED_SHARE
        return int(max(1, min(wanted, affordable)))


def is_over(study: sbb.Study) -> bool:
    """A search is stopped at the round that is nearest to its horizon."""
    return study.gateway.spent + study.pace / 2 >= study.horizon


def _by_replication(blocks: Iterable[Block]) -> Iterator[sbb.Runs]:
    """So that a block which is cut short loses replications, and not designs."""
    for block in blocks:
        singles = [(index, runs.point) for runs in block.values() for index in range(runs.start, runs.stop)]
        yield from (sbb.Runs(point, index, index + 1) for index, point in sorted(singles, key=lambda each: each[0]))
