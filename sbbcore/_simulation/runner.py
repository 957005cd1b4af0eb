"""How the gateway gets replications: from the journal if it has them, and else from the sampler, on the executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from numbers import Integral
from typing import Any

from sbbcore._errors import Error, Failure
from sbbcore._plugins.handle import breach
from sbbcore._plugins.protocols import Executor, Journal, Sampler
from sbbcore._problem.options import Options
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import Replication
from sbbcore._problem.subset import Point
from sbbcore._simulation.budget import Budget
from sbbcore._simulation.replicate import Outcome, Replicator, checked

Task = tuple[str, int, Point]  # stream, replication, design
Finished = Generator[tuple[int, Outcome | None], None, None]
"""Each task's position and its outcome, in any order. A task that was left out after a failure has None."""

_LARGEST_CALL = 1024  # replications for `sample_many`, so that the clock and the journal are seen to between calls
_CLUSTER_CALLS = 16  # into which a batch is cut where the number of workers is not known


class Runner:
    """It keeps no results. A design that fails, or hangs, is run no further.

    `retried` holds the retries of the finished tasks that took any, until the gateway has counted them.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        budget: Budget,
        sampler: Sampler,
        executor: Executor,
        journal: Journal | None,
    ) -> None:
        self._problem = problem
        self._root = options.seed or 0
        self._budget = budget
        self._sampler = sampler
        self._executor = executor
        self._journal = journal
        self._replicator = Replicator.of(problem, options)
        self._stops_at_failure = options.on_failure == "raise"
        self.retried: dict[Task, int] = {}
        self._takes_many = hasattr(sampler, "sample_many") and options.timeout is None  # a timeout is for one
        workers = options.workers or 1
        self._calls_at_once = int(workers) if isinstance(workers, Integral) else _CLUSTER_CALLS

    def outcomes(self, tasks: list[Task], excluded: Iterable[Point]) -> Finished:
        failed = set(excluded)
        fresh = []
        for position, task in enumerate(tasks):
            if failed and task[2] in failed:
                yield position, None
            elif self._journal is None or (stored := self._stored(task)) is None:
                fresh.append(position)
            else:
                if isinstance(stored, Failure):
                    failed.add(task[2])
                yield position, stored
        simulate = self._in_batches if self._takes_many else self._one_by_one
        with closing(simulate([tasks[position] for position in fresh])) as finished:
            for index, outcome in finished:
                yield fresh[index], outcome

    def spread(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Generator[Any, None, None]:
        """The executor's (index, result) pairs, for as long as there is time."""
        if not items:
            return
        finished = self._executor.map(function, self._sampler, items)
        if not (hasattr(finished, "__next__") and hasattr(finished, "close")):
            raise self._executor_fault(f"must be a generator, and gave {finished!r:.80}")
        with closing(finished):
            for _ in items:
                pair: Any = None
                while pair is None:  # the executor is still waiting
                    self._budget.check_time()
                    pair = next(finished, "nothing")
                if type(pair) not in (tuple, list) or len(pair) != 2:
                    raise self._executor_fault(f"must yield (index, result) for every item, and gave {pair!r:.80}")
                yield pair

    def _executor_fault(self, what: str) -> Error:
        return breach("executor", type(self._executor).__name__, "map", what)

    def _one_by_one(self, tasks: list[Task]) -> Finished:
        calls: list[Any] = self._calls(tasks)
        with closing(self.spread(self._replicator.one, calls)) as finished:
            for position, returned in finished:
                outcome = None if returned is None else self._accept(tasks[position], returned)
                if isinstance(outcome, Failure):
                    _cancel_design(position, tasks, calls)
                yield position, outcome

    def _in_batches(self, tasks: list[Task]) -> Finished:
        length = max(1, min(_LARGEST_CALL, math.ceil(len(tasks) / self._calls_at_once)))
        batches = [range(first, min(first + length, len(tasks))) for first in range(0, len(tasks), length)]
        calls = self._calls(tasks)
        unfinished: list[int] = []
        items = [calls[batch.start : batch.stop] for batch in batches]
        with closing(self.spread(self._replicator.many, items)) as finished:
            for index, returned in finished:
                if not isinstance(returned, list):  # it raised, or took its worker with it
                    unfinished += batches[index]
                    continue
                for position, outcome in zip(batches[index], returned, strict=True):
                    yield position, self._accept(tasks[position], outcome)
        unfinished.sort()
        with closing(self._one_by_one([tasks[position] for position in unfinished])) as singles:
            for index, single in singles:
                yield unfinished[index], single

    def _calls(self, tasks: list[Task]) -> list[tuple[dict[str, Any], Replication]]:
        """Each gets its own dict, since a model may change it."""
        calls = []
        last: Point | None = None
        x: dict[str, Any] = {}
        for stream, index, point in tasks:
            if point is not last:
                last = point
                x = self._problem.space.decode(point)
            calls.append((x.copy(), Replication(self._root, stream, index)))
        return calls

    def _accept(self, task: Task, returned: Outcome) -> Outcome:
        outcome = checked(returned, self._problem.outputs)
        if retries := getattr(returned, "retries", 0):
            self.retried[task] = retries
            starts_afresh = isinstance(outcome, Failure) and self._stops_at_failure  # when the run is resumed
            if self._journal is not None and not starts_afresh:
                self._journal.write(("retries", *task), retries)
        if self._journal is not None:
            plain = [outcome.reason, outcome.advice, outcome.kind] if isinstance(outcome, Failure) else outcome
            self._journal.write(("run", *task), plain)
        return outcome

    def _stored(self, task: Task) -> Outcome | None:
        assert self._journal is not None
        stored: Outcome | list[Any] | None = self._journal.read(("run", *task))
        if stored is not None and self._replicator.retries:
            self.retried[task] = self._journal.read(("retries", *task)) or 0
        return Failure(*stored) if isinstance(stored, list) else stored


def _cancel_design(position: int, tasks: list[Task], calls: list[Any]) -> None:
    """Blank the later calls of a design that has failed. The executor reads each call only when it sends it."""
    point = tasks[position][2]
    for later in range(position + 1, len(tasks)):
        if tasks[later][2] == point:
            calls[later] = None
