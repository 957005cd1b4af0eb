"""What a verdict's gaps are against, and what the costs would have shown without a run."""

from __future__ import annotations

import operator

from sbbcore._certificate.verdict import Verdict
from sbbcore._problem.ladder import RUNGS
from sbbcore._result import words
from sbbcore._study import Study


def cost_gap(verdict: Verdict, study: Study) -> float | None:
    """The answer's cost less the least of all. Smaller boxes know that better, where constraints tighten them."""
    problem, root = study.problem, study.partition.root
    if problem.goal.weights or verdict.guarantee not in ("global", "exact") or verdict.answer is None or root is None:
        return None
    overall = [each for each in study.certificates if each.scope == "global" and each.comparisons]
    coverings = [[root], *([each.subset for each in certificate.comparisons] for certificate in overall)]
    bounds = []
    for boxes in coverings:
        costs = [cost for box in boxes if (cost := problem.least_cost(box)) is not None]
        if len(costs) == len(boxes):
            bounds.append(min(costs))
    return max(0.0, float(problem.cost_at(verdict.answer) - max(bounds))) if bounds else None


def local_cost_gap(verdict: Verdict, study: Study) -> float | None:
    """The answer's cost less that of its cheapest neighbour."""
    problem = study.problem
    if problem.goal.weights or verdict.answer is None or not verdict.neighbours:
        return None
    return max(0.0, float(problem.cost_at(verdict.answer) - min(map(problem.cost_at, verdict.neighbours))))


def neighbourhood(verdict: Verdict, study: Study) -> str:
    """Such as "4 one step away, and 9 promising ones along the limits"."""
    if verdict.answer is None or not verdict.neighbours:
        return ""
    near = study.problem.space.neighbours(verdict.answer, len(verdict.neighbours))
    if rungs := study.problem.space.ladder(verdict.answer):
        return _with_a_ladder(len(near) - len(rungs), len(rungs), len(verdict.neighbours) - len(near), study)
    are_single_steps = {sum(map(operator.ne, each, verdict.answer)) == 1 for each in near}
    moves = [move for move, is_single in (("step", True), ("exchange", False)) if is_single in are_single_steps]
    close = f"one {' or '.join(moves)} away"
    further = len(verdict.neighbours) - len(near)
    if not further:
        return close
    promising = f"promising one{'s' * (further > 1)} {'along the limits' if study.problem.limits else 'further off'}"
    return f"{len(near):,} {close}, and {further:,} {promising}" if near else promising


def _with_a_ladder(steps: int, rungs: int, further: int, study: Study) -> str:
    space = study.problem.space
    *nearer, furthest = map(words.percent, RUNGS)
    moved = space.variables[space.long_axes[0]].title if len(space.long_axes) == 1 else "one variable"
    ladder = f"with {moved} moved {', '.join(nearer)} or {furthest} of the way to an end of its range"
    if any(sum(term.axis in space.long_axes for term in row.terms) > 1 for row in space.rows):
        ladder += " and the others keeping to the constraints"
    kinds = [(rungs, ladder), (steps, "one step away"), (further, "that the search suggested")]
    return "; ".join(f"{count:,} {kind}" for count, kind in kinds if count)
