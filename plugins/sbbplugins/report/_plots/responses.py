"""Each output against a variable across its range, with the limits drawn in."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

import sbbcore as sbb
from sbbcore import words
from sbbplugins.report import _numbers, _opening
from sbbplugins.report._limits import limits
from sbbplugins.report._lines import Line
from sbbplugins.report._responses import Response

from .canvas import BLUE, GREEN, GREY, INK, RED, canvas, name_the_columns, plain_numbers

_LONGEST_NAME = 56  # characters
_LINE = 58  # characters, across the whole figure
_LEGEND_HEIGHT = 0.5  # inches
_MARGIN = 0.14  # of what a chart shows, above and below: room for a limit's words
_STRAY = 0.02  # of the other designs, at each end. A few wild ones would flatten the rest
_ROUND_OFF = 1e-9
_FURTHEST = 8  # times the output's size at the answer or the limit. A linear axis that went further would hide both
_MARKS: dict[str, dict[str, Any]] = {
    "answer": {"marker": "D", "ls": "", "color": GREEN, "markeredgecolor": "white", "markersize": 9, "zorder": 5},
    "Today": {"marker": "s", "ls": ":", "color": INK, "markeredgecolor": "white", "markersize": 8, "zorder": 4},
    "Runs": {"marker": "o", "ls": "", "color": BLUE, "markersize": 4.5, "zorder": 3},
    "Other designs": {"marker": "o", "ls": "", "color": GREY, "markersize": 3, "alpha": 0.3, "markeredgewidth": 0},
    "Fit (an estimate)": {"ls": "--", "color": BLUE, "lw": 1.8, "zorder": 2.5},
}


def responses(result: sbb.Result, charts: list[Response]) -> Figure | None:
    if not charts:
        return None
    columns = 1 if len(charts) <= 2 else 2
    rows = math.ceil(len(charts) / columns)
    figure = canvas(_LEGEND_HEIGHT + rows * (2.7 if len(charts) == 1 else 2.3))
    drawn: set[str] = set()
    for at, chart in enumerate(charts):
        axes = figure.add_subplot(rows, columns, at + 1)
        quantity = result.quantity(chart.output)
        drawn |= _draw(axes, chart)
        _scale_up(axes, chart, quantity, limits(result).get(chart.output, {}))
        _scale_across(axes, chart.line, columns)
        heading = words.printable(quantity.heading, _LONGEST_NAME)
        axes.set_title(textwrap.fill(heading, _LINE // columns), fontsize=11 if columns == 1 else 10)
        axes.grid(axis="y")
    keys = [key for key in _MARKS if key in drawn]
    names = [_opening.name_of_the_answer(result) if key == "answer" else key for key in keys]
    handles = [Line2D([], [], **_MARKS[key]) for key in keys]
    figure.legend(handles, names, loc="outside lower left", ncols=3 if len(keys) > 4 else 4, columnspacing=1.2)
    return figure


def _draw(axes: Axes, chart: Response) -> set[str]:
    """Gives the kinds of mark that it has used."""
    drawn = set()

    def estimate(place: float, found: sbb.Estimate, kind: str) -> None:
        has_interval = math.isfinite(found.high - found.low)
        if has_interval:
            axes.plot(
                [place, place],
                [found.low, found.high],
                color=_MARKS[kind]["color"],
                alpha=0.35,
                lw=3,
                solid_capstyle="butt",
            )
        hollow: dict[str, Any] = {"markerfacecolor": "white"} if kind == "Runs" and not has_interval else {}
        axes.plot(place, found.mean, **_MARKS[kind], **hollow)
        drawn.add(kind)

    if chart.others:
        axes.plot(*np.transpose(chart.others), **_MARKS["Other designs"])
        drawn.add("Other designs")
    if chart.has_fit:
        axes.plot(*chart.fit.T, **_MARKS["Fit (an estimate)"])
        drawn.add("Fit (an estimate)")
    own = chart.line.place(chart.line.answer)
    for place, dot in chart.dots.items():
        estimate(place, dot, "answer" if place == own else "Runs")
    if chart.today is not None:
        axes.axvline(chart.today, color=INK, lw=1, ls=":")
        drawn.add("Today")
        if chart.todays is not None:
            estimate(chart.today, chart.todays, "Today")
    return drawn


def _scale_up(axes: Axes, chart: Response, quantity: sbb.Quantity, sides: dict[str, float]) -> None:
    """The means set the scale, so a wide interval may be cut off, as may the furthest of the other designs."""
    own = chart.dots[chart.line.place(chart.line.answer)]
    ends = [end for end in (own.low, own.high) if math.isfinite(end)]
    vital = [own.mean, *ends, *sides.values()]
    means = [each.mean for each in (*chart.dots.values(), chart.todays) if each is not None]
    others = sorted(mean for _, mean in chart.others)
    stray = int(_STRAY * len(others))
    heights = [*vital, *means, *others[stray : len(others) - stray], *chart.fit[np.isfinite(chart.fit[:, 1]), 1]]
    low, high = min(heights), max(heights)
    margin = _MARGIN * (high - low or abs(low) or 1.0)
    bottom, top = low - margin, high + margin
    plain_numbers(axes.yaxis, of=quantity)
    size = max(map(abs, vital))
    if not quantity.is_share and low >= -_ROUND_OFF * high and high > _FURTHEST * size > 0:
        knee = 10.0 ** math.floor(math.log10(size))
        axes.set_yscale("symlog", linthresh=knee)
        axes.yaxis.set_major_formatter(lambda value, _: _numbers.number(value))
        axes.set_ylabel("log scale", fontsize=9)
        bottom, top = low / 2 - _MARGIN * knee, 2 * high
    axes.set_ylim(bottom, top)
    if quantity.is_share:
        axes.set_yticks(
            [tick for tick in axes.get_yticks() if max(bottom, -_ROUND_OFF) <= tick <= min(top, 1 + _ROUND_OFF)]
        )
    for side, limit in sides.items():
        beyond = top if side == "at most" else bottom
        axes.axhspan(limit, beyond, color=RED, alpha=0.06, lw=0)
        axes.axhline(limit, color=RED, lw=1.2)
        # The words go to the end of the line that is further from the answer.
        is_left = chart.line.answer[chart.line.axes[0]] > chart.line.problem.space.box.high[chart.line.axes[0]] / 2
        axes.annotate(
            f"{side} {_numbers.number(limit, of=quantity)}",
            (0.01 if is_left else 0.99, limit),
            (0, 3 if beyond > limit else -3),
            ("axes fraction", "data"),
            "offset points",
            ha="left" if is_left else "right",
            va="bottom" if beyond > limit else "top",
            color=RED,
            fontsize=10,
        )


def _scale_across(axes: Axes, line: Line, columns: int) -> None:
    """The variable's whole range, however little of it was run."""
    axes.set_xlabel(words.printable(line.title, _LINE // columns))
    if line.labels:
        name_the_columns(axes, [*map(words.setting, line.labels)], share=1 / columns)
        return
    low, high = line.ends
    if line.is_log:
        axes.set_xscale("log")
        margin = (high / low) ** 0.03
        axes.set_xlim(low / margin, high * margin)
        axes.xaxis.set_major_locator(LogLocator(numticks=8 // columns))  # so that long numbers do not collide
        if high < 100 * low:  # too few powers of ten to tick
            axes.set_xticks([low, float(f"{math.sqrt(low * high):.2g}"), high])
        axes.xaxis.set_major_formatter(lambda value, _: _numbers.number(value))
        axes.xaxis.set_minor_formatter(NullFormatter())
        return
    margin = 0.03 * (high - low)
    axes.set_xlim(low - margin, high + margin)
    values = line.problem.space.variables[line.axes[0]].values
    plain_numbers(axes.xaxis, whole=isinstance(values[0], int) and isinstance(values[-1], int))
