"""The course of every sampled run: search, confirm the limits, certify a gap, and estimate the value."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from typing import Protocol

import sbbcore as sbb

from ._batches import ration_batches
from ._census import Census
from ._elimination import Elimination
from ._floor import says_little
from ._more_scenarios import meet_more_scenarios
from ._sizes import StandardSizes

Decision = sbb.Attempt | str | None
"""None for a round of search, an attempt at a certificate, or a reason to end the run."""

_SPENT = 0.25  # of the run. With less than this left and nothing to do, it is the budget that has ended it


class Steps(Protocol):
    """What differs between the kinds of proof. Each yield is a decision, and resumes when that has been carried out."""

    def search(self) -> Iterator[Decision]:
        """Until the answer is worth judging. After a setback it is asked again, and may have nothing to add."""

    def confirm(self) -> Generator[Decision, None, sbb.Point | None]:
        """Test designs against the limits. Returns the one to certify, or None to search on."""

    def certify(self, answer: sbb.Point) -> Generator[Decision, None, bool]:
        """Returns whether the run is over. It is not if the answer has lost its place, or a later try may do better."""


class Course(StandardSizes):
    """The schedule behind `planned`, `balanced` and `stages`, which differ in their `steps`.

    If it `tests_gap_further`, the runs that a certificate leaves go to meeting more scenarios.
    """

    def __init__(
        self,
        steps: Callable[[sbb.Study, Census], Steps],
        *,
        trusts_bounds: bool = False,
        tests_gap_further: bool = False,
    ) -> None:
        super().__init__(trusts_bounds=trusts_bounds)
        self.tests_gap_further = tests_gap_further
        self._steps = steps
        self._decisions: Iterator[Decision] = iter(())
        self._sitting: tuple[sbb.Study, int | None] | None = None
        self._eliminations: dict[sbb.Certificate, Elimination] = {}

    def _course(self, study: sbb.Study) -> Iterator[Decision]:
        steps = self._steps(study, self.census)
        ration_batches(study)
        while True:
            yield from steps.search()
            study.gateway.wait()  # a search that has ended early may have a batch under way
            answer = yield from steps.confirm()
            if answer is None:
                continue
            study.nominate(answer)
            if (yield from steps.certify(answer)):
                yield reason_to_end(study)  # the core then estimates the value, in `value_runs`

    def decide(self, study: sbb.Study) -> Decision:
        if self._sitting != (study, study.options.budget):  # a resumed study takes up a larger budget
            self._sitting = study, study.options.budget
            self._decisions = self._course(study)
        return next(self._decisions, "undecided")

    def begin_again(self) -> None:
        """The next decision is the first of a new course."""
        self._sitting = None

    def pursue(self, certificate: sbb.Certificate, target: float, study: sbb.Study) -> bool:
        if certificate not in self._eliminations:
            self._eliminations = {certificate: Elimination(certificate, study, self._compared(certificate, study))}
        if certificate.scope == "limits" and certificate.confirmed:
            return False
        if self._eliminations[certificate].step(target):
            return True
        has_later_looks = certificate.scope != "limits" and certificate.plan is not None and not certificate.plan.final
        stands = (
            certificate.gap < math.inf and study.answer == certificate.answer and not says_little(certificate, study)
        )
        return self.tests_gap_further and has_later_looks and stands and meet_more_scenarios(certificate, study)

    def _compared(self, certificate: sbb.Certificate, study: sbb.Study) -> int:
        """About how many subsets a certificate must clear, where no plan says how long to look at each."""
        if certificate.plan is not None or certificate.scope != "global":
            return 0 if certificate.plan else len(certificate.comparisons)
        subsets = self.census.count(study, certificate.answer).subsets
        return int(subsets) if subsets < math.inf else 0


def reason_to_end(study: sbb.Study) -> str:
    """Once nothing is left to do."""
    if study.history and (latest := study.history[-1]).gap is not None and latest.gap <= latest.target:
        return "gap"
    # A single stage is planned for all that is left, though it may turn out quicker than the clock had suggested.
    has_single_stage = any(each.scope == "local" and each.plan and each.plan.final for each in study.certificates)
    is_spent = study.capacity - study.gateway.spent < _SPENT * study.capacity
    if is_ended_by_time(study) and (is_spent or has_single_stage):
        return "time"
    if is_spent:
        return "budget"
    return "settled" if study.options.certify == "none" else "undecided"


def is_ended_by_time(study: sbb.Study) -> bool:
    return study.capacity - study.gateway.spent < study.gateway.left
