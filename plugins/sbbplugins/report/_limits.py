"""The limits on a result's outputs, as numbers."""

from __future__ import annotations

import sbbcore as sbb

Limits = dict[str, dict[str, float]]
"""For each output that has any, its limits under "at least" and "at most"."""


def limits(result: sbb.Result) -> Limits:
    if result.study is not None:
        return _from_problem(result.study.problem)
    limited = dict.fromkeys(limit.rpartition(" at ")[0] for limit in result.limits)
    return {name: dict(sides) for name in limited if (sides := result.quantity(name).limits)}


def _from_problem(problem: sbb.Problem) -> Limits:
    found: Limits = {}
    # A two-stage problem turns a limit whose mean it knows into a constraint, and keeps the statement in `limit_rows`.
    statements = {**problem.outputs, **getattr(problem, "limit_rows", {})}
    for name, output in statements.items():
        for side, limit in (("at least", output.at_least), ("at most", output.at_most)):
            if limit is not None:
                found.setdefault(name, {})[side] = float(limit)
    return found
