"""The runs of a benchmark, here or on local processes."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from pickle import PicklingError

from attrs import evolve, frozen

import sbbcore as sbb

from ._rows import Outcome
from ._variants import Rival, Solver

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the workers already fill the cores


@frozen
class Task:
    """One run. `outcome` has its names and its seed. If it is `strict`, an error is raised and not recorded."""

    outcome: Outcome
    problem: sbb.Problem
    variant: Solver | Rival
    strict: bool


def outcomes_of(tasks: Sequence[Task], workers: int | None) -> Generator[Outcome, None, None]:
    """In the tasks' order. A warning is passed on once, however many runs gave it."""
    given: set[str] = set()
    for outcome, messages in map(_attempt, tasks) if workers in (None, 1) else _on_workers(tasks, workers):
        for message in messages:
            if message not in given:
                given.add(message)
                warnings.warn(message, stacklevel=4)
        yield outcome


def _on_workers(tasks: Sequence[Task], workers: int | None) -> Generator[tuple[Outcome, list[str]], None, None]:
    from loky import get_reusable_executor

    executor = get_reusable_executor(workers, env=_ONE_THREAD)
    try:
        futures = [executor.submit(_attempt, task) for task in tasks]
        yield from (future.result() for future in futures)
    except BaseException as cause:
        executor.shutdown(kill_workers=True)
        if isinstance(cause, BrokenExecutor | PicklingError):
            why = "a problem or a plugin cannot be sent to them" if isinstance(cause, PicklingError) else "one died"
            raise sbb.Error(f"the workers cannot go on, since {why}. Run without `workers`.") from cause
        raise


def _attempt(task: Task) -> tuple[Outcome, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        try:
            x, result = task.variant.run(task.problem, task.outcome.seed)
            outcome = evolve(task.outcome, x=x, result=result)
        except Exception as error:
            is_a_verdict = isinstance(error, sbb.Refuted)  # an audit has done its job
            if task.strict and not is_a_verdict:
                raise
            outcome = evolve(task.outcome, error=_in_words(error))
    return outcome, [str(each.message) for each in caught]


def _in_words(error: Exception) -> str:
    """With its notes, which name the plugin that raised it."""
    return " ".join([f"{type(error).__name__}: {error}".rstrip(".") + ".", *getattr(error, "__notes__", ())])
