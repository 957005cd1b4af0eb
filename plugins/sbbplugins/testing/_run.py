"""What every plugin owes to a whole run."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._subject import Bench, Fault, difference

_SEEDS = (1, 2, 3)
_AMPLE_BUDGETS = 3000, 12_000  # they pay for a plugin's start-up, such as the training sample of a pool of cuts
_JUDGING_RUNS = 200  # of each of the two answers, on a stream that neither run has seen
_CLEARLY = 4  # standard errors
_MATTERS = 1 / 2  # of one replication's standard deviation: a short run cannot be expected to resolve less


def a_run_with_it_repeats_under_a_seed(bench: Bench) -> bool:
    if change := difference(bench.solve(), bench.solve()):
        raise Fault(f"two runs with one seed differ: {change}. Draw from `study.rng`, and keep no state between runs.")
    return True


def costs_neither_the_answer_nor_the_guarantee(bench: Bench) -> bool:
    """A fault only if the run with the plugin is worse than the run without it under every one of a few seeds."""
    losses = []
    for seed in _SEEDS:
        try:
            usual = bench.solve(use=[], seed=seed)
        except sbb.Error:  # the problem cannot be solved without the plugin, so there is nothing to compare with
            return False
        loss = _loss(usual, bench)
        if loss is None:
            return True
        losses.append(loss)
    raise Fault(f"with it a short run {losses[0]}, under each of {len(_SEEDS)} seeds. A plugin may only cost runs.")


def _loss(usual: sbb.Result, bench: Bench) -> str | None:
    """How a run with the plugin is worse than the usual one under the same seed, in words; None if it is not."""
    if usual.x is None or not usual.feasible:
        return None
    result = bench.solve(seed=usual.seed)
    if worse_answer := _worse_answer(result, usual, bench):
        return worse_answer
    if not _claims_less(result, usual):
        return None
    for budget in _AMPLE_BUDGETS:  # it may only have cost runs, which is allowed
        if result.observations < budget and _claims_less(result, usual):
            result = bench.solve(seed=usual.seed, budget=budget)
    if _claims_less(result, usual):
        return "ends without a guarantee, where one without it has one"
    return _worse_answer(result, usual, bench)


def _claims_less(result: sbb.Result, usual: sbb.Result) -> bool:
    return result.x is None or (result.guarantee == "none" and usual.guarantee != "none")


def _worse_answer(result: sbb.Result, usual: sbb.Result, bench: Bench) -> str | None:
    """By how much the answer is clearly worse than the usual one, in words; None if it is not."""
    if result.x is None or usual.x is None:
        return None
    if not result.unlike(usual.x) or bench.problem.limits:  # under limits a wider interval rightly asks for more room
        return None

    with bench.open() as subject:
        study = subject.study
        own = _judged(study, result.x)
        theirs = _judged(study, usual.x)
    if not np.isfinite([own, theirs]).all():
        return None
    excess = own - theirs
    standard_error = excess.std() / math.sqrt(len(excess))
    admitted_gap = (result.gap or 0.0) if study.exact else 0.0
    allowed = max(_CLEARLY * standard_error, _MATTERS * theirs.std(), admitted_gap)
    if excess.mean() > allowed:
        return f"answers {result.x}, which is worse by {excess.mean():.3g} than {usual.x}"
    return None


def _judged(study: sbb.Study, x: dict[str, object]) -> NDArray[np.float64]:
    """The goal at the design, under random numbers that are common to all designs."""
    count = 1 if study.exact else _JUDGING_RUNS
    runs = sbb.Runs(study.problem.space.encode(x), 0, count, "judging")
    return study.gateway.values(runs, study.problem.goal)
