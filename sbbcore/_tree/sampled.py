"""The steps of §3.2 where every bound is an estimate."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from attrs import frozen

from sbbcore._plugins.messages import Bound, Query
from sbbcore._problem.streams import SEARCH, Runs
from sbbcore._tree.bounding import Bounds, Look, gain, level
from sbbcore._tree.finders import Finders
from sbbcore._tree.incumbent import Incumbent
from sbbcore._tree.partition import Node

if TYPE_CHECKING:
    from sbbcore._study import Study


@frozen(kw_only=True)
class Round:
    """The partition's work in one iteration. It has more than one record set's, so that many workers are kept busy.

    The `records` are branched in order, until their pieces need `runs` observations (each piece counting for
    `overhead` more) or outnumber `most_pieces`. Those in `enlarge` get batches of twice the size instead of a split.
    A piece is first observed on `first_batches`, or on `first_replications` if that is more. Up to `most_revisits`
    other subsets get `later_replications` more. `closed` says that no valid bound seems to beat the incumbent,
    and `forecast` how many observations it would take to show that.
    """

    records: Sequence[Node]
    enlarge: Container[Node]
    runs: int
    overhead: int
    most_pieces: int
    first_batches: int
    first_replications: int
    most_revisits: int
    later_replications: int
    closed: bool
    forecast: float = 0.0


class SampledSearch:
    """The finders' runs are made together with those of the bounds, and read in the same iteration."""

    def __init__(self, study: Study, bounds: Bounds, incumbent: Incumbent) -> None:
        self._study = study
        self._partition = study.partition
        self._gateway = study.gateway
        self._bounds = bounds
        self._incumbent = incumbent
        self._finders = Finders(study.plugins.finders, study)
        self._finders_runs: list[Runs] | None = None
        self._spent_without_bounds = 0  # by the end of this iteration, were the finders alone at work
        self._last_cost = 0

    def select(self) -> Round | None:
        """The record set Y^k, and the other subsets that may still beat the incumbent."""
        if self._finders_runs is None:
            self.update_incumbent()
        asked = len(self._gateway.missing(self._finders_runs or ()))
        self._spent_without_bounds = self._gateway.spent + asked
        with self._study.plugins.sizes as sizes:
            selection = sizes.plan_round(asked, self._last_cost, self._study)
        if selection is not None:
            self._partition.closed = selection.closed
            self._partition.forecast = selection.forecast
        return selection

    def branch(self, selection: Round | None) -> dict[Node, Look]:
        """Split the record sets. Their pieces are to be observed, and so are some older subsets (condition 3.2)."""
        if selection is None:
            return {}
        looks: dict[Node, Look] = {}
        room = selection.runs
        for record in selection.records:
            for piece in self._refine(record, enlarge=record in selection.enlarge):
                batches = max(selection.first_batches, selection.first_replications // piece.size)
                looks[piece] = self._look(piece, batches)
                room -= len(self._gateway.missing(looks[piece].needs)) + selection.overhead
            if room <= 0 or len(looks) > selection.most_pieces:
                break
        count = min(selection.most_revisits, max(1, room // selection.later_replications))
        for node in self._study.allocate([node for node in self._partition if node not in looks], count):
            looks[node] = self._look(node, max(1, selection.later_replications // node.size))
        return looks

    def bound(self, looks: Mapping[Node, Look]) -> list[Node]:
        """Make the iteration's runs, and update the estimates ξ. Returns the subsets that are proven empty."""
        wanted = list(self._finders_runs or ())
        if looks and self._incumbent.point is not None:  # so that the designs proposed can be compared with it
            wanted.append(Runs(self._incumbent.point, 0, 1))
        self._gateway.run([*wanted, *(runs for look in looks.values() for runs in look.needs)])
        empty = [node for node, look in looks.items() if not self._estimate(node, look)]
        self._last_cost = max(self._gateway.spent - self._spent_without_bounds, len(looks))
        return empty

    def prune(self, empty: Iterable[Node]) -> None:
        """Delete what is infeasible. A subset that only looks bad stays, since its estimate may be wrong."""
        for node in empty:
            self._partition.delete(node)

    def update_incumbent(self) -> None:
        """The finders read their runs and the designs that the bounds proposed, and nominate the best."""
        self._finders_runs = list(self._finders.step())

    def _refine(self, node: Node, *, enlarge: bool) -> list[Node]:
        if enlarge:
            node.size *= 2
            node.count = 0
            return [node]
        is_unseen_root = node.subset == self._partition.root and not node.count and not node.heuristic
        return [node] if is_unseen_root else self._partition.split(node)

    def _look(self, node: Node, batches: int) -> Look:
        unseen = range(node.count, node.count + batches)
        return self._bounds.look(node.subset, SEARCH, unseen, node.size, heuristic=True)

    def _estimate(self, node: Node, look: Look) -> bool:
        """Take the best provider's values into the node. False if they prove it empty."""
        if not look.can_clear:
            node.heuristic = True
        elif not node.subset.is_point:
            self._partition.bounded = True
        for inquiry in (look.goal, *look.limits):
            answers = inquiry.answers()
            if not answers:
                continue
            best = max(answers, key=level) if len(answers) > 1 else answers[0]
            if inquiry.valid and level(best) == math.inf:
                return False
            if inquiry is look.goal:
                node.add(best.values)
                node.gain = gain(best)
            else:
                _update_excess(node, inquiry.query, best)
            for point in dict.fromkeys(answer.point for answer in answers):
                if point is not None:
                    self._incumbent.propose(point)
        self._partition.rank(node)
        return True


def _update_excess(node: Node, query: Query, bound: Bound) -> None:
    """The running mean of a limit's bound over the node's batches."""
    earlier = node.excess.get(query.measure.name, 0.0)
    kept = earlier * query.start / query.stop if math.isfinite(earlier) else 0.0
    node.excess[query.measure.name] = kept + level(bound) * (1 - query.start / query.stop)
