"""The best design for a single scenario that is known beforehand: the wait-and-see problem."""

from __future__ import annotations

import math

import attrs

import sbbcore as sbb
from sbbplugins.highs import Solver
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._benders.exact.mip_search import for_hard_first_stage, has_hard_first_stage
from sbbplugins.twostage._extensive_form import extensive_form, with_relaxed_recourse
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.second_stage import unbounded_recourse
from sbbplugins.twostage._statement.uncertainty import Block


@attrs.frozen
class Hindsight:
    """The least cost in one scenario lies from `low` to `high`. `point` is the best design found, which costs `high`.

    Both are infinite if no design has a recourse there.
    """

    low: float
    high: float
    point: sbb.Point | None = None


def in_hindsight(
    problem: TwoStage, scenario: Floats, tolerance: float, seconds: float, *, relaxed: bool = False
) -> Hindsight:
    """Solve until the ends are within `tolerance` or the seconds have passed. A `relaxed` recourse has no integers."""
    first = problem.first_stage
    program = extensive_form(problem, problem.space.box, Block.single(scenario))
    if relaxed:
        program = with_relaxed_recourse(program, problem)
    options: dict[str, float | str] = {"mip_rel_gap": 0.0, "mip_abs_gap": tolerance}
    if first.is_finite and has_hard_first_stage(problem.space.box):
        program, options = for_hard_first_stage(problem, program, options)

    solver = Solver(program, **options)
    status = solver.run(seconds)
    if status == "unbounded" and first.is_finite:
        raise unbounded_recourse()
    if status == "unbounded":  # as where a purchase without limit pays in this scenario
        return Hindsight(-math.inf, -math.inf)
    if status == "infeasible":
        return Hindsight(math.inf, math.inf)
    columns = solver.solution
    if columns is None or not (solver.is_mip or status == "optimal"):
        return Hindsight(solver.proven, math.inf)
    return Hindsight(min(solver.proven, solver.objective), solver.objective, first.nearest(columns))
