"""The tests of the limits that a study and its sequels have made. They are one fixed sequence (see ledger.py).

A sequel may keep a design that was confirmed under stricter limits. Were each study to have an error probability of
its own, the last would keep the luckiest of many tries. So each begins with what the failed tests before it have left.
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
class FixedSequence:
    """`lost` is the error probability of the tests that have not passed."""

    lost: float = 0.0
    passed: list[Passed] = Factory(list)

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
