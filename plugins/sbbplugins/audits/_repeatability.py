"""When the model is checked in a run, and what becomes of one that shows no noise."""

from __future__ import annotations

import math
import warnings

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.schedules import has_few_batches

from ._model_check import HOW, ModelCheck
from ._own_runs import designs_run

_SEEDS = 4  # tried at the start
_LEAST_BUDGET = 10  # below it the checks would take most of the run
_FIRST_SURVEY = 32  # observations, after which several designs have been run. The next comes after twice as many
# A model that draws random numbers may only be waiting for a rare event. It gets this share of the budget in scenarios,
# and at least so many as meet a 2% event 98% of the time.
_SHARE_FOR_RARE_EVENTS = 0.02
_LEAST_SCENARIOS = 200
_MOST_SCENARIOS = 20_000  # so that a run without a budget ends
_CONSTANT = (
    "The model gave the same outputs under every seed: it shows no noise, so no guarantee can be given. If it starts "
    f"another program, pass the seed on. {HOW}. In SimPy, start each process with env.process, and return a function "
    "that reads the outputs."
)
_UNCHECKED = (
    "No run was repeated to check that the seed, and nothing else, decides it. A part of the model with a fixed seed "
    "of its own, or state that one run leaves for the next, would make the claims false."
)


class Repeatability:
    """Checks the model at the start, as the search reaches other designs, and at the answer. It ends the run of a model
    without noise as soon as the search has settled."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._check: ModelCheck | None = None
        self._next_survey = _FIRST_SURVEY
        self._is_noisy = False
        self._warned: set[str] = set()

    def begin(self, study: sbb.Study) -> None:
        gateway = study.gateway
        start = study.start
        if start is None or study.exact or gateway.left < _LEAST_BUDGET:
            return
        if not _can_repeat(study):
            return
        check = self._check = ModelCheck(study)
        if study.options.batch:  # the first survey does this, while a batch is under way
            return
        gateway.run([sbb.Runs(start, 0, _SEEDS)])
        if start not in gateway.excluded:
            check.at([start])
        if check.ignores_the_seed or self._shows_noise(study):  # otherwise a rare event may be yet to come
            self._warn(self._remarks(constant=not self._shows_noise(study)))

    def halt(self, study: sbb.Study) -> str | None:
        """The reason to end a run whose model shows no noise, once more runs could not change that."""
        if self._check is None:
            return None
        if study.gateway.spent >= self._next_survey:
            if study.options.batch and self._next_survey == _FIRST_SURVEY:
                self._check.at(designs_run(study)[:1])
            self._next_survey = 2 * study.gateway.spent
            self._check.survey()
        has_searched = study.settled or bool(study.certificates)
        if not has_searched or self._shows_noise(study):
            return None
        if self._check.ignores_the_seed:
            return "no noise"
        if _has_ranges(study.problem):  # then equal values do lead to a guarantee
            return None
        by_budget = _SHARE_FOR_RARE_EVENTS * (study.options.budget or math.inf)
        enough = min(max(by_budget, _LEAST_SCENARIOS), _MOST_SCENARIOS)
        return "no noise" if _scenarios(study) >= enough else None

    def recheck(self, study: sbb.Study) -> None:
        """What builds up over a run, or happens only at some designs, does not show at the start."""
        design = study.answer or study.start
        if self._check is not None and design is not None and design not in study.gateway.excluded:
            self._check.at_the_end(design)
            self._check.survey()

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        """Equal outputs at the start may be a rare event yet to come. Equal outputs throughout are not."""
        if study.exact:
            return result
        if self._check is not None:
            self._check.conclude()
        searched = study.gateway.observations.rows[sbb.SEARCH]
        has_tried_seeds = any(len(rows) >= _SEEDS for rows in searched.values())
        is_seedless = self._check is not None and self._check.ignores_the_seed
        is_proven_by_ranges = _has_ranges(study.problem) and not is_seedless
        is_constant = has_tried_seeds and not self._shows_noise(study) and not is_proven_by_ranges
        remarks = self._remarks(constant=is_constant)
        self._warn(remarks)
        result = evolve(result, notes=[*result.notes, *remarks, *_on_unchecked(study)])
        return _without_claims(result) if is_constant else result

    def _remarks(self, *, constant: bool) -> list[str]:
        if constant:
            return [_CONSTANT]
        return [self._check.remark] if self._check is not None and self._check.remark else []

    def _shows_noise(self, study: sbb.Study) -> bool:
        self._is_noisy = self._is_noisy or bool(self._remarks(constant=False)) or _varies(study)
        return self._is_noisy

    def _warn(self, remarks: list[str]) -> None:
        for remark in remarks:
            if remark not in self._warned:
                self._warned.add(remark)
                warnings.warn(remark, stacklevel=2)


def _can_repeat(study: sbb.Study) -> bool:
    """Not where that takes one of few batches, nor where the model runs out of sight."""
    return not has_few_batches(study) and not getattr(study.sampler, "is_outside", False)


def _on_unchecked(study: sbb.Study) -> list[str]:
    way_out = "" if getattr(study.sampler, "is_outside", False) else " `sbb check` looks for both."
    return [] if _can_repeat(study) else [_UNCHECKED + way_out]


def _has_ranges(problem: sbb.Problem) -> bool:
    return all(problem.range_of(measure, 0.0) is not None for measure in problem.measures)


def _varies(study: sbb.Study) -> bool:
    """Whether any output has differed between two replications of one design."""
    observations = study.gateway.observations
    designs = [rows for stream in observations.rows.values() for rows in stream.values()]
    repeated = [list(rows.values()) for rows in designs if len(rows) > 1]
    columns = [np.array(column) for column in (*observations.columns.values(), *observations.columns.derived.values())]
    return any(column[rows].max() > column[rows].min() for rows in repeated for column in columns)


def _scenarios(study: sbb.Study) -> int:
    """How many different replications the most observed design of each stream has met."""
    total = 0
    for stream in study.gateway.observations.rows.values():
        total += max(map(len, stream.values()), default=0)
    return total


def _without_claims(result: sbb.Result) -> sbb.Result:
    """The estimates stay, but their intervals rested on independent replications as the gap did."""
    unknown = (-math.inf, math.inf)
    return evolve(
        result,
        guarantee="none",
        gap=None,
        neighbours=[],
        feasible=result.feasible and not result.limits,
        interval=result.interval and unknown,
        outputs={name: sbb.Estimate(each.mean, *unknown) for name, each in result.outputs.items()},
    )
