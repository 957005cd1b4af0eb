"""The one way to expensive work. It counts the budget, never repeats a replication, and keeps the journal."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import Any, TypeVar

import numpy as np

from sbbcore._errors import Error, Exhausted, Failure, ModelError
from sbbcore._hooks import Executor, Floats, Journal, Sampler
from sbbcore._observations import Observations
from sbbcore._options import Options
from sbbcore._problem import Measure, Problem
from sbbcore._replicate import Outcome, checked, replicate
from sbbcore._space import Point
from sbbcore._streams import Replication, Runs

Task = tuple[str, int, Point]  # stream, replication, design
_Value = TypeVar("_Value")
_CHUNK = 16_384  # tasks in flight at once, which bounds their memory


class Gateway:
    """Runs the model for the core and the plugins. Work that would pass the budget or the time limit ends the run.

    `excluded` maps each design that failed or proved infeasible to its failure; its values read as infinity.
    """

    def __init__(
        self, problem: Problem, options: Options, sampler: Sampler, executor: Executor, journal: Journal | None
    ) -> None:
        self._problem, self._options, self._root = problem, options, options.seed or 0
        self._sampler, self._executor, self._journal = sampler, executor, journal
        self._started = time.perf_counter()
        self._ceiling, self._deadline = options.budget or math.inf, options.time_limit or math.inf
        self.spent = 0
        self.observations = Observations(problem)
        self.excluded: dict[Point, Failure] = {}

    @property
    def left(self) -> float:
        """The observations that may still be made."""
        return self._ceiling - self.spent

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.seconds

    def _allow(self, observations: float, seconds: float) -> None:
        self._ceiling, self._deadline = observations, seconds

    def missing(self, requests: Iterable[Runs]) -> dict[Task, None]:
        """The replications among these that have not been made, in order and each once."""
        tasks: dict[Task, None] = {}
        for point, start, stop, stream in requests:
            if point not in self.excluded:
                done = self.observations.rows[stream].get(point, ())
                tasks.update({(stream, index, point): None for index in range(start, stop) if index not in done})
        return tasks

    def run(self, requests: Iterable[Runs]) -> None:
        """Make whichever of these replications are missing, side by side."""
        tasks = list(self.missing(requests))
        if len(tasks) > self.left:
            raise Exhausted("budget")
        for first in range(0, len(tasks), _CHUNK):
            self._perform(tasks[first : first + _CHUNK])

    def values(self, runs: Runs, measure: Measure) -> Floats:
        """The measure in each of these replications, which are made first if need be."""
        point, start, stop, stream = runs
        if point in self.excluded:
            return np.full(stop - start, math.inf)
        if not measure.weights:
            return self.observations.at(point, measure, range(stop - start))
        try:
            done = self.observations.rows[stream].get(point, {})
            return self.observations.at(point, measure, [done[index] for index in range(start, stop)])
        except KeyError:
            if not self.missing([runs]):
                raise
        self.run([runs])
        return self.values(runs, measure)

    def map(self, function: Callable[[Any, Any], _Value], items: Sequence[Any], cost: int | None = None) -> list[_Value]:
        """`function(sampler, item)` for each item, on the workers. It spends `cost` observations, or one an item."""
        self._admit(len(items) if cost is None else cost)
        self.spent += len(items) if cost is None else cost
        results: dict[int, _Value] = {}
        with closing(self._executor.map(function, self._sampler, items)) as finished:
            for position, result in finished:
                if isinstance(result, Failure):
                    raise Error(f"a plugin's work on the model {result.reason}. {result.advice}") from result.cause
                results[position] = result
                self._admit(0 if len(results) < len(items) else None)
        return [results[position] for position in range(len(items))]

    def recall(self, key: tuple[Any, ...], compute: Callable[[], _Value]) -> _Value:
        """`compute()`, or what it gave under this key before the run was resumed.

        The key starts with the plugin's name. Key and value must be fit for JSON, where tuples come back as lists.
        """
        if self._journal is None:
            return compute()
        if (stored := self._journal.read(key)) is not None:
            self._admit(stored[0])
            self.spent += stored[0]
            return stored[1]  # type: ignore[no-any-return]
        before, value = self.spent, compute()
        self._journal.write(key, [self.spent - before, value])
        return value

    def _admit(self, observations: int | None) -> None:
        if observations is not None and (observations > self.left or self.seconds_left <= 0):
            raise Exhausted("budget" if observations > self.left else "time")

    def _perform(self, tasks: list[Task]) -> None:
        outcomes: dict[Task, Outcome] = {}
        try:
            for task in tasks if self._journal else ():
                if self._journal and (stored := self._journal.read(("run", *task))) is not None:
                    outcomes[task] = checked(Failure(*stored) if isinstance(stored, list) else stored, self._problem.outputs)
            self._simulate([task for task in tasks if task not in outcomes], outcomes)
        finally:
            # In the order asked, not the order finished, so that workers cannot change the run.
            self.spent += len(outcomes)
            for task in tasks:
                if isinstance(outcome := outcomes.get(task), dict):
                    self.observations.add(task[0], task[2], task[1], outcome)
                elif outcome is not None and not self._is_fatal(outcome):
                    self.excluded.setdefault(task[2], outcome)
        for task in tasks:
            if isinstance(failure := outcomes.get(task), Failure) and self._is_fatal(failure):
                x, seed = self._problem.space.decode(task[2]), Replication(self._root, task[0], task[1]).seed
                message = f"the objective {failure.reason} at {x} (seed {seed}). {failure.advice}"
                raise ModelError(message.strip(), x, seed) from failure.cause

    def _simulate(self, tasks: list[Task], outcomes: dict[Task, Outcome]) -> None:
        if not tasks or any(map(self._is_fatal, outcomes.values())):
            return
        self._admit(0)
        decode = self._problem.space.decode
        items = [(decode(point), Replication(self._root, stream, index)) for stream, index, point in tasks]
        waiting, awaited = 0, len(tasks)
        with closing(self._executor.map(replicate, self._sampler, items)) as finished:
            for position, returned in finished:
                outcome = outcomes[tasks[position]] = checked(returned, self._problem.outputs)
                if self._is_fatal(outcome):
                    awaited = min(awaited, position)  # an earlier task may yet fail, and the first is reported
                self._write(tasks[position], outcome)
                while waiting < awaited and tasks[waiting] in outcomes:
                    waiting += 1
                if waiting >= awaited:
                    break
                self._admit(0)

    def _write(self, task: Task, outcome: Outcome) -> None:
        if self._journal is None:
            return
        if not isinstance(outcome, Failure):
            self._journal.write(("run", *task), outcome)
        elif outcome.kind == "timeout" or not self._is_fatal(outcome):  # a fault that the user mends must run again
            self._journal.write(("run", *task), [outcome.reason, outcome.advice, outcome.kind])

    def _is_fatal(self, outcome: Outcome) -> bool:
        if not isinstance(outcome, Failure) or outcome.kind == "infeasible":
            return False
        return outcome.kind == "mismatch" or self._options.on_failure == "raise"
