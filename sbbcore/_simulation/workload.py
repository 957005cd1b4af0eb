"""The jobs that wait for the executor, or are under way on it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import Any

from sbbcore._errors import Error
from sbbcore._plugins.handle import breach
from sbbcore._plugins.protocols import Executor, Job, Sampler, Streaming
from sbbcore._simulation.budget import Budget

Take = Callable[[int, Any], None]
"""It is given each item's index and its result, as they finish."""


class Workload:
    """An executor that is `Streaming` works on all the jobs at once, and any other on one after another."""

    def __init__(self, executor: Executor, sampler: Sampler, budget: Budget) -> None:
        self._executor = executor
        self._sampler = sampler
        self._budget = budget
        self._can_stream = isinstance(executor, Streaming)
        self._jobs: list[Job] = []
        self._takes: list[Take] = []
        self._results: Generator[Any, None, None] | None = None
        self._is_streaming = False
        self._unfinished = 0  # items of the jobs that the executor has

    def add(self, function: Callable[[Any, Any], Any], items: Sequence[Any], take: Take) -> None:
        if items:
            self._jobs.append((function, items))
            self._takes.append(take)
            self._unfinished += len(items) if self._is_streaming else 0

    def advance(self) -> None:
        """Wait for one more result, for as long as there is time."""
        if self._results is None:
            self._begin()
        assert self._results is not None
        pair: Any = None
        while pair is None:  # the executor is still waiting
            self._budget.check_time()
            pair = next(self._results, "nothing")
        if type(pair) not in (tuple, list) or len(pair) != 2:
            raise self._fault(f"must yield (index, result) for every item, and gave {pair!r:.80}")
        job, index = pair[0] if self._is_streaming else (0, pair[0])
        self._takes[job](index, pair[1])
        self._unfinished -= 1
        if not self._unfinished:
            self._end(len(self._jobs) if self._is_streaming else 1)

    def abandon(self) -> None:
        self._end(len(self._jobs))

    def _begin(self) -> None:
        executor: Any = self._executor
        self._is_streaming = self._can_stream and len(self._jobs) > 1
        function, items = self._jobs[0]
        if self._is_streaming:
            self._unfinished = sum(len(items) for _, items in self._jobs)
            results = executor.stream(self._jobs, self._sampler)
        else:
            self._unfinished = len(items)
            results = executor.map(function, self._sampler, items)
        if not (hasattr(results, "__next__") and hasattr(results, "close")):
            raise self._fault(f"must be a generator, and gave {results!r:.80}")
        self._results = results

    def _end(self, jobs: int) -> None:
        results, self._results, self._is_streaming = self._results, None, False
        self._jobs, self._takes = self._jobs[jobs:], self._takes[jobs:]
        if results is not None:
            results.close()

    def _fault(self, what: str) -> Error:
        return breach("executor", type(self._executor).__name__, "stream" if self._is_streaming else "map", what)
