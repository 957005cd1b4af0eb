"""A SimPy environment that reports a deadlock or a loop without end, where a plain one returns early or hangs."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Generator
from heapq import heappush
from typing import Any

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, EventPriority, Initialize
from simpy.resources.base import Put

import sbbcore as sbb

from ._capacity import heed_capacity
from ._deadlock import deadlock, is_stuck

# Both are far more than a sound replication is likely to need, and still only some seconds of SimPy's work.
_EVENTS_AT_ONCE = 1_000_000  # at one time on the clock
_EVENTS_WITHOUT_END = 5_000_000  # applies only where no `until` is given
_MAKING_A_REQUEST = Put.__init__.__code__


class GuardedEnvironment(simpy.Environment):
    """Counts its events, and keeps track of processes and resources. Instruments read its `warm_up`."""

    def __init__(self, until: float | None, warm_up: float) -> None:
        super().__init__()
        self.warm_up = warm_up
        self.is_stopped = False  # by the model, with StopSimulation
        self.events_run = 0
        self._until = math.inf if until is None else until
        self._has_until = until is not None
        self._checked_at: float | None = None
        self._alive: dict[simpy.Process, None] = {}

    def schedule(self, event: Any, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        if delay != delay:
            place = f" in {self._active_proc.name}" if self._active_proc else ""
            raise sbb.Error(
                f"A timeout of NaN{place}, at time {self.now:g}, would put the events out of order. "
                "Is it a missing value in the data, or a mean over nothing?"
            )
        if type(event) is Initialize:  # every process starts with one, in whatever way it was made
            started = event.callbacks[0].__self__  # type: ignore[attr-defined]
            self._alive[started] = None
            started.callbacks.append(self._alive.pop)
        heappush(self._queue, (self._now + delay, priority, next(self._eid), event))  # as SimPy does, without a call

    @property
    def active_process(self) -> simpy.Process | None:
        """This is all that a request asks of the environment before it queues, so here its resource is found."""
        caller = sys._getframe(1)
        if caller.f_code is _MAKING_A_REQUEST:
            heed_capacity(caller.f_locals["resource"])
        return self._active_proc

    def step(self) -> None:
        self.events_run += 1
        if self.events_run % _EVENTS_AT_ONCE == 1:
            if self._checked_at == self.now:
                raise sbb.Error(
                    f"A zero-time loop: the clock stood at {self.now:g} for {_EVENTS_AT_ONCE:,} events. "
                    "Look for a loop whose timeout is 0."
                )
            if self.events_run > _EVENTS_WITHOUT_END and not self._has_until:
                raise sbb.Error(f"It had not ended after {_EVENTS_WITHOUT_END:,} events. Give SimPyModel an `until`.")
            self._checked_at = self.now
        try:
            super().step()
        except StopSimulation as stop:
            self.is_stopped = True
            stop.args = stop.args or (None,)  # SimPy's `run` returns the first
            raise

    def run(self, until: float | simpy.Event | None = None) -> Any:
        """A builder's own run. SimPy ends it at `until` with a StopSimulation, which is not the model's."""
        self.is_stopped = False
        value = super().run(until)
        if isinstance(until, simpy.Event):
            self.is_stopped = not until.triggered
        elif until is not None:
            self.is_stopped = is_later(until, self.now)
        return value

    @property
    def has_ended(self) -> bool:
        """Whether no event is left but those of `timeout(inf)`."""
        return self.peek() == math.inf

    @property
    def has_more_to_do(self) -> bool:
        """Whether anything waits for an event to come. Nothing waits for the patience of a customer who was served."""
        return any(event.callbacks for time, _, _, event in self._queue if time < math.inf)

    def run_out(self) -> None:
        """Run to the end of the time or of the events, or until the model stops itself."""
        self._check_builders_run()
        if self._until == math.inf and not self.has_more_to_do:
            return
        with contextlib.suppress(StopSimulation):
            while not self.is_stopped and self.peek() < self._until:
                self.step()

    def _check_builders_run(self) -> None:
        """A builder's own `run` may be a warm-up or the whole run, and only `until` or `warm_up` tells which."""
        if is_later(self.now, self._until):
            raise sbb.Error(
                f"It ran the environment itself to time {self.now:g}, beyond until={self._until:g}. "
                "Leave the running to SimPyModel, or return the outputs instead of a reader."
            )
        is_explained = self._has_until or self.is_stopped or not is_later(self.now, self.warm_up)
        if not is_explained and self.has_more_to_do:
            raise sbb.Error(
                f"It ran the environment itself to time {self.now:g}, where the model had not ended, and returned a "
                f"reader. If that was the whole run, give SimPyModel `until={self.now:g}`, or return the outputs "
                "instead. If it was a warm-up, give the run's end as `until`, or call `env.run()` once more."
            )

    def idle_out(self) -> None:
        """Move the clock on to `until`."""
        if not self.is_stopped and self.now < self._until < math.inf:
            self._now = self._until

    def check_for_deadlock(self) -> None:
        if not self.is_stopped and not self.has_more_to_do and (stuck := self._stuck()):
            raise deadlock(self.now, stuck, " If they are only idle, give SimPyModel `may_idle=True`.")

    def run_process(self, generator: Generator[simpy.Event, Any, Any]) -> Any:
        """Run until the process returns, which it may do at the very last moment."""
        main = self.process(generator)
        while not main.processed:
            if self.has_ended:
                raise self._cannot_return(main)
            if self.peek() > self._until:
                raise sbb.Error(
                    f"Its process had not returned the outputs by until={self._until:g}. Let it return sooner, or "
                    "start it from a plain function that returns a reader of the outputs."
                )
            try:
                self.step()
            except StopSimulation:
                return self._outputs_when_stopped(main)
        return main.value

    def _outputs_when_stopped(self, main: simpy.Process) -> Any:
        if main.triggered and main.ok:
            return main.value
        if main.triggered and isinstance(main.value, StopSimulation) and main.value.args:
            return main.value.args[0]
        raise sbb.Error(
            f"StopSimulation ended the run at time {self.now:g}, before its process had returned the outputs. "
            "Start it from a plain function that returns a reader of the outputs."
        )

    def _stuck(self) -> list[simpy.Process]:
        return [process for process in self._alive if is_stuck(process.target)]

    def _cannot_return(self, main: simpy.Process) -> sbb.Error:
        if stuck := self._stuck():
            return deadlock(self.now, stuck)
        return sbb.Error(
            f"Its process can never return the outputs: no event was left at time {self.now:g}, and it still waits "
            f"for {type(main.target).__name__}. Start it from a plain function that returns a reader of the outputs."
        )


def is_later(time: float, other: float) -> bool:
    """The clock is a sum of delays, so it may miss a time by a rounding."""
    return time > other and not math.isclose(time, other)
