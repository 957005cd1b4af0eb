"""How a design's objective is spread over the scenarios."""

from __future__ import annotations

import time

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._sampling.designs import Independent
from sbbplugins.twostage._sampling.stream import ScenarioStream
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._subproblem.cuts import CutMaker
from sbbplugins.twostage._subproblem.solver import ScenarioSolver

from .survey import survey

_SAMPLED = 1000  # scenarios: enough for a histogram, with some fifty beyond the 95% quantile
_SECONDS = 20.0  # that a reader will wait for a report
_WORST = 5


@attrs.frozen(eq=False)
class ScenarioCosts:
    """Scenario k has the random data `scenarios[k]` and the probability `probabilities[k]`.

    `costs[k]` is the whole objective there, first stage included, in the problem's own sense: a profit under "max".
    It is infinitely bad where the design has no recourse. `worst` holds the positions of the worst few distinct
    scenarios, the worst first. `headings` names the columns of `scenarios`, or is empty.

    If it `is_listed`, these are all the listed scenarios that have a positive probability, in their order, and the
    weighted mean is the design's mean. Otherwise they are independent draws of equal weight.
    """

    scenarios: Floats
    probabilities: Floats
    costs: Floats
    worst: Ints
    headings: tuple[str, ...]
    is_listed: bool


def scenario_costs(result: sbb.Result, *, seconds: float = _SECONDS) -> ScenarioCosts | None:
    """The objective of a result's design in every listed scenario, or in 1,000 that the result's seed draws.

    Where that takes more than `seconds`, it gives the draws that were solved by then. It gives None for a result that
    has no design, no study or no `TwoStage` problem, and if not even one scenario was solved in time.
    """
    problem = None if result.study is None else result.study.problem
    if not isinstance(problem, TwoStage) or result.x is None:
        return None
    deadline = time.perf_counter() + seconds
    point = problem.space.encode(result.x)
    levels = problem.first_stage.levels_at(point)
    solver = ScenarioSolver(problem.form, CutMaker(problem.form, problem.uncertainty, problem.first_stage.amounts))

    def recourse_cost(data: Floats) -> list[Floats]:
        return [solver.solve(levels, scenario[None], deadline - time.perf_counter()) for scenario in data]

    stream = ScenarioStream(problem.uncertainty, Independent())
    found = survey(stream, result.seed, recourse_cost, replications=_SAMPLED, whole=True)
    if found is None:
        return None
    data = found.scenarios.data
    costs = problem.cost_at(point) + problem.form.direct_costs(levels, data) + found.values[:, 0]
    return ScenarioCosts(
        scenarios=data,
        probabilities=found.scenarios.weights,
        costs=problem.sign * costs,
        worst=_worst(data, costs),
        headings=tuple(map(str, problem.uncertainty.headings)),
        is_listed=found.is_whole,
    )


def _worst(data: Floats, costs: Floats) -> Ints:
    first_of_scenario: dict[bytes, int] = {}
    for position in np.argsort(-costs, kind="stable").tolist():
        first_of_scenario.setdefault(data[position].tobytes(), position)
        if len(first_of_scenario) == _WORST:
            break
    return np.array(list(first_of_scenario.values()))
