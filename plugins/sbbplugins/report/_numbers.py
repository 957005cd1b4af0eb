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


def number(value: float, width: float = 0.0) -> str:
    """To the digits that an interval of this width supports."""
    if math.isnan(value):
        return "not a number"
    if width > _SMALLEST_PLAIN and max(width, abs(value)) < _LARGEST_PLAIN:
        digits = f"{value:z,.{words.decimals(width, _WIDTH_DIGITS)}f}"
    else:
        digits = f"{value:z,.{_ROUGH_DIGITS if width else _KNOWN_DIGITS}g}"
        if "e+" in digits and abs(value) < _LARGEST_PLAIN:
            digits = f"{value:,.0f}"
    return digits.replace("inf", "∞").replace("-", "−")


def rough(value: float) -> str:
    """An estimate that has no interval."""
    return number(value, math.inf)


def mean(estimate: sbb.Estimate) -> str:
    return number(estimate.mean, estimate.high - estimate.low)


def signed(digits: str) -> str:
    """With a plus sign, unless the number is negative or zero."""
    return digits if digits.startswith("−") or not digits.strip("0.") else f"+{digits}"


def ends(estimate: sbb.Estimate) -> str:
    """An interval; nothing for a number that has no error."""
    width = estimate.high - estimate.low
    if width == 0:
        return ""
    if not math.isfinite(width):
        return "no interval"
    return f"{number(estimate.low, width)} to {number(estimate.high, width)}"


def interval(estimate: sbb.Estimate, confidence: float) -> str:
    """As `ends`, with the level."""
    is_bounded = 0 < estimate.high - estimate.low < math.inf
    return f"{words.percent(confidence)} interval {ends(estimate)}" if is_bounded else ends(estimate)


def gap(value: float) -> str:
    """Rounded up, since rounding must not strengthen a claim."""
    return number(words.rounded(value, up=True))


def count(size: int) -> str:
    if size < _LARGEST_PLAIN:
        return f"{size:,}"
    return "about 10" + str(round(math.log10(size))).translate(_RAISED)
