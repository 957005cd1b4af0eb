"""Better estimates for a large table, whose cells have few runs each but resemble those next to them.

They choose the answer and plan the certificate. Its bounds rest on each cell's own runs, so a rugged table can only
make the gap wider. Without them and the hysteresis, `shifts(24)` does not reach a gap of 5% in 200,000 runs.
"""

from __future__ import annotations

import numpy as np
from attrs import evolve

from ._estimates import Estimates
from ._grid import Flags, Floats
from ._terms import Term

MANY_CELLS = 100  # fewer can each have runs enough of their own
_MOST_MOVED = 3.0  # of a cell's own standard errors, lest a true cliff be smoothed away (Efron and Morris 1971)
_WORTH_OF_AN_AXIS = 2.2  # by which smoothing along one more variable divides the variance of independent errors


def can_be_smoothed(term: Term) -> bool:
    return term.size > MANY_CELLS and sum(term.ordered) > 1


def smoothed(estimates: Estimates) -> Estimates:
    """Each cell borrows from the cells round it, the more the fewer runs it has had itself."""
    term = estimates.term
    observed = estimates.observed
    if not can_be_smoothed(term) or np.count_nonzero(observed) <= MANY_CELLS:
        return estimates

    def average(values: Floats) -> Floats:
        return _moving_average(values, observed, term)

    means = estimates.means
    fitted = average(means)
    fitted += average(means - fitted)  # Tukey's twicing, which takes the bias of curvature out
    counts = estimates.counts
    others = average(counts.astype(float))
    borrowed = np.where(observed, (_WORTH_OF_AN_AXIS ** sum(term.ordered) - 1) * np.minimum(others, counts), 0.0)
    trust = np.where(counts < 2 * others, borrowed / np.maximum(borrowed + counts, 1), 0.0)
    if not term.is_limit:
        trust[estimates.own] = 0.0
    reach = _MOST_MOVED * estimates.errors
    return evolve(
        estimates,
        counts=counts + (borrowed * (trust > 0)).astype(np.int64),
        means=means + np.clip(trust * (fitted - means), -reach, reach),
        variances=estimates.variances + trust * (average(estimates.variances) - estimates.variances),
        jumps=estimates.jumps + trust * (average(estimates.jumps) - estimates.jumps),
    )


def _moving_average(values: Floats, observed: Flags, term: Term) -> Floats:
    """Of three cells, along each ordered variable in turn. A cell without both neighbours stays, so a slope is kept."""
    for stride, size, positions, is_ordered in zip(
        term.strides, term.shape, term.positions.T, term.ordered, strict=True
    ):
        inner = np.flatnonzero(observed & (positions > 0) & (positions < size - 1) & is_ordered)
        inner = inner[observed[inner - stride] & observed[inner + stride]]
        averages = (values[inner - stride] + values[inner] + values[inner + stride]) / 3
        values = values.copy()
        values[inner] = averages
    return values
