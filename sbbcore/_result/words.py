"""Numbers, units and designs as a reader should see them. This is `sbb.words`."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from sbbcore._certificate.verdict import Estimate

__all__ = [
    "about_runs", "count", "decimals", "design", "entries", "exactly", "figure_and_unit", "heading", "kept_apart",
    "labels_of", "listed", "one_in", "percent", "price", "printable", "roughly", "rounded", "rounded_up", "setting",
    "settings", "table", "value_of", "with_interval", "with_unit",
]  # fmt: skip

_DIGITS = 3  # of a gap, and of an interval's width
_ROUGH_DIGITS = 2  # of an estimate that comes without an interval, and of an interval's width in a table
_TYPED_DIGITS = 10  # a value that has more was computed, and is shown with so many:
_SETTING_DIGITS = 6
_ROUND_OFF = 1e-11  # relative to a mark, or absolute at 0: a number that is nearer is on it

Labels = Mapping[str, Sequence[str]]  # of the vectors that have any


def with_unit(digits: str, unit: str) -> str:
    """Such as "14 minutes", "5%" and "£300 a day"."""
    return " ".join(filter(None, figure_and_unit(digits, unit)))


def figure_and_unit(digits: str, unit: str) -> tuple[str, str]:
    """A currency's sign and "%" join the figure: ("£300", "a day"). Other units follow it: ("14", "minutes")."""
    first_word, _, rest = unit.partition(" ")
    if first_word == "%":
        return f"{digits}%", rest
    if _is_money(unit):
        digits += "0" if digits[-2:-1] == "." else ""  # money has two decimals or none
        size = digits.lstrip("+-−")
        return f"{digits.removesuffix(size)}{first_word}{size}", rest
    return digits, unit


def heading(name: str, unit: str | None) -> str:
    """Such as "wait (minutes)", for an axis or a column."""
    return f"{name} ({unit})" if unit else name


def _is_money(unit: str) -> bool:
    first_word = unit.partition(" ")[0]
    return len(first_word) == 1 and unicodedata.category(first_word) == "Sc"


def exactly(number: float, unit: str = "") -> str:
    """A known number, without its round-off."""
    return with_unit(f"{number:z,.10g}", unit)


def price(number: float, unit: str = "") -> str:
    """A known cost, to the cent unless it is small."""
    return exactly(round(number, max(2, decimals(number, _DIGITS))), unit)


def roughly(number: float, unit: str = "", *, beside: float = 0.0, marks: Sequence[float] = ()) -> str:
    """An estimate in few digits, but in enough to tell it from the number that it stands `beside`."""
    places = max(decimals(number, _ROUGH_DIGITS), decimals(number - beside, 1))
    return "about " + with_unit(kept_apart(f"{number:z,.{places}f}", number, marks), unit)


def kept_apart(digits: str, number: float, marks: Sequence[float]) -> str:
    """The `digits` of a number, or more of them if those would put it on a mark, such as a limit, or past one."""

    def sides(value: float) -> list[int]:
        is_on = [math.isclose(value, mark, rel_tol=_ROUND_OFF, abs_tol=0 if mark else _ROUND_OFF) for mark in marks]
        return [0 if on else 1 if value > mark else -1 for mark, on in zip(marks, is_on, strict=True)]

    places = len(digits.partition(".")[2])
    while math.isfinite(number) and sides(float(digits.replace(",", ""))) != sides(number):
        places += 1
        digits = f"{number:z,.{places}f}"
    return digits


def about_runs(runs: float) -> str:
    """A forecast, which deserves one digit."""
    if not runs < 1e9:
        return "over a billion runs"
    return f"about {float(f'{max(runs, 1):.1g}'):,.0f} runs"


def rounded(number: float, digits: int = _DIGITS, *, up: bool) -> float:
    """To so many significant digits, in the direction that does not strengthen a claim."""
    return float(Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(str(number)))


def rounded_up(gap: float, unit: str = "") -> str:
    """A gap, never smaller than it is."""
    return exactly(rounded(gap, up=True), unit)


def one_in(chance: float) -> str:
    """Such as "1 in 250", never rarer than it is."""
    return f"1 in {exactly(rounded(1 / chance, _ROUGH_DIGITS, up=False))}"


