"""How the gateway gets replications: from the journal if it has them, and else from the sampler, on the executor."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from functools import partial
from numbers import Integral
from typing import Any

from sbbcore._errors import Failure
from sbbcore._plugins.protocols import Journal, Sampler
from sbbcore._problem.options import Options
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import Replication
from sbbcore._problem.subset import Point
from sbbcore._simulation.replicate import Outcome, Replicator, checked
from sbbcore._simulation.workload import Workload

Task = tuple[str, int, Point]  # stream, replication, design
_Batch = tuple[Sequence[Task], list[Any]]  # the tasks, and the call for each

_LARGEST_CALL = 1024  # replications for `sample_many`, so that the clock and the journal are seen to between calls
_CLUSTER_CALLS = 16  # into which a batch is cut where the number of workers is not known


class Runner:
    """A design that fails, or hangs, is run no further.

    `finished` holds each task's outcome, or None if it was left out after a failure, and `retried` its retries if it
    took any, until the gateway has recorded them.
    """

    def __init__(
        self, problem: Problem, options: Options, workload: Workload, sampler: Sampler, journal: Journal | None
    ) -> None:
        self._problem = problem
        self._root = options.seed or 0
        self._batch = options.batch
        self._workload = workload
        self._journal = journal
        self._replicator = Replicator.of(problem, options)
        self._stops_at_failure = options.on_failure == "raise"
        self.finished: dict[Task, Outcome | None] = {}
        self.retried: dict[Task, int] = {}
        self._takes_many = hasattr(sampler, "sample_many") and options.timeout is None  # a timeout is for one
        workers = options.workers or 1
        self._calls_at_once = int(workers) if isinstance(workers, Integral) else _CLUSTER_CALLS

    def start(self, tasks: Sequence[Task], excluded: Container[Point]) -> None:
        """Those that the journal lacks join the workload, with a job for each batch."""
        failed: set[Point] = set()
        fresh = []
        for task in tasks:
            if (excluded and task[2] in excluded) or (failed and task[2] in failed):
                self.finished[task] = None
            elif self._journal is None or (stored := self._stored(task)) is None:
                fresh.append(task)
            else:
                if isinstance(stored, Failure):
                    failed.add(task[2])
                self.finished[task] = stored
        batches = [(each, self._calls(each)) for each in _cut(fresh, self._batch or len(tasks))]
        for number, batch in enumerate(batches):
            if self._takes_many:
                self._all_together(*batch)
            else:
                self._one_by_one(batches[number:])

    def _one_by_one(self, batches: Sequence[_Batch]) -> None:
        """The first of the batches. A failure spares the others its design too."""
        tasks, calls = batches[0]

        def take(position: int, returned: Outcome | None) -> None:
            task = tasks[position]
            outcome = self.finished[task] = None if returned is None else self._accept(task, returned)
            if isinstance(outcome, Failure):
                _cancel_design(task[2], position + 1, batches)

        self._workload.add(self._replicator.one, calls, take)

    def _all_together(self, tasks: Sequence[Task], calls: list[Any]) -> None:
        length = min(_LARGEST_CALL, math.ceil(len(tasks) / self._calls_at_once))
        self._workload.add(self._replicator.many, _cut(calls, length), partial(self._take_many, _cut(tasks, length)))

    def _take_many(self, parts: Sequence[Sequence[Task]], index: int, returned: object) -> None:
        tasks = parts[index]
        if isinstance(returned, list):
            for task, outcome in zip(tasks, returned, strict=True):
                self.finished[task] = self._accept(task, outcome)
        else:  # it raised, or took its worker with it
            self._one_by_one([(tasks, self._calls(tasks))])

    def _calls(self, tasks: Sequence[Task]) -> list[tuple[dict[str, Any], Replication]]:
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


def _cut(items: Sequence[Any], length: int) -> list[Sequence[Any]]:
    return [items[first : first + length] for first in range(0, len(items), length)]


def _cancel_design(point: Point, first: int, batches: Sequence[_Batch]) -> None:
    """Blank the later calls of a design that has failed. The executor reads each call only when it sends it."""
    for tasks, calls in batches:
        for later in range(first, len(tasks)):
            if tasks[later][2] == point:
                calls[later] = None
        first = 0
