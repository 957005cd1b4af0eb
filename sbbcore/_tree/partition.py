"""The partition P_k of §3.2: subsets that together hold every feasible design, each with its estimate."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from attrs import define, field

from sbbcore._errors import Error
from sbbcore._plugins.handle import Handle
from sbbcore._plugins.messages import Floats
from sbbcore._problem.space import Space
from sbbcore._problem.subset import Subset

if TYPE_CHECKING:
    from sbbcore._strategies import PartitionRule
    from sbbcore._study import Study


@define(eq=False)
class Node:
    """A subset and what the search knows of it.

    `lower_bound` (ξ) is the mean of `count` batches of `size` replications, whose standard deviation is `spread`.
    `gain` is what merging batches added to it, and `excess` is the same estimate for each limit. The estimates are
    `heuristic` where no valid bound applies.
    """

    subset: Subset
    lower_bound: float = -math.inf
    count: int = 0
    size: int = 1
    spread: float = 0.0
    gain: float = 0.0
    excess: dict[str, float] = field(factory=dict)
    heuristic: bool = False

    @property
    def violation(self) -> float:
        """By how much even the subset's best design seems to miss a limit."""
        return max([0.0, *self.excess.values()]) if self.excess else 0.0

    def add(self, values: Floats) -> None:
        """Take more observations of the lower bound into the mean and the spread, by Welford's update."""
        for value in values.tolist():
            self.count += 1
            if self.count == 1 or not math.isfinite(value + self.lower_bound):
                self.lower_bound = value
                self.spread = 0.0
                continue
            step = value - self.lower_bound
            self.lower_bound += step / self.count
            squares = self.spread**2 * (self.count - 2) + step * (value - self.lower_bound)
            self.spread = math.sqrt(squares / (self.count - 1))


class Partition:
    """The nodes, in the order of their making. Only a subset that is proven empty ever leaves (§3.3).

    It is `bounded` once some box has had a valid bound, and `closed` while no such box seems to beat the incumbent.
    `forecast` is about how many observations a useful global gap would take, or 0 while that is being tried out.
    The schedule's rounds say both. The search splits its nodes, and so may a schedule between certificates.
    """

    def __init__(self, space: Space, rules: Sequence[Handle[PartitionRule]], study: Study) -> None:
        self._space = space
        self._study = study
        self._rules = rules
        self._tickets: dict[Node, int] = {}
        self._heap: list[tuple[float, float, int, Node]] = []
        self._next_ticket = itertools.count(0, -1)  # among equals the newest comes first, so ties dive to a point
        self.bounded = False
        self.closed = False
        self.forecast = 0.0
        self.root = space.tighten(space.box)
        if self.root is not None:
            self.rank(Node(self.root))

    def __iter__(self) -> Iterator[Node]:
        return iter(self._tickets)

    def __len__(self) -> int:
        return len(self._tickets)

    @property
    def record_set(self) -> Node | None:
        """Y^k: the node with the least lower bound, among those that seem able to meet the limits."""
        while self._heap:
            _, _, ticket, node = self._heap[0]
            if self._tickets.get(node) == ticket:
                return node
            heapq.heappop(self._heap)
        return None

    def rank(self, node: Node) -> None:
        """Enter a new or changed node. Its older entries in the heap are skipped when they come up."""
        ticket = self._tickets[node] = next(self._next_ticket)
        heapq.heappush(self._heap, (node.violation, node.lower_bound, ticket, node))

    def rerank(self) -> None:
        """An interrupt may have come between a change to a node and its entry in the heap."""
        for node in list(self._tickets):
            self.rank(node)

    def delete(self, node: Node) -> None:
        self._tickets.pop(node, None)

    def split(self, node: Node) -> list[Node]:
        """Put the node's pieces in its place. Each starts from its estimates."""
        children = []
        for piece in self.pieces(node.subset):
            size = 1 if piece.is_point else node.size
            children.append(Node(piece, node.lower_bound, size=size, excess=dict(node.excess)))
        for child in children:
            self.rank(child)
        self.delete(node)
        return children

    def pieces(self, subset: Subset) -> list[Subset]:
        """P″(Y), less the pieces that are proven empty."""
        for handle in self._rules:
            with handle as rule:
                pieces = rule.split(subset, self._study)
            if pieces is None:
                continue
            if not _is_partition(pieces, subset):
                raise handle.fault("split", f"split {subset} into {pieces!r:.300}, which is no partition")
            tightened = map(self._space.tighten, pieces)
            return [piece for piece in tightened if piece is not None]
        raise Error(f"no partition rule splits {subset}. Add one that always does, such as 'widest'.")


def _is_partition(pieces: Any, subset: Subset) -> bool:
    """Whether they are smaller boxes inside the subset, whose sizes add up to its own."""
    if not isinstance(pieces, Sequence) or not all(isinstance(piece, Subset) for piece in pieces):
        return False
    inside = all(piece.low in subset and piece.high in subset for piece in pieces)
    return inside and subset not in pieces and sum(piece.size for piece in pieces) == subset.size
