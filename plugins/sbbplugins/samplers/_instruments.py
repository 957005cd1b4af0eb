"""Named random streams, and measures that leave out the warm-up. They work on any SimPy environment."""

from __future__ import annotations

import math
from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np

from ._metering import Metering

if TYPE_CHECKING:
    import simpy


class Streams(dict[str, np.random.Generator]):
    """`Streams(rng)["arrivals"]` is a generator of its own for each name, whatever the order of use.

    With one for each source of randomness, the tenth patient arrives at the same time in every design.
    """

    def __init__(self, rng: np.random.Generator | int) -> None:
        self._root = int(np.random.default_rng(rng).integers(2**63))

    def __missing__(self, name: str) -> np.random.Generator:
        digest = blake2b(str(name).encode(), digest_size=8).digest()  # `hash` differs between processes
        key = int.from_bytes(digest)
        self[name] = np.random.default_rng([self._root, key])
        return self[name]


def _warm_up(env: simpy.Environment, given: float | None) -> float:
    return float(getattr(env, "warm_up", 0) if given is None else given)


class Tally:
    """Collects the `values` that are added after the warm-up, which is the `SimPyModel`'s unless one is given."""

    def __init__(self, env: simpy.Environment, warm_up: float | None = None) -> None:
        self._env = env
        self._warm_up = _warm_up(env, warm_up)
        self._metering = Metering.current() or Metering()
        self.values: list[float] = []

    def add(self, value: float) -> None:
        if self._env.now >= self._warm_up and not self._metering.in_overtime:
            self.values.append(value)

    @property
    def mean(self) -> float:
        """NaN if nothing was added."""
        return math.fsum(self.values) / len(self.values) if self.values else math.nan


class Meter:
    """Measures a resource, a store or a container after the warm-up, which is the `SimPyModel`'s unless one is given.

    On a store or a container, a request is a `get`, and the capacity in use is what it holds.
    """

    def __init__(
        self,
        env: simpy.Environment,
        resource: simpy.Resource | simpy.Store | simpy.Container,
        warm_up: float | None = None,
    ) -> None:
        from ._usage import Usage

        self._start = max(env.now, _warm_up(env, warm_up))
        self._usage = Usage.of(env, resource)
        self._usage.totals(self._start)  # the first call begins them

    @property
    def requests(self) -> int:
        """How many requests were made."""
        return self._usage.requests(self._start)

    @property
    def wait(self) -> float:
        """The mean of `waits`, or 0 if there are none.

        Where waits are not followed it is the time spent queueing after the warm-up, per request. The ends of the
        waits that the warm-up cut then make up for those that are still to come.
        """
        if not self._usage.is_followed:
            return self._usage.totals(self._start).queued / max(self.requests, 1)
        waits = self.waits
        return math.fsum(waits) / max(len(waits), 1)

    @property
    def waits(self) -> list[float]:
        """The wait of each request, in the order made, until it was served or gave up.

        At the end of a replication these are followed to their ends, and one that never ends is infinite. At any
        other time those who still queue count with their wait so far.
        """
        return self._usage.waits(self._start)

    @property
    def queue_length(self) -> float:
        """The mean over time of the number who queue."""
        totals = self._usage.totals(self._start)
        return totals.queued / totals.duration if totals.duration else 0.0

    @property
    def utilisation(self) -> float:
        """The time in use, as a share of the capacity over time. It is 0 if there was no capacity, or no limit."""
        totals = self._usage.totals(self._start)
        return totals.busy / totals.available if totals.available else 0.0
