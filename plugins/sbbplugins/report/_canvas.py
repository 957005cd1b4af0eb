"""The look that the plots share. Nothing here touches pyplot or the user's own settings."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

import sbbcore as sbb

from . import _words

INK, GREY, RULE, BLUE, GREEN, AMBER, RED = "#1c2733", "#66727f", "#dde2e8", "#2563a8", "#16795a", "#c77712", "#b83a32"

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "svg.fonttype": "none",  # the browser sets the text, and has the glyphs of any script
    "svg.hashsalt": "sbbcore",
    "font.sans-serif": ["Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": GREY,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#edf0f3",
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}
PLAIN_NUMBERS = FuncFormatter(lambda value, _: _words.number(0.0 if abs(value) < 1e-14 else value))


def style() -> AbstractContextManager[None]:
    return matplotlib.style.context(_STYLE, after_reset=True)


def canvas(height: float) -> Figure:
    return Figure(figsize=(8.6, height), layout="constrained")


def draw_estimate(axes: Axes, row: float, estimate: sbb.Estimate, colour: str) -> None:
    """A dot on its interval. The dot is hollow if there is no interval."""
    bounded = estimate.high - estimate.low < math.inf
    if bounded:
        axes.plot([estimate.low, estimate.high], [row, row], color=colour, alpha=0.35, lw=6, solid_capstyle="butt")
    axes.plot(estimate.mean, row, "o", color=colour, markerfacecolor=colour if bounded else "white", markersize=6.5)
