"""A vector by its labels, such as a rota by the hour, in one design or in several."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from sbbcore import words
from sbbplugins.report import _numbers
from sbbplugins.report._vectors import Profile

from .canvas import BLUE, GREY, PALE, canvas, name_the_columns, plain_numbers

_LONGEST_NAME = 24  # characters
_MOST_BARS = 48  # today's and the answer's, for a day by the hour. More would be too thin, and are drawn as steps
_CHARACTERS = 72  # of small figures, that fit along the axis
_LEGEND_COLUMNS = 4  # that fit beside the title
_SHADES = LinearSegmentedColormap.from_list("designs", [PALE, BLUE])


def profile(vector: Profile) -> Figure:
    """The last design is the one that matters most, and is the darkest."""
    figure = canvas(2.5)
    axes = figure.subplots()
    series = list(vector.designs.values())
    colours = list(_SHADES(np.linspace(1, 0, len(series))))[::-1]
    draw = _draw_bars if len(series) * len(vector.labels) <= _MOST_BARS else _draw_steps
    handles = draw(axes, series, colours)
    name_the_columns(axes, vector.labels)
    axes.set_title(words.printable(vector.name, _LONGEST_NAME), fontweight="bold")
    plain_numbers(axes.yaxis, whole=all(isinstance(each, int) for each in series[-1]))
    axes.margins(y=0.12)
    axes.grid(axis="y")
    if len(series) > 1:
        names = [words.printable(name, _LONGEST_NAME) for name in vector.designs]
        look: dict[str, Any] = {"ncols": _LEGEND_COLUMNS, "borderaxespad": 0, "handlelength": 1, "columnspacing": 1}
        axes.legend(handles, names, loc="lower right", bbox_to_anchor=(1, 1), **look)
    return figure


def _draw_bars(axes: Axes, series: list[tuple[float, ...]], colours: list[Any]) -> list[Any]:
    """Where the figures above all bars would collide, only the last design has them, or none."""
    width = 0.8 / len(series)
    figures = [[_numbers.number(each, 0 if isinstance(each, int) else math.inf) for each in row] for row in series]
    needed = (max(len(each) for row in figures for each in row) + 1) * len(figures[0])
    drawn = []
    for at, (values, colour) in enumerate(zip(series, colours, strict=True)):
        bars = axes.bar(np.arange(len(values)) + (at - (len(series) - 1) / 2) * width, values, width, color=colour)
        is_last = at == len(series) - 1
        if needed * (1 if is_last else len(series)) <= _CHARACTERS:
            axes.bar_label(bars, figures[at], color=BLUE if is_last else GREY, fontsize=9, padding=1)
        drawn.append(bars)
    return drawn


def _draw_steps(axes: Axes, series: list[tuple[float, ...]], colours: list[Any]) -> list[Any]:
    edges = np.arange(len(series[0]) + 1) - 0.5
    return [axes.stairs(values, edges, color=colour, lw=1.8) for values, colour in zip(series, colours, strict=True)]
