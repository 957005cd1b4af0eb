"""Runs made for the report alone, where bounds ruled out the answer's neighbours unseen."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import sbbcore as sbb

Made = dict[sbb.Point, list[list[float]]]
"""For each design and replication, the problem's measures. They are NaN in a last one that failed."""

_REPLICATIONS, _MOST_RUNS, _SECONDS = 40, 5_000, 5.0
_made: WeakKeyDictionary[sbb.Study, Made] = WeakKeyDictionary()  # so that a second report spends nothing more


def afterwards(result: sbb.Result, study: sbb.Study, designs: list[sbb.Point]) -> Made:
    """Fresh replications of these designs, out of what the run left of its budget.

    There are none if the run was cut short, or if the user has shown that time is short or the model runs elsewhere.
    """
    options = study.options
    if (
        result.stop_reason != "gap"
        or options.time_limit
        or options.timeout
        or not isinstance(options.workers, int | None)
    ):
        return {}
    if study not in _made:
        made = _made[study] = {}
        left, deadline = (options.budget or math.inf) - result.observations, time.perf_counter() + _SECONDS
        wanted = itertools.product(range(1 if study.exact else _REPLICATIONS), designs)
        for index, point in itertools.islice(wanted, int(min(left, _MOST_RUNS))):
            if time.perf_counter() > deadline:
                break
            if not index or not math.isnan(made[point][-1][0]):
                made.setdefault(point, []).append(_measures(study, point, index))
    return _made[study]


def _measures(study: sbb.Study, point: sbb.Point, index: int) -> list[float]:
    problem = study.problem
    replication = sbb.Replication(study.options.seed or 0, sbb.SEARCH if study.exact else "report", index)
    try:
        returned = study.sampler.sample(problem.space.decode(point), replication)
        outputs = returned if isinstance(returned, Mapping) else {"value": returned}
        values = [
            measure.offset + sum(weight * float(outputs[name]) for name, weight in measure.weights)
            for measure in problem.measures
        ]
    except Exception:  # a design that fails must not cost the user the page
        values = [math.nan]
    return [values[0] + problem.cost_at(point), *values[1:]] if math.isfinite(sum(values)) else [math.nan]
