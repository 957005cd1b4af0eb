"""Which gap a simulation's runs go to, and the attempts at it."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence

import sbbcore as sbb

from . import _gaps as gaps
from ._batches import has_few_batches, is_worth_a_round
from ._census import Census
from ._course import Decision, is_ended_by_time
from ._floor import says_little
from ._looks import FIRST_LOOK
from ._prospects import is_promising, is_within_reach, may_close
from ._rehearsal import rehearse


class WhichGap:
    """A global gap gets the runs if it is asked for, if the designs are few, or if the bounds are forecast to make it
    useful. Otherwise a local gap gets them, and valid bounds get one cheap look."""

    def __init__(self, study: sbb.Study, census: Census) -> None:
        self._study = study
        self._census = census
        self._has_target = study.options.gap is not None

    def scope(self, answer: sbb.Point) -> str:
        study = self._study
        if study.options.certify in ("local", "none"):
            return study.options.certify
        count = self._census.count(study, answer)
        if count.subsets < math.inf and (count.all_points or study.options.certify == "global" or is_promising(study)):
            return "global"
        return "local"

    def certify(
        self, answer: sbb.Point, rivals: Sequence[sbb.Point], in_sight: float = 0.0
    ) -> Generator[Decision, None, bool]:
        """False if the answer has lost its place on the way. A local gap counts the `rivals` too.

        Where the costs show a global gap `in_sight` that is wider than the one asked for, an attempt might never end.
        """
        study = self._study
        scope = self.scope(answer)
        is_free = self._has_target and study.options.certify == "auto" and scope == "local"
        if is_free and in_sight > gaps.target_gap(study, answer) and not may_close(study):
            return (yield from self.certify_locally(answer, rivals))
        count = self._census.count(study, answer)
        subsets = count.subsets
        if scope == "global" and not (count.all_points or study.options.certify == "global" or is_within_reach(study)):
            scope = "local"  # the search has given the bounds their chance
        if scope == "none":
            return True
        is_bounded = subsets < math.inf and study.options.certify != "local"
        listed = self._census.listing(study)
        if scope == "global" and listed and has_few_batches(study) and study.problem.goal.weights:
            yield from filter(None, [gaps.single_stage(study, answer, rivals, listed)])
            return study.answer == answer
        if scope == "global" or (is_bounded and not study.problem.goal.weights):  # costs alone give that a local gap
            answer = rehearse(study, answer, "global") if self._has_target else answer
            yield gaps.sequential(study, answer, "global", subsets, rivals)
            if not says_little(study.certificates[-1], study):
                return study.answer == answer
        elif (
            is_bounded
            and is_worth_a_round(gaps.GLANCE_SHARE * study.capacity, study)
            and (glance := gaps.glance(study, subsets))
        ):
            yield glance
        return study.answer == answer and (yield from self.certify_locally(answer, rivals))

    def certify_locally(self, answer: sbb.Point, rivals: Sequence[sbb.Point]) -> Generator[Decision, None, bool]:
        study = self._study
        designs = len(gaps.neighbours_of(study, answer, rivals)) + 1
        has_room_for_more_looks = study.capacity - study.gateway.spent > 3 * FIRST_LOOK * designs
        # A single stage claims nothing until it is finished, and a clock is too vague to plan one by.
        has_open_end = is_ended_by_time(study) or self._has_target
        # A ladder's savings differ a hundredfold, so the runs should go to the largest that is not yet ruled out.
        has_unlike_savings = bool(study.problem.space.continua) and not study.problem.goal.weights
        wants_more_looks = has_unlike_savings or (has_open_end and has_room_for_more_looks)
        if wants_more_looks and not has_few_batches(study) and 1 < designs <= gaps.MOST_NEIGHBOURS:
            answer = rehearse(study, answer, "local") if self._has_target else answer
            yield gaps.sequential(study, answer, "local", designs, rivals)
        elif (attempt := gaps.single_stage(study, answer, rivals)) is not None:
            yield attempt
        return study.answer == answer
