"""The incumbent, x^k of §3.2: the best design so far, which is the next to be judged.

This class is its only writer. Others ask:

- a finder or a schedule `nominate`s a design, which is taken unless it is infeasible, has failed or was rejected;
- a schedule `reject`s one that a certificate has turned down, and it never returns;
- the certifier `hold`s the design that it is judging, and has it `refresh`ed if that has failed or was rejected;
- in an exact run, the search hands in evaluated designs, and `improve` keeps the best.

The result reports the incumbent only if no design is certified. Otherwise it reports the one with the strongest claim.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from attrs import frozen

from sbbcore._problem.outputs import Measure
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import SEARCH
from sbbcore._problem.subset import Point
from sbbcore._simulation.gateway import Gateway
from sbbcore._simulation.observations import standard_error

ROUNDING = 1e-9  # by which an exact mean may miss a limit, and at most an exact gap its target
# With no design nominated, a limit counts as met only by three standard errors. A sample of ten needs twice as many,
# since its own error is uncertain.
_CLEARLY_MET = 3
_SHORT_SAMPLE = 10


@frozen
class Evaluation:
    """A design of an exact run, with the goal's true value and the outputs' true means.

    `size` is the sum of the magnitudes of the value's terms, which may cancel.
    """

    point: Point
    value: float
    outputs: Mapping[str, float]
    size: float


class Incumbent:
    """`point` is `settled` if more search should not change it. `start` is the user's design, or any feasible one.

    `candidates` lists the designs proposed so far, oldest first, and `rejected` says why each was turned down.
    `fallbacks` meet the limits with more room than `point` does, the roomiest first. `estimates` has the goal at
    designs that were nominated without any run.
    """

    def __init__(self, problem: Problem, gateway: Gateway, start: Point | None) -> None:
        self._problem = problem
        self._gateway = gateway
        self.start = start
        self.point: Point | None = None
        self.settled = False
        self.fallbacks: list[Point] = []
        self.candidates: list[Point] = []
        self.rejected: dict[Point, str] = {}
        self.estimates: dict[Point, float] = {}
        self.evaluation: Evaluation | None = None
        self._largest_met = 0.0

    @property
    def round_off(self) -> float:
        """The exact gap that counts as closed. A value whose terms are all 0 takes its scale from other designs."""
        size = self.evaluation.size if self.evaluation else 0.0
        return ROUNDING * min(1.0, size or self._largest_met)

    def note_size(self, size: float) -> None:
        """Some design's value is at least this large."""
        if size < math.inf:
            self._largest_met = max(self._largest_met, size)

    def is_eligible(self, point: Point) -> bool:
        return point not in self.rejected and point not in self._gateway.excluded

    def propose(self, point: Point) -> None:
        self.candidates.append(point)

    def nominate(self, point: Point, *, settled: bool = False, fallbacks: Sequence[Point] = ()) -> None:
        is_feasible = point == self.point or self._problem.space.allows(point)
        if is_feasible and self.is_eligible(point):
            self.point = point
            self.settled = settled
            self.fallbacks = [each for each in fallbacks if self._problem.space.allows(each)]

    def reject(self, point: Point, why: str) -> None:
        self.rejected[point] = why

    def start_from(self, point: Point | None) -> None:
        self.start = point

    def hold(self, point: Point) -> None:
        """What the finder said of it lapses: if the search goes on, the finder will say it anew."""
        self.point = point
        self.settled = False

    def refresh(self) -> None:
        """Replace an incumbent that is missing, has failed or was rejected."""
        best = self.best()
        self.point = best if best is not None and self.is_eligible(best) else None

    def best(self) -> Point | None:
        """The design nominated; failing that the best seen, which is the nearest miss if none meets the limits."""
        if self.point is not None and self.is_eligible(self.point):
            return self.point
        excluded = self._gateway.excluded
        tried = [point for point in self._gateway.observations.rows[SEARCH] if point not in excluded]
        feasible = filter(self._problem.space.allows, sorted(tried, key=self._rank))
        return next(feasible, None if self.start in excluded else self.start)

    def _rank(self, point: Point) -> tuple[float, bool, float]:
        seen = self._gateway.observations.seen
        violation = 0.0
        for limit in self._problem.limits:
            values = seen(point, limit)
            margin = _CLEARLY_MET * (1 + _SHORT_SAMPLE / len(values)) * standard_error(values)
            violation += max(0.0, values.mean() + margin)
        return violation, point in self.rejected, seen(point, self._problem.goal).mean()

    def improve(self, point: Point, outputs: Mapping[str, float]) -> None:
        """Take a design whose true means are known, if it meets the limits and beats the best so far."""
        problem = self._problem
        cost = problem.cost_at(point)
        value = _mean_of(problem.goal, outputs) + cost
        size = abs(cost) + sum(abs(weight * outputs[name]) for name, weight in problem.goal.weights)
        self.note_size(size)
        is_better = self.evaluation is None or value < self.evaluation.value
        meets_limits = all(_mean_of(limit, outputs) <= ROUNDING for limit in problem.limits)
        if is_better and meets_limits and value < math.inf and problem.space.allows(point):
            self.evaluation = Evaluation(point, value, outputs, size)
            self.point = point


def _mean_of(measure: Measure, outputs: Mapping[str, float]) -> float:
    return measure.offset + sum(weight * outputs[name] for name, weight in measure.weights)
