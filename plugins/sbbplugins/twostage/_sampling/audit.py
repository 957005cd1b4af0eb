"""Samples cannot prove that a recourse always exists. This audit looks for a proof, or says what is known."""

from __future__ import annotations

import math

import attrs

import sbbcore as sbb
from sbbplugins.intervals import clopper_pearson
from sbbplugins.twostage._arrays import Floats

from .complete_recourse import is_sure_of_recourse
from .sampler import RecourseSampler, two_stage

# With no failure among them, so many scenarios put the 95% upper confidence bound at 0.3% and at 0.1%.
_FEWEST_SCENARIOS = 1000
_MOST_SCENARIOS = 3000
_TIME_SHARE = 0.5  # of what is left, since the run's pace is only a guess at these solves'
_SCENARIOS_AT_ONCE = 25  # between two looks at the clock
_LAST_SECONDS = 0.2  # no more scenarios are begun with less than this left

_ADVICE = "Give the recourse a shortage cost, so that every design has one."
_WAY_OUT = "If you know that it has, say so with `complete=True`, or `--complete`. If not, give it a shortage cost."


class RecourseAudit:
    """Withdraws the guarantee of a sampled run whose answer may lack a recourse in scenarios that it never met."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = two_stage(problem)

    def begin(self, study: sbb.Study) -> None:
        """Whether a proof is needed depends on the answer."""

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        if study.exact or not isinstance(study.sampler, RecourseSampler):
            return result
        if result.x is None:
            if not study.gateway.excluded:  # the run was too short
                return result
            note = f"Each design tried lacked a recourse at times. {_ADVICE}"
            return attrs.evolve(result, notes=[*result.notes, note])

        point = self._problem.space.encode(result.x)
        levels = self._problem.first_stage.levels_at(point)
        if is_sure_of_recourse(study, levels):
            return result

        scenarios, failures = self._try_fresh_scenarios(levels, _planned_scenarios(result, study), study)
        if not scenarios:
            scenarios = _replications_of_value(point, study)
        probability = clopper_pearson(failures, scenarios, 1 - result.confidence)
        percent = math.ceil(1e4 * probability) / 100  # rounded up to two decimals
        is_declared = self._problem.recourse.complete
        is_refuted = is_declared or failures or not result.feasible
        note = "`complete=True` is false: a design lacked a recourse. " * is_declared + (
            "Samples cannot prove that this design always has a recourse. "
            f"Of {scenarios:,} fresh scenarios it failed in {failures:,}: with {100 * result.confidence:g}% "
            f"confidence, the probability of failure is at most {percent:g}%. {_ADVICE if is_refuted else _WAY_OUT}"
        )
        return attrs.evolve(
            result,
            guarantee="none",
            gap=None,
            feasible=False,
            notes=[*result.notes, note],
            observations=study.gateway.spent,
        )

    def _try_fresh_scenarios(self, levels: Floats, planned: int, study: sbb.Study) -> tuple[int, int]:
        """How many scenarios were tried, and how many of them had no recourse. They played no part in the search."""
        rng = study.rng("recourse audit")
        tried = 0
        failures = 0
        while tried < planned:
            count = min(_SCENARIOS_AT_ONCE, planned - tried)
            data = self._problem.uncertainty.sample(rng, count).data
            if study.gateway.seconds_left < _LAST_SECONDS:
                break
            failures += study.gateway.map(_failures, [(levels, data)], cost=count)[0]
            tried += count
        return tried, failures


def _planned_scenarios(result: sbb.Result, study: sbb.Study) -> int:
    """About as many as the run itself has solved, as far as the budget and the time allow."""
    if result.stop_reason in ("interrupted", "error"):
        return 0
    gateway = study.gateway
    wanted = min(max(_FEWEST_SCENARIOS, gateway.spent), _MOST_SCENARIOS)
    solves_per_second = gateway.spent / gateway.seconds
    in_time = max(0.0, gateway.seconds_left) * solves_per_second * _TIME_SHARE
    return int(min(wanted, gateway.left, in_time))


def _replications_of_value(point: sbb.Point, study: sbb.Study) -> int:
    """How many replications estimated the answer's value. A single failure among them would have ruled it out.

    They are fresh too, unless another design was valued on them first.
    """
    valued = study.gateway.observations.rows[study.value_stream]
    if next(iter(valued), None) != point:
        return 0
    return len(valued.get(point, ()))


def _failures(sampler: RecourseSampler, item: tuple[Floats, Floats]) -> int:
    levels, data = item
    costs = [sampler.solver.solve(levels, scenario[None])[0] for scenario in data]
    return sum(math.isinf(cost) for cost in costs)
