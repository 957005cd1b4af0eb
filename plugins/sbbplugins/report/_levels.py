"""The levels of a trade-off curve, from the loosest limit to the tightest."""

from __future__ import annotations

import attrs

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis import Curve

from . import _numbers, _opening


@attrs.frozen
class Level:
    """One limit and its result. `step` says what it takes to get here from the last looser level that has a design."""

    limit: float
    result: sbb.Result
    step: str = ""

    @property
    def is_met(self) -> bool:
        return self.result.x is not None and self.result.feasible

    @property
    def objective(self) -> sbb.Estimate | None:
        """Only of a design that is confirmed to meet the level."""
        return _opening.objective(self.result) if self.is_met else None


def levels(curve: Curve) -> list[Level]:
    found = [Level(limit, result) for limit, result in zip(curve.levels, curve.results, strict=True)]
    found.sort(key=lambda level: level.limit, reverse=curve.side == "at_most")
    looser = None
    for position, level in enumerate(found):
        if level.is_met:
            found[position] = attrs.evolve(level, step=_step(curve, looser, level) if looser else "")
            looser = level
    return found


def is_all_cost(curve: Curve) -> bool:
    """Whether the objective is the cost alone."""
    return all(_opening.is_all_cost(result) for result in curve.results if result.value is not None)


def _step(curve: Curve, looser: Level, level: Level) -> str:
    before, after = looser.result, level.result
    of = curve.quantity
    limit = words.with_unit(_numbers.number(looser.limit, of=of), "" if of.is_share else of.unit)
    if not after.unlike(before.x):
        return f"The same design as for {limit}."
    if before.cost is None or after.cost is None:
        return ""
    if before.cost == after.cost:
        return f"It costs the same as the design for {limit}."
    extra = words.with_unit(_numbers.number(abs(after.cost - before.cost)), after.cost_unit)
    return f"It costs {extra} {'more' if after.cost > before.cost else 'less'} than the design for {limit}."
