"""The check that workers run the model that one process runs.

A few replications that workers have finished are run again by the reference. The run sees nothing of that: it gets
the workers' results, in their order, and its budget is not charged.
"""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from typing import Any

from attrs import evolve

import sbbcore as sbb
from sbbplugins.executors._dispatch import Dispatcher, Job, Results, WorkerPool, of_one_job
from sbbplugins.executors._reference import Reference, Unanswered, open_reference

Task = tuple[sbb.Point, sbb.Replication]
Outcome = dict[str, float] | str
"""A replication's outputs, or why it has none."""

_LEAST_DESIGNS = 3  # one design shows nothing if it is the model's default, and the next may give the same by chance
_MOST_DESIGNS = 6  # the reference works alone, and the run waits for it
_REPEATS = 7  # noise that ignores the seed passes for a steady difference with a chance below 2 / 4**7
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9  # an LP solver's warm start, or another processor, moves the last digits
_SLOWNESS, _START_UP = 10, 10.0  # the reference may take this many times as long as a worker, and these seconds more


class Probed:
    """An executor over workers. `start_pool` takes the pickled model, and the seconds that one item may take."""

    def __init__(
        self,
        problem: sbb.Problem,
        options: sbb.Options,
        start_pool: Callable[[Sequence[bytes], float | None], WorkerPool],
    ) -> None:
        self._problem, self._options, self._start_pool = problem, options, start_pool
        self.dispatcher = Dispatcher(problem, options, lambda model: start_pool(model, options.timeout))
        self._run = partial(_run, sbb.Replicator.of(problem, options))
        self._reference: Reference | None = None
        self._history: list[Task] = []  # all that the reference has run
        self._compared: list[sbb.Point] = []
        self._has_compared_a_failure = False
        self._steady = set(problem.outputs)  # only declared outputs decide the answer; another may be a clock reading
        self._is_probing = True
        self._refusal: str | None = None
        self._aside = ThreadPoolExecutor(1) if options.batch else None  # so that the workers get more meanwhile
        self._under_way: list[Future[None]] = []

    def map(
        self, function: Callable[[Any, Any], Any], sampler: sbb.Sampler, items: Sequence[Any]
    ) -> Generator[tuple[int, Any] | None, None, None]:
        return of_one_job(self.stream([(function, items)], sampler))

    def stream(self, jobs: Sequence[Job], sampler: sbb.Sampler) -> Results:
        if self._refusal is not None:
            raise sbb.Error(self._refusal)
        # One replication of such a problem solves every scenario, and there is no code of the user's to go astray.
        is_listed_data = getattr(sampler, "exact", False) and not callable(self._problem.objective)
        began, count = time.monotonic(), 0
        with closing(self.dispatcher.stream(jobs, sampler)) as finished:
            for pair in finished:
                if pair is None or is_listed_data:
                    yield pair
                    continue
                (job, index), result = pair
                for item, outcome in _single_calls(jobs[job][1][index], result):
                    if self._is_probing and (task := self._worth_comparing(item, outcome)):
                        self._begin_probe(sampler, task, outcome, time.monotonic() - began)
                count += 1
                self._hear_probes(waits=bool(self._under_way) and count == sum(len(items) for _, items in jobs))
                yield pair

    def _begin_probe(self, sampler: sbb.Sampler, task: Task, result: Any, seconds: float) -> None:
        if self._aside is None:
            self._probe(sampler, task, result, seconds)
        else:
            with suppress(Unanswered):  # a fork is safest from the run's own thread. The probe reports a failure
                self._open_reference(sampler)
            self._under_way.append(self._aside.submit(self._probe, sampler, task, result, seconds))

    def _hear_probes(self, *, waits: bool) -> None:
        """It raises what they have. No round ends before its own are over."""
        while self._under_way and (waits or self._under_way[0].done()):
            self._under_way.pop(0).result()

    def close(self) -> None:
        try:
            self._stop_probing()  # first, since a fork holds the workers' pipes open
        finally:
            if self._aside is not None:
                self._aside.shutdown(wait=False, cancel_futures=True)
            self.dispatcher.close()

    def _stop_probing(self) -> None:
        reference, self._reference, self._is_probing = self._reference, None, False
        if reference is not None:
            with suppress(KeyboardInterrupt):
                reference.close()

    def _worth_comparing(self, item: Any, result: Any) -> Task | None:
        """The item as a task, if it is a replication that may show something new."""
        if not (isinstance(item, tuple) and len(item) == 2 and isinstance(item[1], sbb.Replication)):
            return None
        if isinstance(result, sbb.Failure):
            if self._has_compared_a_failure or not self._excludes_quietly(result):
                return None
            self._has_compared_a_failure = True
        elif not isinstance(result, dict) or len(self._compared) >= _MOST_DESIGNS:
            return None
        try:
            point = self._problem.space.encode(item[0])
        except (sbb.Error, TypeError, ValueError):  # a plugin's work of its own, which only looks like a replication
            return None
        if isinstance(result, dict):
            if not self._is_new(point):
                return None
            self._compared.append(point)
        return point, item[1]

    def _excludes_quietly(self, failure: sbb.Failure) -> bool:
        """Any other failure ends the run with its own error. A hang or a crash is never risked again."""
        if failure.kind == "infeasible":
            return True
        is_exception = failure.kind == "error" and not failure.reason.startswith("kept killing")
        return is_exception and self._options.on_failure == "exclude"

    def _is_new(self, point: sbb.Point) -> bool:
        """A variable that does not reach the model shows only once it has been compared at two values."""
        if len(self._compared) < _LEAST_DESIGNS:
            return point not in self._compared
        columns = zip(point, zip(*self._compared, strict=True), strict=True)
        return any(len(set(seen)) == 1 and at not in seen for at, seen in columns)

    def _probe(self, sampler: sbb.Sampler, task: Task, result: Any, seconds: float) -> None:
        if not self._is_probing:  # it has waited aside meanwhile
            return
        patience = min(self._options.timeout or math.inf, _SLOWNESS * seconds + _START_UP)
        try:
            self._compare(sampler, task, _as_outcome(result), patience)
        except Unanswered as why:
            if not self._is_probing:  # the run has ended, and has taken the reference with it
                return
            self._stop_probing()
            warnings.warn(
                f"the workers' results could not be compared with those of one process: at {self._where(task)} "
                f"it {why}. Try a short run with and without `workers` and `timeout`, under one seed.",
                stacklevel=2,
            )
        except BaseException:  # after Ctrl-C the reference's next answer would be to the wrong question
            self._stop_probing()
            raise

    def _compare(self, sampler: sbb.Sampler, task: Task, found: Outcome, patience: float) -> None:
        """Refuse the run if one process repeats an outcome that a worker does not give."""
        expected = self._ask(sampler, task, patience)
        names = self._differing(expected, found)
        if not names:
            return
        if isinstance(expected, str):  # the model may need what only the workers have
            raise Unanswered(expected.rstrip("."))
        if lasting := self._lasting(sampler, task, expected, names, patience):
            self._refusal = self._explain(task, min(lasting), expected, found)
            raise sbb.Error(self._refusal)
        self._steady -= names  # the model does not repeat these, which is for the audits to report
        if not self._steady:
            self._stop_probing()

    def _lasting(
        self, sampler: sbb.Sampler, task: Task, expected: Outcome, names: set[str], patience: float
    ) -> set[str]:
        """Those of the outputs that the reference gives as expected every time, and a worker never."""
        for _ in range(_REPEATS - 1):
            names = names - self._differing(expected, self._ask(sampler, task, patience))
            if not names:
                return names
        # What a model keeps from earlier runs may still explain it. So a new worker runs all that the reference ran.
        for outcome in self._replay(sampler)[-_REPEATS:]:
            names = names & self._differing(expected, outcome)
        return names

    def _ask(self, sampler: sbb.Sampler, task: Task, patience: float) -> Outcome:
        self._history.append(task)
        outcome: Outcome = self._open_reference(sampler).call(task, patience)
        return outcome

    def _open_reference(self, sampler: sbb.Sampler) -> Reference:
        if self._reference is None:
            decode = self._problem.space.decode  # a label would not be the same object after a journey by pickle
            run = self._run
            self._reference = open_reference(lambda task: run(sampler, decode(task[0]), task[1]))
        return self._reference

    def _replay(self, sampler: sbb.Sampler) -> list[Outcome]:
        calls = [(self._problem.space.decode(point), replication) for point, replication in self._history]
        timeout = self._options.timeout and self._options.timeout * len(calls)
        options = evolve(self._options, timeout=timeout)
        shipper = self.dispatcher.shipper
        newcomer = Dispatcher(self._problem, options, lambda model: self._start_pool(model, timeout), shipper)
        with closing(newcomer):
            ((_, outcomes),) = filter(None, newcomer.map(partial(_run_in_turn, self._run), sampler, [calls]))
        if isinstance(outcomes, sbb.Failure):
            return [outcomes.reason]  # nothing speaks for the workers, whose outputs did differ
        return list(outcomes)

    def _differing(self, one: Outcome, other: Outcome) -> set[str]:
        if isinstance(one, str) or isinstance(other, str):
            return set() if isinstance(one, str) and isinstance(other, str) else set(self._steady)
        return {name for name in self._steady if not _agree(one.get(name), other.get(name))}

    def _where(self, task: Task) -> str:
        return f"{self._problem.space.decode(task[0])} (seed {task[1].seed})"

    def _explain(self, task: Task, name: str, expected: Mapping[str, float], found: Outcome) -> str:
        there = f"the objective {found.rstrip('.')}" if isinstance(found, str) else f"it is {found.get(name)}"
        return (
            f"the workers do not run the model that one process runs: at {self._where(task)} {name!r} is "
            f"{expected.get(name)} in one process, but in a worker {there}. Something that the model depends on does "
            "not reach them, such as a setting of an installed library, an environment variable, a file, or the order "
            "of a set of strings. Set it inside the objective, or run without `workers` and `timeout`."
        )


def _single_calls(item: Any, result: Any) -> Iterable[tuple[Any, Any]]:
    """An item of `sample_many` is a list of calls, and its result a list of outcomes."""
    return zip(item, result, strict=False) if isinstance(item, list) and isinstance(result, list) else [(item, result)]


def _agree(one: Any, other: Any) -> bool:
    if not (isinstance(one, float | bool) and isinstance(other, float | bool)):
        return one is None and other is None
    both_nan = math.isnan(one) and math.isnan(other)
    return both_nan or math.isclose(one, other, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)


def _as_outcome(result: Any) -> Outcome:
    return f"{result.reason}. {result.advice}".strip() if isinstance(result, sbb.Failure) else dict(result)


def _run(replicator: sbb.Replicator, sampler: sbb.Sampler, x: dict[str, Any], replication: sbb.Replication) -> Outcome:
    return _as_outcome(replicator.one(sampler, (x, replication)))


def _run_in_turn(
    run: Callable[..., Outcome], sampler: sbb.Sampler, calls: Sequence[tuple[dict[str, Any], sbb.Replication]]
) -> list[Outcome]:
    return [run(sampler, *call) for call in calls]
