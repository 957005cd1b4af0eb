"""A histogram of a two-stage design's objective over the scenarios."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import sbbcore as sbb
from sbbcore import words
from sbbplugins.report._scenarios import Spread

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
    if result.value is not None:
        axes.axvline(result.value, color=INK, lw=1.2, label="on average")
    if np.isfinite(spread.bad):
        axes.axvline(spread.bad, color=AMBER, lw=1.2, ls="--", label="at most 1 in 20 is worse")
        figure.legend(loc="outside lower left", ncols=2)
    axes.set_xlabel(words.heading("objective in a scenario", words.printable(result.cost_unit, _LONGEST_UNIT)))
    axes.set_ylabel("probability")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")
    return figure
