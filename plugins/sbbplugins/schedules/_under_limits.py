"""The steps of a simulation under limits. A cheap, confirmed design comes first, and a gap gets what that leaves."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import sbbcore as sbb

from ._batches import has_few_batches, whole_batches
from ._census import Census
from ._chain import Chain, confirmed_answer
from ._cheaper_boxes import split_cheaper_boxes
from ._course import Decision
from ._elimination import reserve_for_renewal
from ._gaps import MOST_NEIGHBOURS
from ._ladder_rivals import rivals_beside_the_ladder
from ._looks import FIRST_LOOK, THOROUGH_LOOK
from ._pilot import look_for_noise
from ._prospects import may_close
from ._reuse import SearchLeft
from ._ripeness import is_hopeless, seems_infeasible
from ._rivals import MOST_RIVALS, plausible, rivals_of
from ._which_gap import WhichGap

# The search's share of the runs that it and the tests have. Its loss grows with the variables, and theirs does not.
_EVEN_VARIABLES = 6  # with so many, the two would get the same
_MOST_SEARCH_SHARE = 0.4
_MOST_BATCHED_SHARE = 0.55  # once it is rounded up to whole batches: about half
_LEAST_SEARCH = 30  # runs, and as many for each variable beyond the second, to narrow a wide box
_SETTLED_SHARE = (
    1 / 3
)  # of that, after which a search that has settled stops. That saves `critical_care` a quarter of its excess
_GAP_SHARE = 1 / 8  # of the run. The tests then need a fifteenth more room
_MOST_GAP_SHARE = 1 / 2  # where the neighbours are many,
_ROOM_FOR_ANY_GAP = 1500  # and the run has at least so many observations
# With a gap to reach, the run may end long before its budget. It then goes in cycles, until the gap seems within reach.
_FIRST_CYCLE = 500
_CYCLE_GROWTH = 3
_EARLY_SHARE = 0.03  # of the run, for a safe design in the middle of the search, should the run be interrupted
# Without a gap to reach, runs that are left look for a rare event at the answer: up to so many, or this share of all.
_MOST_WATCHED = 2000
_WATCHED_SHARE = 0.5


class UnderLimits:
    def __init__(self, study: sbb.Study, census: Census) -> None:
        self._study = study
        self._census = census
        self._gap = WhichGap(study, census)
        self._chain = Chain(study)
        self._has_target = study.options.gap is not None
        self._cycle_end = float(_FIRST_CYCLE) if self._has_target else math.inf
        self._has_searched = False
        self._needs_search = True

    def search(self) -> Iterator[Decision]:
        if not self._needs_search:
            return
        study = self._study
        is_first, self._has_searched = not self._has_searched, True
        began = study.gateway.spent
        share = self._search_share() * (SearchLeft(study).if_settled() if is_first else 1.0)
        wants_safe_design = is_first and not self._has_target and not study.options.batch
        while True:
            has_no_answer = study.answer is None or seems_infeasible(study.answer, study)
            if study.partition.record_set is None or (has_no_answer and is_hopeless(study)):
                yield "infeasible"
            study.end_search_at(began + self._in_batches(share * (self._tests_end() - began)))
            yield None
            if wants_safe_design and 2 * study.gateway.spent >= study.horizon:
                wants_safe_design = False
                yield from self._chain.safe_design(_EARLY_SHARE * study.capacity)
            end = began + _SETTLED_SHARE * (study.horizon - began) if study.settled else study.horizon
            if study.answer is not None and study.gateway.spent + study.pace / 2 >= end:
                break
        yield from look_for_noise(study)

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        study = self._study
        self._needs_search = True
        yield from self._chain.tests(self._tests_end(), takes_long_shots=not self._has_target)
        yield from self._chain.last_resorts(min(self._cycle_end, study.capacity - 1))
        answer = confirmed_answer(study)
        if answer is None or self._may_improve(answer):
            self._cycle_end = _CYCLE_GROWTH * max(study.gateway.spent, _FIRST_CYCLE) if self._has_target else math.inf
            return None
        self._needs_search = False
        spent = study.gateway.spent
        yield from self._watch_for_rare_events(answer, THOROUGH_LOOK, spent + (self._tests_end() - spent) / 2)
        return confirmed_answer(study)

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        study = self._study
        surface = self._chain.surface()
        global_gap = 0.0
        if surface is not None and not study.problem.goal.weights:
            global_gap = split_cheaper_boxes(answer, surface, study)
        rivals = [*rivals_of(answer, self._chain), *rivals_beside_the_ladder(answer, study)]
        if not (yield from self._gap.certify(answer, rivals, global_gap)):
            return False
        wanted = THOROUGH_LOOK if self._has_target else min(_MOST_WATCHED, _WATCHED_SHARE * study.capacity)
        yield from self._watch_for_rare_events(answer, wanted, study.capacity - reserve_for_renewal(answer, study))
        return confirmed_answer(study) == answer

    def _search_share(self) -> float:
        count = max(2, len(self._study.problem.space.variables))
        least = _LEAST_SEARCH * (count - 1) / max(1, self._tests_end())
        return min(_MOST_SEARCH_SHARE, max(least, count / (count + _EVEN_VARIABLES)))

    def _in_batches(self, runs: float) -> float:
        """Of few batches, the search gets whole ones. With one less, `critical_care` has a quarter more excess."""
        batch = self._study.options.batch
        if batch is None or not has_few_batches(self._study):
            return runs
        return min(batch * math.ceil(runs / batch), max(runs, _MOST_BATCHED_SHARE * self._tests_end()))

    def _tests_end(self) -> float:
        study, kept = self._study, self._for_the_gap()
        end = min(self._cycle_end, study.capacity - kept)
        return (whole_batches(end, study) or end) if kept > 1 and has_few_batches(study) else end

    def _for_the_gap(self) -> float:
        """The runs to keep back. Costs alone give a gap, which runs can narrow only if the designs are far apart."""
        study = self._study
        problem = study.problem
        if study.options.certify == "none" or study.capacity == math.inf:
            return 0.0
        is_all_cost = not problem.goal.weights
        least = float(is_all_cost)  # so that the run does not end before costs have given their gap
        are_far_apart = may_close(study) or problem.space.continua or self._census.listing(study) is not None
        if is_all_cost and not are_far_apart:
            return least
        further_rungs = len(problem.space.long_axes) * (1 if is_all_cost else 4)  # of three each way, or the cheap way
        designs = min(MOST_NEIGHBOURS, 2 * len(problem.space.variables) + further_rungs)
        designs += 0 if is_all_cost else MOST_RIVALS
        wanted = max(_GAP_SHARE, FIRST_LOOK * designs / study.capacity)
        is_asked_for = self._has_target or study.options.certify != "auto"
        most = _MOST_GAP_SHARE if is_asked_for or study.capacity >= _ROOM_FOR_ANY_GAP else _GAP_SHARE
        return wanted * study.capacity if wanted <= most else least

    def _may_improve(self, answer: sbb.Point) -> bool:
        """Whether more search is worth more than a gap would be now."""
        study = self._study
        spent = study.gateway.spent
        if not self._has_target:  # a limit that does not bind has needed few runs, and the goal may need more
            is_local = self._gap.scope(answer) != "global"
            return bool(study.problem.goal.weights) and is_local and self._tests_end() - spent > _GAP_SHARE * spent
        surface = self._chain.surface()
        if surface is None or spent > 2 * study.patience or self._cycle_end >= study.capacity - self._for_the_gap():
            return False
        found = self._chain.best(plausible(surface))
        gain, _ = surface.gain(found.best, on=answer)
        return found.meets_aim and gain > study.options.tolerance(found.goals[0] + gain)

    def _watch_for_rare_events(self, answer: sbb.Point, wanted: float, until: float) -> Iterator[sbb.Attempt]:
        """A confirmation may have needed few runs. It is read again after these, and made anew if they met a jump."""
        study = self._study
        if all(study.gateway.observations.range_of(limit, 0.0) for limit in study.problem.limits):
            return
        made = study.gateway.observations.count(answer)
        more = int(whole_batches(min(wanted - made, until - study.gateway.spent, study.gateway.left), study))
        unmade = list(study.gateway.missing([sbb.Runs(answer, 0, int(wanted))]))[: max(0, more)]
        study.gateway.run(sbb.Runs(answer, index, index + 1) for _, index, _ in unmade)
        if unmade:
            yield from self._chain.renewal(answer)
