"""Numbers, units and designs as a reader should see them. This is `sbb.words`."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from sbbcore._certificate.verdict import Estimate

__all__ = [
    "about_runs", "count", "decimals", "design", "exactly", "figure_and_unit", "heading", "listed", "one_in", "percent",
    "price", "printable", "roughly", "rounded", "rounded_up", "setting", "settings", "table", "with_interval",
    "with_unit",
]  # fmt: skip

_DIGITS = 3  # of a gap, and of an interval's width
_ROUGH_DIGITS = 2  # of an estimate that comes without an interval, and of an interval's width in a table
_TYPED_DIGITS = 10  # a value that has more was computed, and is shown with so many:
_SETTING_DIGITS = 6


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


def roughly(number: float, unit: str = "", *, beside: float = 0.0) -> str:
    """An estimate in few digits, but in enough to tell it from the number that it stands `beside`."""
    places = max(decimals(number, _ROUGH_DIGITS), decimals(number - beside, 1))
    return "about " + with_unit(f"{number:z,.{places}f}", unit)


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


def with_interval(estimate: Estimate, unit: str = "", confidence: float | None = None, *, signed: bool = False) -> str:
    """To the digits that the interval supports. Without a `confidence` it is short, for a table: "4.1 (3.2 to 5.6)"."""
    if math.isnan(estimate.mean):
        return "unknown"
    sign = "+" if signed else ""
    width = estimate.high - estimate.low
    if width == 0:
        return with_unit(f"{estimate.mean:{sign}z,.10g}", unit)
    if not math.isfinite(width):
        return f"{with_unit(f'{estimate.mean:{sign}z,.6g}', unit)} (no interval{' can be given' if confidence else ''})"
    places = decimals(width, _DIGITS if confidence else _ROUGH_DIGITS)
    if places == 1 and _is_money(unit):  # a second decimal would claim too much
        places = 0
    mean, low, high = (f"{number:{sign}z,.{places}f}" for number in (estimate.mean, estimate.low, estimate.high))
    level = f"{percent(confidence)} interval " if confidence else ""
    return f"{with_unit(mean, unit)} ({level}{low} to {high})"


def decimals(number: float, digits: int) -> int:
    """The decimal places at which the number shows so many significant digits."""
    if not number or not math.isfinite(number):
        return 0
    return max(0, digits - 1 - math.floor(math.log10(abs(number))))


def percent(share: float) -> str:
    """Such as "95%"."""
    return f"{100 * share:g}%"


def design(x: Mapping[str, object], most: int | None = None) -> str:
    """Such as "nurses = 3, beds = 20", or with `most` settings "nurses = 3 and 1 more"."""
    shown = settings(x)[:most]
    return ", ".join(shown) + (f" and {len(x) - len(shown):,} more" if len(shown) < len(x) else "")


def settings(x: Mapping[str, object]) -> list[str]:
    """Such as ["nurses = 3", "beds = 20"]."""
    return [f"{name} = {setting(value)}" for name, value in x.items()]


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
