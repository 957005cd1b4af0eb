"""Which limit on an output the levels of a curve are."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import slopes


def side_of(problem: sbb.Problem, name: str) -> str:
    """Either "at_most" or "at_least": that of the output's limit, or else the one that asks for a better output."""
    if not isinstance(problem, sbb.Problem):
        raise sbb.Error(f"expected an sbb.Problem, not {problem!r:.80}.")
    if getattr(problem, "self_optimizing", False):
        raise sbb.Error(
            "the limits of a two-stage problem or of a built-in model are part of its data, so `tradeoff` cannot "
            "change them. State one problem for each level, and solve each."
        )
    if not isinstance(name, str) or name not in problem.outputs:
        raise sbb.Error(f"the problem declares no output {name!r}. Its `outputs` are: {', '.join(problem.outputs)}.")
    output = problem.outputs[name]
    if output.at_most is not None and output.at_least is not None:
        raise sbb.Error(f"{name!r} has two limits, and the levels could replace either. Return it under two names.")
    if output.at_most is not None or output.at_least is not None:
        return "at_least" if output.at_most is None else "at_most"
    ways = _better_ways(problem, name)
    if len(ways) != 1:
        mixed = "paying more raises it in one variable and lowers it in another"
        why = mixed if ways else "it has no weight, and no declared direction in a variable with a price"
        raise sbb.Error(
            f"it is not clear whether less of {name!r} is better, or more: {why}. Give it `at_most` if less is, "
            "or `at_least` if more is. Any number will do, since the levels replace it."
        )
    return "at_least" if ways == {1} else "at_most"


def _better_ways(problem: sbb.Problem, name: str) -> set[int]:
    """1 for more and -1 for less. A weight says which. Without one, better is the way that money takes it."""
    if weight := problem.sign * problem.outputs[name].weight:
        return {-1 if weight > 0 else 1}
    directions = slopes(problem, name)
    return {int(np.sign(directions[term.axis] * (term.at(-1) - term.at(0)))) for term in problem.price_terms} - {0}
