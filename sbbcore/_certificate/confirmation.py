"""Which designs are shown to meet the limits, each on a stream that did not choose it."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import define

from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.intervals import Evidence, Intervals, Reading
from sbbcore._certificate.ledger import Ledger
from sbbcore._certificate.shares import CONFIRMATION_SHARE
from sbbcore._plugins.messages import Sample
from sbbcore._problem.subset import Point


@define
class Test:
    """Of one design on one stream, at the error probability `delta`, which is given back once it has `passed`.

    It `stands_alone` if its attempt is at no gap.
    """

    point: Point
    delta: float
    stands_alone: bool
    passed: bool = False


class Confirmations:
    """A design that misses some limit is confirmed only if that one limit is misjudged. So each limit may use all of a
    test's δ (an intersection-union test)."""

    def __init__(self, intervals: Intervals, ledger: Ledger, *, has_limits: bool) -> None:
        self._intervals = intervals
        self._ledger = ledger
        self._has_limits = has_limits
        self._evidence: dict[Point, list[Evidence]] = {}

    def holds_for(self, point: Point) -> bool:
        return not self._has_limits or point in self._evidence

    def begin(self, point: Point, attempt: Attempt) -> tuple[Test, float]:
        """The attempt's test, and the δ of its gap. Both are set aside before the stream is drawn."""
        stands_alone = attempt.scope == "limits"
        if self.holds_for(point):
            return Test(point, 0.0, stands_alone, passed=True), 0.0 if stands_alone else self._ledger.take(
                attempt.share
            )
        delta = self._ledger.take(attempt.share)
        for_limits = delta if stands_alone else CONFIRMATION_SHARE * delta
        return Test(point, for_limits, stands_alone), delta - for_limits

    def read(self, test: Test, samples: Sequence[Sample], share_of_look: float) -> list[Reading]:
        """One look, with a sample for each limit."""
        evidence = [self._intervals.read(sample, test.delta * share_of_look) for sample in samples]
        if self._has_limits and all(each.reading.upper <= 0 for each in evidence):
            self._evidence[test.point] = evidence
            if not test.passed:
                test.passed = True
                self._ledger.give_back(test.delta, was_the_whole_try=test.stands_alone)
        return [each.reading for each in evidence]

    def read_again(self) -> None:
        """Withdraw those that rest on an allowance for rare events which later observations have shown too small."""
        for point, evidence in list(self._evidence.items()):
            if any(self._intervals.read_again(each) > 0 for each in evidence):
                del self._evidence[point]
