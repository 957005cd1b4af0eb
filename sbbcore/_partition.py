"""The partition P_k of §3.2: subsets that together hold every feasible design, each with its estimate."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from attrs import define, field

from sbbcore._errors import Error
from sbbcore._hooks import Floats, PartitionRule
from sbbcore._space import Subset

if TYPE_CHECKING:
    from sbbcore._study import Study


@define(eq=False)
class Node:
    """A subset and what the search knows of it.

    `lower_bound` (ξ) is the mean of `count` batches of `size` replications, whose standard deviation is `spread`.
    `gain` is what merging batches added to it, and `excess` is the same estimate for each limit.
    """

    subset: Subset
    lower_bound: float = -math.inf
    count: int = 0
    size: int = 1
    spread: float = 0.0
    gain: float = 0.0
    excess: dict[str, float] = field(factory=dict)

    @property
    def violation(self) -> float:
        """By how much even the subset's best design seems to miss a limit."""
        return max([0.0, *self.excess.values()])

    def add(self, values: Floats) -> None:
        """Take more observations of the lower bound into the mean and the spread."""
        for value in values.tolist():
            self.count += 1
            if self.count == 1 or not math.isfinite(value + self.lower_bound):
                self.lower_bound, self.spread = value, 0.0
                continue
            step = value - self.lower_bound
            self.lower_bound += step / self.count
            squares = self.spread**2 * (self.count - 2) + step * (value - self.lower_bound)
            self.spread = math.sqrt(squares / (self.count - 1))


class Partition:
    """The nodes, in the order of their making. Only a subset that is proven empty ever leaves."""

    def __init__(self, study: Study, rules: Sequence[PartitionRule]) -> None:
        self._study, self._rules = study, rules
        self._entries: dict[Node, int] = {}
        self._heap: list[tuple[float, float, int, Node]] = []
        self._tickets = itertools.count(0, -1)  # among equals the newest comes first, so ties dive to a point
        space = study.problem.space
        self.root = space.tighten(space.box)
        if self.root is not None:
            self._rank(Node(self.root))

    def __iter__(self) -> Iterator[Node]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def record_set(self) -> Node | None:
        """Y^k: the node with the least lower bound, among those that seem able to meet the limits."""
        while self._heap and self._entries.get(self._heap[0][3]) != self._heap[0][2]:
            heapq.heappop(self._heap)
        return self._heap[0][3] if self._heap else None

    def _rank(self, node: Node) -> None:
        """Enter a new or changed node. Its older entries in the heap are skipped when they come up."""
        self._entries[node] = ticket = next(self._tickets)
        heapq.heappush(self._heap, (node.violation, node.lower_bound, ticket, node))

    def _mend(self) -> None:
        """An interrupt may have come between a change to a node and its entry in the heap."""
        for node in list(self._entries):
            self._rank(node)

    def _delete(self, node: Node) -> None:
        self._entries.pop(node, None)

    def pieces(self, subset: Subset) -> list[Subset]:
        """P″(Y), less the pieces that are proven empty."""
        for rule in self._rules:
            if (pieces := rule.split(subset, self._study)) is not None:
                inside = all(piece.low in subset and piece.high in subset and piece != subset for piece in pieces)
                if not inside or sum(piece.size for piece in pieces) != subset.size:
                    raise Error(f"the rule {type(rule).__name__} split {subset} into {pieces}, which is no partition.")
                return [piece for piece in map(self._study.problem.space.tighten, pieces) if piece is not None]
        raise Error(f"no partition rule splits {subset}. Add one that always does, such as 'widest'.")

    def _split(self, node: Node) -> list[Node]:
        children = [
            Node(piece, node.lower_bound, size=1 if piece.is_point else node.size, excess=dict(node.excess))
            for piece in self.pieces(node.subset)
        ]
        for child in children:
            self._rank(child)
        self._delete(node)
        return children
