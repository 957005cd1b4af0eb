"""The cost against the level of a limit."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbbcore import words
from sbbplugins.analysis import Curve
from sbbplugins.report import _levels, _numbers

from .canvas import BLUE, GREEN, GREY, RED, canvas, plain_numbers

_LONGEST_NAME = 50  # characters
_MOST_LABELLED = 8  # levels that are ticked, and have their cost written beside them


def cost_by_level(curve: Curve) -> Figure | None:
    levels = _levels.levels(curve)
    met = [(level, level.objective) for level in levels if level.objective is not None]
    if not met:
        return None
    figure = canvas(3.3)
    axes = figure.subplots()
    # Nothing is known between two levels, so the line that joins them is dotted.
    limits = [level.limit for level, _ in met]
    axes.plot(limits, [objective.mean for _, objective in met], "o:", color=BLUE, zorder=3)
    _, loosest = met[0]
    _, tightest = met[-1]
    falls = (tightest.mean > loosest.mean) == (curve.side == "at_most")
    offset, alignment = (4, "left") if falls else (-4, "right")  # the side on which the line leaves room above it
    for level, objective in met:
        axes.vlines(level.limit, objective.low, objective.high, color=BLUE, lw=1.5)
        if len(levels) <= _MOST_LABELLED:
            place = (level.limit, objective.mean)
            axes.annotate(_numbers.mean(objective), place, (offset, 5), textcoords="offset points", ha=alignment)
    _draw_gaps(axes, levels)
    unmet = [level.limit for level in levels if not level.is_met]
    if unmet:
        along_the_top = axes.get_xaxis_transform()
        axes.plot(unmet, [0.96] * len(unmet), "x", color=RED, transform=along_the_top, label="no design confirmed")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower left", ncols=2)
    _label(axes, curve)
    return figure


def _draw_gaps(axes: Axes, levels: list[_levels.Level]) -> None:
    """Only a gap that holds against every design says how much better the level's optimum may be."""
    bars = []
    for level in levels:
        result = level.result
        is_shown = result.guarantee in ("exact", "global") and not result.gap_is_by_cost
        if level.objective is not None and result.gap and is_shown:
            best_possible = level.objective.mean + (-result.gap if result.sense == "min" else result.gap)
            bars.append((level.limit, level.objective.mean, best_possible))
    if bars:
        limits, values, ends = zip(*bars, strict=True)
        axes.vlines(limits, values, ends, color=GREEN, alpha=0.3, lw=7, label="a better design is not ruled out")


def _label(axes: Axes, curve: Curve) -> None:
    first = curve.results[0]
    quantity = "Cost" if _levels.is_all_cost(curve) else "Objective"
    axes.set_title(words.printable(words.heading(quantity, first.cost_unit), _LONGEST_NAME), color=GREY)
    of = curve.quantity
    limit = f"{of.label.removeprefix('the ') if of.is_share else of.name} {curve.side.replace('_', ' ')}"
    axes.set_xlabel(words.printable(words.heading(limit, "" if of.is_share else of.unit), _LONGEST_NAME))
    plain_numbers(axes.xaxis, of=of)
    plain_numbers(axes.yaxis)
    if len(curve.levels) <= _MOST_LABELLED:
        axes.set_xticks(curve.levels)
    axes.margins(x=0.12, y=0.18)
    axes.grid(axis="y")
