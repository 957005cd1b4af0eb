"""The method of §3.2 when one replication is the expectation itself, so that no estimate has an error."""

from __future__ import annotations

import math
from collections.abc import Mapping

from sbbcore._bounding import ITSELF, Inquiry, level
from sbbcore._hooks import Query
from sbbcore._partition import Node
from sbbcore._problem import Measure
from sbbcore._result import Estimate, Verdict
from sbbcore._space import Point
from sbbcore._streams import SEARCH, Runs
from sbbcore._study import Study

_ROUNDING = 1e-9


class ExactRun:
    """Keeps the best design that meets the limits. The record set's bound is then a bound on the optimum."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._finders = [finder.search(study) for finder in study.plugins["finder"]]
        self._best: tuple[float, Point | None, Mapping[str, float]] = (math.inf, None, {})
        self._unfinished: set[Node] = set()

    @property
    def verdict(self) -> Verdict:
        (value, answer, _), record = self._best, self._study.partition.record_set
        if answer is None:
            return Verdict(None)
        gap = max(0.0, value - record.lower_bound) if record else 0.0
        target = max(self._study.options.tolerance(value), _ROUNDING)
        return Verdict(answer, value, gap, "exact" if gap < math.inf else "none", True, target)

    @property
    def _cutoff(self) -> float:
        """A subset whose bound reaches this needs no more work."""
        return self._best[0] - self.verdict.target

    def step(self) -> str | None:
        """One iteration, or the reason why there is nothing left to do."""
        study, record = self._study, self._study.partition.record_set
        if record is None or record.lower_bound >= self._cutoff:
            return "infeasible" if self._best[1] is None else "gap"
        if study.start is not None and not study.gateway.spent:
            self._evaluate(study.start)
        if not record.count or record in self._unfinished:
            self._bound(record)
        elif record.subset.is_point:
            self._evaluate(record.subset.low)
            study.partition._delete(record)  # it is the answer now, or no better than the answer
        else:
            study.partition._split(record)
        for finder in self._finders:
            for runs in next(finder, ()):
                self._evaluate(runs.point)
        return None

    def _bound(self, node: Node) -> None:
        study, problem = self._study, self._study.problem
        self._unfinished.discard(node)
        for limit in problem.limits:
            if self._least(node, limit, 2 * _ROUNDING) >= 2 * _ROUNDING:
                return study.partition._delete(node)
        least = self._least(node, problem.goal, self._cutoff)
        if least == math.inf or node.subset.low == node.subset.high == self._best[1]:
            return study.partition._delete(node)
        node.lower_bound, node.count = max(node.lower_bound, least), node.count + 1
        return study.partition._rank(node)

    def _least(self, node: Node, measure: Measure, enough: float) -> float:
        """The best of the providers' bounds. They are asked in turn, until one is enough."""
        query = Query(node.subset, measure, SEARCH, node.count, node.count + 1, cutoff=enough)
        inquiry, least = Inquiry(query, self._study), -math.inf
        for provider in inquiry.providers:
            if least < enough and not (provider is ITSELF and measure.weights):
                bound = inquiry.ask(provider)
                least = max(least, level(bound))
                if bound.unfinished:
                    self._unfinished.add(node)
                if bound.point is not None:
                    self._consider(bound.point, bound.outputs)
        return least

    def _consider(self, point: Point, outputs: Mapping[str, float] | None) -> None:
        problem = self._study.problem
        if outputs is None:
            return self._study.propose(point) if self._best[1] is not None else self._evaluate(point)
        value, *excesses = (
            measure.offset + sum(weight * outputs[name] for name, weight in measure.weights)
            for measure in problem.measures
        )
        value += problem.cost_at(point)
        if value < self._best[0] and all(excess <= _ROUNDING for excess in excesses) and problem.space.allows(point):
            self._best, self._study.answer = (value, point, outputs), point
        return None

    def _evaluate(self, point: Point) -> None:
        gateway = self._study.gateway
        gateway.run([Runs(point, 0, 1)])
        if point not in gateway.excluded:
            row = gateway.observations.rows[SEARCH][point][0]
            self._consider(point, {name: column[row] for name, column in gateway.observations.columns.items()})

    def estimates(self, seconds: float) -> tuple[Estimate | None, dict[str, Estimate]]:
        """The goal and the outputs at the answer."""
        value, answer, outputs = self._best
        known = {name: Estimate(float(mean), float(mean), float(mean)) for name, mean in outputs.items()}
        return None if answer is None else Estimate(value, value, value), known
