"""Tells a listener when a resource may be about to change, so that the time until then can be accounted for.

SimPy has no hook for this, and models change a resource directly too: `desk._capacity = 0`, `desk.queue.remove(turn)`.
But every such change first reaches for one of a few attributes. So the resource is given a subclass of its own class in
which those attributes report each access. An event then costs nothing for the resources that it leaves alone.

A resource whose state is computed elsewhere, such as a `capacity` that is looked up in a rota, reaches for nothing.
Its listener is told before every step of the environment.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import simpy
from simpy.resources.base import BaseResource

Listener = Callable[[float], None]
"""Takes a time, up to which the resource has been, or will be, as it is now."""

# More kinds of resource than a model has. There is a limit since a builder may define its classes anew in every run.
CLASSES_KEPT = 64
# Where SimPy's resources, stores and containers keep their state.
_STATE = ("_capacity", "_level", "items", "users", "queue", "put_queue", "get_queue")
# SimPy's own properties, which only read that state.
_PLAIN_PROPERTIES = (BaseResource.capacity, simpy.Container.level)


def watch(env: simpy.Environment, resource: Any, listener: Listener) -> None:
    """Call the listener before any change to the resource. A resource takes one listener."""
    kind: type = type(resource)
    if _keeps_plain_state(kind):
        resource._sbb_on_access = lambda: listener(env.now)
        resource.__class__ = _reporting_subclass(resource.__class__)
    else:
        # Nothing changes between events, so the state before a step holds until that step's time.
        _Steps.of(env).before.append(lambda: listener(env.peek()))


def after_each_step(env: simpy.Environment, call: Callable[[], None]) -> None:
    _Steps.of(env).after.append(call)


@lru_cache(CLASSES_KEPT)
def _keeps_plain_state(kind: type) -> bool:
    defined = [inspect.getattr_static(kind, name, None) for name in (*_STATE, "capacity", "level")]
    return all(each is None or each in _PLAIN_PROPERTIES for each in defined)


@lru_cache(CLASSES_KEPT)
def _reporting_subclass(kind: type) -> type:
    attributes = {name: _reporting_attribute(name) for name in _STATE}
    return type(kind.__name__, (kind,), {"__module__": kind.__module__, **attributes})


def _reporting_attribute(name: str) -> property:
    def read(resource: Any) -> Any:
        resource._sbb_on_access()
        try:
            return resource.__dict__[name]
        except KeyError:
            raise AttributeError(f"{type(resource).__name__!r} object has no attribute {name!r}") from None

    def write(resource: Any, value: Any) -> None:
        resource._sbb_on_access()
        resource.__dict__[name] = value

    return property(read, write)


class _Steps:
    """Stands in for an environment's `step`, which is wrapped once however many calls go with it."""

    def __init__(self, step: Callable[[], None]) -> None:
        self._step = step
        self.before: list[Callable[[], None]] = []
        self.after: list[Callable[[], None]] = []

    @classmethod
    def of(cls, env: Any) -> _Steps:
        steps = env.step = env.step if isinstance(env.step, cls) else cls(env.step)
        return steps

    def __call__(self) -> None:
        for call in self.before:
            call()
        self._step()
        for call in self.after:
            call()
