"""The schedule "cut-short": the answer of an exact run whose time limit came before its design was fully valued."""

from __future__ import annotations

import math
from typing import Protocol, runtime_checkable

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.schedules import Balanced, Course
from sbbplugins.twostage._extensive_form import quick_design
from sbbplugins.twostage._sampling.complete_recourse import is_sure_of_recourse
from sbbplugins.twostage._sampling.sampler import RecourseSampler, recourse_sampler, two_stage
from sbbplugins.twostage._statement.problem import RECOURSE

from .exact.provisional import Provisional
from .providers import DualCuts

# These two are spent after the time limit, so together they must stay well under two seconds.
_SECONDS_FOR_A_DESIGN = 0.5
_SECONDS_FOR_A_PROOF = 0.5

_ROUNDING = 1e-6  # relative, by which a value may lie below a bound

_ASYMPTOTIC = "The interval of the value is asymptotic, and allows for skew. The bound on other designs is certain."


@runtime_checkable
class _Search(Protocol):
    """What an exact run's bound has found so far."""

    global_bound: float

    @property
    def provisional(self) -> Provisional | None: ...

    def untried_design(self, seconds: float) -> sbb.Point | None: ...


class CutShort(Course):
    """Hands the core what is known of the design that was being valued. A sampled run takes the balanced course."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        super().__init__(Balanced, trusts_bounds=True)
        self._problem = two_stage(problem)

    def cut_short(self, reason: str, delta: float, study: sbb.Study) -> sbb.Valuation | None:
        if not isinstance(study.sampler, RecourseSampler):
            return None
        cuts = _search_of(study)
        provisional = None if cuts is None else cuts.provisional
        if cuts is not None and provisional is not None and not provisional.lacks_recourse:
            return self._valued_in_part(study, provisional, delta, cuts.global_bound)
        return self._any_design(study, cuts) if study.answer is None and reason == "time" else None

    def _any_design(self, study: sbb.Study, cuts: _Search | None) -> sbb.Valuation | None:
        """The limit came before any design was begun, or every design tried had lacked a recourse."""
        problem = self._problem
        if cuts is None:
            point = quick_design(problem, problem.space.box, _SECONDS_FOR_A_DESIGN)
        else:
            point = cuts.untried_design(_SECONDS_FOR_A_DESIGN)
        return None if point is None or point in study.gateway.excluded else self._unvalued(study, point)

    def _unvalued(self, study: sbb.Study, point: sbb.Point) -> sbb.Valuation:
        levels = self._problem.first_stage.levels_at(point)
        has_recourse = is_sure_of_recourse(study, levels, _SECONDS_FOR_A_PROOF)
        note = "The run ended before this design could be valued."
        if not has_recourse:
            note += " It meets the first stage's constraints, but may lack a recourse in some scenario."
        return sbb.Valuation(point, has_recourse, notes=[note])

    def _valued_in_part(
        self, study: sbb.Study, provisional: Provisional, delta: float, global_bound: float
    ) -> sbb.Valuation:
        problem = self._problem
        recourse_cost = provisional.recourse_cost(delta)
        if recourse_cost is None:
            return self._unvalued(study, provisional.point)

        sampler = recourse_sampler(study)
        listed = sampler.stream.batch(0, sbb.SEARCH, 0, 1)
        without_recourse = sampler.outputs(provisional.levels, listed, np.zeros(len(listed.weights)))
        outputs = {name: sbb.Estimate(mean, mean, mean) for name, mean in without_recourse.items()}
        direct_cost = float(listed.weights @ problem.form.direct_costs(provisional.levels, listed.data))
        known_cost = problem.cost_at(provisional.point) + direct_cost
        least_possible = _least_possible(study, global_bound)
        if recourse_cost.high < least_possible - known_cost - _ROUNDING * abs(least_possible):
            return self._unvalued(study, provisional.point)  # the bound proves that the sample has misled
        recourse_cost = sbb.Estimate(*(max(each, least_possible - known_cost) for each in attrs.astuple(recourse_cost)))
        outputs[RECOURSE] = problem.in_own_sense(recourse_cost, direct_cost)

        is_certain = not len(provisional.unsolved)
        has_recourse = is_certain or is_sure_of_recourse(study, provisional.levels, _SECONDS_FOR_A_PROOF)
        valuation = sbb.Valuation(
            provisional.point,
            has_recourse,
            goal=sbb.Estimate(*(known_cost + each for each in attrs.astuple(recourse_cost))),
            outputs=outputs,
            bound=least_possible,
            notes=_notes(provisional, has_recourse=has_recourse),
        )
        if is_certain:
            return valuation
        assert provisional.stream is not None
        solved = len(provisional.high) - len(provisional.unsolved)
        assumptions = [*provisional.stream.assumptions(), _ASYMPTOTIC]
        return attrs.evolve(valuation, scenarios=solved, assumptions=assumptions)


def _least_possible(study: sbb.Study, global_bound: float) -> float:
    """A certain bound on the optimum. The partition no longer holds the designs that were fully valued."""
    record = study.partition.record_set
    in_partition = math.inf if record is None else record.lower_bound
    return max(min(in_partition, study.exact_value), global_bound)


def _notes(provisional: Provisional, *, has_recourse: bool) -> list[str]:
    total = len(provisional.high)
    solved = total - len(provisional.unsolved)
    if solved < total:
        note = f"The run ended after {solved:,} of this design's {total:,} scenarios, so its value is estimated."
        return [note if has_recourse else f"{note} It may lack a recourse in one of the others."]
    if stopped := np.count_nonzero(provisional.low < provisional.high):
        return [
            f"The run ended before the recourse was proved best in {stopped:,} of {total:,} scenarios. "
            "The value is that of the best recourses found, and its interval is certain."
        ]
    return []


def _search_of(study: sbb.Study) -> _Search | None:
    searches = (each.cuts(study) if isinstance(each, DualCuts) else each for each in study.plugins["bound"])
    return next((each for each in searches if isinstance(each, _Search)), None)
