"""The steps of a model with strong bounds: a search, and then one certificate that may look at any time."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from typing import Literal

import sbbcore as sbb

from ._census import Census
from ._course import Decision
from ._floor import can_fall_back
from ._gaps import MOST_NEIGHBOURS
from ._looks import FIRST_LOOK, THOROUGH_LOOK
from ._ripeness import is_due, is_hopeless, is_ripe, seems_infeasible
from ._which_gap import WhichGap

_AFTER_REJECTION = 1 / 4  # of what is left, for the search to settle on another answer
# A local gap gets the first share of the run, or what its first looks need, unless that is more than the second.
_LOCAL_SHARES = 0.08, 0.3
_FIRST_LOOKS = 1.3  # so that the closest neighbours can have a second
_CONFIRMING_SHARE = 1 / 4
_FIRST_LOCAL_LOOK = 12  # runs that are kept for each neighbour, before the pilot takes its part
_PILOT_OF_RUN = 1 / 4
_PILOT_OF_REST = 1 / 3
_MANY_SUBSETS = 20  # with more, or with too few runs to give each 50, the whole set is compared first
_RUNS_PER_SUBSET = 50

Scope = Literal["global", "local"]


class Balanced:
    """Where a global guarantee is within reach, the search has up to half of the run; under limits, a third.

    Elsewhere the answer is all that can be improved, and the search leaves only what a local guarantee needs.
    """

    def __init__(self, study: sbb.Study, census: Census) -> None:
        self._study = study
        self._census = census
        self._gap = WhichGap(study, census)
        self._scope: Scope | None = None
        self._has_better_rival = False

    def search(self) -> Iterator[Decision]:
        study = self._study
        if self._has_better_rival:  # the certificate has found the next answer itself
            return
        spent = study.gateway.spent
        resume = spent + _AFTER_REJECTION * (study.capacity - spent) if self._scope else 0.0
        self._scope = None
        while True:
            if study.gateway.spent >= resume or study.settled:
                if (reason := self._reason_to_end()) is not None:
                    yield reason
                self._scope = self._scope_if_ready()
                if self._scope is not None:
                    return
            yield None

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        """The certificate confirms the limits itself, on the runs that it needs of the answer in any case."""
        yield from ()
        return self._study.answer

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        study = self._study
        assert self._scope is not None
        yield self._attempt(answer, self._scope)
        if self._falls_back(study.certificates[-1]) and (yield from self._gap.certify_locally(answer, ())):
            return True
        is_rejected = answer in study.rejected or answer in study.gateway.excluded
        self._has_better_rival = study.answer != answer and not is_rejected
        return study.answer == answer and not is_rejected

    def _falls_back(self, latest: sbb.Certificate) -> bool:
        """Whether a local gap is to follow, because this attempt at a global one has come to nothing."""
        study = self._study
        has_no_gap = latest.scope == "global" and latest.confirmed and latest.gap == math.inf
        return has_no_gap and study.answer == latest.answer and can_fall_back(latest.answer, study.gateway.left, study)

    def _reason_to_end(self) -> str | None:
        study = self._study
        if study.answer is None or seems_infeasible(study.answer, study):
            return "infeasible" if is_hopeless(study) else None
        needs_no_certificate = study.options.certify == "none" and not study.problem.limits
        return "settled" if needs_no_certificate and is_ripe(study) and study.options.gap is not None else None

    def _scope_if_ready(self) -> Scope | None:
        study = self._study
        answer = study.answer
        needs_no_certificate = study.options.certify == "none" and not study.problem.limits
        if answer is None or seems_infeasible(answer, study) or needs_no_certificate:
            return None
        if is_ripe(study) or is_due(study):
            can_be_global = self._census.count(study, answer).subsets < math.inf
            if can_be_global and study.options.certify in ("auto", "global"):
                if not (is_due(study) or study.closed):
                    return None
                study.end_search_at(study.gateway.spent)
                return "global"
        elif study.horizon < math.inf:
            return None
        neighbours = len(study.problem.space.neighbours(answer, MOST_NEIGHBOURS))
        reserve = _reserve(neighbours, study.capacity, limited=bool(study.problem.limits))
        study.end_search_at(study.capacity - reserve)
        is_time = reserve > 0 and study.gateway.spent + study.pace / 2 >= study.horizon
        return "local" if is_time or (is_ripe(study) and study.options.gap is not None) else None

    def _attempt(self, answer: sbb.Point, scope: Scope) -> sbb.Attempt:
        study = self._study
        is_local = scope == "local"
        subsets = len(study.problem.space.neighbours(answer, MOST_NEIGHBOURS) if is_local else study.partition)
        left = study.capacity - study.gateway.spent
        # Designs share their scenarios, so a rare one may have passed them all by. The answer has to meet many.
        spare = max(0, left - _FIRST_LOCAL_LOOK * subsets * is_local)
        pilot = min(THOROUGH_LOOK, study.capacity * _PILOT_OF_RUN, spare * _PILOT_OF_REST)
        study.gateway.run([sbb.Runs(answer, 0, int(pilot))])
        if is_local:
            return sbb.Attempt("local")
        if FIRST_LOOK * subsets > left:
            return sbb.Attempt("global", start="root")
        if self._has_better_rival:
            return sbb.Attempt("global", start="latest")
        are_many = subsets > min(_MANY_SUBSETS, 1 + study.gateway.left / _RUNS_PER_SUBSET)
        return sbb.Attempt("global", start="overview" if are_many else "partition")


def _reserve(neighbours: int, capacity: float, *, limited: bool) -> float:
    """The observations to keep for a local guarantee, if that costs little enough, and for confirming the limits."""
    if capacity == math.inf:
        return 0.0
    least, most = (share * capacity for share in _LOCAL_SHARES)
    first_looks = _FIRST_LOOKS * FIRST_LOOK * (neighbours + 1)
    is_affordable = first_looks <= most and neighbours < MOST_NEIGHBOURS
    for_the_gap = max(first_looks, least) if is_affordable else 0.0
    return for_the_gap + (_CONFIRMING_SHARE * capacity if limited else 0.0)