def with_interval(
    estimate: Estimate,
    unit: str = "",
    confidence: float | None = None,
    *,
    signed: bool = False,
    marks: Sequence[float] = (),
    digits: int | None = None,
) -> str:
    """To the digits that the interval supports. Without a `confidence` it is short, for a table: "4.1 (3.2 to 5.6)".

    No figure is rounded onto one of the `marks`, or past it. The interval's width shows so many `digits`.
    """
    if math.isnan(estimate.mean):
        return "unknown"

    def figure(number: float, form: str) -> str:
        return kept_apart(f"{number:{'+' if signed else ''}z,{form}}", number, marks)

    width = estimate.high - estimate.low
    if width == 0:
        return with_unit(figure(estimate.mean, ".10g"), unit)
    if not math.isfinite(width):
        return f"{with_unit(figure(estimate.mean, '.6g'), unit)} (no interval{' can be given' if confidence else ''})"
    places = decimals(width, digits or (_DIGITS if confidence else _ROUGH_DIGITS))
    if places == 1 and _is_money(unit):  # a second decimal would claim too much
        places = 0
    mean, low, high = (figure(number, f".{places}f") for number in (estimate.mean, estimate.low, estimate.high))
    level = f"{percent(confidence)} interval " if confidence else ""
    sign = "%" if unit.partition(" ")[0] == "%" else ""
    return f"{with_unit(mean, unit)} ({level}{low}{sign} to {high}{sign})"


def decimals(number: float, digits: int) -> int:
    """The decimal places at which the number shows so many significant digits."""
    if not number or not math.isfinite(number):
        return 0
    return max(0, digits - 1 - math.floor(math.log10(abs(number))))


def percent(share: float) -> str:
    """Such as "95%"."""
    return f"{100 * share:g}%"


def design(x: Mapping[str, object], most: int | None = None, *, labels: Labels | None = None) -> str:
    """Such as "nurses = 3, beds = 20", or with `most` settings "nurses = 3 and 1 more"."""
    shown = settings(x, labels)[:most]
    return ", ".join(shown) + (f" and {len(x) - len(shown):,} more" if len(shown) < len(x) else "")


def settings(x: Mapping[str, Any], labels: Labels | None = None) -> list[str]:
    """Such as ["nurses = 3", "staff = (2 for 08:00, 4 for 09:00)"]."""
    return [f"{name} = {value_of(name, x, labels or {})}" for name in x]


def value_of(name: str, x: Mapping[str, Any], labels: Labels) -> str:
    """One variable's `setting` in a design, with its labels if it is a vector that has them."""
    if own := labels_of(name, x, labels):
        return setting(tuple(f"{setting(entry)} for {label}" for entry, label in zip(x[name], own, strict=True)))
    return setting(x[name])


def labels_of(name: str, x: Mapping[str, object], labels: Labels) -> Sequence[str]:
    """Those of this variable of the design; none unless it is a vector that has them."""
    value, own = x.get(name), labels.get(name, ())
    return own if type(value) is tuple and len(value) == len(own) else ()


def entries(x: Mapping[str, Any], labels: Labels) -> dict[str, Any]:
    """A design with its vectors taken apart, into "staff[08:00]" or "staff[0]" and so on. Without labels, a vector is
    known by being a tuple of numbers."""
    flat: dict[str, Any] = {}
    for name, value in x.items():
        are_numbers = type(value) is tuple and all(isinstance(entry, int | float) for entry in value)
        if own := labels_of(name, x, labels) or range(len(value) if are_numbers else 0):
            flat |= {f"{name}[{label}]": entry for label, entry in zip(own, value, strict=True)}
        else:
            flat[name] = value
    return flat


def setting(value: object) -> str:
    """A variable's value without its round-off: 0.3 for 0.30000000000000004, and 0.333333 for a third."""
    if type(value) is tuple:
        return f"({', '.join(map(setting, value))})"
    if not isinstance(value, float):
        return str(value)
    meant = float(f"{value:.14g}")
    is_typed = meant == float(f"{value:.{_TYPED_DIGITS}g}")
    return str(meant if is_typed else round(meant, max(2, decimals(meant, _SETTING_DIGITS))))


def count(number: int, noun: str) -> str:
    """Such as "1 run" and "2,000 runs"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(phrases: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def printable(text: str, longest: int | None = None) -> str:
    """A user's text with its control characters spelt out, and cut to length if need be."""
    plain = "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
    return plain if longest is None or len(plain) <= longest else plain[: longest - 1] + "…"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """The rows as printable lines, in aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
