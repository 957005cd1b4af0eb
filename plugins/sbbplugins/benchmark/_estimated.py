"""The regret where no truth is known: how much worse an answer is than the best that any run found."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence

from attrs import evolve

import sbbcore as sbb

from ._rows import Outcome

_MOST_REPLICATIONS = 500  # of an answer, and no more than a run made: judging then costs about what the runs did


def with_estimated_regrets(problem: sbb.Problem, outcomes: Sequence[Outcome], workers: int | None) -> list[Outcome]:
    """One fresh stream picks the best answer. Each seed then compares its answers with that on a stream of its own.

    So a regret is unbiased, and may be negative, and the error of judging is part of the spread between seeds.
    """
    answers = [_answer(problem, each) for each in outcomes]
    if not any(answers):
        return list(outcomes)
    spent = max((each.result.observations for each in outcomes if each.result), default=_MOST_REPLICATIONS)
    with sbb.Study(problem, seed=0, budget=sys.maxsize, on_failure="exclude", workers=workers) as study:
        count = 1 if study.exact else min(spent, _MOST_REPLICATIONS)

        def mean(point: sbb.Point, stream: str) -> float:
            runs = sbb.Runs(point, 0, count, sbb.SEARCH if study.exact else f"benchmark {stream}")
            return float(study.gateway.values(runs, problem.goal).mean())

        best = min(filter(None, answers), key=lambda point: mean(point, "best"))

        def regret(point: sbb.Point, seed: int) -> float | None:
            excess = 0.0 if point == best else mean(point, str(seed)) - mean(best, str(seed))
            return excess if math.isfinite(excess) else None

        both = zip(outcomes, answers, strict=True)
        return [each if point is None else evolve(each, regret=regret(point, each.seed)) for each, point in both]


def _answer(problem: sbb.Problem, outcome: Outcome) -> sbb.Point | None:
    """Under limits only a confirmed answer counts, since one that misses them may be as cheap as it likes."""
    is_confirmed = not problem.limits or "feasible" in outcome.claims
    return problem.space.encode(outcome.x) if outcome.x is not None and is_confirmed else None
