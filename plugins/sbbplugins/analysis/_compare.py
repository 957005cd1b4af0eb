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
from sbbplugins.audits import ModelCheck, refuse_unweighted_value

_STREAM = "comparison"  # no search draws it, so an answer that was found under the same seed is not flattered
_USUAL_REPLICATIONS = 200  # of each design, without a budget or a time limit: they meet a 2% event 98% of the time
_MOST_REPLICATIONS = 100_000  # under a time limit alone
_FIRST_REPLICATIONS = 2  # the fewest that give an interval. The model is checked after them
_CHECKED_SHARE = 0.03  # of the budget, at two calls for each design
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
    with (
        sbb.Study(problem, **options | {"budget": budget, "time_limit": cut_off}) as study,
        sbb.notebook_progress(given, lambda: study.gateway.spent, lambda: f"Comparing {sbb.words.listed([*points])}"),
    ):
        least = 1 if study.exact else _FIRST_REPLICATIONS
        if study.gateway.left < least * len(distinct):
            raise sbb.Error(f"comparing these designs takes a budget of at least {least * len(distinct)}.")
        stream = sbb.SEARCH if study.exact else study.reused.fresh(_STREAM)
        check = ModelCheck(study)
        try:
            is_in_time = _run(study, distinct, stream, range(least), deadline)
            refuse_unweighted_value(study)
            if is_in_time and not study.exact:
                _check(check, distinct, study)
                affordable = least + int(study.gateway.left) // len(distinct)
                wanted = affordable if budget else min(affordable, _USUAL_REPLICATIONS)
                is_in_time = _run(study, distinct, stream, range(least, wanted), deadline)
            reason = "budget" if is_in_time else "time"
        except KeyboardInterrupt:
            reason = "interrupted"
        except sbb.Exhausted as limit:
            reason = str(limit)
        except sbb.Refuted:
            raise
        except sbb.Error as error:
            error.result = Judge(study, points, stream).compared("error", [])
            raise
        check.conclude()
        return Judge(study, points, stream).compared(reason, [check.remark] if check.remark else [])


def _check(check: ModelCheck, points: list[sbb.Point], study: sbb.Study) -> None:
    """Every design, or as many as a small share of the budget allows."""
    standing = [point for point in points if point not in study.gateway.excluded]
    check.at(standing[: max(1, int(_CHECKED_SHARE * study.capacity / 2))])
    check.survey()


def _run(study: sbb.Study, points: list[sbb.Point], stream: str, wanted: range, deadline: float) -> bool:
    """Scenario by scenario, so that whatever is cut short leaves complete pairs. False if the time ran out."""
    gateway = study.gateway
    made = wanted.start
    while made < wanted.stop:
        more = wanted.stop - made
        if deadline < math.inf:
            scenarios_a_second = gateway.spent / len(points) / gateway.seconds
            in_time = _ROUND_SHARE * (deadline - time.monotonic()) * scenarios_a_second if made else 1
            if in_time < _ROUND_SHARE:
                return False
            more = int(max(1, min(more, in_time, made)))
        scenarios = range(made, made + more)
        gateway.run(sbb.Runs(point, index, index + 1, stream) for index in scenarios for point in points)
        made += more
    return True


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
