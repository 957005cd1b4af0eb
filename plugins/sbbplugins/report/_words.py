"""Names and numbers as a reader should see them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, Context

import sbbcore as sbb


def text(value: object, longest: int | None = None) -> str:
    """A user's name or label, with control characters spelt out, and cut to length if need be."""
    plain = "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(value))
    return plain if longest is None or len(plain) <= longest else plain[: longest - 1] + "…"


def design(x: Mapping[str, object], most: int = 6) -> str:
    """The first few settings of a design."""
    shown = [f"{name} = {value}" for name, value in list(x.items())[:most]]
    return ", ".join(shown) + (f" and {len(x) - most} more" if len(x) > most else "")


def number(value: float, width: float = 0.0) -> str:
    """To the digits that an interval of this width supports."""
    if math.isnan(value):
        return "not a number"
    if not 1e-7 < width < 1e12:
        digits = f"{value + 0.0:,.7g}" if width == 0 else f"{value:,.3g}"
        digits = f"{value:,.0f}" if 999 <= abs(value) < 1e15 and "e" in digits else digits
    else:
        digits = f"{value:z,.{max(0, 1 - math.floor(math.log10(width)))}f}"
    return digits.replace("inf", "∞").replace("-", "−")


def mean(estimate: sbb.Estimate) -> str:
    return number(estimate.mean, estimate.high - estimate.low)


def ends(estimate: sbb.Estimate) -> str:
    """An interval, or why there is none."""
    width = estimate.high - estimate.low
    if width == 0:
        return "exact"
    return f"{number(estimate.low, width)} to {number(estimate.high, width)}" if width < math.inf else "not known"


def gap(value: float) -> str:
    """Rounded up, since rounding must not strengthen a claim."""
    return number(float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(value))))
