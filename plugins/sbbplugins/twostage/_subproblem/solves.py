"""Scenario solves through the gateway: counted, spread over the workers, and kept in the checkpoint."""

from __future__ import annotations

import base64
import io
import math
import time
from collections.abc import Callable, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple, NoReturn

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime
from sbbplugins.twostage._arrays import Floats

from .relaxation import Relaxed
from .solver import ScenarioSolver

_LARGEST_CHUNK = 64  # scenarios in one task: enough to make cuts in bulk, few enough to notice the time limit
_SMALLEST_LP_CHUNK = 4  # a single LP takes less time than sending it to a worker
_ROUND = 2048  # scenarios, after which an infeasible one ends the work
_TASKS_PER_WORKER = 2  # so that a worker with a quick task has another to take
_TASKS_FOR_UNKNOWN_WORKERS = 32  # an executor of the user's own does not say how many workers it has
_POLL_SECONDS = 0.01  # HiGHS's clock and the gateway's differ by no more than a few of these
DIGEST_BYTES = 16  # part of the checkpoint's keys

_Compute = Callable[[Floats], Sequence[Floats]]


class ReserveReached(Exception):
    """More solves would take from the observations or the seconds that are kept back for valuing a design."""


class _Task(NamedTuple):
    """A method of `ScenarioSolver`, and what it is given. The `deadline` is by a clock that workers share."""

    method: Callable[..., Any]
    levels: Floats
    data: Floats
    deadline: float
    more: tuple[float, ...]
    is_afresh: bool


def _perform(sampler: Any, task: _Task) -> Any:
    """None if the deadline comes first."""
    solver = sampler.solver.afresh() if task.is_afresh else sampler.solver
    try:
        return task.method(solver, task.levels, task.data, task.deadline - time.time(), *task.more)
    except OutOfTime:
        return None


def _joined(parts: Sequence[Relaxed]) -> Relaxed:
    """The parts as one, or the first that proves a scenario infeasible."""
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        if not part.is_feasible:
            return part
    return Relaxed(
        values=np.concatenate([part.values for part in parts]),
        duals=np.concatenate([part.duals for part in parts]),
        planes=np.concatenate([part.planes for part in parts]),
    )


class Solves:
    """Solves the second stage of many scenarios at one x. Each scenario spends one observation.

    While `seconds_reserved` is positive, work that would leave less time than that raises `ReserveReached`.
    If they are `repeatable`, even the choice among equally good duals does not depend on the workers.
    """

    def __init__(self, study: sbb.Study, *, repeatable: bool = False) -> None:
        self._is_repeatable = repeatable
        self._study = study
        self._has_workers = study.options.workers not in (None, 1)
        self.seconds_reserved = 0.0

    def relax(self, levels: Floats, data: Floats) -> Relaxed:
        """The linear relaxations of these scenarios, with their cuts."""

        def compute(scenarios: Floats) -> Sequence[Floats]:
            chunks = self._chunks(scenarios, smallest=_SMALLEST_LP_CHUNK)
            relaxed = _joined(self._map(ScenarioSolver.relax, levels, chunks))
            return relaxed.values, relaxed.duals, relaxed.planes

        parts = []
        for start in range(0, len(data), _ROUND):
            arrays = self._recall("relaxed", compute, levels, data[start : start + _ROUND])
            part = Relaxed(*arrays)
            parts.append(part)
            if not part.is_feasible:
                break
        return _joined(parts)

    def solve(self, levels: Floats, data: Floats) -> Floats:
        """The recourse's true cost in these scenarios."""

        def compute(scenarios: Floats) -> Sequence[Floats]:
            chunks = self._chunks(scenarios, smallest=1)
            return [np.concatenate(self._map(ScenarioSolver.solve, levels, chunks))]

        (costs,) = self._recall("solved", compute, levels, data)
        return costs

    def bracket(self, levels: Floats, data: Floats, seconds_each: float) -> Sequence[Floats]:
        """A bound on each scenario's cost, and the best cost found, where an integer program has so many seconds."""
        return self._brackets("bracketed", ScenarioSolver.bracket, levels, data, seconds_each)

    def bracket_at_root(self, levels: Floats, data: Floats) -> Sequence[Floats]:
        """The same, where an integer program stops after its root node. The best cost is infinite if none was found."""
        return self._brackets("bracketed at the root", ScenarioSolver.bracket_at_root, levels, data)

    def _brackets(
        self, kind: str, method: Callable[..., Floats], levels: Floats, data: Floats, *more: float
    ) -> Sequence[Floats]:
        def compute(scenarios: Floats) -> Sequence[Floats]:
            chunks = self._chunks(scenarios, smallest=1)
            return list(np.hstack(self._map(method, levels, chunks, *more)))

        return self._recall(kind, compute, levels, data)

    def _map(self, method: Callable[..., Any], levels: Floats, chunks: list[Floats], *more: float) -> list[Any]:
        """The method's result for each chunk, unless the time runs out."""
        gateway = self._study.gateway
        seconds = gateway.seconds_left - self.seconds_reserved
        if self.seconds_reserved and seconds <= 0:
            raise ReserveReached
        tasks = [_Task(method, levels, chunk, time.time() + seconds, more, self._is_repeatable) for chunk in chunks]
        parts = gateway.map(_perform, tasks, cost=sum(map(len, chunks)))
        if any(part is None for part in parts):
            if self.seconds_reserved:
                raise ReserveReached
            end_on_time(self._study)
        return parts

    @property
    def parallel_tasks(self) -> int:
        return parallel_tasks(self._study)

    def _chunks(self, data: Floats, smallest: int) -> list[Floats]:
        size = _LARGEST_CHUNK
        if self._has_workers and not self._is_repeatable:
            even_share = math.ceil(len(data) / self.parallel_tasks)
            size = min(size, max(smallest, even_share))
        return [data[start : start + size] for start in range(0, len(data), size)]

    def _recall(self, kind: str, compute: _Compute, levels: Floats, data: Floats) -> Sequence[Floats]:
        """`compute(data)`, from the checkpoint if it is there."""
        if self._study.options.checkpoint is None:
            return compute(data)
        # The key is the question itself, so what is stored holds under any gap, budget or order of work.
        digest = blake2b(levels.tobytes() + data.tobytes(), digest_size=DIGEST_BYTES).hexdigest()
        key = ("recourse", kind, len(data), digest)
        stored = self._study.gateway.recall(key, lambda: _packed(compute(data)))
        return _unpacked(stored)


def parallel_tasks(study: sbb.Study) -> int:
    """How many tasks to ask for at a time, to keep the workers busy."""
    workers = study.options.workers
    if workers in (None, 1):
        return 1
    return _TASKS_PER_WORKER * workers if isinstance(workers, int) else _TASKS_FOR_UNKNOWN_WORKERS


def end_on_time(study: sbb.Study) -> NoReturn:
    """HiGHS has stopped for the time limit. The gateway ends the run, by raising, once its own clock agrees."""
    while True:
        charge(study, 0)
        time.sleep(_POLL_SECONDS)


def charge(study: sbb.Study, solves: int) -> None:
    """Spend observations on work whose amount was not known beforehand."""
    study.gateway.map(_perform, [], cost=solves)


def _packed(arrays: Sequence[Floats]) -> str:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, *arrays)
    return base64.b64encode(buffer.getvalue()).decode()


def _unpacked(text: str) -> list[Floats]:
    buffer = io.BytesIO(base64.b64decode(text))
    with np.load(buffer, allow_pickle=False) as stored:
        return list(stored.values())
