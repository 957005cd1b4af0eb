"""Workers on a Dask cluster."""

from __future__ import annotations

import contextlib
import math
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import distributed

import sbbcore as sbb
from sbbplugins.executors._dispatch import Answer
from sbbplugins.executors._processes import Pool

_RECOUNT = 2.0  # seconds between looks at the cluster's size
_SILENCE = 0.5  # seconds without an answer, after which the run may look at its clock. Workers may be gone for good
_FAREWELL = 0.3  # seconds to wait for the workers to drop the model, since one that is lost never answers
_PATIENCE = 600.0  # seconds for which an idle child outlives a coordinator that was killed
_CHUNKS_PER_THREAD = 2  # with one in reserve, no worker waits for the scheduler


class Cluster:
    """A `WorkerPool` on the cluster of a client, or at an address. A client that the user gave stays open."""

    least_seconds = 0.05  # well above what a task's round trip through the scheduler costs

    def __init__(self, model: Sequence[bytes], where: Any, timeout: float | None) -> None:
        self._name = f"sbbcore-{uuid.uuid4().hex}"
        self._under_way: dict[Any, range] = {}
        self._opened = contextlib.ExitStack()
        self._counted = -math.inf
        try:
            self._client = where
            if isinstance(where, str):
                self._client = distributed.Client(where, set_as_default=False)
                self._opened.callback(self._client.close)
            self._opened.callback(
                self._client.sync, self._client.unregister_worker_plugin, self._name, callback_timeout=_FAREWELL
            )
            self._client.register_plugin(_Host(model, timeout), name=self._name)
            self._count()
        except Exception as cause:
            self.close()
            raise sbb.Error(
                f"the Dask cluster {where} cannot be used: {cause!r}. Is it running, with sbbcore on every worker?"
            ) from cause
        self._finished = self._watch()

    def _count(self) -> None:
        if time.monotonic() - self._counted < _RECOUNT:
            return
        threads = sum(self._client.nthreads().values())
        if not threads:
            warnings.warn("the Dask cluster has no workers, and the run waits for one.", stacklevel=2)
        self.size = max(1, threads)
        self._counted = time.monotonic()

    def _watch(self) -> Any:
        return distributed.as_completed(loop=self._client.loop, with_results=True, raise_errors=False)

    def has_room(self) -> bool:
        return len(self._under_way) < _CHUNKS_PER_THREAD * self.size

    def send(self, indices: range, chunk: bytes) -> None:
        with _connected():
            self._count()
            key = f"sbbcore-{uuid.uuid4().hex}"
            future = self._client.submit(_perform, self._name, chunk, key=key)
        self._under_way[future] = indices
        self._finished.add(future)

    def collect(self, wanted: int) -> Iterator[tuple[range, Answer] | None]:
        with self._finished.thread_condition:
            has_answers = self._finished.thread_condition.wait_for(self._finished.has_ready, _SILENCE)
        if not has_answers:
            yield None
            with _connected():
                self._count()
        for future, result in self._finished.next_batch(block=False):
            indices = self._under_way.pop(future)
            with _connected():
                answer = _as_answer(result)
            yield indices, answer

    def abandon(self) -> None:
        if self._under_way:
            futures = list(self._under_way)
            self._under_way, self._finished = {}, self._watch()
            with contextlib.suppress(Exception):  # the cluster may be gone
                self._client.cancel(futures)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._opened.close()


def _as_answer(result: Any) -> Answer:
    """Dask gives a task's value, or the type, exception and traceback of its error, or word that it was cancelled."""
    if isinstance(result, bytes | sbb.Failure):
        return result
    if not isinstance(result, tuple):
        raise ConnectionError(result)
    error = result[1]
    if isinstance(error, distributed.KilledWorker):
        return sbb.Failure("kept killing its Dask worker", "See the workers' logs.")
    raise error


@contextlib.contextmanager
def _connected() -> Iterator[None]:
    """Explain whatever goes wrong in talking to the cluster."""
    try:
        yield
    except sbb.Error:
        raise
    except Exception as cause:
        raise sbb.Error(f"the Dask cluster failed: {cause!r}. With a checkpoint, run again to resume.") from cause


class _Host(distributed.WorkerPlugin):  # type: ignore[misc]
    """Keeps the model on every worker, those that join later included.

    Each thread of a worker runs the model in a child process. In the worker's own, a model that seeds the global
    generators would share them with other threads and with Dask's heartbeat, which draws from `random`. A child can
    also hang or crash without harm to the cluster.
    """

    def __init__(self, model: Sequence[bytes], timeout: float | None) -> None:
        self._model = model
        self._timeout = timeout
        self._spare: list[Pool] = []
        self._closed = False

    def perform(self, chunk: bytes) -> Answer:
        """Have a child process work through the chunk. Several threads may be here at once."""
        try:
            pool = self._spare.pop()
        except IndexError:
            pool = Pool(self._model, size=1, timeout=self._timeout, patience=_PATIENCE)
        try:
            while not self._closed and not pool.has_room():
                list(pool.collect(wanted=1))  # this starts the child
            if not self._closed:
                pool.send(range(1), chunk)
            while not self._closed:
                for _, answer in pool.collect(wanted=0):
                    return answer
            return sbb.Failure("was stopped with its Dask worker")
        finally:
            self._spare.append(pool)
            if self._closed:
                self.teardown(None)

    def teardown(self, worker: Any) -> None:
        """Release the idle children. A thread that has a busy one notices, and comes here with it."""
        self._closed = True
        with contextlib.suppress(IndexError):
            while True:
                self._spare.pop().close()


def _perform(name: str, chunk: bytes) -> Answer:
    host: _Host = distributed.get_worker().plugins[name]
    return host.perform(chunk)
