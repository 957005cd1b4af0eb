"""Whether the workers waited for most of a run, and which `batch` would keep them busy."""

from __future__ import annotations

from attrs import evolve

import sbbcore as sbb

_RUNS_FOR_A_WORKER = 4  # in a batch. Under lognormal run times, workers are then busy for about three quarters of it
_FEWEST_BATCHES = 4  # with which a search still finds its way
_LEAST_RUN = 0.02  # seconds. Quicker runs wait for the coordinator, which no batch mends
_LEAST_STUDY = 5.0  # seconds, below which starting the workers takes most of the time


class Idle:
    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if options.workers in (None, 1):
            raise sbb.Decline("there are no workers to keep busy")

    def begin(self, study: sbb.Study) -> None:
        """The executor keeps the time."""

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        dispatcher = getattr(study.plugins.executor.plugin, "dispatcher", None)
        if dispatcher is None or study.exact or result.seconds < _LEAST_STUDY:
            return result
        workers = dispatcher.workers
        busy = dispatcher.worked / max(1, workers) / result.seconds
        if workers < 2 or busy >= 1 / 2 or dispatcher.worked < _LEAST_RUN * dispatcher.items:
            return result
        note = f"The {workers} workers were busy for {busy:.0%} of the time. {_advice(workers, result, study.options)}"
        return evolve(result, notes=[*result.notes, note])


def _advice(workers: int, result: sbb.Result, options: sbb.Options) -> str:
    wanted = _RUNS_FOR_A_WORKER * workers
    batch = min(wanted, result.observations // _FEWEST_BATCHES)
    if batch <= (options.batch or 0) or batch < workers:
        return f"A study of {result.observations:,} runs has no more work for them. Fewer would do."
    return f"Give batch={batch}, so that each round has more runs for them. The search then takes another course."
