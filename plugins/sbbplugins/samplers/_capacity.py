"""Makes a SimPy resource heed a change of its capacity, which SimPy takes to be fixed.

Left alone, a resource that gains staff serves its queue only at the next request or release, and then only one of it.
A `PreemptiveResource` raises at capacity 0, and with more users than places it evicts one of them for nothing.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from ._watch import CLASSES_KEPT, after_each_step


def heed_capacity(resource: Any) -> None:
    """From now on the resource follows its capacity. It becomes an instance of a subclass of its class."""
    if isinstance(resource, _Heeding):
        return
    kind = resource.__class__
    resource.__class__ = _heeding_subclass(kind)
    if kind.capacity is not BaseResource.capacity:
        _poll(resource)


class _Heeding(BaseResource[Any, Any]):
    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "_capacity":
            _wake(self)


class _HeedingPreemptive(_Heeding):
    users: list[Any]

    def _do_put(self, event: Any) -> bool | None:
        if self.capacity <= 0:
            return None
        users_before = len(self.users)
        proceed = super()._do_put(event)
        has_evicted_for_nothing = len(self.users) < users_before
        if has_evicted_for_nothing:  # the others are finishing their jobs after a shift
            self.users.append(event)
            event.usage_since = self._env.now
            event.succeed()
        return proceed


@lru_cache(CLASSES_KEPT)
def _heeding_subclass(kind: type) -> type:
    mixin = _HeedingPreemptive if issubclass(kind, simpy.PreemptiveResource) else _Heeding
    return type(kind.__name__, (mixin, kind), {"__module__": kind.__module__})


def _poll(resource: Any) -> None:
    """A capacity that is computed elsewhere changes without a word to the resource."""
    seen = None

    def look() -> None:
        nonlocal seen
        if resource.capacity != seen:
            seen = resource.capacity
            _wake(resource)

    after_each_step(resource._env, look)


def _wake(resource: Any) -> None:
    """Serve the queue after what is already due at this instant: a handover is then one change, in whichever order."""

    def serve(_: simpy.Event) -> None:
        queueing = None
        while len(resource.put_queue) != queueing:  # SimPy serves one at a call
            queueing = len(resource.put_queue)
            resource._trigger_put(None)

    if resource.put_queue:
        resource._env.timeout(0).callbacks.append(serve)
