"""Each limited output beside its limit."""

from __future__ import annotations

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import sbbcore as sbb
from sbbcore import words
from sbbplugins.report import _numbers
from sbbplugins.report._limits import limits

from .canvas import BLUE, RED, canvas, draw_estimate, name_the_rows

_MOST_LIMITS = 8
_LONGEST_NAME = 30  # characters
_PANEL_HEIGHT = 0.85  # inches
_MARGIN = 0.4  # of what a panel shows, on each side: room for the limit's words


def outputs_and_limits(result: sbb.Result) -> Figure | None:
    limited = [(name, sides) for name, sides in limits(result).items() if name in result.outputs][:_MOST_LIMITS]
    if not limited:
        return None
    figure = canvas(_PANEL_HEIGHT * len(limited))
    panels = figure.subplots(len(limited), squeeze=False)[:, 0]
    for axes, (name, sides) in zip(panels, limited, strict=True):
        estimate = result.outputs[name]
        of = result.quantity(name)
        low, high = _span([estimate.mean, estimate.low, estimate.high, *sides.values()])
        for side, limit in sides.items():
            if math.isfinite(limit):
                _draw_limit(axes, of, side, limit, high if side == "at most" else low)
        draw_estimate(axes, 0, estimate, BLUE)
        name_the_rows(axes, [words.printable(of.heading, _LONGEST_NAME)], of)
        axes.set_xlim(low, high)
    return figure


def _span(marks: list[float]) -> tuple[float, float]:
    finite = [mark for mark in marks if math.isfinite(mark)] or [0.0]
    low, high = min(finite), max(finite)
    margin = _MARGIN * (high - low or abs(low) or 1.0)
    return low - margin, high + margin


def _draw_limit(axes: Axes, of: sbb.Quantity, side: str, limit: float, edge: float) -> None:
    """What lies beyond the limit is shaded, up to the panel's edge."""
    axes.axvspan(limit, edge, color=RED, alpha=0.08, lw=0)
    axes.axvline(limit, color=RED, lw=1.2)
    offset, alignment = (5, "left") if edge > limit else (-5, "right")
    label = f"{side} {_numbers.number(limit, of=of)}"
    axes.annotate(label, (limit, 0), (offset, 4), textcoords="offset points", ha=alignment, color=RED)
