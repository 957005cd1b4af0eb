"""Which plugins serve each model unless the user names others. tests/benchmarks/bounds.py gives the reasons."""

from __future__ import annotations

import sbbcore as sbb
from sbbplugins.twostage import TwoStage

from ._one_stage import OneStage

_EXACT_GAP = "0.01%"  # both gaps are those of two-stage problems
_SAMPLED_GAP = "1%"
_BUDGET = 5_000_000  # a one-stage model's observations are cheap, and most are spent in batches


def preset(problem: sbb.Problem, options: sbb.Options) -> sbb.Preset | None:
    """The defaults for a one-stage model; None for any other problem."""
    if not isinstance(problem, OneStage):
        return None
    finder = "race" if problem.limits else "sample-optimum"  # a batch's optimum knows nothing of limits
    gap = _SAMPLED_GAP if problem.uncertainty.scenarios is None else _EXACT_GAP
    return sbb.Preset(("scenarios", "interchange", finder, "patient", "betting", "skew-aware"), gap, _BUDGET)


def stratified(problem: TwoStage, *plugins: str, plain: str = "recourse") -> tuple[str, ...]:
    """A two-stage model's defaults: Latin hypercube sampling where the data allow it, else the sampler `plain`.

    With it go these `plugins`, or the usual ones if none are named. A model with limits, or whose recourse is not
    complete, keeps the usual plugins throughout: they price limits and make feasibility cuts.
    """
    usual = TwoStage.preferred_plugins(problem)
    if problem.limits or not problem.recourse.complete:
        return usual
    sampler = "latin-hypercube" if problem.uncertainty.has_quantiles else plain
    usual_without_sampler = [name for name in usual if name != "recourse"]
    return (sampler, *(plugins or usual_without_sampler))
