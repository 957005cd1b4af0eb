"""The one way to expensive work. It counts the budget, never repeats a replication, and keeps the journal."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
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
        self._allow(options.budget or math.inf, options.time_limit or math.inf)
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

    def _allow(self, observations: float, seconds: float, spare: float = 0.0) -> None:
        """Set the limits. A round may overrun by `spare` observations, which `left` does not show."""
        self._ceiling, self._deadline, self._spare = observations, seconds, spare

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
        self._admit(len(tasks), timed=False)
        for chunk in (tasks[first : first + _CHUNK] for first in range(0, len(tasks), _CHUNK)):
            # Recorded in the order asked, not the order finished, so that workers cannot change the run.
            with closing(self._outcomes(chunk)) as finished:
                for task, outcome in zip(chunk, _in_order(finished), strict=True):
                    self._record(task, outcome)

    def values(self, runs: Runs, measure: Measure) -> Floats:
        """The measure in each of these replications, which are made first if need be."""
        point, wanted, rows = runs.point, range(runs.start, runs.stop), self.observations.rows[runs.stream]
        if measure.weights and not all(map(rows.get(point, {}).__contains__, wanted)):
            self.run([runs])
        if point in self.excluded:
            return np.full(len(wanted), math.inf)
        return self.observations.at(point, measure, [rows[point][n] for n in wanted] if measure.weights else wanted)

    def map(
        self, function: Callable[[Any, Any], _Value], items: Sequence[Any], cost: int | None = None
    ) -> list[_Value]:
        """`function(sampler, item)` for each item, on the workers. It spends `cost` observations, or one an item."""
        self._admit(len(items) if cost is None else cost)
        self.spent += len(items) if cost is None else cost
        results: dict[int, _Value] = {}
        with closing(self._spread(function, items)) as finished:
            for position, result in finished:
                if isinstance(result, Failure):
                    raise Error(f"a plugin's work on the model {result.reason}. {result.advice}") from result.cause
                results[position] = result
        return [results[position] for position in range(len(items))]

    def recall(self, key: tuple[Any, ...], compute: Callable[[], _Value]) -> _Value:
        """`compute()`, or what it gave under this key before the run was resumed.

        The key starts with the plugin's name. Key and value must be fit for JSON, where tuples come back as lists.
        `compute` may call `map`, whose cost is charged again on resuming, but not `run`.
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

    def _admit(self, observations: int, timed: bool = True) -> None:
        if observations > max(0, self.left + self._spare):
            raise Exhausted("budget")
        if timed and self.seconds_left <= 0:
            raise Exhausted("time")

    def _outcomes(self, tasks: list[Task]) -> Generator[tuple[int, Outcome | None], None, None]:
        """What the journal has, then the rest as it finishes. A design that fails, or hangs, is run no further."""
        journal, declared, decode = self._journal, self._problem.outputs, self._problem.space.decode
        fresh, failed = [], set(self.excluded)
        for position, task in enumerate(tasks):
            if task[2] in failed:
                yield position, None
            elif journal is None or (stored := journal.read(("run", *task))) is None:
                fresh.append((position, task))
            elif isinstance(stored, list):
                failed.add(task[2])
                yield position, Failure(*stored)
            else:
                yield position, stored
        items: list[Any] = [(decode(point), Replication(self._root, stream, n)) for _, (stream, n, point) in fresh]
        with closing(self._spread(replicate, items)) as finished:
            for index, returned in finished:
                (position, task), outcome = fresh[index], returned and checked(returned, declared)
                if journal is not None and outcome is not None:
                    plain = [outcome.reason, outcome.advice, outcome.kind] if isinstance(outcome, Failure) else outcome
                    journal.write(("run", *task), plain)
                for later in range(index + 1, len(fresh)) if isinstance(outcome, Failure) else ():
                    if fresh[later][1][2] == task[2]:
                        items[later] = None
                yield position, outcome

    def _spread(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Generator[Any, None, None]:
        """The executor's (index, result) pairs, for as long as there is time."""
        with closing(self._executor.map(function, self._sampler, items)) as finished:
            for _ in items:
                self._admit(0)
                yield next(finished)

    def _record(self, task: Task, outcome: Outcome | None) -> None:
        stream, index, point = task
        self.spent += 1  # also for a task left out after a failure, which some worker may have begun
        if outcome is None or point in self.excluded:
            return
        if not isinstance(outcome, Failure):
            self.observations.add(stream, point, index, outcome)
        elif outcome.kind == "infeasible" or (outcome.kind != "mismatch" and self._options.on_failure == "exclude"):
            self.excluded[point] = outcome
        else:
            x, seed = self._problem.space.decode(point), Replication(self._root, stream, index).seed
            message = f"the objective {outcome.reason} at {x} (seed {seed}). {outcome.advice}"
            raise ModelError(message.strip(), x, seed) from outcome.cause


def _in_order(pairs: Iterable[tuple[int, _Value]]) -> Iterator[_Value]:
    early, turn = {}, 0
    for position, value in pairs:
        early[position] = value
        while turn in early:
            yield early.pop(turn)
            turn += 1
