"""A benchmark as a grid: a line of panels for each problem, and in each panel a line for each variant."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbbcore import words

from ._rows import Metric, Row
from ._tables import setting, status

if TYPE_CHECKING:
    from ._found import Benchmark

_STYLE = {
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "ytick.left": False,
}
_METRICS: tuple[Metric, ...] = ("regret", "global gap", "local gap")
_GREY, _BLUE, _RED = "#5d6976", "#2563a8", "#b83a32"
_WIDTH, _LINE_HEIGHT, _FRAME_HEIGHT = 11, 0.28, 0.55  # inches
_SCATTER = 0.25  # of a line, over which the seeds are spread so that equal values can be counted
_LONGEST_NAME = 32  # characters
_DOTS_PER_INCH = 150


def image(found: Benchmark, kind: str) -> bytes:
    drawing = io.BytesIO()
    with matplotlib.style.context(_STYLE, after_reset=True):
        draw(found).savefig(drawing, format=kind, dpi=_DOTS_PER_INCH)
    return drawing.getvalue()


def draw(found: Benchmark) -> Figure:
    height = _LINE_HEIGHT * len(found.rows) + _FRAME_HEIGHT * (len(found.optima) + 1)
    with matplotlib.style.context(_STYLE, after_reset=True):
        figure = Figure(figsize=(_WIDTH, height), layout="constrained")
        grid = figure.subplots(len(found.optima), len(_METRICS) + 2, sharey=True, squeeze=False)
        for problem, (regret, difference, *gaps, coverage) in zip(found.optima, grid, strict=True):
            rows = [row for row in found.rows if row.problem == problem]
            for axes, metric in zip([regret, *gaps], _METRICS, strict=True):
                _seeds(axes, rows, metric)
            _differences(difference, rows)
            _coverage(coverage, rows)
            regret.set_title(f"{words.printable(problem, _LONGEST_NAME)}: regret", fontweight="bold")
            regret.set_yticks(range(len(rows)), [words.printable(row.variant, _LONGEST_NAME) for row in rows])
            regret.set_ylim(len(rows) - 0.5, -0.5)
        level = words.percent(found.rows[0].confidence)
        key = f"A dot is a seed, and a bar their mean. Differences are paired, with {level} intervals."
        figure.suptitle(f"{words.printable(setting(found))}. {key}", x=0.005, ha="left")
    return figure


def _seeds(axes: Axes, rows: list[Row], metric: Metric) -> None:
    for line, row in enumerate(rows):
        values = row.values(metric)
        if not values:
            _say(axes, line, "none" if row.outcomes else "declined")
            continue
        spread = np.linspace(-_SCATTER, _SCATTER, len(values) + 2)[1:-1]
        axes.plot(values, line + spread, "o", color=_colour(row), markersize=3.5, alpha=0.45, markeredgewidth=0)
        axes.plot(np.mean(values), line, "|", color=_colour(row), markersize=14, markeredgewidth=2)
    _finish(axes, metric)


def _differences(axes: Axes, rows: list[Row]) -> None:
    for line, row in enumerate(rows):
        if found := row.difference("regret"):
            axes.axvline(0, color=_GREY, linewidth=0.6)
            axes.plot([found.low, found.high], [line, line], color=_BLUE)
            fill = _BLUE if np.isfinite(found.high) else "white"  # hollow if there is no interval
            axes.plot(found.mean, line, "o", color=_BLUE, markerfacecolor=fill, markersize=5)
        elif row.status != "ran":
            _say(axes, line, status(row), _RED)
    _finish(axes, "difference in regret")


def _coverage(axes: Axes, rows: list[Row]) -> None:
    """The kind of claim that was true least often, since a total would hide it."""
    for line, row in enumerate(rows):
        judged = {kind: (true, made) for kind, (made, true) in row.coverage.items() if made and true is not None}
        if not judged:
            _say(axes, line, "not judged" if row.outcomes else "declined")
            continue
        kind = min(judged, key=lambda kind: judged[kind][0] / judged[kind][1])
        true, made = judged[kind]
        claims = words.count(sum(made for _, made in judged.values()), "claim")
        axes.barh(line, true / made, height=0.7, color=_colour(row), alpha=0.25)
        _say(axes, line, f"{claims}, all true" if true == made else f"{kind}: {true} / {made}", "black")
    axes.set(title="least coverage", xlim=(0, 1))
    axes.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])


def _say(axes: Axes, line: int, text: str, colour: str = _GREY) -> None:
    axes.text(0.03, line, text, color=colour, va="center", transform=axes.get_yaxis_transform())


def _finish(axes: Axes, title: str) -> None:
    axes.set_title(title)
    if axes.lines:
        axes.update_datalim([(0, 0)])
        axes.xaxis.set_major_locator(MaxNLocator(4))
    else:
        axes.set_xticks([])


def _colour(row: Row) -> str:
    return _GREY if row.baseline is None else _BLUE
