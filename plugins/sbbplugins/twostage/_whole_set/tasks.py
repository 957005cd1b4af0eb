"""A sampled block as one task for a worker, and as one entry in a checkpoint."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from functools import partial
from hashlib import blake2b
from typing import Any, NamedTuple

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.sampler import RecourseSampler, recourse_sampler
from sbbplugins.twostage._statement.uncertainty import Block
from sbbplugins.twostage._subproblem.solves import DIGEST_BYTES, charge, parallel_tasks

from .block import BlockProblem
from .work import OutOfSolves, OwnWork, Tolerance, Unbounded

_SHARE_OF_GAIN = 1 / 4  # of what a batch's best design gains on the answer: its bound may fall short by so much more
_MORE_ROOM = 1.5  # times the solves or seconds that cut a stored task short, with which it is worth doing again


@attrs.frozen(eq=False)
class Task:
    """Optimise a block from a `start`, within so many `solves` and `seconds`. A batch `judges` the start itself.

    It is charged at least the scenarios that were `drawn` for it, though equal ones are solved once.
    """

    block: Block
    drawn: int
    start: sbb.Point | None
    tolerance: Tolerance
    solves: float
    seconds: float
    judges: bool = False

    @property
    def key(self) -> str:
        question = repr((self.start, self.tolerance, self.judges)).encode()
        numbers = self.block.data.tobytes() + self.block.weights.tobytes()
        return blake2b(question + numbers, digest_size=DIGEST_BYTES).hexdigest()


class Solved(NamedTuple):
    """The block's `bound`, and the `point` that was judged or else the best, with its recourse `costs` by scenario.

    `cut_by` names the limit that ended the task early, if one did, and `room` is what that limit was.
    """

    bound: float
    point: sbb.Point | None
    costs: Floats
    is_unbounded: bool
    has_met_no_recourse: bool
    cut_by: str
    room: float


def _perform(sampler: RecourseSampler, item: tuple[Task, float]) -> tuple[int, list[Any]]:
    """The solves that it took, and the fields of `Solved` as JSON can hold them."""
    task, deadline = item
    work = OwnWork(sampler, task.block, task.solves, min(deadline, time.time() + task.seconds))
    problem = BlockProblem(sampler, task.block, work, task.tolerance, is_one_of_many=True)
    judged, is_unbounded, cut_by = None, False, ""
    try:
        if task.judges and task.start is not None:
            problem.begin_at(task.start)
            judged = problem.costs
            _bound_from_below(problem, task.start, task.tolerance)
        else:
            start = problem.solve_mean_scenario() if task.start is None else task.start
            for _ in problem.iterate(start or sampler.problem.feasible_point(np.random.default_rng(0))):
                pass
    except Unbounded:
        is_unbounded = True
    except OutOfSolves:
        cut_by = "solves"
    except OutOfTime:
        cut_by = "seconds"
    point, costs = (problem.point, problem.costs) if judged is None else (task.start, judged)
    room = getattr(task, cut_by) if cut_by else 0
    return int(min(max(work.solves, task.drawn), task.solves)), [
        problem.bound,
        point,
        costs.tolist(),
        is_unbounded,
        problem.has_met_no_recourse,
        cut_by,
        room,
    ]


def _bound_from_below(problem: BlockProblem, answer: sbb.Point, tolerance: Tolerance) -> None:
    own = problem.value
    if own == math.inf:
        return
    problem.solve_mean_scenario()
    for _ in problem.iterate(answer):
        problem.tolerance = Tolerance(max(tolerance.at(own), _SHARE_OF_GAIN * (own - problem.value)), 0.0)


def solve_blocks(study: sbb.Study, tasks: Sequence[Task]) -> Iterator[Solved]:
    """Each in turn. Workers go ahead, but only what is read is charged, so they cannot change the run."""
    gateway = study.gateway
    ahead: dict[int, tuple[int, list[Any]]] = {}

    def compute(index: int) -> list[Any]:
        if index not in ahead:
            positions = range(index, min(index + parallel_tasks(study), len(tasks)))
            deadline = time.time() + gateway.seconds_left
            found = gateway.map(_perform, [(tasks[each], deadline) for each in positions], cost=0)
            ahead.update(zip(positions, found, strict=True))
        solves, fields = ahead.pop(index)
        charge(study, solves)
        return fields

    for index, task in enumerate(tasks):
        solved = None
        while solved is None or (solved.cut_by and getattr(task, solved.cut_by) > _MORE_ROOM * solved.room):
            key = "sample-average", task.key, *(() if solved is None else (solved.cut_by, solved.room))
            bound, point, costs, *rest = gateway.recall(key, partial(compute, index))
            solved = Solved(bound, point and tuple(point), np.array(costs), *rest)
        recourse_sampler(study).has_cut_off_a_design |= solved.has_met_no_recourse
        yield solved
