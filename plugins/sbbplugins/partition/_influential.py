"""Halve the variable that moves the objective most."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._splits import REAL_STEPS, by_label, halves, labelled_axes, next_axes, undeclared_axes

Floats = NDArray[np.float64]

_LEAST_EFFECT = 1 / 4  # of the largest. So a variable that seems to do nothing is split once it is 4 times as wide
_DESIGNS_PER_COEFFICIENT = 2  # with no more, a plane would mostly fit the noise
_REFIT_GROWTH = 1.5  # of the number of designs, so that a long run makes few fits
_MOST_DESIGNS = 500  # the latest, which keeps a fit cheap and near to where the search now is


class MostInfluential:
    """A variable's influence on a subset is its width times the effect of a step. Labels are split first.

    Under declared directions a step's effect is its price, since the corner bound falls short by at most the spread
    of the cost. Otherwise it is the slope of a least-squares plane through the search's observations.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._undeclared = undeclared_axes(problem)
        self._labelled = labelled_axes(problem)
        has_directions = any(output.rises_with or output.falls_with for output in problem.outputs.values())
        has_prices = problem.cost is not None and not callable(problem.cost)
        self._goes_by_price = has_directions and has_prices
        self._price_terms = problem.price_terms
        self._strides = np.array(problem.space.strides(REAL_STEPS))
        self._slopes = np.ones(len(problem.space.variables))
        self._designs_at_last_fit = 0

    def split(self, subset: sbb.Subset, study: sbb.Study) -> list[sbb.Subset]:
        if pieces := by_label(subset, self._labelled):
            return pieces
        widths = np.subtract(subset.high, subset.low) / self._strides
        if self._goes_by_price:
            effects = self._cost_spreads(subset) / np.where(widths > 0, widths, 1)
        else:
            self._refit_if_due(study)
            effects = self._slopes
        axes = next_axes(subset, self._undeclared)
        least_effect = _LEAST_EFFECT * effects[axes].max() or 1  # if none has any effect, the widths decide
        influence = widths[axes] * np.maximum(effects[axes], least_effect)
        return halves(subset, axes[int(np.argmax(influence))])

    def _cost_spreads(self, subset: sbb.Subset) -> Floats:
        """By how much the cost differs between each variable's two ends."""
        spreads = np.zeros(len(subset.low))
        for term in self._price_terms:
            first = term.amounts[subset.low[term.axis]]
            last = term.amounts[subset.high[term.axis]]
            spreads[term.axis] = abs(term.rate * (last - first))
        return spreads

    def _refit_if_due(self, study: sbb.Study) -> None:
        designs = len(study.gateway.observations.rows[sbb.SEARCH])
        coefficients = len(self._slopes) + 1
        has_enough = designs > _DESIGNS_PER_COEFFICIENT * coefficients
        has_grown = designs > _REFIT_GROWTH * self._designs_at_last_fit
        if has_enough and has_grown:
            self._designs_at_last_fit = designs
            self._slopes = _absolute_slopes(study, self._strides)


def _absolute_slopes(study: sbb.Study, strides: NDArray[np.int64]) -> Floats:
    """Of the least-squares plane through the mean objective at the latest designs of the search."""
    observations = study.gateway.observations
    newest_first = reversed(observations.rows[sbb.SEARCH])
    points = list(itertools.islice(newest_first, _MOST_DESIGNS))
    means = np.array([observations.seen(point, study.problem.goal).mean() for point in points])
    positions = np.array(points, dtype=float) / strides
    centred = positions - positions.mean(axis=0)
    slopes = np.linalg.lstsq(centred, means - means.mean())[0]
    return np.asarray(np.abs(slopes), dtype=np.float64)
