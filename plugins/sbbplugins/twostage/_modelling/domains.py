"""The values that a model's first-stage columns may take."""

from __future__ import annotations

import math
from collections.abc import Sequence

import sbbcore as sbb
from sbbplugins.highs import Program
from sbbplugins.twostage._statement.uncertainty import LARGEST

from .implied_bounds import implied_bounds

Domain = Sequence[float] | sbb.Real

_ROUNDING = 1e-9  # a bound written as 2.9999999999 means 3


def domains(program: Program, columns: list[int]) -> list[Domain]:
    """Those of these columns. One that the bounds and rows leave no value gets an empty list.

    A tree needs finite ranges, so an integer's missing bound is taken from the rows. The program must be that of a
    scenario that can happen: a design has a recourse in every scenario, so the rows of any one bound it.
    """
    lower, upper = program.lower.astype(float), program.upper.astype(float)
    whole = [column for column in columns if program.integer[column]]
    lower[whole], upper[whole] = implied_bounds(program, whole)
    return [_domain(lower[column], upper[column], is_whole=program.integer[column]) for column in columns]


def _domain(lower: float, upper: float, *, is_whole: bool) -> Domain:
    if lower > upper:
        return []
    low, high = (float(end) if abs(end) < LARGEST else math.copysign(math.inf, end) for end in (lower, upper))
    if not is_whole:
        return [low] if math.isclose(low, high, rel_tol=_ROUNDING) else sbb.Real(low, high)
    least = math.ceil(low - _ROUNDING) if math.isfinite(low) else low
    most = math.floor(high + _ROUNDING) if math.isfinite(high) else high
    return range(int(least), int(most) + 1) if math.isfinite(most - least) else sbb.Real(least, most, step=1)
