"""The steps of a simulation. What the search and the limits leave goes to the gap that the runs can buy."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import sbbcore as sbb
from sbbplugins.bounds import has_frontier
from sbbplugins.intervals import fewest_values

from . import _gaps as gaps
from ._census import Census
from ._course import Decision, is_ended_by_time
from ._elimination import FIRST_LOOK, THOROUGH_LOOK, reserve_for_renewal
from ._fixed_sequence import FixedSequence, confirmed_answer
from ._floor import says_little
from ._local_share import MODEST_SHARE, LocalShare
from ._prospects import is_promising, may_close
from ._rehearsal import rehearse
from ._reuse import SearchLeft
from ._ripeness import LEAST_SEARCH, due_at, is_due, is_hopeless, is_ripe, seems_infeasible

_MOST_LOCAL_SHARE = 0.5  # that the shortest looks may take. With more neighbours there is no local gap
_FEW_RUNS_PER_VARIABLE = 60  # with fewer, each run taken from the search costs much, and a gap would say little
_CONFIRMING_SHARE = 0.3  # of the run, where the objective is simulated too
_ONLY_CONFIRMING_SHARE = 0.5  # where it is all cost, so that the room needed to confirm is all that can be saved
_EARLY = 1 / 3  # of the search, after which a safe design is confirmed if that takes at most this share of the run:
_EARLY_SHARE = 0.03
_RULING_OUT_SHARE = 0.15  # of what the search leaves, for showing that the few cheaper designs miss a limit
_SPARE_SHARE = 0.3  # of it, after which long shots and the watch for rare events give way to corners that can do so
# Without a gap to reach, runs that are left look for a rare event at the answer: up to so many, or this share of all.
_MOST_WATCHED = 2000
_WATCHED_SHARE = 0.5
_SCREENING_RUNS = 8  # for each of a few designs, on average


class Planned:
    """Every look of its certificates is planned from earlier runs, and so gets a fixed-sample confidence bound.

    A global gap gets the runs if it is asked for, if the designs are few, or if the bounds are forecast to make it
    useful. Otherwise a local gap gets them, and valid bounds get one cheap look.
    """

    def __init__(self, study: sbb.Study, census: Census) -> None:
        self._study = study
        self._census = census
        self._sequence = FixedSequence(study)
        self._local_share = LocalShare(study)
        self._search_left = SearchLeft(study)
        self._has_target = study.options.gap is not None
        self._shortest_look = max(gaps.SHORTEST_LOOK, fewest_values(study))
        self._neighbour_counts: dict[sbb.Point, int] = {}
        self._has_searched = False
        self._has_answer = False

    def search(self) -> Iterator[Decision]:
        if not self._has_searched:
            self._has_searched = True
            yield from self._search()
        elif not self._has_answer:
            yield from self._search_again()

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        answer = yield from self._confirmed_answer()
        self._has_answer = answer is not None
        return answer

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        study = self._study
        if not (yield from self._certify(answer)):
            return False
        if not study.problem.limits:
            return True
        yield from self._watch_for_rare_events(answer, study.capacity - reserve_for_renewal(answer, study))
        return self._best_confirmed(answer) == answer

    def _search(self) -> Iterator[Decision]:
        study = self._study
        has_safe_design = not study.problem.limits
        while not self._has_searched_enough():
            if study.partition.record_set is None:
                yield "infeasible"
            if not has_safe_design and study.gateway.spent > _EARLY * study.horizon:
                has_safe_design = True
                favourite = study.answer
                yield from self._sequence.early(_EARLY_SHARE * study.capacity)
                if favourite is not None:
                    study.nominate(favourite)
            yield None
        if study.answer is not None and not study.gateway.observations.is_noisy:
            # Equal values certify nothing. A rare event may yet show itself; if none does, an audit ends the run.
            study.gateway.run([sbb.Runs(study.answer, 0, int(min(THOROUGH_LOOK, study.gateway.left / 2)))])
            yield None

    def _has_searched_enough(self) -> bool:
        study = self._study
        if study.answer is None:
            return False
        scope = self._scope(study.answer)
        is_settled = is_ripe(study, self._search_left.if_settled()) and not seems_infeasible(study.answer, study)
        share = self._search_left.at(study.answer)
        if scope == "global":
            if share < 1 and self._walks_to_a_new_limit(study.answer):
                share = 1.0
            # A short search cannot afford to be cut off before the end that it has planned for.
            end = due_at(study, share) if share < 1 else study.capacity / 2
            study.end_search_at(study.gateway.spent if is_due(study, share) else end)
            return is_due(study, share) or (is_settled and study.closed) or self._has_screened(study.answer)
        study.end_search_at(share * study.capacity * (1 - self._share_to_keep(study.answer, scope)))
        if study.horizon < study.capacity and study.gateway.spent + study.pace / 2 >= study.horizon:
            return True
        may_become_global = study.options.certify == "global" and study.partition.bounded
        return (is_settled and self._has_target and not may_become_global) or (self._has_target and self._gives_up())

    def _walks_to_a_new_limit(self, answer: sbb.Point) -> bool:
        """A race goes step by step. Once it has left the reused study's answer behind, it may need all its runs."""
        study = self._study
        if not study.problem.limits or has_frontier(study.problem):
            return False
        steps = max(abs(now - then) for now, then in zip(answer, study.reused.answer or answer, strict=True))
        return steps > 1 or seems_infeasible(answer, study)

    def _has_screened(self, answer: sbb.Point) -> bool:
        """Among few designs the search only has to find the contenders. The rehearsal then chooses among them."""
        study = self._study
        count = self._census.count(study, answer)
        if not self._has_target or study.problem.limits or study.partition.bounded or not count.all_points:
            return False
        has_seen_all = len(study.gateway.observations.rows[sbb.SEARCH]) + len(study.gateway.excluded) >= count.subsets
        is_long_enough = study.gateway.spent + len(study.reused) >= max(LEAST_SEARCH, _SCREENING_RUNS * count.subsets)
        return has_seen_all and is_long_enough and study.gateway.observations.is_noisy

    def _gives_up(self) -> bool:
        study = self._study
        return study.answer is not None and seems_infeasible(study.answer, study) and is_hopeless(study)

    def _search_again(self) -> Iterator[Decision]:
        """Nothing is confirmed, so the search gets half of what is left."""
        study = self._study
        if is_hopeless(study):
            yield "infeasible"
        spent = study.gateway.spent
        left = study.capacity - spent
        study.end_search_at(spent + (left / 2 if not self._has_target else min(left / 2, spent)))
        yield None
        while study.gateway.spent < study.horizon and not (self._has_target and is_hopeless(study)):
            has_candidate = study.settled and study.answer is not None and not seems_infeasible(study.answer, study)
            if has_candidate and study.gateway.spent > spent + study.pace:
                return
            yield None

    def _scope(self, answer: sbb.Point) -> str:
        """Which gap the runs go to."""
        study = self._study
        if study.options.certify in ("local", "none"):
            return study.options.certify
        count = self._census.count(study, answer)
        if count.subsets < math.inf and (count.all_points or study.options.certify == "global" or is_promising(study)):
            return "global"
        return "local"

    def _share_to_keep(self, answer: sbb.Point, scope: str) -> float:
        """Of the run, for all that follows the search."""
        problem = self._study.problem
        if not problem.goal.weights:
            return _ONLY_CONFIRMING_SHARE
        confirming = _CONFIRMING_SHARE if problem.limits else 0.0
        if scope == "none":
            return confirming
        if answer not in self._neighbour_counts:
            self._neighbour_counts = {answer: len(problem.space.neighbours(answer, gaps.MOST_NEIGHBOURS))}
        designs = self._neighbour_counts[answer] + 1
        capacity = self._study.capacity
        shortest = (self._shortest_look + 1) * designs / capacity
        glance = gaps.GLANCE_SHARE if self._study.partition.bounded else 0.0
        if not self._can_spare(shortest) or not 1 < designs <= gaps.MOST_NEIGHBOURS:
            return confirming + 2 * glance
        local = self._local_share.of_the_run(answer, designs)
        return confirming + max(shortest, local / 2 if problem.limits else local)

    def _can_spare(self, share: float) -> bool:
        """Whether the search can do without this share of the run, which the shortest looks of a local gap take."""
        study = self._study
        runs_per_variable = (1 - share) * study.capacity / len(study.problem.space.variables)
        is_asked_for = self._has_target or study.options.certify != "auto"
        is_starved = runs_per_variable < _FEW_RUNS_PER_VARIABLE and not is_asked_for
        return share <= (MODEST_SHARE if is_starved else _MOST_LOCAL_SHARE)

    def _confirmed_answer(self) -> Generator[Decision, None, sbb.Point | None]:
        study = self._study
        if study.answer is None or not study.problem.limits:
            return study.answer
        favourite = study.answer
        spent = study.gateway.spent
        left = study.capacity - spent
        if study.problem.goal.weights:
            allowance = left * (1 / 2 if self._scope(favourite) == "global" else 2 / 3)
        else:
            allowance = left * (1 - _RULING_OUT_SHARE if self._scope(favourite) == "global" else 1)
        until = spent + (min(allowance, 2 * study.patience) if self._has_target else allowance)
        can_rule_out = not study.problem.goal.weights and study.options.certify in ("auto", "global")
        spare_until = min(until, spent + _SPARE_SHARE * left) if can_rule_out and may_close(study) else until
        yield from self._sequence.best_design(until, spare_until)
        if (answer := self._best_confirmed(favourite)) is not None:
            yield from self._watch_for_rare_events(answer, spare_until)
        return self._best_confirmed(favourite)

    def _best_confirmed(self, favourite: sbb.Point) -> sbb.Point | None:
        study = self._study
        is_confirmed = self._is_confirmed(favourite)
        is_barred = favourite in study.rejected or favourite in study.gateway.excluded
        return favourite if is_confirmed and not is_barred and study.problem.goal.weights else confirmed_answer(study)

    def _is_confirmed(self, design: sbb.Point) -> bool:
        return any(each.answer == design and each.confirmed for each in self._study.certificates)

    def _watch_for_rare_events(self, answer: sbb.Point, until: float) -> Iterator[sbb.Attempt]:
        """A confirmation may have needed few runs. It is read again after these, and made anew if they met a jump."""
        study = self._study
        if all(study.gateway.observations.range_of(limit, 0.0) for limit in study.problem.limits):
            return
        wanted = THOROUGH_LOOK if self._has_target else min(_MOST_WATCHED, _WATCHED_SHARE * study.capacity)
        made = study.gateway.observations.count(answer)
        more = int(min(wanted - made, until - study.gateway.spent, study.gateway.left))
        unmade = list(study.gateway.missing([sbb.Runs(answer, 0, int(wanted))]))[: max(0, more)]
        study.gateway.run(sbb.Runs(answer, index, index + 1) for _, index, _ in unmade)
        if unmade or not (self._is_confirmed(answer) or answer in study.rejected):
            yield self._sequence.renewal(answer)

    def _certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        """False if the answer has lost its place on the way."""
        study = self._study
        scope = self._scope(answer)
        subsets = self._census.count(study, answer).subsets
        if scope == "none":
            return True
        is_bounded = subsets < math.inf and study.options.certify != "local"
        if scope == "global" or (is_bounded and not study.problem.goal.weights):  # costs alone give that a local gap
            answer = rehearse(study, answer, "global") if self._has_target else answer
            yield gaps.sequential(study, answer, "global", subsets)
            if not says_little(study.certificates[-1], study):
                return study.answer == answer
        elif is_bounded and (glance := gaps.glance(study, subsets)) is not None:
            yield glance
        return study.answer == answer and (yield from self._certify_locally(answer))

    def _certify_locally(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        study = self._study
        designs = len(study.problem.space.neighbours(answer, gaps.MOST_NEIGHBOURS)) + 1
        has_room_for_more_looks = study.capacity - study.gateway.spent > 3 * FIRST_LOOK * designs
        # A single stage claims nothing until it is finished, and a clock is too vague to plan one by.
        has_open_end = is_ended_by_time(study) or self._has_target
        if has_open_end and has_room_for_more_looks and 1 < designs <= gaps.MOST_NEIGHBOURS:
            answer = rehearse(study, answer, "local") if self._has_target else answer
            yield gaps.sequential(study, answer, "local", designs)
        else:
            answer = gaps.pilot_neighbours(study, answer)
            if (attempt := gaps.single_stage(study, answer)) is not None:
                yield attempt
        return study.answer == answer
