"""A curve on which no looser level is dearer than a stricter one, or unconfirmed beside it.

A level's study begins with the stricter level's design, so it mostly sees to that itself. What is left for here is a
level that had no turn or lost its answer, and the noise in the value of a simulated objective.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from attrs import evolve

import sbbcore as sbb

# The fields of a result that describe its design, and those that describe its study. The others go with its gap.
_OF_THE_DESIGN = (
    "x", "feasible", "cost", "value", "interval", "outputs", "shares", "improvement", "start", "assumptions",
)  # fmt: skip
_OF_THE_STUDY = (
    "study", "limits", "sense", "confidence", "cost_unit", "units", "seed", "plugins", "usage", "observations",
    "seconds", "retries", "excluded", "stop_reason", "labels",
)  # fmt: skip


def served(results: Mapping[float, sbb.Result], problem: sbb.Problem) -> dict[float, sbb.Result]:
    """The levels come strictest first. One that has no confirmed design, or a dearer one, takes that before it."""
    shown = dict(results)
    for stricter, looser in pairwise(shown):
        lender, own = shown[stricter], shown[looser]
        if lender.feasible and (not own.feasible or _is_clearly_dearer(own, lender, problem)):
            # The limits hold all the more. But a looser level admits rivals that the stricter one's gap left out.
            note = f"The design and its figures are those of the level {stricter:g}, whose gap does not hold here."
            shown[looser] = _without_gap(own, lender, note)
    return shown


def _is_clearly_dearer(own: sbb.Result, other: sbb.Result, problem: sbb.Problem) -> bool:
    if not problem.goal.weights:
        return (own.cost or 0.0) > (other.cost or 0.0)
    if own.interval is None or other.interval is None or not own.unlike(other.x):
        return False
    return min(problem.sign * end for end in own.interval) > max(problem.sign * end for end in other.interval)


def with_values_in_order(results: Mapping[float, sbb.Result], problem: sbb.Problem) -> dict[float, sbb.Result]:
    """Levels with one design share one value, and so do those that chance has put in the wrong order.

    That is isotonic regression. To take the design with the lower value instead would favour the lucky estimates, and
    their intervals would no longer hold.
    """
    from scipy.optimize import isotonic_regression

    shown = dict(results)
    values = {level: each.value for level, each in shown.items() if each.feasible and each.value is not None}
    if len(values) < 2 or not problem.goal.weights:
        return shown
    is_new = [bool(shown[looser].unlike(shown[stricter].x)) for stricter, looser in pairwise(values)]
    groups = np.cumsum([0, *is_new])
    sizes = np.bincount(groups)
    means = np.bincount(groups, list(values.values())) / sizes
    fitted = isotonic_regression(means, weights=sizes, increasing=problem.sign < 0).x[groups]
    for (level, own), value in zip(values.items(), fitted.tolist(), strict=True):
        if value != own:
            result = shown[level]
            low, high = result.interval or (value, value)
            note = f"The objective is averaged with that of the levels beside it. This level's own runs gave {own:.4g}."
            interval = min(low, value), max(high, value)
            shown[level] = evolve(result, value=value, interval=interval, notes=[*result.notes, note])
    return shown


def withdrawn(result: sbb.Result, level: float) -> sbb.Result:
    """A jump that was seen anywhere counts wherever it could recur, also in a claim that was made before it."""
    note = f"The runs for the level {level:g} have put this design in doubt. Run again with a larger budget."
    return _without_gap(result, evolve(result, feasible=False, assumptions=[]), note)


def _without_gap(result: sbb.Result, design: sbb.Result, note: str) -> sbb.Result:
    fields = {name: getattr(result, name) for name in _OF_THE_STUDY}
    fields |= {name: getattr(design, name) for name in _OF_THE_DESIGN}
    return sbb.Result(**fields, guarantee="none", gap=None, neighbours=[], notes=[note])
