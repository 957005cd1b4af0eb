"""The look that the plots share. Nothing here touches pyplot or the user's own settings."""

from __future__ import annotations

import base64
import io
import math
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

import sbbcore as sbb
from sbbcore import words
from sbbplugins.report import _numbers

INK = "#1c2733"
GREY = "#5d6976"
RULE = "#dde2e8"
PALE = "#c3cbd4"
BLUE = "#2563a8"
GREEN = "#16795a"
AMBER = "#c77712"
RED = "#b83a32"

_WIDTH = 6.0  # inches: narrow enough for the lettering to be read on a phone
_TICKS = 5  # along an axis, so that long numbers do not collide
_CHARACTERS = 74  # of small lettering, that fit along an axis
_MOST_SLANTED = 24  # names along an axis
_LONGEST_COLUMN = 16  # characters of such a name
_ROUND_OFF = 1e-14  # a tick nearer to zero than this is zero
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "svg.fonttype": "none",  # the browser sets the text, and has the glyphs of any script
    "svg.hashsalt": "sbbcore",
    "font.sans-serif": ["Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 11,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": GREY,
    "axes.titlesize": 11,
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
    "legend.fontsize": 10,
}


def style() -> AbstractContextManager[None]:
    return matplotlib.style.context(_STYLE, after_reset=True)


def canvas(height: float) -> Figure:
    """An empty figure, so many inches high."""
    return Figure(figsize=(_WIDTH, height), layout="constrained")


def plain_numbers(axis: Axis, *, whole: bool = False, of: sbb.Quantity | None = None) -> None:
    """Tick it as the page writes its numbers, with no offset or factor to one side."""
    axis.set_major_locator(MaxNLocator(_TICKS, integer=whole, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: _numbers.number(0.0 if abs(value) < _ROUND_OFF else value, of=of))
    )


def name_the_columns(axes: Axes, names: list[str], share: float = 1.0) -> None:
    """For places 0, 1 and so on, in a panel that has this `share` of the width. Names that would collide are slanted,
    and of very many only some are given."""
    names = [words.printable(name, _LONGEST_COLUMN) for name in names]
    every = math.ceil(len(names) / (share * _MOST_SLANTED))
    fits = (max(map(len, names)) + 1) * len(names[::every]) <= share * _CHARACTERS
    slant: dict[str, Any] = {} if fits else {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(names), every), names[::every], fontsize=9, **slant)
    axes.set_xlim(-0.6, len(names) - 0.4)


def name_the_rows(axes: Axes, names: list[str], of: sbb.Quantity | None = None) -> None:
    """For estimates that are drawn one below the other, from row 0 down."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    plain_numbers(axes.xaxis, of=of)


def draw_estimate(axes: Axes, row: float, estimate: sbb.Estimate, colour: str) -> None:
    """A dot on its interval. The dot is hollow if there is no interval."""
    has_interval = estimate.high - estimate.low < math.inf
    if has_interval:
        axes.plot([estimate.low, estimate.high], [row, row], color=colour, alpha=0.35, lw=6, solid_capstyle="butt")
    axes.plot(estimate.mean, row, "o", color=colour, markerfacecolor=colour if has_interval else "white")


def as_image(figure: Figure) -> str:
    """The address of an image that holds itself. In an image nothing can run, and no style can leak."""
    drawing = io.BytesIO()
    with style(), warnings.catch_warnings():
        # The browser sets the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
