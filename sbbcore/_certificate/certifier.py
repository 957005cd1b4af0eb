"""The certificates of a sampled run. The schedule says when to make one and where to observe. The error probability,
the subsets and the fresh streams stay here, so that no use of a certificate's methods can make a claim false."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.claims import Claims
from sbbcore._certificate.proved import ProvedCertificate
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._errors import Exhausted, ModelError
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point
from sbbcore._simulation.budget import Budget
from sbbcore._tree.incumbent import Incumbent

if TYPE_CHECKING:
    from sbbcore._study import Study

_KEPT_FOR_AUDITS = 4  # runs of the value's reserve, for repeating two pairs at the end


class Certifier:
    """Each certificate has a new stream, and its own share of δ."""

    def __init__(self, study: Study, claims: Claims, budget: Budget, incumbent: Incumbent) -> None:
        self._study = study
        self._claims = claims
        self._budget = budget
        self._incumbent = incumbent
        self._schedule = study.plugins.schedule
        self._decision: Attempt | str | None = None
        self._open: Certificate | None = None
        self._valued_early: dict[Point, int] = {}

    @property
    def verdict(self) -> Verdict:
        return self._claims.verdict()

    @property
    def final_verdict(self) -> Verdict:
        return self._claims.verdict(is_final=True)

    @property
    def start_delta(self) -> float:
        """The error probability that is set aside for keeping the start."""
        return self._claims.start_delta

    def read_again(self) -> None:
        """Widen the gaps that later scenarios have shown too narrow."""
        self._claims.read_again()

    def is_due(self) -> bool:
        """Whether this iteration goes to a certificate, or to ending the run, rather than to the search."""
        is_retracing = self._budget.is_retracing  # a last batch was cut to fit, and is made just so again
        if is_retracing and self._budget.left <= (0 if self._study.options.batch else self._study.pace):
            self._budget.next_sitting()
        if self._open is not None and self._incumbent.is_eligible(self._open.answer):
            return True
        self._open = None
        self._incumbent.refresh()
        with self._schedule as schedule:
            self._decision = decision = schedule.decide(self._study)
        if not isinstance(decision, Attempt | str | None) or decision in ("global", "local"):
            what = (
                f"must give None, an sbb.Attempt such as sbb.Attempt('local'), or a reason to end, not {decision!r:.80}"
            )
            raise self._schedule.fault("decide", what)
        return decision is not None

    def certify(self) -> str | None:
        """Begin a certificate, or do a round of work on the present one. Returns the reason to end the run, if any."""
        decision = self._decision
        only_confirms = isinstance(decision, Attempt) and decision.scope == "limits"
        if self._open is not None:
            self._incumbent.hold(self._open.answer)
            self._open = self._open if self._goes_on(self._open) else None
        elif self._budget.is_retracing and not only_confirms:  # here an earlier sitting ended its search
            self._budget.next_sitting()
        elif not isinstance(decision, Attempt):
            return decision
        elif self._incumbent.point is not None:
            self._claims.read_again()
            self._open = self._claims.begin(self._incumbent.point, decision, self._budget.capacity - self._budget.spent)
            self._value_early(self._open)
        return None

    def _value_early(self, certificate: Certificate) -> None:
        """Where a single stage can no longer change the answer, its value's runs go out with it and fill its gaps."""
        study, budget = self._study, self._budget
        plan = certificate.plan
        is_last = certificate.scope == "local" and plan is not None and plan.final and not study.problem.limits
        has_batches_to_spare = study.options.batch is not None and budget.most_batches == math.inf
        is_shared = study.options.start is not None or study.partition.bounded  # the reserve, with these or their audit
        count = budget.reserved - _KEPT_FOR_AUDITS
        if is_last and has_batches_to_spare and not is_shared and count > _KEPT_FOR_AUDITS:
            budget.reserved -= count
            self._valued_early[certificate.answer] = count
            study.gateway.start([Runs(certificate.answer, 0, count, study.value_stream)])

    def _goes_on(self, certificate: Certificate) -> bool:
        """Do a round of work, and say whether there is more."""
        if isinstance(certificate, ProvedCertificate):
            return certificate.advance(math.inf if self._study.options.batch else self._study.pace)  # full batches
        target = self._claims.target(certificate)
        with self._schedule as schedule:
            has_worked = schedule.pursue(certificate, target, self._study)
        gap = certificate.gap
        has_new_answer = self._incumbent.point != certificate.answer
        if not has_worked or gap <= target or has_new_answer or not self._incumbent.is_eligible(certificate.answer):
            self._claims.read_again()  # before the schedule decides what comes next
        was_widened = certificate.gap > gap  # so there is something to do after all
        return (has_worked or was_widened) and not has_new_answer

    def estimates(
        self, seconds: float, start: Point | None, recheck: Callable[[], None]
    ) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The goal and the outputs at the answer. If these runs cost it its place, those of the next best.

        The audits `recheck` the model first. As many runs as the value's are left for the user's `start`.
        """
        self._study.gateway.abandon()
        self._claims.read_again()
        answer = self.verdict.answer
        if answer is None or seconds <= 0:
            return None, {}
        self._budget.release(seconds)
        with contextlib.suppress(Exhausted):
            recheck()
        left = self._budget.left
        if start not in (None, answer) and left > 1:
            left /= 2
        with self._study.plugins.sizes as sizes:
            count = self._valued_early.get(answer) or int(min(sizes.value_runs(seconds, self._study), left))
        valued = dict.fromkeys([answer, answer if start is None else start])
        with contextlib.suppress(Exhausted):  # together, so that they take one round
            self._study.gateway.start(Runs(each, 0, count, self._study.value_stream) for each in valued)
        found = self._claims.estimate(answer, count)
        if self.verdict.answer == answer:
            return found
        with contextlib.suppress(Exhausted, ModelError):  # the start's runs have been made, and must be charged
            self._study.gateway.wait()
        can_go_on = self._budget.left and self._budget.seconds_left > 0
        return self.estimates(seconds, start, recheck) if can_go_on else (None, {})
