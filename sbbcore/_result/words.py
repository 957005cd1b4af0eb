"""Numbers, units and designs as a reader should see them."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from sbbcore._certificate.verdict import Estimate

_DIGITS = 3  # of a gap, and of an interval's width
_ROUGH_DIGITS = 2  # of an estimate that comes without an interval


def with_unit(digits: str, unit: str) -> str:
    """Such as "14 minutes" and "5%". A currency's sign goes in front: "£300 a day"."""
    first_word = unit.partition(" ")[0]
    if _is_money(unit):
        digits += "0" if digits[-2:-1] == "." else ""  # money has two decimals or none
        minus = "-" if digits.startswith("-") else ""
        return f"{minus}{first_word}{digits.removeprefix('-')}{unit[1:]}"
    return f"{digits}{unit}" if first_word in ("", "%") else f"{digits} {unit}"


def _is_money(unit: str) -> bool:
    first_word = unit.partition(" ")[0]
    return len(first_word) == 1 and unicodedata.category(first_word) == "Sc"


def exactly(number: float, unit: str = "") -> str:
    """A known number, without its round-off."""
    return with_unit(f"{number:z,.10g}", unit)


def price(number: float, unit: str = "") -> str:
    """A known cost, to the cent unless it is small."""
    return exactly(round(number, max(2, _decimals(number, _DIGITS))), unit)


def roughly(number: float, unit: str = "", *, beside: float = 0.0) -> str:
    """An estimate in few digits, but in enough to tell it from the number that it stands `beside`."""
    decimals = max(_decimals(number, _ROUGH_DIGITS), _decimals(number - beside, 1))
    return "about " + with_unit(f"{number:z,.{decimals}f}", unit)


def rounded_up(gap: float, unit: str = "") -> str:
    """Rounding must not strengthen a claim."""
    rounded = Context(prec=_DIGITS, rounding=ROUND_CEILING).create_decimal(repr(gap))
    return exactly(float(rounded), unit)


def one_in(chance: float) -> str:
    """Such as "1 in 250", rounded so as not to strengthen a claim."""
    return f"1 in {exactly(float(Context(prec=_ROUGH_DIGITS, rounding=ROUND_FLOOR).create_decimal(1 / chance)))}"


def with_interval(estimate: Estimate, unit: str, confidence: float) -> str:
    """To the digits that the interval supports."""
    width = estimate.high - estimate.low
    if width == 0 or math.isnan(estimate.mean):
        return exactly(estimate.mean, unit)
    if not math.isfinite(width):
        return f"{with_unit(f'{estimate.mean:,.6g}', unit)} (no interval can be given)"
    decimals = _decimals(width, _DIGITS)
    if decimals == 1 and _is_money(unit):  # a second decimal would claim too much
        decimals = 0
    mean, low, high = (f"{number:z,.{decimals}f}" for number in (estimate.mean, estimate.low, estimate.high))
    return f"{with_unit(mean, unit)} ({percent(confidence)} interval {low} to {high})"


def _decimals(number: float, digits: int) -> int:
    """The decimal places at which the number shows so many significant digits."""
    if not number or not math.isfinite(number):
        return 0
    return max(0, digits - 1 - math.floor(math.log10(abs(number))))


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def settings(x: Mapping[str, object]) -> list[str]:
    return [f"{name} = {setting(value)}" for name, value in x.items()]


def setting(value: object) -> object:
    """A variable's value without its round-off: 0.3 for 0.30000000000000004."""
    if type(value) is tuple:
        return tuple(map(setting, value))
    return float(f"{value:.14g}") if isinstance(value, float) else value


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(phrases: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def printable(line: str) -> str:
    """With control characters spelt out."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in line)
