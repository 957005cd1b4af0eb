"""Runs a model on past its end, until the waits that the end has cut off are over.

Those are the longest waits of the busiest runs. To count only their first part would flatter too few staff.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import simpy
from simpy.core import StopSimulation

import sbbcore as sbb

from ._metering import Hindsight, Metering
from ._usage import Usage

# The waits that are left are taken never to end if, since one last did, either of these has come about.
# The queue has grown by so many while others were served. That is an overload: even at a load of 0.98 a queue is so
# long for only 0.98 ** 500 of the time, which is 4 in 100,000.
_GROWTH = 500
# So many events have passed, as a multiple of the run's own and at least: enough for a desk to open after a weekend.
_RUNS_OF_PATIENCE = 10
_LEAST_PATIENCE = 20_000
# Of the run's own events, for waits that are only reported: enough for the night after a working day.
_RUNS_OF_BRIEF_PATIENCE = 2


class Overtime:
    """What follows the end of a run. The instruments stand still, but the model's own variables go on changing."""

    def __init__(self, metering: Metering) -> None:
        self._metering = metering
        self._read = metering.cut_short
        environments = dict.fromkeys(usage.env for usage in self._read)
        self._runs = [_RunOn(env, [each for each in metering.usages if each.env is env]) for env in environments]
        metering.in_overtime = True
        metering.close()

    @property
    def unended(self) -> list[Usage]:
        """The resources at which a wait that was read has not ended. Workers for whom no job comes are only idle."""
        return [usage for usage in self._read if usage.unfinished and not usage.feeds_workers]

    @property
    def could_go_on(self) -> bool:
        """Whether more patience might end a wait."""
        return any(usage.env.peek() < math.inf for usage in self.unended)

    def work(self, *, briefly: bool) -> None:
        """Run on, and fill in the `hindsight`."""
        for run in self._runs:
            run.follow(briefly=briefly)
            if run.fault and any(usage.env is run.env for usage in self.unended):
                raise run.cannot_follow(run.fault) from run.fault
        for place, usage in enumerate(self._metering.usages):
            if any(usage.env is run.env for run in self._runs):
                waits = usage.all_waits(usage.end if usage.feeds_workers else math.inf)
                self._metering.hindsight[place] = Hindsight(usage.end, waits)


class _RunOn:
    """The overtime of one environment."""

    def __init__(self, env: simpy.Environment, usages: Sequence[Usage]) -> None:
        self.env = env
        self._usages = usages
        self._end = env.now
        self._events_in_run = next(env._eid)
        self._events_left = 0
        self._has_a_customer_failed = False
        self.fault: Exception | None = None

    def follow(self, *, briefly: bool) -> None:
        patience = max(_RUNS_OF_PATIENCE * self._events_in_run, _LEAST_PATIENCE)
        if briefly:
            patience = _RUNS_OF_BRIEF_PATIENCE * self._events_in_run
        self._events_left = patience
        for usage, left in [(usage, len(usage.unfinished)) for usage in self._usages]:
            self._follow(usage, left, patience)
        while self._has_a_customer_failed and self.env.peek() == self.env.now and self._events_left > 0:
            self._step()  # to see whether the model handles that

    def _follow(self, usage: Usage, left: int, patience: int) -> None:
        queueing = len(usage.queue)
        while usage.unfinished and self.env.peek() < math.inf:
            if len(usage.unfinished) < left:
                left, queueing = len(usage.unfinished), len(usage.queue)
                self._events_left = patience
            is_starved = len(usage.queue) > queueing + _GROWTH and usage.is_overtaken
            if is_starved or self._events_left <= 0:
                return
            self._step()

    def _step(self) -> None:
        """The model may be written only for the time up to its end, as when a table of arrival rates runs out.

        A process that fails is then simply over. But a customer who fails would make room too soon.
        """
        self._events_left -= 1
        *_, event = self.env._queue[0]
        is_a_failure = isinstance(event, simpy.Process) and not event.ok
        if is_a_failure and any(event in usage.customers for usage in self._usages):
            self._has_a_customer_failed = True  # the fault may surface only in the process that waits for this one
        try:
            self.env.step()
        except StopSimulation:
            pass
        except Exception as fault:
            if self._has_a_customer_failed or not is_a_failure:
                raise self.cannot_follow(fault) from fault
            self.fault = fault

    def cannot_follow(self, fault: Exception) -> sbb.Error:
        return sbb.Error(
            f"Some still queued when the run ended at time {self._end:g}. It was run on until their waits were over, "
            f"but failed with {fault!r}. Write the model so that it can run beyond `until`."
        )


def objection(unended: Sequence[Usage], infinite: Mapping[str, sbb.Output]) -> sbb.Error:
    """What to raise when waits that never end have left these declared outputs without a finite value."""
    count = sum(len(usage.unfinished) for usage in unended)
    judged = [name for name, output in infinite.items() if _is_judged(output)]
    what = (
        f"{count} still queued when the run ended at time {unended[0].end:g} and were never served, "
        f"so {(judged or list(infinite))[0]!r} has no finite value"
    )
    if judged and any(map(_cannot_cope, unended)):
        return sbb.Infeasible(what)
    return sbb.Error(
        f"{what}. If they are served after closing or after `until`, keep the staff or the supply going. If they go "
        "home, let them give up: `yield turn | closing`. To rule out such designs, set on_failure='exclude'."
    )


def _is_judged(output: sbb.Output) -> bool:
    return bool(output.weight) or output.at_most is not None or output.at_least is not None


def _cannot_cope(usage: Usage) -> bool:
    """Whether the design is to blame: others always go first, or people come to a desk that has no staff.

    Otherwise service has stopped on those who queued, as it would at any design, and the model must say what follows.
    """
    if usage.resource.capacity > 0:
        return usage.is_overtaken
    return any(queued.since >= usage.open_until for queued in usage.unfinished.values())
