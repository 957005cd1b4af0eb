"""What happens after each iteration: progress is reported, and whoever may end the run is asked."""

from __future__ import annotations

import math
from collections.abc import Callable

from sbbcore._certificate.verdict import Verdict
from sbbcore._problem.progress import Progress
from sbbcore._strategies import Halting, Provisional
from sbbcore._study import Study

_HISTORY = 2048  # entries, beyond which every other one is dropped: enough for any plot
# Plugins that spend nothing would never meet the budget, so a sampled run may make only so many iterations.
_FREE_ITERATIONS = 1000
_ITERATIONS_PER_OBSERVATION = 10


class Monitor:
    """Keeps `study.history`."""

    def __init__(self, study: Study, verdict: Callable[[], Verdict]) -> None:
        self._study = study
        self._verdict = verdict
        self._halting_audits = [audit for audit in study.plugins.audits if isinstance(audit.plugin, Halting)]
        schedule = study.plugins.schedule.plugin
        self._is_provisional = not study.exact and isinstance(schedule, Provisional) and schedule.tests_gap_further
        self._iterations = 0

    def stop(self, finished: str | None) -> str | None:
        """The reason to end the run now, if there is one. `finished` is the method's own."""
        self._iterations += 1
        finished = finished or self._halted() or self._idle()
        progress = self._report()
        for handle in self._study.plugins.stopping_rules:
            with handle as rule:
                reason = rule.stop(progress)
            if reason:
                return reason if isinstance(reason, str) else type(rule).__name__
        if self._study._budget.is_spent:
            return "budget"
        return "time" if progress.seconds_left <= 0 else finished

    def _halted(self) -> str | None:
        for handle in self._halting_audits:
            with handle as audit:
                if isinstance(audit, Halting) and (reason := audit.halt(self._study)):
                    return reason
        return None

    def _idle(self) -> str | None:
        allowed = _FREE_ITERATIONS + _ITERATIONS_PER_OBSERVATION * self._study.gateway.spent
        return "undecided" if self._iterations > allowed and not self._study.exact else None

    def _report(self) -> Progress:
        study = self._study
        progress = self._progress()
        if len(study.history) >= _HISTORY:
            del study.history[1::2]
        study.history.append(progress)
        if study.options.progress is not None:
            study.options.progress(progress)
        return progress

    def _progress(self) -> Progress:
        problem = self._study.problem
        gateway = self._study.gateway
        verdict = self._verdict()
        record = self._study.partition.record_set
        bound = record.lower_bound if record else math.inf
        return Progress(
            x=None if verdict.answer is None else problem.space.decode(verdict.answer),
            value=None if verdict.value is None else problem.sign * verdict.value,
            bound=problem.sign * bound if math.isfinite(bound) else None,
            gap=verdict.gap if verdict.gap < math.inf else None,
            guarantee=verdict.guarantee,
            target=verdict.target,
            observations=gateway.spent,
            observations_left=gateway.left,
            seconds=gateway.seconds,
            seconds_left=gateway.seconds_left,
            record_is_point=record is not None and record.subset.is_point and record.count > 0,
            is_provisional=self._is_provisional,
        )
