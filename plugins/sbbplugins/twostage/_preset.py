"""The defaults for two-stage problems."""

from __future__ import annotations

import sbbcore as sbb

from ._sampling.exact_or_sampled import names_another_sampler, uses_every_scenario
from ._statement.problem import TwoStage

_EXACT_GAP = "0.01%"  # the default of MIP solvers such as HiGHS
_SAMPLED_GAP = "1%"  # a tenth of this would take about a hundred times as many scenarios
_MOST_SOLVES = 2_000_000  # so that a run which cannot reach its gap still ends
_HIGHEST_LEVEL = 0.9999

_EXACT_PLUGINS = ("recourse", "dual-cuts", "whole-set", "cut-guided", "widest", "lattice-search", "two-stage-statement")
_WITHOUT_A_TREE = ("recourse", "sample-average", "lattice-search")
# What keeps a sampled claim true.
_SAFEGUARDS = ("recourse-exists", "two-stage-statement", "patient", "betting", "skew-aware")


def preset(problem: sbb.Problem, options: sbb.Options) -> sbb.Preset | None:
    """The default plugins, gap and budget for a `TwoStage`; None for any other problem."""
    if not isinstance(problem, TwoStage):
        return None
    if uses_every_scenario(problem, options):
        # The user's own sampler may sample the list all the same.
        safeguards = _SAFEGUARDS if names_another_sampler(options) else ()
        on_time = () if options.time_limit is None else ("cut-short",)
        return sbb.Preset(tuple(dict.fromkeys([*_EXACT_PLUGINS, *safeguards, *on_time])), gap=_EXACT_GAP)
    is_for_a_tree = problem.first_stage.is_finite and problem.risk is None
    if problem.limits and not is_for_a_tree:
        raise sbb.Error(
            "beside a continuous first stage or a CVaR, a limit on an expectation must be a known constraint. "
            "Give the Uncertainty its exact `mean`, or list its scenarios."
        )
    if problem.aversion.level > _HIGHEST_LEVEL:
        raise sbb.Error(
            f"a CVaR's level may be at most {_HIGHEST_LEVEL} where scenarios are sampled: its tail would take "
            "millions of them. Lower it, or list the scenarios."
        )
    plugins = (*(problem.preferred_plugins() if is_for_a_tree else _WITHOUT_A_TREE), "widest", *_SAFEGUARDS)
    return sbb.Preset(tuple(dict.fromkeys(plugins)), gap=_SAMPLED_GAP, budget=_MOST_SOLVES)
