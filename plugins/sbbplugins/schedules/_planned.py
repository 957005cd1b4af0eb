"""The steps of a simulation without limits. What the search leaves goes to the gap that the runs can buy."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import sbbcore as sbb
from sbbplugins.intervals import fewest_values

from . import _gaps as gaps
from ._batches import LEAST_BEFORE_THE_VALUE, has_few_batches
from ._census import Census
from ._course import Decision
from ._ladder_rivals import rivals_beside_the_ladder
from ._local_share import MODEST_SHARE, LocalShare
from ._pilot import look_for_noise
from ._reuse import SearchLeft
from ._ripeness import LEAST_SEARCH, due_at, is_due, is_ripe
from ._which_gap import WhichGap

_MOST_LOCAL_SHARE = 0.5  # that the shortest looks may take. With more neighbours there is no local gap
_FEW_RUNS_PER_VARIABLE = 60  # with fewer, each run taken from the search costs much, and a gap would say little
_SCREENING_RUNS = 8  # for each of a few designs, on average


class Planned:
    """Every look of its certificates is planned from earlier runs, and so gets a fixed-sample confidence bound."""

    def __init__(self, study: sbb.Study, census: Census) -> None:
        self._study = study
        self._census = census
        self._gap = WhichGap(study, census)
        self._local_share = LocalShare(study)
        self._search_left = SearchLeft(study)
        self._has_target = study.options.gap is not None
        self._shortest_look = max(gaps.SHORTEST_LOOK, fewest_values(study))
        self._neighbour_counts: dict[sbb.Point, int] = {}
        self._has_searched = False

    def search(self) -> Iterator[Decision]:
        study = self._study
        if self._has_searched and study.answer is not None:  # the certificate has found the next answer itself
            return
        self._has_searched = True
        while not self._has_searched_enough():
            yield "infeasible" if study.partition.record_set is None else None
        yield from look_for_noise(study)

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        yield from ()
        return self._study.answer

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        return self._gap.certify(answer, rivals_beside_the_ladder(answer, self._study))

    def _has_searched_enough(self) -> bool:
        study = self._study
        if study.answer is None:
            return False
        scope = self._gap.scope(study.answer)
        is_settled = is_ripe(study, self._search_left.if_settled())
        share = self._search_left.at(study.answer)
        if scope == "global":
            # A short search cannot afford to be cut off before the end that it has planned for.
            study.end_search_at(study.gateway.spent if is_due(study, share) else due_at(study, share))
            return is_due(study, share) or (is_settled and study.closed) or self._has_screened(study.answer)
        study.end_search_at(share * study.capacity * (1 - self._share_to_keep(study.answer, scope)))
        if study.horizon < study.capacity and study.gateway.spent + study.pace / 2 >= study.horizon:
            return True
        may_become_global = study.options.certify == "global" and study.partition.bounded
        return is_settled and self._has_target and not may_become_global

    def _has_screened(self, answer: sbb.Point) -> bool:
        """Among few designs the search only has to find the contenders. The rehearsal then chooses among them.
        Without this, near ties take a fifth more runs in `guarantees few`."""
        study = self._study
        count = self._census.count(study, answer)
        if not self._has_target or study.partition.bounded or not count.all_points:
            return False
        has_seen_all = len(study.gateway.observations.rows[sbb.SEARCH]) + len(study.gateway.excluded) >= count.subsets
        is_long_enough = study.gateway.spent + len(study.reused) >= max(LEAST_SEARCH, _SCREENING_RUNS * count.subsets)
        return has_seen_all and is_long_enough and study.gateway.observations.is_noisy

    def _share_to_keep(self, answer: sbb.Point, scope: str) -> float:
        """Of the run, for all that follows the search."""
        problem = self._study.problem
        if scope == "none":
            return 0.0
        if answer not in self._neighbour_counts:
            self._neighbour_counts = {answer: len(problem.space.neighbours(answer, gaps.MOST_NEIGHBOURS))}
        designs = self._neighbour_counts[answer] + 1
        capacity = self._study.capacity
        shortest = (self._shortest_look + 1) * designs / capacity
        glance = gaps.GLANCE_SHARE if self._study.partition.bounded else 0.0
        if not self._can_spare(shortest) or not 1 < designs <= gaps.MOST_NEIGHBOURS:
            return 2 * glance
        return glance + max(self._in_rounds(shortest), self._local_share.of_the_run(answer, designs))

    def _in_rounds(self, share: float) -> float:
        """What must be kept so that this share is sure to be left. The search ends with a whole round, or else with a
        batch that is cut short, and whose other places are lost."""
        study = self._study
        batch, capacity = study.options.batch, study.capacity
        if batch is None or not has_few_batches(study):
            return share + study.pace / capacity
        searched = max(LEAST_BEFORE_THE_VALUE, math.ceil(capacity / batch)) - math.ceil(share * capacity / batch)
        return max(share, 1 - searched * batch / capacity)

    def _can_spare(self, share: float) -> bool:
        """Whether the search can do without this share of the run, which the shortest looks of a local gap take."""
        study = self._study
        runs_per_variable = (1 - share) * study.capacity / len(study.problem.space.variables)
        is_asked_for = self._has_target or study.options.certify != "auto"
        is_starved = runs_per_variable < _FEW_RUNS_PER_VARIABLE and not is_asked_for
        return share <= (MODEST_SHARE if is_starved else _MOST_LOCAL_SHARE)
