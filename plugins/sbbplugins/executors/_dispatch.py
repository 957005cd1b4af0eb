"""Sharing work out in chunks, and repeating what a worker took with it when it died."""

from __future__ import annotations

import math
import pickle
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from typing import Any, Protocol

import sbbcore as sbb
from sbbplugins.executors._shipping import SLICE, Reply, Shipper

_TRIES = 3  # deaths with one item in hand, before the item is blamed
_PIECES = 8  # a lost chunk is repeated in this many, which soon singles out an item that kills its worker

Answer = bytes | sbb.Failure
"""A pickled `Reply`, or why the worker gave none: it died, or it was stopped at the time limit."""


class WorkerPool(Protocol):
    """Workers that hold the model. A chunk is known by its `indices`, the range of its items."""

    @property
    def size(self) -> int:
        """How many work side by side."""

    @property
    def least_seconds(self) -> float:
        """The work that makes a chunk worth sending."""

    def has_room(self) -> bool:
        """Whether a chunk can be sent now."""

    def send(self, indices: range, chunk: bytes) -> None:
        """Start on a chunk."""

    def collect(self, wanted: int) -> Iterator[tuple[range, Answer] | None]:
        """Wait a while for answers, or for more room. `wanted` more items have yet to be sent.

        None says that there is no answer yet, and that there may never be one.
        """

    def abandon(self) -> None:
        """Forget the chunks that are under way."""

    def close(self) -> None:
        """Release the workers."""


class Dispatcher:
    """An executor over a pool of workers, which is started when there is first work for it.

    The model is pickled at that time, unless the `shipper` of another dispatcher is given.
    """

    def __init__(
        self,
        problem: sbb.Problem,
        options: sbb.Options,
        start_pool: Callable[[Sequence[bytes]], WorkerPool],
        shipper: Shipper | None = None,
    ) -> None:
        self._problem = problem
        self._has_timeout = options.timeout is not None
        self._start_pool = start_pool
        self.shipper = shipper
        self._pool: WorkerPool | None = None
        self._seconds: dict[str, float] = {}  # what an item took lately, by function

    def map(
        self, function: Callable[[Any, Any], Any], sampler: sbb.Sampler, items: Sequence[Any]
    ) -> Generator[tuple[int, Any] | None, None, None]:
        shipper = self.shipper = self.shipper or Shipper(self._problem, sampler)
        pool = self._pool = self._pool or self._start_pool(shipper.model)
        kind = getattr(function, "__qualname__", type(function).__name__)
        backlog = _Backlog(len(items))
        pool.abandon()  # a second Ctrl-C may have cut the last one short, and old answers must not pass for new
        try:
            while backlog.unfinished:
                while backlog.unsent and pool.has_room():
                    length = self._chunk_length(pool, kind, backlog)
                    indices = backlog.take(length)
                    chunk = shipper.pack(function, [items[index] for index in indices])
                    pool.send(indices, chunk)
                for answered in pool.collect(backlog.unsent):
                    if answered is None:
                        yield None
                        continue
                    indices, answer = answered
                    reply = backlog.settle(indices, answer)
                    if reply.seconds and reply.results:
                        self._seconds[kind] = reply.seconds / len(reply.results)
                    yield from zip(indices, reply.results, strict=False)
                    if reply.error is not None:
                        raise reply.error
        finally:
            pool.abandon()

    def _chunk_length(self, pool: WorkerPool, kind: str, backlog: _Backlog) -> int:
        """Chunks shrink as the work runs out, so that workers finish together. An item with a timeout goes alone."""
        if self._has_timeout or kind not in self._seconds:
            return 1
        seconds_each = self._seconds[kind]
        half_a_share = backlog.unfinished / (2 * pool.size)
        worth_sending = pool.least_seconds / seconds_each
        even_share = backlog.total / pool.size
        within_slice = SLICE / seconds_each
        wanted = max(half_a_share, worth_sending)
        return math.ceil(min(wanted, even_share, within_slice))

    def close(self) -> None:
        pool = self._pool
        self._pool = None
        if pool is not None:
            with suppress(KeyboardInterrupt):  # it only hurries the workers out, and must not cost the result
                pool.close()


class _Backlog:
    """Which of a call's `total` items are still to be sent, and how many have no result yet."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.unfinished = total
        self._waiting = deque([range(total)])
        self._deaths: Counter[int] = Counter()  # by the item that the worker had in hand

    @property
    def unsent(self) -> int:
        return sum(map(len, self._waiting))

    def take(self, length: int) -> range:
        """Up to so many of the next items."""
        first = self._waiting.popleft()
        self._put_back([first[length:]])
        return first[:length]

    def settle(self, indices: range, answer: Answer) -> Reply:
        """What is finished of a chunk. The rest will be sent again."""
        reply: Reply
        if isinstance(answer, bytes):
            reply = pickle.loads(answer)
            self._put_back([indices[len(reply.results) :]])
        else:
            reply = self._lose(indices, answer)
        self.unfinished -= len(reply.results)
        return reply

    def _lose(self, indices: range, failure: sbb.Failure) -> Reply:
        """The failure becomes a result only where a single item is to blame."""
        if len(indices) > 1:
            step = math.ceil(len(indices) / _PIECES)
            starts = range(0, len(indices), step)
            self._put_back([indices[start : start + step] for start in starts])
            return Reply([])
        (index,) = indices
        self._deaths[index] += 1
        if failure.kind == "timeout" or self._deaths[index] >= _TRIES:
            return Reply([failure])
        self._put_back([indices])
        return Reply([])

    def _put_back(self, parts: list[range]) -> None:
        """At the front, and in this order."""
        self._waiting.extendleft(part for part in reversed(parts) if part)
