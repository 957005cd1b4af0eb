"""Which designs are shown to meet the limits, each on a stream that did not choose it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from attrs import evolve

from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.context import Context
from sbbcore._certificate.intervals import Evidence, Reading
from sbbcore._certificate.ledger import Ledger
from sbbcore._certificate.sequence import Passed, Test
from sbbcore._certificate.shares import CONFIRMATION_SHARE, SECOND_READING_SHARE
from sbbcore._plugins.messages import Floats, Query, Sample, Source
from sbbcore._problem.outputs import Measure
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point, Subset


class Confirmations:
    """A design that misses some limit is confirmed only if that one limit is misjudged. So each limit may use all of a
    test's δ (an intersection-union test). A test gets this `share` of what its attempt has for it."""

    def __init__(self, context: Context, ledger: Ledger, share: float) -> None:
        self._intervals = context.intervals
        self._sequence = context.sequence
        self._problem = context.problem
        self._ledger = ledger
        self._share = share
        self._evidence: dict[Point, list[Evidence]] = {}

    def holds_for(self, point: Point) -> bool:
        return not self._problem.limits or point in self._evidence

    def begin(self, point: Point, stream: str, attempt: Attempt) -> tuple[Test, float]:
        """The attempt's test, and the δ of its gap. Both are set aside before the stream is drawn."""
        stands_alone = attempt.scope == "limits"
        outputs = self._problem.outputs
        if self.holds_for(point):
            for_the_gap = 0.0 if stands_alone else self._ledger.take(attempt.share)
            return Test(point, stream, outputs, 0.0, stands_alone, passed=True), for_the_gap
        delta = self._ledger.take(attempt.share)
        for_limits = delta if stands_alone else CONFIRMATION_SHARE * delta
        spare = min(SECOND_READING_SHARE * self._share, 1 - self._share) * for_limits
        test = Test(point, stream, outputs, self._share * for_limits, stands_alone, spare)
        self._ledger.give_back(for_limits - test.delta - spare, was_the_whole_try=False)
        self._sequence.tests.append(test)
        return test, delta - for_limits

    def read(self, test: Test, runs: Runs, samples: Sequence[Sample], share_of_look: float) -> list[Reading]:
        """One look at these runs, with a sample for each limit."""
        delta = test.delta * share_of_look
        evidence = [self._intervals.read(sample, delta) for sample in samples]
        if evidence and all(each.reading.upper <= 0 for each in evidence):
            self._evidence[test.point] = evidence
            self._sequence.passed.append(Passed(self._problem.outputs, runs, delta, samples[0].planned))
            if not test.passed:
                test.passed = True
                self._ledger.give_back(test.delta + test.spare, was_the_whole_try=test.stands_alone)
        return [each.reading for each in evidence]

    def keep(self, passed: Passed, samples: Sequence[Sample]) -> None:
        """A test under stricter limits has put each bound at 0 or below. The `samples` of the present limits in its
        runs are kept only to be read again."""
        evidence = [self._intervals.read(sample, passed.delta) for sample in samples]
        self._evidence[passed.runs.point] = [evolve(each, reading=evolve(each.reading, upper=0.0)) for each in evidence]

    def read_again(self) -> None:
        """Withdraw those that rest on an allowance for rare events which later observations have shown too small."""
        for point, evidence in list(self._evidence.items()):
            if any(self._intervals.read_again(each) > 0 for each in evidence):
                del self._evidence[point]


def read_failed_tests(context: Context) -> None:
    """Those of earlier studies, under this one's limits. A test may have been given up at any length."""
    problem = context.problem
    for test in filter(lambda each: each.is_lost_at(problem.outputs), context.sequence.tests):
        done = context.gateway.observations.rows[test.stream].get(test.point, {})
        made = next(index for index in itertools.count() if index not in done)
        if made > 1:
            samples = limit_samples(context, Runs(test.point, 0, made, test.stream), planned=False)
            if all(context.intervals.upper(sample, test.spare) <= 0 for sample in samples):
                test.cleared_for = problem.outputs


def limit_samples(
    context: Context, runs: Runs, pilots: Mapping[Measure, Floats] | None = None, *, planned: bool
) -> list[Sample]:
    """One for each limit. The runs start at 0, and are made if need be."""
    samples = []
    for limit in context.problem.limits:
        query = Query(Subset(runs.point, runs.point), limit, runs.stream, 0, runs.stop)
        own = context.bounds.trivial.plugin.bound(query)
        source = Source(context.gateway.observations, limit, runs.point, None)
        pilot = context.gateway.observations.pilot(runs.point, limit) if pilots is None else pilots[limit]
        samples.append(Sample(own.values, own.range, pilot, planned=planned, source=source))
    return samples
