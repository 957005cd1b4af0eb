"""The one way to expensive work. It charges the budget, never repeats a replication, and keeps the journal."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from sbbcore._errors import Error, Failure, ModelError
from sbbcore._plugins.messages import Floats
from sbbcore._plugins.protocols import Executor, Journal, Sampler
from sbbcore._problem.options import Options
from sbbcore._problem.outputs import Measure
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import Replication, Runs
from sbbcore._problem.subset import Point
from sbbcore._simulation.budget import Budget
from sbbcore._simulation.observations import Observations
from sbbcore._simulation.replicate import Outcome
from sbbcore._simulation.runner import Runner, Task
from sbbcore._simulation.workload import Workload

_Value = TypeVar("_Value")
_CHUNK = 16_384  # tasks in flight at once, which bounds their memory


class Gateway:
    """Runs the model for the core and the plugins. Work that would pass the budget or the time limit ends the run.

    `excluded` maps each design that failed or proved infeasible to its failure; its values read as infinity.
    `retries` counts the repeats of replications that raised. They are not charged: a replication is one observation.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        budget: Budget,
        observations: Observations,
        sampler: Sampler,
        executor: Executor,
        journal: Journal | None,
    ) -> None:
        self._problem = problem
        self._options = options
        self._root = options.seed or 0
        self._budget = budget
        self._workload = Workload(executor, sampler, budget)
        self._runner = Runner(problem, options, self._workload, sampler, journal)
        self._started: OrderedDict[Task, None] = OrderedDict()
        self._journal = journal
        self.observations = observations
        self.excluded: dict[Point, Failure] = {}
        self.retries = 0
        self._is_misstated = False  # whether a replication has contradicted the problem's statement

    @property
    def spent(self) -> int:
        return self._budget.spent

    @property
    def left(self) -> float:
        """The observations that may still be made."""
        return self._budget.left

    @property
    def batches(self) -> int:
        """How many the replications have been handed out in."""
        return self._budget.batches

    @property
    def seconds(self) -> float:
        return self._budget.seconds

    @property
    def seconds_left(self) -> float:
        return self._budget.seconds_left

    def missing(self, requests: Iterable[Runs]) -> dict[Task, None]:
        """The replications among these that have not been made, in order and each once."""
        tasks: dict[Task, None] = {}
        for point, start, stop, stream in requests:
            if point in self.excluded:
                continue
            done = self.observations.rows[stream].get(point, ())
            for index in range(start, stop):
                if index not in done:
                    tasks[stream, index, point] = None
        return tasks

    def run(self, requests: Iterable[Runs]) -> None:
        """Make whichever of these replications are missing, side by side."""
        wanted = self.missing(requests)
        started = self._started
        new = [task for task in wanted if task not in started] if started else list(wanted)
        if not new:
            self._record_until(next((task for task in reversed(started) if task in wanted), None))
            return
        self._budget.admit(len(started) + len(new))
        chunk = _CHUNK + -_CHUNK % (self._options.batch or 1)
        for first in range(0, len(new), chunk):
            self._start(tasks := new[first : first + chunk])
            self._record_until(tasks[-1])

    def start(self, requests: Iterable[Runs]) -> None:
        """Hand these replications out, and do not wait for them. Workers that are free go on to them.

        They are charged and can be read once they are asked for with `run`, or any later ones are. So the workers'
        speed cannot change what is known when.
        """
        new = [task for task in self.missing(requests) if task not in self._started]
        self._budget.admit(len(self._started) + len(new))
        self._start(new)

    def wait(self) -> None:
        """For all that has been started."""
        self._record_until(next(reversed(self._started), None))

    def abandon(self) -> None:
        """Give up what has been started. A checkpoint keeps the part that is finished."""
        self._started.clear()
        self._runner.finished.clear()
        self._workload.abandon()

    def _start(self, tasks: list[Task]) -> None:
        if tasks:
            self._budget.hand_out(len(tasks))
            self._started.update(dict.fromkeys(tasks))
            with self._abandoned_on_error():
                self._runner.start(tasks, self.excluded)

    def _record_until(self, last: Task | None) -> None:
        """In the order asked, not the order finished, so that workers cannot change the run."""
        if last is None:
            return
        finished, task = self._runner.finished, None
        with self._abandoned_on_error():
            while task != last:
                task, _ = self._started.popitem(last=False)
                while task not in finished:
                    self._workload.advance()
                self._record(task, finished.pop(task))

    @contextmanager
    def _abandoned_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.abandon()
            raise

    def values(self, runs: Runs, measure: Measure) -> Floats:
        """The measure in each of these replications, which are made first if need be."""
        point = runs.point
        wanted = range(runs.start, runs.stop)
        rows: Sequence[int] | None = self.observations.rows_of(runs) if measure.weights else wanted
        if rows is None:
            self.run([runs])
            rows = self.observations.rows_of(runs)
        if rows is None or point in self.excluded:
            return np.full(len(wanted), math.inf)
        return self.observations.at(point, measure, rows)

    def map(
        self, function: Callable[[Any, Any], _Value], items: Sequence[Any], cost: int | None = None
    ) -> list[_Value]:
        """`function(sampler, item)` for each item, on the workers. It spends `cost` observations, or one an item."""
        self._spend(len(items) if cost is None else cost)
        results: dict[int, _Value] = {}

        def take(position: int, result: Any) -> None:
            if isinstance(result, Failure):
                raise Error(f"a plugin's work on the model {result.reason}. {result.advice}") from result.cause
            results[position] = result

        self._workload.add(function, items, take)
        with self._abandoned_on_error():
            while len(results) < len(items):
                self._workload.advance()
        return [results[position] for position in range(len(items))]

    def recall(self, key: tuple[Any, ...], compute: Callable[[], _Value]) -> _Value:
        """`compute()`, or what it gave under this key before the run was resumed.

        The key starts with the plugin's name. Key and value must be fit for JSON, where tuples come back as lists.
        `compute` may call `map`, whose cost is charged again on resuming, but not `run`.
        """
        if self._journal is None:
            return compute()
        value: _Value
        if (stored := self._journal.read(key)) is not None:
            cost, value = stored
            self._spend(cost)
            return value
        before = self.spent
        value = compute()
        self._journal.write(key, [self.spent - before, value])
        return value

    def _spend(self, observations: int) -> None:
        self._budget.admit(observations)
        self._budget.check_time()
        self._budget.charge(observations)

    def _record(self, task: Task, outcome: Outcome | None) -> None:
        stream, index, point = task
        self._budget.charge(1)  # also for a task left out after a failure, which some worker may have begun
        retries = self._runner.retried.pop(task, 0)
        if outcome is None or point in self.excluded:
            return
        self.retries += retries
        if not isinstance(outcome, Failure):
            self.observations.add(stream, point, index, outcome)
        elif self._excludes(outcome):
            self.excluded[point] = outcome
        else:
            self._is_misstated |= outcome.kind == "mismatch"
            x = self._problem.space.decode(point)
            seed = Replication(self._root, stream, index).seed
            message = f"the objective {outcome.reason} at {x} (seed {seed}). {outcome.advice}"
            if retries:
                message = f"{message.strip()} It was tried {retries + 1} times."
            raise ModelError(message.strip(), x, seed) from outcome.cause

    def _excludes(self, failure: Failure) -> bool:
        """A mismatch with the problem's statement is a fault at every design, so it always ends the run."""
        if failure.kind == "infeasible":
            return True
        return failure.kind != "mismatch" and self._options.on_failure == "exclude"
