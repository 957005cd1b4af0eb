"""Sharing work out in chunks, and repeating what a worker took with it when it died."""

from __future__ import annotations

import math
import pickle
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from typing import Any, Protocol

import sbbcore as sbb
from sbbplugins.executors._shipping import SLICE, Reply, Shipper

_TRIES = 3  # deaths with one item in hand, before the item is blamed
_PIECES = 8  # a lost chunk is repeated in this many, which soon singles out an item that kills its worker
_MEMORY = 3 / 4  # of what items took before, so that one quick run does not make the next chunk long
_LONGEST_CHUNK = 4  # times the least that is worth sending. Behind an uneven run, more items would only wait

Job = tuple[Callable[[Any, Any], Any], Sequence[Any]]
Results = Generator[tuple[tuple[int, int], Any] | None, None, None]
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

    The model is pickled at that time, unless the `shipper` of another dispatcher is given. The workers have
    `worked` for so many seconds on so many `items`.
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
        self.worked = 0.0
        self.items = 0

    def map(
        self, function: Callable[[Any, Any], Any], sampler: sbb.Sampler, items: Sequence[Any]
    ) -> Generator[tuple[int, Any] | None, None, None]:
        return of_one_job(self.stream([(function, items)], sampler))

    @property
    def workers(self) -> int:
        return 0 if self._pool is None else self._pool.size

    def stream(self, jobs: Sequence[Job], sampler: sbb.Sampler) -> Results:
        shipper = self.shipper = self.shipper or Shipper(self._problem, sampler)
        pool = self._pool = self._pool or self._start_pool(shipper.model)
        backlog = _Backlog(jobs)
        pool.abandon()  # a second Ctrl-C may have cut the last one short, and old answers must not pass for new
        try:
            while backlog.catch_up():
                while backlog.unsent and pool.has_room():
                    job, _ = backlog.place(backlog.next)
                    function, items = jobs[job]
                    indices = backlog.take(self._chunk_length(pool, jobs[job], backlog))
                    pool.send(indices, shipper.pack(function, [items[backlog.place(each)[1]] for each in indices]))
                for answered in pool.collect(backlog.unsent):
                    if answered is None:
                        yield None
                        continue
                    indices, answer = answered
                    reply = backlog.settle(indices, answer)
                    self._note_time(jobs[backlog.place(indices[0])[0]], reply)
                    yield from zip(map(backlog.place, indices), reply.results, strict=False)
                    if reply.error is not None:
                        raise reply.error
        finally:
            pool.abandon()

    def _note_time(self, job: Job, reply: Reply) -> None:
        if reply.seconds and reply.results:
            kind, latest = _kind(job), reply.seconds / len(reply.results)
            self._seconds[kind] = _MEMORY * self._seconds.get(kind, latest) + (1 - _MEMORY) * latest
            self.worked += reply.seconds
            self.items += len(reply.results)

    def _chunk_length(self, pool: WorkerPool, job: Job, backlog: _Backlog) -> int:
        """Chunks shrink as the work runs out, so that workers finish together. An item with a timeout goes alone."""
        if self._has_timeout or (seconds_each := self._seconds.get(_kind(job))) is None:
            return 1
        half_a_share = backlog.unfinished / (2 * pool.size)
        worth_sending = pool.least_seconds / seconds_each
        even_share = len(job[1]) / pool.size
        within_slice = SLICE / seconds_each
        wanted = max(min(half_a_share, _LONGEST_CHUNK * worth_sending), worth_sending)
        return max(1, round(min(wanted, math.ceil(even_share), within_slice)))

    def close(self) -> None:
        pool = self._pool
        self._pool = None
        if pool is not None:
            with suppress(KeyboardInterrupt):  # it only hurries the workers out, and must not cost the result
                pool.close()


def of_one_job(results: Results) -> Generator[tuple[int, Any] | None, None, None]:
    with closing(results):
        for pair in results:
            yield pair and (pair[0][1], pair[1])


def _kind(job: Job) -> str:
    return getattr(job[0], "__qualname__", type(job[0]).__name__)


class _Backlog:
    """Which items are still to be sent, and how many have no result yet. They are numbered on through all the jobs."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs
        self._starts = [0]  # of each job, and the end of the last
        self.unfinished = 0
        self._waiting: deque[range] = deque()
        self._deaths: Counter[int] = Counter()  # by the item that the worker had in hand

    def catch_up(self) -> bool:
        """Take in the jobs that have been appended. False once all are finished.

        One of another kind than the first goes ahead. It is a check, which the run waits for.
        """
        for job in self._jobs[len(self._starts) - 1 :]:
            _, items = job
            self._starts.append(self._starts[-1] + len(items))
            if _kind(job) != _kind(self._jobs[0]):
                self._put_back([range(*self._starts[-2:])])
            elif items:
                self._waiting.append(range(*self._starts[-2:]))
            self.unfinished += len(items)
        return self.unfinished > 0

    def place(self, number: int) -> tuple[int, int]:
        """The item's job, and its index there."""
        job = bisect_right(self._starts, number) - 1
        return job, number - self._starts[job]

    @property
    def next(self) -> int:
        return self._waiting[0][0]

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
