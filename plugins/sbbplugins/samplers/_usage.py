"""The record that a `Meter` reads: how long a resource was busy, and how long each request queued."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakSet

import attrs
import simpy
from simpy.resources.store import StoreGet, StorePut

import sbbcore as sbb

from ._capacity import heed_capacity
from ._metering import Metering
from ._watch import watch


@attrs.frozen
class _Kind:
    """Where one kind of resource has its queue, the method that serves it, and the amount in use."""

    queue: str
    trigger: str
    in_use: Callable[[Any], float]


_KINDS = {
    simpy.Resource: _Kind("put_queue", "_trigger_put", lambda resource: len(resource.users)),
    simpy.Store: _Kind("get_queue", "_trigger_get", lambda store: len(store.items)),
    simpy.Container: _Kind("get_queue", "_trigger_get", lambda container: container.level),
}


def _kind_of(resource: Any) -> _Kind:
    for base, kind in _KINDS.items():
        if isinstance(resource, base):
            return kind
    raise sbb.Error(
        f"A Meter measures a SimPy Resource, Store or Container, not {resource!r:.60}. "
        "Write `Meter(env, resource)`, once for each resource."
    )


@attrs.define
class Totals:
    """Integrals over the time from `start` on."""

    start: float
    first_request: int | None = None  # its place among all the requests; None until one is made
    duration: float = 0.0
    queued: float = 0.0
    busy: float = 0.0
    available: float = 0.0


@attrs.frozen
class _Queued:
    request: Any  # held, so that no other request takes its id
    since: float
    place: int


class Usage:
    """The use of one resource. All its meters share this record, and those with one start share their totals."""

    def __init__(self, env: simpy.Environment, resource: Any) -> None:
        self.env = env
        self.resource = resource
        self._kind = _kind_of(resource)
        self._accounted_until = env.now
        self._totals: dict[float, Totals] = {}
        self._waits: list[float] = []
        self._in_queue = {id(request): request for request in self.queue}
        self.unfinished: dict[int, _Queued] = {}  # those of them that a meter counts
        self.customers: WeakSet[simpy.Process] = WeakSet()
        self._takers: WeakSet[simpy.Process] = WeakSet()  # those who were given an item, and have put none back
        self.feeds_workers = False  # whether one of them came back for more: a `get` is then a wait for work
        self.open_until = -math.inf  # when the resource last had any capacity
        self.is_overtaken = False  # whether others were served since a counted wait last ended
        self.cut_short_at: float | None = None  # when waits were last read though some had not ended
        self.end = math.inf
        self.is_followed = Metering.current() is not None  # past the end of the run
        self._metering = Metering.current() or Metering()
        self._key = len(self._metering.usages)
        self._metering.usages.append(self)
        self._serve = getattr(resource, self._kind.trigger)
        setattr(resource, self._kind.trigger, self._trigger)
        heed_capacity(resource)
        watch(env, resource, self._account_until)

    @classmethod
    def of(cls, env: simpy.Environment, resource: Any) -> Usage:
        """The resource's record, which begins at the first call."""
        usage: Usage | None = getattr(resource, "__dict__", {}).get("_sbb_usage")
        if usage is None:
            usage = resource._sbb_usage = cls(env, resource)
        return usage

    @property
    def queue(self) -> Sequence[Any]:
        queue: Sequence[Any] = getattr(self.resource, self._kind.queue)
        return queue

    def totals(self, start: float) -> Totals:
        """The totals up to the present. They are kept from the first call, which must not come after `start`."""
        self._account_until(self.env.now)
        return self._totals.setdefault(start, Totals(start))

    def requests(self, start: float) -> int:
        """How many requests were made from `start` on."""
        first = self.totals(start).first_request
        return 0 if first is None else len(self._waits) - first

    def waits(self, start: float) -> list[float]:
        """The wait of each request that was made from `start` on: whole if that is known, and otherwise so far."""
        first = self.totals(start).first_request
        if first is None:
            return []
        hindsight = self._metering.hindsight.get(self._key)
        if hindsight and self.env.now >= hindsight.end:  # and no sooner, so that no model can act on its future
            return hindsight.waits[first : len(self._waits)]
        waits = self.all_waits(self._accounted_until)
        if any(queued.place >= first for queued in self.unfinished.values()):
            self.cut_short_at = self.env.now
        return waits[first:]

    def all_waits(self, until: float) -> list[float]:
        """Every counted wait. Those that have not ended last `until` then."""
        self._account_until(self.env.now)
        self._match(self.queue, self._accounted_until)
        waits = list(self._waits)
        for queued in self.unfinished.values():
            waits[queued.place] = float(until - queued.since)
        return waits

    def close(self) -> None:
        """Count no more time and no more requests. The waits that have begun are still timed."""
        self._account_until(self.env.now)
        self.end = self.env.now
        self.is_overtaken = False

    def _trigger(self, cause: simpy.Event | None) -> None:
        """Stands in for the method that serves the queue. Every request calls that, in whatever way it was made."""
        if cause is None:
            for request in reversed(self.queue):
                if id(request) not in self._in_queue:
                    self._join(request)
                    break
        elif isinstance(cause, StorePut) and cause.proc is not None:
            self._takers.discard(cause.proc)
        self._serve(cause)

    def _join(self, request: Any) -> None:
        now = self.env.now
        self._in_queue[id(request)] = request
        request.callbacks.append(self._granted)
        if request.proc is not None:
            self.customers.add(request.proc)
            self.feeds_workers |= request.proc in self._takers
        if self.end < math.inf:
            return
        place = len(self._waits)
        for totals in self._totals.values():
            if now >= totals.start:
                self.unfinished[id(request)] = _Queued(request, now, place)
                if totals.first_request is None:
                    totals.first_request = place
        self._waits.append(0.0)

    def _granted(self, request: simpy.Event) -> None:
        self.is_overtaken = True
        if isinstance(request, StoreGet) and request.proc is not None:
            self._takers.add(request.proc)
        self._leave(id(request), self.env.now)

    def _leave(self, key: int, time: float) -> None:
        self._in_queue.pop(key, None)
        if queued := self.unfinished.pop(key, None):
            self._waits[queued.place] = float(time - queued.since)
            self.is_overtaken = False

    def _account_until(self, time: float) -> None:
        """Add the time since the last call, during which the resource has been as it is now."""
        since = self._accounted_until
        if not since < time < math.inf:
            return
        self._accounted_until = time  # first, because reading the resource calls this method again
        queue = self.queue
        if len(queue) != len(self._in_queue):
            self._match(queue, since)
        capacity = self.resource.capacity
        if capacity > 0:
            self.open_until = time
        if time > self.end:
            return
        in_use = self._kind.in_use(self.resource)
        on_duty = max(capacity, in_use)  # a server who finishes a job after the end of the shift is still on duty
        for totals in self._totals.values():
            elapsed = time - max(since, totals.start)
            if elapsed > 0:
                totals.duration += elapsed
                totals.queued += len(queue) * elapsed
                totals.busy += in_use * elapsed
                totals.available += on_duty * elapsed

    def _match(self, queue: Sequence[Any], changed_at: float) -> None:
        """Note who has left the queue without being served, and who was put in it without a request."""
        present = {id(request): request for request in queue}
        for key in self._in_queue.keys() - present.keys():
            self._leave(key, changed_at)
        self._in_queue = present
