"""Blocking, as in the design of experiments.

The designs of a block run on the same replications (common random numbers), so the noise that they share cancels
when they are compared. Each block takes fresh replications, so that no few scenarios steer the whole search.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence

import sbbcore as sbb

_FIRST_REPLICATION = 2**20  # clear of those that the partition and racing count up from 0
_OTHERS_REPLICATIONS = 2**25  # from here on they are those of other finders, and of schedules
_SPARED_SHARE = 4  # the last 1/4 of a round's worth of the budget is left to whoever else needs it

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
        wanted = waiting if waiting < 2 * pace else pace
        affordable = self._study.gateway.left - pace // _SPARED_SHARE
        return int(max(1, min(wanted, affordable)))
