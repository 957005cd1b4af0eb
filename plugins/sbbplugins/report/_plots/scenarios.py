"""A histogram of a two-stage design's objective over the scenarios."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import sbbcore as sbb
from sbbcore import words
from sbbplugins.report._scenarios import Spread
from sbbplugins.twostage import CVAR, MEAN, VALUE_AT_RISK

from .canvas import AMBER, BLUE, INK, canvas, plain_numbers

_BINS = 30
_LONGEST_UNIT = 30  # characters
_ROUND_OFF = 1e-9


def histogram(result: sbb.Result, spread: Spread) -> Figure | None:
    has_recourse = np.isfinite(spread.costs.costs)
    values, probabilities = spread.costs.costs[has_recourse], spread.costs.probabilities[has_recourse]
    if not len(values) or np.ptp(values) <= _ROUND_OFF * np.abs(values).max():
        return None
    figure = canvas(2.7)
    axes = figure.subplots()
    axes.hist(values, _BINS, weights=probabilities, color=BLUE, alpha=0.75, rwidth=0.9)
    lines = [(result.value, INK, "-", "on average"), (spread.bad, AMBER, "--", "at most 1 in 20 is worse")]
    if spread.tail:
        looks = {MEAN: (INK, "-"), VALUE_AT_RISK: (AMBER, "--"), CVAR: (AMBER, "-")}
        lines = [(result.outputs[name].mean, *look, name) for name, look in looks.items()]
    for place, colour, dashes, label in lines:
        if place is not None and np.isfinite(place):
            axes.axvline(place, color=colour, lw=1.2, ls=dashes, label=label)
    if axes.lines:
        figure.legend(loc="outside lower left", ncols=len(lines))
    what = "total in a scenario" if spread.tail else "objective in a scenario"
    axes.set_xlabel(words.heading(what, words.printable(result.cost_unit, _LONGEST_UNIT)))
    axes.set_ylabel("probability")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")
    return figure
