"""Runs made for the report alone, where bounds ruled out the answer's neighbours unseen."""

from __future__ import annotations

import itertools
import math
import time
from contextlib import suppress
from weakref import WeakKeyDictionary

import sbbcore as sbb

_REPLICATIONS = 40  # of each design: enough for an interval on a paired difference
# A page should not keep its reader waiting.
_MOST_RUNS = 5_000
_SECONDS = 5.0
_ONLY_TO_RUN = sbb.Preset(("widest", "balanced", "serial"))  # the least that a study must have

_later: WeakKeyDictionary[sbb.Study, sbb.Study] = WeakKeyDictionary()  # so that a second report spends nothing more


def afterwards(result: sbb.Result, study: sbb.Study, designs: list[sbb.Point]) -> sbb.Study | None:
    """A study that holds fresh replications of these designs, out of what the run left of its budget.

    It is one of its own, so that the result's observations stay as they were.
    """
    if not designs or not _may_run_more(result, study.options):
        return None
    if study not in _later:
        left = (study.options.budget or math.inf) - result.observations
        use = [_ONLY_TO_RUN, study.sampler]
        with sbb.Study(study.problem, use=use, seed=result.seed, on_failure="exclude") as later:
            _later[study] = later
            with suppress(sbb.Error):  # a design that fails must not cost the user the page
                _run(later, designs, min(left, _MOST_RUNS))
    return _later[study]


def _may_run_more(result: sbb.Result, options: sbb.Options) -> bool:
    """Not if the run was cut short, or if the user has shown that time is short or that the model runs elsewhere."""
    is_time_short = bool(options.time_limit or options.timeout)
    runs_here = isinstance(options.workers, int | None) and options.batch is None
    return result.stop_reason == "gap" and runs_here and not is_time_short


def _run(study: sbb.Study, designs: list[sbb.Point], most: float) -> None:
    """One replication of every design before the next of any, so that a stop leaves them in pairs."""
    deadline = time.perf_counter() + _SECONDS
    replications, stream = (1, sbb.SEARCH) if study.exact else (_REPLICATIONS, "report")
    for replication, point in itertools.product(range(replications), designs):
        if study.gateway.spent >= most or time.perf_counter() > deadline:
            return
        study.gateway.run([sbb.Runs(point, replication, replication + 1, stream)])
