"""Numbers as a page sets them: with real minus signs, and an estimate apart from its interval."""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbcore import words

_WIDTH_DIGITS = 2  # of an interval's width, to which its ends and its mean are shown
_KNOWN_DIGITS = 7  # of a number that has no error
_ROUGH_DIGITS = 3  # of an estimate without an interval
# Beyond these, a number is shown with an exponent.
_SMALLEST_PLAIN = 1e-7
_LARGEST_PLAIN = 1e15
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, width: float = 0.0, of: sbb.Quantity | None = None) -> str:
    """To the digits that an interval of this width supports. That `of` an output is never rounded across a limit, and
    is a percentage if the output is a share."""
    if math.isnan(value):
        return "not a number"
    if of is not None:
        value, width = of.factor * value, of.factor * width
    if width > _SMALLEST_PLAIN and max(width, abs(value)) < _LARGEST_PLAIN:
        digits = f"{value:z,.{words.decimals(width, _WIDTH_DIGITS)}f}"
    else:
        digits = f"{value:z,.{_ROUGH_DIGITS if width else _KNOWN_DIGITS}g}"
        if "e+" in digits and abs(value) < _LARGEST_PLAIN:
            digits = f"{value:,.0f}"
    if of is not None:
        digits = words.kept_apart(digits, value, of.marks) + ("%" if of.is_share else "")
    return digits.replace("inf", "∞").replace("-", "−")


def rough(value: float, of: sbb.Quantity | None = None) -> str:
    """An estimate that has no interval."""
    return number(value, math.inf, of)


def mean(estimate: sbb.Estimate, of: sbb.Quantity | None = None) -> str:
    return number(estimate.mean, estimate.high - estimate.low, of)


def change(difference: sbb.Estimate, of: sbb.Quantity | None) -> sbb.Estimate:
    """That of a share is in percentage points."""
    factor = 1 if of is None else of.factor
    return sbb.Estimate(factor * difference.mean, factor * difference.low, factor * difference.high)


def unit(of: sbb.Quantity) -> str:
    """What follows a figure `of` the output: "minutes", or "of calls" after a percentage."""
    return of.unit if of.share is None else of.share


def signed(digits: str) -> str:
    """With a plus sign, unless the number is negative or zero."""
    return digits if digits.startswith("−") or not digits.strip("0.") else f"+{digits}"


def ends(estimate: sbb.Estimate, of: sbb.Quantity | None = None) -> str:
    """An interval; nothing for a number that has no error."""
    width = estimate.high - estimate.low
    if width == 0:
        return ""
    if not math.isfinite(width):
        return "no interval"
    return f"{number(estimate.low, width, of)} to {number(estimate.high, width, of)}"


def interval(estimate: sbb.Estimate, confidence: float, of: sbb.Quantity | None = None) -> str:
    """As `ends`, with the level."""
    is_bounded = 0 < estimate.high - estimate.low < math.inf
    return f"{words.percent(confidence)} interval {ends(estimate, of)}" if is_bounded else ends(estimate, of)


def gap(value: float) -> str:
    """Rounded up, since rounding must not strengthen a claim."""
    return number(words.rounded(value, up=True))


def count(size: int) -> str:
    if size < _LARGEST_PLAIN:
        return f"{size:,}"
    return "about 10" + str(round(math.log10(size))).translate(_RAISED)
