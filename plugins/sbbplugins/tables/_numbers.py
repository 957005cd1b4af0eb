"""Numbers as a spreadsheet shows them, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Iterable

_TRUTHS = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}(\{mark}\d*)?|\{mark}\d+)(e[+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Numbers:
    """1,234 has two readings. A table's other cells settle which, or else its `usual` decimal mark if it has one."""

    def __init__(self, cells: Iterable[object], usual: str | None) -> None:
        readings = (_readings(cell) for cell in cells if isinstance(cell, str))
        self._shown = {mark for each in readings if len(each) == 1 for mark in each}
        self._usual = usual

    def read(self, text: str) -> float | bool:
        """It raises a `ValueError` that says what is wrong."""
        if (truth := _TRUTHS.get(text.strip().lower())) is not None:
            return truth
        readings = _readings(text)
        if not readings:
            raise ValueError("which is not a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self._shown) == 1:
            return readings[next(iter(self._shown))]
        if not self._shown and self._usual is not None and self._usual in text:
            return readings[self._usual]
        one, other = sorted(readings.values(), key=abs)
        raise ValueError(f"which may be {one:g} or {other:g}. Write it with a fourth decimal, or without separators")


def _readings(text: str) -> dict[str, float]:
    """For each decimal mark with which it is a number."""
    text = text.strip().lower().removeprefix("'").replace("−", "-")
    divisor = 100 if text.endswith("%") else 1
    text = _SPACED_THOUSANDS.sub("", text.removesuffix("%").rstrip())
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(mark, ".")) / divisor
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
