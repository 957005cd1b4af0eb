"""From a problem to a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sbbcore._notebook import news_of, notebook_progress
from sbbcore._problem.problem import Problem
from sbbcore._result.result import Result
from sbbcore._run import run
from sbbcore._study import Study

_STATEMENT = ("cost", "cost_unit", "outputs", "constraints")


def minimize(objective: Any, variables: Mapping[str, Any], **options: Any) -> Result:
    """Find the design with the least `cost + sum(weight * E[output])`.

    `cost`, `cost_unit`, `outputs` and `constraints` are those of `Problem`, and the other keywords those of `solve`.
    """
    return _state_and_solve(objective, variables, "min", options)


def maximize(objective: Any, variables: Mapping[str, Any], **options: Any) -> Result:
    """Find the design with the greatest `sum(weight * E[output]) - cost`. The keywords are those of `minimize`."""
    return _state_and_solve(objective, variables, "max", options)


def _state_and_solve(objective: Any, variables: Mapping[str, Any], sense: str, options: dict[str, Any]) -> Result:
    statement = {name: options.pop(name) for name in _STATEMENT if name in options}
    return solve(Problem(objective, variables, sense, **statement), **options)


def solve(problem: Problem, **options: Any) -> Result:
    """Find the best design, and say how far from the optimum it can be. `Options` lists the keywords."""
    with (
        Study(problem, **options) as study,
        notebook_progress(study.options, lambda: study.gateway.spent, lambda: news_of(study)),
    ):
        return run(study)
