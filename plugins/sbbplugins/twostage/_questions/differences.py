"""Scenario by scenario: the cost of the answer, that of the mean problem's design, and the least in hindsight."""

from __future__ import annotations

import math
import time
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.complete_recourse import is_sure_of_recourse
from sbbplugins.twostage._sampling.paired import FEWEST_EVENTS, shows_noise, upper_of_paired
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._sampling.stream import fresh_stream
from sbbplugins.twostage._statement.problem import TwoStage

from .hindsight import in_hindsight
from .survey import Survey, distinct_count, survey

# The three costs of a scenario. Each takes one solve, and is known to lie from a low to a high end.
_ANSWER, _MEAN_DESIGN, _HINDSIGHT = range(3)
_SOLVES = 3
_LOW, _HIGH = range(2)

_FEWEST_IN_TIME = 32  # scenarios: under a time limit, no integer program may take so long that fewer are reached
_LEAST_SECONDS = 0.25  # for one integer program all the same, since its first bounds may be very poor
_SECONDS_FOR_A_PROOF = 0.5  # that a recourse always exists, once the time is up
_TASKS_AT_ONCE = 32  # where there are workers


@attrs.frozen(eq=False)
class _Task:
    """One scenario. The `deadline` is by a clock that workers share."""

    scenario: Floats
    designs: tuple[sbb.Point, sbb.Point]
    tolerance: float
    seconds_each: float
    deadline: float


def _costs(sampler: RecourseSampler, task: _Task) -> Floats | None:
    """The ends of the three costs; None if the deadline comes first."""
    problem = sampler.problem
    data = task.scenario[None]
    by_design = {}
    try:
        for point in dict.fromkeys(task.designs):
            levels = problem.first_stage.levels_at(point)
            first_stage = problem.cost_at(point) + problem.form.direct_costs(levels, data)[0]
            recourse = sampler.solver.bracket(levels, data, task.deadline - time.time(), task.seconds_each)
            by_design[point] = first_stage + recourse[:, 0]
        best = in_hindsight(problem, task.scenario, task.tolerance, min(task.seconds_each, task.deadline - time.time()))
    except OutOfTime:
        return None
    if time.time() >= task.deadline:  # the last program had less than its share
        return None
    answer, mean_design = (by_design[point] for point in task.designs)
    high = min(best.high, answer[_HIGH], mean_design[_HIGH])
    return np.array([answer, mean_design, [min(best.low, high), high]])


