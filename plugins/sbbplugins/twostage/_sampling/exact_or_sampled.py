"""Whether a run uses every listed scenario, or samples them."""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbplugins.journals import holds_exact_run
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.uncertainty import Block

_ALWAYS_LISTED = 5_000  # scenarios: about what a sampled run would solve anyway, so a sample saves nothing
_SHORT_LIST = 30  # scenarios: a sample that says anything is no shorter
_HEAVY_KURTOSIS = 50  # about that of an event with a probability of 2%

# A *pass* solves each scenario once.
_AMPLE_PASSES = 10  # most exact runs are at or near their end by then
_AMPLE_PASSES_OF_SHORT_LIST = 2
_SEARCH_PASSES = 1  # for dozens of cuts, where scenarios share their duals
_UNSHARED_SEARCH_PASSES = 4  # elsewhere each cut takes a pass, and fewer cuts say little about where to look


def uses_every_scenario(problem: TwoStage, options: sbb.Options) -> bool:
    """Whether a run is exact, unless the user names a sampler that samples every list."""
    listed = problem.uncertainty.scenarios
    if listed is None:
        return False
    has_own_sampler = names_another_sampler(options)
    if not has_own_sampler and (was_exact := holds_exact_run(options.checkpoint)) is not None:
        return was_exact  # or the stored work would be refused
    count = len(listed.weights)
    passes = (options.budget or math.inf) / count
    is_ample = passes >= (_AMPLE_PASSES_OF_SHORT_LIST if count <= _SHORT_LIST else _AMPLE_PASSES)
    if options.budget is None or has_own_sampler:
        return is_ample and not _is_quicker_to_sample(problem, listed, options)
    search_passes = _SEARCH_PASSES if problem.form.shares_duals else _UNSHARED_SEARCH_PASSES
    return is_ample or passes >= search_passes + passes_for_a_design(problem)


def passes_for_a_design(problem: TwoStage) -> int:
    """The passes that an exact run keeps back until it has valued a design."""
    passes = 1
    if problem.form.has_integer_recourse:
        passes += 1  # the relaxations are solved first
    if not problem.recourse.complete:
        passes += 1  # the first design may turn out to lack a recourse
    return passes


def names_another_sampler(options: sbb.Options) -> bool:
    """Whether `use` holds a sampler other than "recourse", which may sample whatever the budget."""
    if not options.use:
        return False
    others = {offer.name for offer in sbb.installed() if offer.kind == "sampler"} - {"recourse"}
    for chosen in options.use:
        if isinstance(chosen, str) and not others.isdisjoint([chosen, chosen.partition(":")[0]]):  # with options
            return True
        if isinstance(chosen, sbb.Sampler) and not getattr(chosen, "exact", False):
            return True
    return False


def _is_quicker_to_sample(problem: TwoStage, listed: Block, options: sbb.Options) -> bool:
    """Whether a sample would reach the gap asked for sooner than the whole list."""
    if options.gap is None:
        return False
    if not problem.recourse.complete:
        return False  # only the full list can prove that a recourse always exists
    return len(listed.weights) > _ALWAYS_LISTED and not _has_heavy_tail(listed)


def _has_heavy_tail(listed: Block) -> bool:
    """Whether some datum has so high a kurtosis that a sample would be very noisy."""
    mean = listed.weights @ listed.data
    squares = (listed.data - mean) ** 2
    variance = listed.weights @ squares
    fourth_moment = listed.weights @ squares**2
    return bool((fourth_moment > _HEAVY_KURTOSIS * variance**2).any())
