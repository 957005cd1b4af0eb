"""The solves that a block's optimum takes. Each scenario that is solved spends one observation.

An LP has many optimal duals, and which one HiGHS finds depends on where it starts. Here that would move the answer.
So no solve starts from what a worker happened to do before.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any, Protocol

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime, Program, Solver, deferring_interrupts
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._extensive_form import extensive_form
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.uncertainty import Block
from sbbplugins.twostage._subproblem.relaxation import Relaxed

_MOST_BYTES_IN_BASES = 100_000_000
FEW_NODES = {"mip_max_nodes": 200}  # for a rough optimum. More seldom move a bound, and a count, unlike a time, repeats
_POLISHING_TIME = 1 / 50  # of a search's time, if that is used up
_ROUND_OFF = 1e-9  # relative, to which any optimum is known


class OutOfSolves(Exception):
    """A task has used its share of the budget."""


class Unbounded(sbb.Error):
    def __str__(self) -> str:
        return (
            "the problem is unbounded: its objective improves without end. Check the signs of the costs, and give "
            "the variables the bounds that they have."
        )


@attrs.frozen
class Tolerance:
    """How far a bound may stay below the best value."""

    absolute: float
    relative: float

    @classmethod
    def of(cls, options: sbb.Options, share: float) -> Tolerance:
        """This share of the gap asked for."""
        absolute = options.tolerance(0.0)
        return cls(share * absolute, share * (options.tolerance(1.0) - absolute))

    def at(self, value: float) -> float:
        return max(self.absolute, max(self.relative, _ROUND_OFF) * abs(value)) if math.isfinite(value) else 0.0


@attrs.frozen
class Optimum:
    """A `bound` on a program, and the best design found. It `is_final` unless more time would improve them."""

    bound: float
    point: sbb.Point | None
    is_final: bool = True
    was_interrupted: bool = False


class Work(Protocol):
    """Scenarios are named by their positions in the block."""

    def relax(self, levels: Floats, scenarios: Ints) -> Relaxed:
        """Their linear relaxations, with their cuts."""

    def costs(self, levels: Floats) -> Floats:
        """The recourse's true cost in every scenario. Some are infinite if any lacks one."""

    def extensive_form(self, start: sbb.Point | None, tolerance: Tolerance) -> Optimum:
        """As far as the budget and the time allow."""

    @property
    def seconds_left(self) -> float: ...


class OwnWork:
    """All in one thread, where each scenario can start from its own last basis. That takes a quarter of the time."""

    def __init__(self, sampler: RecourseSampler, block: Block, most_solves: float, deadline: float) -> None:
        """The `deadline` is by a clock that workers share."""
        self._problem = sampler.problem
        self._solver = sampler.solver.afresh()
        self._block = block
        self._most_solves = most_solves
        self._deadline = deadline
        count = len(block.weights)
        self._bases: list[Any] | None = [None] * count
        if count * sum(sampler.problem.form.matrix.shape) > _MOST_BYTES_IN_BASES:
            self._bases = None
        self.solves = 0

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.time()

    def _spend(self, solves: int) -> None:
        if self.solves + solves > self._most_solves:
            raise OutOfSolves
        self.solves += solves

    def relax(self, levels: Floats, scenarios: Ints) -> Relaxed:
        self._spend(len(scenarios))
        data = self._block.data[scenarios]
        if self._bases is None:
            return self._solver.relax(levels, data, self.seconds_left)
        bases = [self._bases[scenario] for scenario in scenarios]
        relaxed = self._solver.relax(levels, data, self.seconds_left, bases)
        for scenario, basis in zip(scenarios, bases, strict=True):
            self._bases[scenario] = basis
        return relaxed

    def costs(self, levels: Floats) -> Floats:
        self._spend(len(self._block.weights))
        return self._solver.solve(levels, self._block.data, self.seconds_left)

    def extensive_form(self, start: sbb.Point | None, tolerance: Tolerance) -> Optimum:
        self._spend(len(self._block.weights))
        program = extensive_form(self._problem, self._problem.space.box, self._block)
        found = optimum_of(self._problem, program, start, tolerance, self.seconds_left, FEW_NODES)
        if not found.is_final and self.seconds_left <= 0:
            raise OutOfTime
        return attrs.evolve(found, is_final=True)


def optimum_of(
    problem: TwoStage,
    program: Program,
    start: sbb.Point | None,
    tolerance: Tolerance,
    seconds: float,
    options: Mapping[str, float | str],
    *,
    hands_in: bool = False,
) -> Optimum:
    """Of a program whose first columns are the first stage's. If it `hands_in` what it has, Ctrl-C is not raised."""
    deadline = time.perf_counter() + seconds
    first = problem.first_stage
    solver = Solver(program, mip_abs_gap=tolerance.absolute, mip_rel_gap=tolerance.relative, **options)
    # HiGHS would complete a start in the recourse's integers by a search of its own, which ignores the time limit.
    if start is not None and solver.is_mip and not program.integer[first.width :].any():
        solver.start_from(first.columns(start))
    with deferring_interrupts(solver) as interrupted:
        status = solver.run(seconds)
    if interrupted.is_set() and not hands_in:
        raise KeyboardInterrupt
    if status == "unbounded":
        raise Unbounded
    if status == "infeasible":
        return Optimum(math.inf, None)
    columns = solver.solution if solver.is_mip or status == "optimal" else None
    if columns is not None and solver.is_mip and not first.integer.all():
        columns = _polished(program, columns, max(deadline - time.perf_counter(), _POLISHING_TIME * seconds))
    point = None if columns is None else first.nearest(columns)
    return Optimum(solver.proven, point, status == "optimal", interrupted.is_set())


def _polished(program: Program, columns: Floats, seconds: float) -> Floats:
    """A MIP's solution may miss a row by ten times what an LP's may. So the rest is solved for its integers."""
    lower, upper = (np.where(program.integer, np.rint(columns), ends) for ends in (program.lower, program.upper))
    solver = Solver(attrs.evolve(program, lower=lower, upper=upper, integer=np.zeros_like(program.integer)))
    return np.asarray(solver.solution) if solver.run(seconds) == "optimal" else columns
