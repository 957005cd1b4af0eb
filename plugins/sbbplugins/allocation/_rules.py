"""The three rules of §3.3. Under each, no subset is passed over for ever, which is condition (3.2)."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

import numpy as np

import sbbcore as sbb

_BLIND = 1 / 4  # how often Lai's rule also takes the least observed subset


class Uniform:
    """Every subset is as likely as any other."""

    def choose(self, nodes: Sequence[sbb.Node], count: int, rng: np.random.Generator) -> list[sbb.Node]:
        return [nodes[at] for at in rng.choice(len(nodes), min(count, len(nodes)), replace=False)]


class Weighted:
    """The lower a subset's estimate, the likelier it is. Weights go by rank, so the objective's scale is no matter."""

    def choose(self, nodes: Sequence[sbb.Node], count: int, rng: np.random.Generator) -> list[sbb.Node]:
        ranked = sorted(nodes, key=lambda node: (node.violation, node.lower_bound))
        weights = 1 / np.arange(1, len(nodes) + 1)
        chosen = rng.choice(len(nodes), min(count, len(nodes)), replace=False, p=weights / weights.sum())
        return [ranked[at] for at in sorted(chosen)]


class LowestLimit:
    """Lai's rule: the subsets whose lower confidence limits are lowest."""

    def choose(self, nodes: Sequence[sbb.Node], count: int, rng: np.random.Generator) -> list[sbb.Node]:
        total = sum(node.count for node in nodes)
        usual = sum(node.spread for node in nodes) / len(nodes)  # a few equal values are no proof of a zero spread

        def limit(node: sbb.Node) -> tuple[float, float]:
            if not node.count:
                return node.violation, -math.inf
            spread = max(node.spread, usual / math.sqrt(node.count))
            return node.violation, node.lower_bound - spread * math.sqrt(
                2 * math.log(1 + total / node.count) / node.count
            )

        chosen = heapq.nsmallest(count, nodes, key=limit)
        if rng.random() < _BLIND and (neglected := min(nodes, key=lambda node: node.count)) not in chosen:
            chosen[-1] = neglected
        return chosen
