"""An environment in which, at the end of the run, nobody else arrives and those who are present are served.

The model then records their waits as it does any others, in whatever way that is. Afterwards the clock is put back.
"""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Sequence
from typing import Any

import simpy
from simpy.core import StopSimulation
from simpy.events import Condition, Timeout
from simpy.resources.base import Get, Put
from simpy.resources.resource import Request
from simpy.resources.store import StoreGet

from ._capacity import heed_capacity
from ._environment import GuardedEnvironment
from ._metering import Metering

_REQUESTING = (Put.__init__.__code__, Get.__init__.__code__)
# Those who are present may have most of their events before them, so they get several times the run's own.
_RUNS_OF_PATIENCE = 10


class DrainingEnvironment(GuardedEnvironment):
    """Drains when told to, or just before its first event at the time `drain_at`.

    If it `rewinds`, the clock starts again at 0 for those who queued at the end. That shortens their waits, and leaves
    counts and times of service as they are.
    """

    def __init__(self, until: float | None, warm_up: float, *, rewinds: bool, drain_at: float = math.inf) -> None:
        super().__init__(until, warm_up)
        self._rewinds = rewinds
        self._drain_at = drain_at
        self._customers: set[simpy.Process | None] = set()
        self._stores: set[simpy.Store] = set()
        self._offset = 0.0
        self._offsets: dict[simpy.Process | None, float] = {}
        self.last_instant = 0.0  # the time on the clock before the present one
        self.drained_after: float | None = None  # the time of the last event before it drained, if all were served

    @property
    def now(self) -> float:
        return self._now + self._offsets.get(self._active_proc, 0)

    @property
    def active_process(self) -> simpy.Process | None:
        caller = sys._getframe(1)
        if caller.f_code in _REQUESTING:
            heed_capacity(caller.f_locals["resource"])
            self._note(caller.f_locals["self"], caller.f_locals["resource"])
        return self._active_proc

    def _note(self, request: simpy.Event, resource: Any) -> None:
        if isinstance(request, Request | Get):
            self._customers.add(self._active_proc)
        if isinstance(resource, simpy.Store):
            self._stores.add(resource)
        if isinstance(request, StoreGet) and self._offset:  # it takes a job that has queued in the store
            self._offsets[self._active_proc] = self._offset

    def step(self) -> None:
        if self._drain_at <= self.peek() < math.inf:
            self.drain(self._drain_at)
        if self.peek() > self._now:
            self.last_instant = self._now
        super().step()

    def drain(self, end: float) -> None:
        before, self._now, self._drain_at = self._now, end, math.inf
        queueing = [process for process in self._alive if _requests(process.target)]
        if not queueing and not any(store.items for store in self._stores):
            return
        if metering := Metering.current():
            metering.close()  # meters follow their own waits, so here they stand still
        held = sorted(entry for entry in self._queue if self._is_held(entry[-1]))  # a sorted list is a heap
        self._queue = sorted(entry for entry in self._queue if not self._is_held(entry[-1]))
        self._offset = -end if self._rewinds else 0.0
        self._offsets = dict.fromkeys(queueing, self._offset)
        self._serve(queueing)
        have_left = bool(queueing) and not any(process.is_alive for process in queueing)
        self.drained_after = before if self.has_ended or have_left else None
        self._now, self._queue, self._offset, self._offsets = end, held, 0.0, {}

    def _serve(self, queueing: Sequence[simpy.Process]) -> None:
        for _ in range(_RUNS_OF_PATIENCE * self.events_run):
            if self.has_ended:  # those at a desk that has closed would wait at least until now
                for request in {each: None for process in queueing for each in _requests(process.target)}:
                    if isinstance(request, Request):
                        request.succeed()
            if self.has_ended:
                return
            with contextlib.suppress(Exception):  # a process that cannot run beyond the end is over
                simpy.Environment.step(self)

    def _is_held(self, event: Any) -> bool:
        """Whether it would end the run, or wake a source, a monitor or someone who has yet to arrive."""
        if StopSimulation.callback in event.callbacks:
            return True
        woken = [getattr(callback, "__self__", None) for callback in event.callbacks]
        return isinstance(event, Timeout) and any(map(self._is_outside, woken))

    def _is_outside(self, process: Any) -> bool:
        if not isinstance(process, simpy.Process) or process in self._customers:
            return False
        waiting = [getattr(callback, "__self__", None) for callback in process.callbacks or ()]
        parents = [each for each in waiting if isinstance(each, simpy.Process | Condition)]
        return all(map(self._is_outside, parents))


def _requests(awaited: Any) -> list[simpy.Event]:
    """Those that queue, among what a process waits for."""
    if awaited is None or awaited.triggered:
        return []
    if isinstance(awaited, simpy.Process):
        return _requests(awaited.target)
    if isinstance(awaited, Condition):
        return [request for event in awaited._events for request in _requests(event)]
    return [awaited] if isinstance(awaited, Request | Get) else []
