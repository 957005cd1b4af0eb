"""The certificates of a sampled run. The schedule says when to make one and where to observe. The error probability,
the subsets and the fresh streams stay here, so that no use of a certificate's methods can make a claim false."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any

from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.claims import Claims
from sbbcore._certificate.proved import ProvedCertificate
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._errors import Exhausted
from sbbcore._plugins.handle import Handle
from sbbcore._problem.subset import Point, Subset
from sbbcore._simulation.budget import Budget
from sbbcore._tree.incumbent import Incumbent


class Certifier:
    """Each certificate has a new stream, and its own share of δ."""

    def __init__(
        self,
        claims: Claims,
        budget: Budget,
        incumbent: Incumbent,
        schedule: Handle,
        pacing: Handle,
        audits: Sequence[Handle],
    ) -> None:
        self._claims = claims
        self._budget = budget
        self._incumbent = incumbent
        self._schedule = schedule
        self._pacing = pacing
        self._audits = audits
        self._decision: Any = None
        # The certificates being worked on, the present one last. Behind it wait those whose answers it may replace.
        self._open: list[Certificate] = []

    @property
    def verdict(self) -> Verdict:
        return self._claims.verdict()

    @property
    def is_provisional(self) -> bool:
        """Whether the schedule means to test a gap further once it is reached."""
        return bool(getattr(self._schedule.plugin, "tests_gap_further", False))

    @property
    def start_delta(self) -> float:
        """The error probability that is set aside for keeping the start."""
        return self._claims.start_delta

    @property
    def final_verdict(self) -> Verdict:
        return self._claims.verdict(is_final=True)

    def is_due(self) -> bool:
        """Whether this iteration goes to a certificate, or to ending the run, rather than to the search."""
        if self._budget.is_retracing and self._budget.left <= self._pacing.call("round_size"):
            self._budget.next_sitting()
        self._open = [each for each in self._open if self._incumbent.is_eligible(each.answer)]
        if self._open:
            return True
        self._incumbent.refresh()
        self._decision = self._schedule.call("decide")
        if not isinstance(self._decision, str | Attempt | None):
            raise self._schedule.fault("decide", f"must give None, a scope or a reason, not {self._decision!r:.80}")
        return self._decision is not None

    def certify(self) -> str | None:
        """Begin a certificate, or do a round of work on the present one. Returns the reason to end the run, if any."""
        if self._open:
            return self._pursue(self._open[-1])
        decision = self._decision
        only_confirms = isinstance(decision, Attempt) and decision.scope == "limits"
        if self._budget.is_retracing and not only_confirms:  # here an earlier sitting ended its search
            self._budget.next_sitting()
        elif decision in ("global", "local") or isinstance(decision, Attempt):
            self._begin(decision)
        else:
            return str(decision)
        return None

    def _begin(self, decision: str | Attempt, subsets: dict[Subset, int] | None = None) -> None:
        answer = self._incumbent.point
        if answer is None:
            return
        scope = decision if isinstance(decision, str) else decision.scope
        if subsets is None or scope != "global":
            subsets = self._claims.rivals(answer, scope, most=self._budget.capacity - self._budget.spent)
        attempt = self._pacing.call("open", scope, len(subsets)) if isinstance(decision, str) else decision
        self._claims.read_again()
        self._open.append(self._claims.begin(answer, attempt, subsets))

    def _pursue(self, certificate: Certificate) -> str | None:
        self._incumbent.hold(certificate.answer)
        if isinstance(certificate, ProvedCertificate):
            if not certificate.advance(self._pacing.call("round_size")):
                self._open.pop()
            return None
        target = self._claims.target(certificate)
        has_worked = self._schedule.call("pursue", certificate, target)
        gap = certificate.gap
        has_new_answer = self._incumbent.point != certificate.answer
        if not has_worked or gap <= target or has_new_answer or not self._incumbent.is_eligible(certificate.answer):
            self._claims.read_again()  # before the schedule decides what comes next
        if not has_worked and certificate.gap > gap and not has_new_answer:  # there is something to do after all
            return None
        if isinstance(self._decision, Attempt):
            if not has_worked or has_new_answer:
                self._open.pop()
            return None
        if not has_worked:
            return "gap" if certificate.gap <= target else "undecided"
        if has_new_answer:
            # A subset that was shown to miss a limit stays cleared: the earlier attempt has paid for that error.
            leaves = [part for each in certificate.comparisons for part in each.parts or [each]]
            self._begin(certificate.scope, {each.subset: each.size for each in leaves if each.gap > -math.inf})
        return None

    def estimates(self, seconds: float, start: Point | None) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The goal and the outputs at the answer. If these runs cost it its place, those of the next best.

        As many runs are left for the user's `start`.
        """
        self._claims.read_again()
        answer = self.verdict.answer
        if answer is None or seconds <= 0:
            return None, {}
        self._budget.release(seconds)
        with contextlib.suppress(Exhausted):
            for audit in self._audits:
                if audit.has("recheck"):
                    audit.call("recheck")
        left = self._budget.left
        if start not in (None, answer) and left > 1:
            left /= 2
        count = int(min(self._pacing.call("value_runs", seconds), left))
        found = self._claims.estimate(answer, count)
        if self.verdict.answer == answer:
            return found
        can_go_on = self._budget.left and self._budget.seconds_left > 0
        return self.estimates(seconds, start) if can_go_on else (None, {})
