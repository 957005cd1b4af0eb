"""Named designs on common random numbers. All get the same number of replications, which no result decides."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import sbbcore as sbb
from sbbplugins.analysis._compared import Compared
from sbbplugins.analysis._judging import Judge

_STREAM = "comparison"  # no search draws it, so an answer that was found under the same seed is not flattered
_USUAL_REPLICATIONS = 200  # of each design, without a budget or a time limit: they meet a 2% event 98% of the time
_MOST_REPLICATIONS = 100_000  # under a time limit alone
_ROUND_SHARE = 1 / 2  # of the time that is left, for a round at the rate so far
_OF_A_SEARCH = ("gap", "certify", "start", "reuse", "progress")


def compare(problem: sbb.Problem, designs: Mapping[str, Mapping[str, Any]], **options: Any) -> Compared:
    """Estimate each design's objective and outputs, and how they differ from those of the first.

    The options are those of `sbb.solve` that do not steer a search. `budget` is for all designs together.
    """
    for name in _OF_A_SEARCH:
        if options.get(name) is not None:
            raise sbb.Error(f"`compare` does not search, so it has no use for `{name}`. Leave it out.")
    given = sbb.Options.of(options)
    deadline = time.monotonic() + (given.time_limit or math.inf)
    points = _checked_designs(problem, designs)
    distinct = list(dict.fromkeys(points.values()))
    # The clock is kept here, so that each scenario is finished. Only a cluster may never finish one.
    cut_off = None if isinstance(given.workers, Integral | None) else given.time_limit
    budget = given.budget or (None if given.time_limit is None else _MOST_REPLICATIONS * len(distinct))
    with sbb.Study(problem, **options | {"budget": budget, "time_limit": cut_off}) as study:
        if study.exact:
            stream, wanted = sbb.SEARCH, 1
        else:
            stream, wanted = study.reused.fresh(_STREAM), budget // len(distinct) if budget else _USUAL_REPLICATIONS
        least = 1 if study.exact else 2
        if study.gateway.left < least * len(distinct):
            raise sbb.Error(f"comparing these designs takes a budget of at least {least * len(distinct)}.")
        try:
            reason = _run(study, distinct, stream, wanted, deadline)
        except sbb.Error as error:
            error.result = Judge(study, points, stream).compared("error")
            raise
        return Judge(study, points, stream).compared(reason)


def _run(study: sbb.Study, points: list[sbb.Point], stream: str, wanted: int, deadline: float) -> str:
    """Scenario by scenario, so that whatever is cut short leaves complete pairs. Returns why it ended."""
    began = time.monotonic()
    made = 0
    try:
        while made < wanted:
            now = time.monotonic()
            more = wanted - made
            if deadline < math.inf:
                in_time = _ROUND_SHARE * (deadline - now) * made / (now - began) if made else 1
                if in_time < _ROUND_SHARE:
                    return "time"
                more = int(max(1, min(more, in_time, made)))
            scenarios = range(made, made + more)
            study.gateway.run(sbb.Runs(point, index, index + 1, stream) for index in scenarios for point in points)
            made += more
    except KeyboardInterrupt:
        return "interrupted"
    except sbb.Exhausted as limit:
        return str(limit)
    return "budget"


def _checked_designs(problem: sbb.Problem, designs: Any) -> dict[str, sbb.Point]:
    if not isinstance(problem, sbb.Problem):
        raise sbb.Error(f"expected an sbb.Problem, not {problem!r:.80}.")
    if not isinstance(designs, Mapping) or not designs:
        raise sbb.Error(f"designs must map names to designs, as {{'today': {{'beds': 8}}}} does, not {designs!r:.80}.")
    points = {}
    for name, x in designs.items():
        if not isinstance(name, str) or not isinstance(x, Mapping):
            raise sbb.Error(f"each design is a dict from variable to value, under a name, and not {name!r}: {x!r:.80}.")
        try:
            points[name] = problem.space.encode(x)
        except sbb.Error as cause:
            raise sbb.Error(f"{name!r} is no design of this problem: {cause}") from None
        if not problem.space.allows(points[name]):
            raise sbb.Error(f"the design {name!r} breaks a constraint. Change it, or compare without the constraint.")
    return points
