"""The limits on a result's outputs, as numbers."""

from __future__ import annotations

import re

import sbbcore as sbb


def limits(result: sbb.Result) -> dict[str, dict[str, float]]:
    """For each output that has any, its limits under "at least" and "at most"."""
    found: dict[str, dict[str, float]] = {}
    if result.study is None:  # a stored result has them only in words
        for match in filter(None, (re.fullmatch(r"(?s)(.*) (at most|at least) (\S+)", each) for each in result.limits)):
            found.setdefault(match[1], {})[match[2]] = float(match[3])
        return found
    problem = result.study.problem
    # A two-stage problem turns a limit whose mean it knows into a constraint, and keeps the statement in `limit_rows`.
    for name, output in {**problem.outputs, **getattr(problem, "limit_rows", {})}.items():
        for side, limit in (("at least", output.at_least), ("at most", output.at_most)):
            if limit is not None:
                found.setdefault(name, {})[side] = float(limit)
    return found
