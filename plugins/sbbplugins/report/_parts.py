"""The curves of a model's parts, as the coordinates of small drawings.

The template writes them as SVG. A hundred matplotlib panels would take many seconds, and could not reflow on a phone.
"""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb
from sbbcore import words
from sbbplugins.parts import PartCurve, curves

from . import _numbers
from ._limits import limits

Floats = NDArray[np.float64]

_MOST_CURVES = 200  # some ten printed pages
# The frame within a drawing, in pixels. The margins hold the numbers.
_LEFT = 36
_RIGHT = 146
_TOP = 6
_BOTTOM = 62
_ERRORS = 2  # standard errors on each side of a mean: about 95% for one value taken alone
_LONGEST_VALUE = 8  # characters


@attrs.frozen
class Drawing:
    """`line` and `band` are SVG points. `mark` is where the answer is, and `limit_heights` where the limits are.

    `ends` names the first and last value of the variable, and `scale` the bottom and top of the output's axis.
    `nearby` gives the figures at the answer's value and on each side of it.
    """

    curve: PartCurve
    line: str
    band: str
    mark: tuple[float, float] | None
    limit_heights: list[float]
    ends: tuple[str, str]
    scale: tuple[str, str]
    nearby: str

    left = _LEFT
    right = _RIGHT
    top = _TOP
    bottom = _BOTTOM


def part_curves(result: sbb.Result) -> list[PartCurve]:
    """Empty unless the model is made of parts."""
    if result.study is None or result.x is None:
        return []
    found = curves(result.study, result.study.problem.space.encode(result.x))
    return [_as_shown(curve, result.study) for curve in found]


def _as_shown(curve: PartCurve, study: sbb.Study) -> PartCurve:
    """Under its variable's title, and within what was seen: the means are built from paired differences, whose noise
    could otherwise make a count of patients negative."""
    seen = np.asarray(study.gateway.observations.columns[curve.output])
    space = study.problem.space
    title = space.variables[space.axes[curve.variable]].title
    return attrs.evolve(curve, variable=title, means=np.clip(curve.means, seen.min(), seen.max()).tolist())


def drawings(result: sbb.Result, parts: list[PartCurve]) -> list[Drawing]:
    limited = limits(result)
    return [
        _drawing(curve, result.quantity(curve.output), list(limited.get(curve.output, {}).values()))
        for curve in parts[:_MOST_CURVES]
    ]


def _drawing(curve: PartCurve, of: sbb.Quantity, limit_levels: list[float]) -> Drawing:
    values = curve.values
    means = np.array(curve.means)
    margins = _ERRORS * np.array(curve.errors)
    shown = [*curve.means, *limit_levels]
    low, high = min(shown), max(shown)

    def height(levels: Floats) -> Floats:
        """The band of a value with few runs may be cut off by the frame."""
        return _scaled(levels.clip(low, high), low, high, _BOTTOM, _TOP)

    are_numbers = all(isinstance(value, int | float) for value in values)
    places = np.array(values if are_numbers else range(len(values)), dtype=float)
    across = _scaled(places, places[0], places[-1], _LEFT, _RIGHT)
    line = list(zip(across.tolist(), height(means).tolist(), strict=True))
    upper_edge = zip(across, height(means + margins), strict=True)
    lower_edge_back = zip(across[::-1], height(means - margins)[::-1], strict=True)
    first, last = (words.printable(words.setting(value), _LONGEST_VALUE) for value in (values[0], values[-1]))
    return Drawing(
        curve,
        line=_points(line),
        band=_points([*upper_edge, *lower_edge_back]),
        mark=None if curve.own is None else line[curve.own],
        limit_heights=height(np.array(limit_levels)).tolist(),
        ends=(first, last),
        scale=(_numbers.number(low, high - low or np.inf, of), _numbers.number(high, high - low or np.inf, of)),
        nearby=_nearby(curve, of),
    )


def _nearby(curve: PartCurve, of: sbb.Quantity) -> str:
    """Such as "5.1 at 9, 4.1 at 10, 3.2 at 11"."""
    if (own := curve.own) is None:
        return ""
    near = slice(max(own - 1, 0), own + 2)
    spread = max(curve.means[near]) - min(curve.means[near])
    pairs = zip(curve.means[near], curve.values[near], strict=True)
    return ", ".join(
        f"{_numbers.number(mean, spread or np.inf, of)} at {words.setting(value)}" for mean, value in pairs
    )


def _scaled(numbers: Floats, low: float, high: float, start: float, stop: float) -> Floats:
    """From the range of `low` to `high` onto pixels. A range of one number goes to the middle."""
    shares = (numbers - low) / (high - low) if high > low else np.full(len(numbers), 1 / 2)
    return np.round(start + shares * (stop - start), 1)


def _points(pairs: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{across:g},{down:g}" for across, down in pairs)
