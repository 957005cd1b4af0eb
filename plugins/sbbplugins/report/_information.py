"""The value of the stochastic solution and that of perfect information, as the page shows them."""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbplugins.twostage import InformationValue

from . import _numbers
from ._opening import Fact

_ROUND_OFF = 1e-6  # of the objective: an exact run's gap, within which two ends are one number


def facts(found: InformationValue) -> list[Fact]:
    return [
        _fact("Value of the stochastic solution", found.vss, found, "gained over planning for the mean scenario"),
        _fact("Value of perfect information", found.evpi, found, "the most that any forecast could gain"),
    ]


def _fact(label: str, value: sbb.Estimate, found: InformationValue, meaning: str) -> Fact:
    if math.isnan(value.mean):
        return Fact(label, "Not known", remarks=(meaning,))
    if math.isinf(value.mean):
        return Fact(label, "Infinite", remarks=(meaning,))
    unit = found.result.cost_unit
    if found.is_exact and value.high - value.low <= _ROUND_OFF * abs(found.result.value or 0.0):
        return Fact(label, _numbers.number(value.mean), unit, (meaning,))
    ends = f"for certain {_numbers.ends(value)}" if found.is_exact else _numbers.interval(value, found.confidence)
    if math.isinf(value.high):
        ends = "its upper end is not known"
    return Fact(label, _numbers.mean(value), unit, (meaning, ends))
