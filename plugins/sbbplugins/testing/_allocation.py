"""The contract of an allocation rule."""

from __future__ import annotations

import attrs
import numpy as np

import sbbcore as sbb

from ._subject import Fault, Subject

_NODES, _ROUNDS = 6, 2_000


def chooses_among_the_nodes_and_changes_none(subject: Subject) -> bool:
    rng = np.random.default_rng(0)
    for length, count in [(1, 1), (1, 4), (_NODES, 1), (_NODES, 3), (_NODES, 2 * _NODES)]:
        nodes = _nodes(subject)[:length]
        before = [attrs.asdict(node) for node in nodes]
        chosen = list(subject.plugin.choose(list(nodes), count, rng))
        if len(chosen) > count or len(set(chosen)) < len(chosen) or not set(chosen) <= set(nodes):
            raise Fault(f"asked for up to {count} of {length} nodes, it gave {len(chosen)}, or others, or one twice.")
        if before != [attrs.asdict(node) for node in nodes]:
            raise Fault("it changed a node. The nodes are the search's own, and a rule only reads them.")
    return True


def passes_over_no_node_for_ever(subject: Subject) -> bool:
    nodes, rng = _nodes(subject), np.random.default_rng(0)
    waiting = set(range(_NODES))
    for _ in range(_ROUNDS):
        for node in subject.plugin.choose(list(nodes), 1, rng):
            node.add(rng.normal(nodes.index(node), 1, 2))
            waiting.discard(nodes.index(node))
        if not waiting:
            return True
    raise Fault(
        f"{len(waiting)} of {_NODES} nodes were never chosen in {_ROUNDS:,} rounds, so an unlucky estimate could hide "
        "the optimum for ever (condition 3.2). Give every node some chance."
    )


def _nodes(subject: Subject) -> list[sbb.Node]:
    """One that has not been observed, and others that look worse and worse."""
    box = subject.study.problem.space.box
    return [sbb.Node(box), *(sbb.Node(box, float(rank), count=4, spread=1.0) for rank in range(1, _NODES))]
