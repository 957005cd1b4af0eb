"""Named random streams, and measures that leave out the warm-up. They work on any SimPy environment."""

from __future__ import annotations

import math
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import simpy


class Streams(dict[str, np.random.Generator]):
    """`Streams(rng)["arrivals"]` is a generator of its own for each name, whatever the order of use.

    With one for each source of randomness, the tenth patient arrives at the same time in every design.
    """

    def __init__(self, rng: np.random.Generator | int) -> None:
        self._root = int(np.random.default_rng(rng).integers(2**63))

    def __missing__(self, name: str) -> np.random.Generator:
        key = int.from_bytes(blake2b(str(name).encode(), digest_size=8).digest())
        self[name] = np.random.default_rng([self._root, key])
        return self[name]


def _warm_up(env: simpy.Environment, given: float | None) -> float:
    return float(getattr(env, "warm_up", 0) if given is None else given)


class Tally:
    """Collects the `values` that are added after the warm-up, which is the `SimPyModel`'s unless one is given."""

    def __init__(self, env: simpy.Environment, warm_up: float | None = None) -> None:
        self._env, self._warm_up = env, _warm_up(env, warm_up)
        self.values: list[float] = []

    def add(self, value: float) -> None:
        if self._env.now >= self._warm_up:
            self.values.append(value)

    @property
    def mean(self) -> float:
        """NaN if nothing was added."""
        return math.fsum(self.values) / len(self.values) if self.values else math.nan


class Meter:
    """Measures a resource of any kind after the warm-up, which is the `SimPyModel`'s unless one is given."""

    def __init__(self, env: simpy.Environment, resource: simpy.Resource, warm_up: float | None = None) -> None:
        self._resource, self.requests = resource, 0
        self._queued = self._busy = 0.0
        self._start = self._last = max(env.now, _warm_up(env, warm_up))
        step, request = env.step, resource.request

        def measured_step() -> None:
            # Nothing changes between events, so the state before a step has held since the last one.
            if self._last < (coming := env.peek()) < math.inf:
                self._queued += len(resource.queue) * (coming - self._last)
                self._busy += len(resource.users) * (coming - self._last)
                self._last = coming
            step()

        def counted_request(*args: Any, **kwargs: Any) -> Any:
            self.requests += env.now >= self._start
            return request(*args, **kwargs)

        env.step, resource.request = measured_step, counted_request  # type: ignore[method-assign]

    @property
    def wait(self) -> float:
        """The time spent queueing, per request. Those who gave up or still queue count with their wait so far."""
        return self._queued / max(self.requests, 1)

    @property
    def queue_length(self) -> float:
        """The mean over time of the number who queue."""
        return self._queued / ((self._last - self._start) or 1)

    @property
    def utilisation(self) -> float:
        """The mean over time of the share of the capacity in use."""
        return self._busy / self._resource.capacity / ((self._last - self._start) or 1)
