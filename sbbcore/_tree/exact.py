"""The steps of §3.2 where one replication is the expectation itself, so that no estimate has an error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from sbbcore._plugins.messages import Bound, Query
from sbbcore._problem.options import Options
from sbbcore._problem.outputs import Measure
from sbbcore._problem.streams import SEARCH, Runs
from sbbcore._problem.subset import Point, Subset
from sbbcore._tree.bounding import Bounds, level
from sbbcore._tree.finders import Finders
from sbbcore._tree.incumbent import ROUNDING, Incumbent
from sbbcore._tree.partition import Node

if TYPE_CHECKING:
    from sbbcore._study import Study

_MISSED = 2 * ROUNDING  # a bound on a limit from which no design of the subset can pass for meeting it


def target(incumbent: Incumbent, options: Options) -> float:
    """The gap at which an exact run is finished."""
    assert incumbent.evaluation is not None
    return max(options.tolerance(incumbent.evaluation.value), incumbent.round_off)


def cutoff(incumbent: Incumbent, options: Options) -> float:
    """A subset whose bound reaches this needs no more work."""
    best = incumbent.evaluation
    return math.inf if best is None else best.value - target(incumbent, options)


class ExactSearch:
    """Best-first branch and bound. A piece is bounded only when it becomes the record set, which most never do."""

    def __init__(self, study: Study, bounds: Bounds, incumbent: Incumbent) -> None:
        self._problem = study.problem
        self._options = study.options
        self._partition = study.partition
        self._gateway = study.gateway
        self._bounds = bounds
        self._incumbent = incumbent
        self._finders = Finders(study.plugins.finders, study)
        self._unfinished: set[Node] = set()

    def select(self) -> Node | None:
        """The record set Y^k."""
        if self._incumbent.start is not None and not self._gateway.spent:
            self._evaluate(self._incumbent.start)
        return self._partition.record_set

    def branch(self, record: Node | None) -> list[Node]:
        """Split the record set if it is a box that has its own bound. Otherwise it is what must be bounded."""
        if record is None:
            return []
        if record.subset.is_point or self._needs_bound(record):
            return [record]
        self._partition.split(record)
        return []

    def bound(self, nodes: Sequence[Node]) -> list[Node]:
        """Returns the subsets that are done with: empty ones, and points that have been evaluated."""
        return [node for node in nodes if not self._stays(node)]

    def prune(self, done: Iterable[Node]) -> None:
        for node in done:
            self._partition.delete(node)

    def update_incumbent(self) -> None:
        for runs in self._finders.step():
            self._evaluate(runs.point)

    def _needs_bound(self, node: Node) -> bool:
        return not node.count or node in self._unfinished

    def _stays(self, node: Node) -> bool:
        if not self._needs_bound(node):  # a point, which is then the incumbent or no better than the incumbent
            self._evaluate(node.subset.low)
            return False
        self._unfinished.discard(node)
        if any(self._least(node, limit, _MISSED) >= _MISSED for limit in self._problem.limits):
            return False
        least = self._least(node, self._problem.goal, cutoff(self._incumbent, self._options))
        best = self._incumbent.evaluation
        is_incumbent = best is not None and node.subset == Subset(best.point, best.point)
        if least == math.inf or is_incumbent:
            return False
        self._incumbent.note_size(least)
        node.lower_bound = max(node.lower_bound, least)
        node.count += 1
        self._partition.rank(node)
        return True

    def _least(self, node: Node, measure: Measure, enough: float) -> float:
        """The best of the providers' bounds. They are asked in turn, until one is enough."""
        inquiry = self._bounds.inquire(Query(node.subset, measure, SEARCH, node.count, node.count + 1, cutoff=enough))
        least = -math.inf
        for provider in inquiry.providers:
            would_evaluate = provider is self._bounds.trivial and measure.weights
            if least >= enough or would_evaluate:
                continue
            bound = inquiry.ask(provider)
            least = max(least, level(bound))
            if bound.unfinished:
                self._unfinished.add(node)
            self._take_design(bound)
        return least

    def _take_design(self, bound: Bound) -> None:
        if bound.point is None:
            return
        if bound.outputs is not None:
            self._incumbent.improve(bound.point, bound.outputs)
        elif self._incumbent.evaluation is None:
            self._evaluate(bound.point)
        else:
            self._incumbent.propose(bound.point)

    def _evaluate(self, point: Point) -> None:
        self._gateway.run([Runs(point, 0, 1)])
        if point in self._gateway.excluded:
            return
        observations = self._gateway.observations
        row = observations.rows[SEARCH][point][0]
        self._incumbent.improve(point, {name: column[row] for name, column in observations.columns.items()})
