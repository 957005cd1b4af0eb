"""The defaults."""

from __future__ import annotations

from attrs import evolve

import sbbcore as sbb
from sbbplugins import (
    allocation,
    executors,
    finders,
    intervals,
    journals,
    models,
    partition,
    parts,
    schedules,
    stopping,
    twostage,
)
from sbbplugins.bounds import SelfOptimizing

_AUDITS = ("repeatability", "directions", "limits", "waits", "question", "advice")
_SIMULATION = ("simpy", "function", "interchange", "corner", "sampling", *_AUDITS)
_INTERVALS = ("binomial", "betting", "rare-events")
_AUDITS_OF_PARTS = ("repeatability", "limits", "waits", "question", "scopes")
_PARTS = ("simpy", "function", "parts", "stages", *_AUDITS_OF_PARTS, *_INTERVALS)
_BUDGET = 10_000  # of a simulation: minutes to hours for most
_BUDGET_FOR_A_GAP = 1_000_000  # a gap that was asked for is worth more, but the run must still end
_COMMON = {
    "sbb_partition_rules": ("influential",),
    "sbb_allocations": ("lai",),
    "sbb_finders": ("descent",),
    "sbb_schedules": ("balanced",),
    "sbb_intervals": ("betting", "skew-aware"),
    "sbb_stopping_rules": ("gap",),
}


@sbb.hookimpl
def sbb_presets() -> sbb.Offers[sbb.Preset]:
    return {"default": _default, "paper": _paper}


def _default(problem: sbb.Problem, options: sbb.Options) -> sbb.Preset:
    """Two-stage problems and the paper's models bring presets of their own, and this fills in the kinds left open."""
    preset = twostage.preset(problem, options) or models.preset(problem, options) or _simulation(problem, options)
    common = [name for hook, names in _COMMON.items() if _shipped(hook).isdisjoint(preset.plugins) for name in names]
    machinery = [*executors.sbb_executors(), *executors.sbb_audits(), *journals.sbb_journals()]
    return evolve(preset, plugins=(*preset.plugins, *common, *machinery))


def _simulation(problem: sbb.Problem, options: sbb.Options) -> sbb.Preset:
    """A model that can optimise itself has bounds as strong as a two-stage problem's, and is run like one."""
    budget = _BUDGET if options.gap is None else _BUDGET_FOR_A_GAP
    optimises_itself = any(isinstance(each, SelfOptimizing) for each in (problem.objective, *options.use))
    has_own_bounds = optimises_itself or getattr(problem, "self_optimizing", False)
    if has_own_bounds:
        return sbb.Preset(_SIMULATION, gap="1%", budget=budget)
    has_parts = parts.obstacle(problem, options) is None
    return sbb.Preset(
        _PARTS if has_parts else (*_SIMULATION, "scopes", "planned", *_INTERVALS), gap="1%", budget=budget
    )


def _paper(problem: sbb.Problem, options: sbb.Options) -> sbb.Preset:
    """The method as §3.2 states it: plain halving, uniform allocation, and the least estimate as the answer."""
    preset = _default(problem, options)
    replaced = _shipped("sbb_partition_rules") | _shipped("sbb_allocations") | _shipped("sbb_finders")
    kept = [name for name in preset.plugins if name not in replaced]
    return evolve(preset, plugins=(*kept, "widest", "uniform", "lowest-estimate"))


def _shipped(hook: str) -> set[str]:
    packages = (allocation, finders, intervals, models, partition, parts, schedules, stopping, twostage)
    return {name for package in packages for name in getattr(package, hook, dict)()}