class Differences:
    """Call `measure` first, inside a `with` block, whose end releases the workers."""

    def __init__(
        self,
        problem: TwoStage,
        asked: sbb.Options,
        result: sbb.Result,
        mean_design: dict[str, Any] | None,
        *,
        tolerance: float,
        deadline: float,
    ) -> None:
        assert result.x is not None
        self._problem = problem
        self._asked = asked
        self._result = result
        self._designs = problem.space.encode(result.x), problem.space.encode(mean_design or result.x)
        self._tolerance = tolerance
        self._deadline = deadline
        self._stream = fresh_stream(problem.uncertainty)
        self._at_once = 1 if asked.workers in (None, 1) else _TASKS_AT_ONCE
        self._is_planned = asked.time_limit is None  # otherwise the sample's length is not fixed beforehand
        self._study = sbb.Study(problem, use=["recourse"], workers=asked.workers, seed=result.seed)

    def __enter__(self) -> Differences:
        return self

    def __exit__(self, *exception: object) -> None:
        self._study.__exit__(*exception)

    def measure(self, scenarios: int) -> bool:
        """Solve the whole list where that is affordable, and else a sample. Says whether there was room for any."""
        listed = self._problem.uncertainty.scenarios
        count = math.inf if listed is None else distinct_count(listed)
        affordable = ((self._asked.budget or math.inf) - self._result.observations) / _SOLVES
        was_exact = self._result.study is not None and self._result.study.exact
        whole = listed is not None and count <= affordable and (was_exact or count <= scenarios)
        replications = scenarios if whole else int(min(scenarios, affordable / len(self._stream.weights)))

        solves = _SOLVES * min(count, _FEWEST_IN_TIME) + 1  # one is to spare
        self._seconds_each = max((self._deadline - time.perf_counter()) / solves, _LEAST_SECONDS)
        seed = self._result.seed
        found = survey(self._stream, seed, self._solve, replications=replications, whole=whole, at_once=self._at_once)
        if found is not None:
            self._survey: Survey = found
        return found is not None

    def _solve(self, data: Floats) -> list[Floats]:
        deadline = time.time() + self._deadline - time.perf_counter()
        tasks = [_Task(scenario, self._designs, self._tolerance, self._seconds_each, deadline) for scenario in data]
        outcomes = self._study.gateway.map(_costs, tasks, cost=0)
        solved = [costs for costs in outcomes if costs is not None]
        if len(solved) < len(tasks):
            raise OutOfTime
        return solved

    @property
    def is_whole(self) -> bool:
        """Whether every listed scenario was solved."""
        return self._survey.is_whole

    @property
    def scenario_count(self) -> int:
        """The listed scenarios, or the sample's replications."""
        return len(self._survey.values) // self._survey.size

    @property
    def answer_fails(self) -> bool:
        """Whether the answer lacked a recourse in some scenario."""
        return bool(np.isinf(self._survey.values[:, _ANSWER, _HIGH]).any())

    @property
    def seldom_varies(self) -> bool:
        """Whether the answer's cost and its regret were the same in most replications, with too few exceptions."""
        costs = self._answer_costs
        least_costs = self._survey.by_replication(self._survey.values[:, _HINDSIGHT, _LOW])
        exceptions_are_a_minority = self.scenario_count >= 2 * FEWEST_EVENTS  # a shorter sample is simply too short
        return exceptions_are_a_minority and not shows_noise(costs - least_costs, costs)

    @property
    def lacks_a_bound_in_hindsight(self) -> bool:
        """Whether some scenario's own problem was stopped before it had a lower bound."""
        return bool(np.isneginf(self._survey.values[:, _HINDSIGHT, _LOW]).any())

    @property
    def mean_design_failures(self) -> float:
        """The weight of the scenarios in which the mean problem's design lacked a recourse."""
        return float(self._survey.scenarios.weights @ np.isinf(self._survey.values[:, _MEAN_DESIGN, _HIGH]))

    def mean_design_has_recourse(self) -> bool:
        """Whether it is proved to have one in the scenarios that were not solved, too."""
        if self.is_whole or (self._designs[_MEAN_DESIGN] == self._designs[_ANSWER] and self._result.feasible):
            return True
        levels = self._problem.first_stage.levels_at(self._designs[_MEAN_DESIGN])
        seconds = max(self._deadline - time.perf_counter(), _SECONDS_FOR_A_PROOF)
        return is_sure_of_recourse(self._study, levels, seconds)

    def loss(self) -> sbb.Estimate:
        """How much more the mean problem's design costs than the answer, on average."""
        if self._designs[_MEAN_DESIGN] == self._designs[_ANSWER]:
            return sbb.Estimate(0.0, 0.0, 0.0)
        return self._difference(_MEAN_DESIGN, _ANSWER)

    def regret(self) -> sbb.Estimate:
        """How much more the answer costs than the best design in hindsight, on average."""
        return self._difference(_ANSWER, _HINDSIGHT)

    def _difference(self, first: int, second: int) -> sbb.Estimate:
        """The mean of the first cost less the second. Each end allows for the programs that were not closed."""
        weights = self._survey.scenarios.weights
        (first_low, first_high), (second_low, second_high) = (
            [self._as_terms(self._survey.values[:, cost, end]) for end in (_LOW, _HIGH)] for cost in (first, second)
        )
        mean = float(weights @ (first_high - second_high))
        least, most = first_low - second_high, first_high - second_low
        if self.is_whole:
            return sbb.Estimate(mean, float(weights @ least), float(weights @ most))
        return sbb.Estimate(mean, -self._upper(-least), self._upper(most))

    def _as_terms(self, costs: Floats) -> Floats:
        """Numbers by scenario whose mean is the objective, also under a CVaR."""
        risk = self._problem.aversion
        if not np.isfinite(costs).all():
            return costs
        return risk.at_threshold(costs, risk.value_at_risk(costs, self._survey.scenarios.weights))

    def _upper(self, differences: Floats) -> float:
        """An upper confidence bound on their mean."""
        paired = self._survey.by_replication(differences)
        delta = (1 - self._asked.confidence) / 4
        uncertainty = self._problem.uncertainty
        return upper_of_paired(self._study, uncertainty, paired, self._answer_costs, delta, planned=self._is_planned)

    @property
    def _answer_costs(self) -> Floats:
        return self._survey.by_replication(self._as_terms(self._survey.values[:, _ANSWER, _HIGH]))
