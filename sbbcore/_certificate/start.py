"""Keeping the user's start, when the runs for the value show it to be better than the search's answer.

Those runs chose neither design, and their number was fixed beforehand. They get a share of δ that was set aside, so
what they show holds together with the answer's certificate. The start is then as far from the optimum as the answer
is, less what it gains on the answer.
"""

from __future__ import annotations

import math

from sbbcore._certificate.context import Context
from sbbcore._certificate.estimates import difference
from sbbcore._certificate.sequence import Passed
from sbbcore._certificate.value import estimate_measure
from sbbcore._certificate.verdict import Estimate, Verdict
from sbbcore._problem.streams import Runs


def is_shown_worse(verdict: Verdict, start: Runs, gain: Estimate) -> bool:
    """Whether the answer's `gain` speaks against it. One that may be chance does, unless the start was among the
    rivals of its certificate, which has then had the better look."""
    was_a_rival = verdict.guarantee == "global" or start.point in verdict.neighbours
    return gain.high < 0 or (gain.mean < 0 and not was_a_rival)


def for_the_start(context: Context, verdict: Verdict, start: Runs, delta: float) -> Verdict | None:
    """None unless the start is confirmed to meet the limits. The answer's neighbours are not the start's, so a local
    gap is lost."""
    problem = context.problem
    assert verdict.answer is not None
    delta /= bool(problem.goal.weights) + bool(problem.limits)
    # Only one end of each interval is used, and of the limits only one can be misjudged to any effect.
    if any(estimate_measure(context, start, limit, 2 * delta).high > 0 for limit in problem.limits):
        return None
    context.sequence.passed.append(Passed(problem.outputs, start, delta, planned=True))
    gap = math.inf
    if verdict.guarantee == "global":
        gap = max(0.0, verdict.gap + difference(context, start, verdict.answer, problem.goal, 2 * delta).high)
    return Verdict(
        start.point,
        gap=gap,
        guarantee="global" if gap < math.inf else "none",
        feasible=True,
        target=verdict.target,
        scenarios=(start.stop, min(start.stop, *verdict.scenarios)),
    )
