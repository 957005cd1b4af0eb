"""The tests of the limits that a study and its sequels have made. To each, they are one fixed sequence (ledger.py).

A sequel may keep a design that was confirmed under stricter limits. Were each study to have an error probability of
its own, the last would keep the luckiest of many tries. So each begins with what the tests before it have left.

A design that failed under stricter limits often meets the sequel's. Each test sets a little aside for a second reading
of its runs. If that shows as much, the test has passed as far as the sequel is concerned, and costs it nothing.
"""

from __future__ import annotations

from collections.abc import Mapping

from attrs import Factory, define, frozen

from sbbcore._problem.outputs import Output
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point


@frozen
class Passed:
    """These `runs` showed that their design meets the limits of these `outputs`, at the error probability `delta`."""

    outputs: Mapping[str, Output]
    runs: Runs
    delta: float
    planned: bool


@define
class Test:
    """Of one design on one stream against the limits of these `outputs`, at the error probability `delta`. That and the
    `spare` for a second reading are given back once it has `passed`, or to sequels whose limits follow from those that
    it was `cleared_for`.

    It `stands_alone` if its attempt is at no gap.
    """

    point: Point
    stream: str
    outputs: Mapping[str, Output]
    delta: float
    stands_alone: bool
    spare: float = 0.0
    passed: bool = False
    cleared_for: Mapping[str, Output] | None = None

    def is_lost_at(self, outputs: Mapping[str, Output]) -> bool:
        """A test under looser limits than these could have confirmed nothing for them."""
        is_cleared = self.cleared_for is not None and _imply(self.cleared_for, outputs)
        was_looser = _imply(outputs, self.outputs) and not _imply(self.outputs, outputs)
        return not (self.passed or is_cleared or was_looser)


@define
class FixedSequence:
    """The tests of users' starts are outside the sequence, and never give back what they have `spent`."""

    tests: list[Test] = Factory(list)
    passed: list[Passed] = Factory(list)
    spent: float = 0.0

    def lost_to(self, problem: Problem) -> float:
        """The most that is lost at its limits or at any looser ones, since its tests may come to serve those too."""
        looser = [each.outputs for each in self.tests if _imply(problem.outputs, each.outputs)]
        return self.spent + max(map(self._lost_at, [problem.outputs, *looser]))

    def _lost_at(self, outputs: Mapping[str, Output]) -> float:
        return sum(each.delta + each.spare for each in self.tests if each.is_lost_at(outputs))

    def serving(self, point: Point, problem: Problem) -> Passed | None:
        """The latest test that the design has passed under limits as strict as the problem's, or stricter."""
        own = (each for each in reversed(self.passed) if each.runs.point == point)
        return next((each for each in own if _imply(each.outputs, problem.outputs)), None)


def _imply(tested: Mapping[str, Output], wanted: Mapping[str, Output]) -> bool:
    for name, output in wanted.items():
        at_most, at_least = tested[name].at_most, tested[name].at_least
        if output.at_most is not None and (at_most is None or at_most > output.at_most):
            return False
        if output.at_least is not None and (at_least is None or at_least < output.at_least):
            return False
    return True
