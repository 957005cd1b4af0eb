"""Which design is the incumbent, and which runs would do most to change it.

A rival matters by its expected improvement on the incumbent (Jones, Schonlau and Welch 1998). The incumbent's own value
is uncertain too, as in the complete expected improvement of Salemi, Song, Nelson and Staum (2019). Runs do not simply
go to the rival that matters most. They go where they take the most variance from all the rivals that matter, in the
spirit of the knowledge gradient.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import HUGE, TINY, Flags, Floats, Ints, points_of

from .metamodel import Metamodel

_CAUTION = 0.5  # posterior standard deviations that count against a design
_BLOCK_SIZE = 6  # designs: enough to cancel common noise, while a step still meets several sets of scenarios
_RIVALS = 40  # whose variances are counted; the others' expected improvement is negligible
_LARGEST_SQUARE = 200  # of a z-score; it keeps densities above 0, so that even hopeless rivals have an order


class Acquisition:
    """The joint posterior of a shortlist.

    `incumbent` is the best design that may be the answer, and `predicted_best` the best of all, observed or not.
    `expected_improvement` is the largest that any rival has.
    """

    def __init__(
        self, model: Metamodel, designs: Ints, predictions: Floats, eligible: Flags, previous: sbb.Point
    ) -> None:
        """Only `eligible` designs can be the incumbent. A close call goes to the `previous` one."""
        self._process = model.process
        self._points = points_of(designs)
        self._predictions = predictions
        covariance = model.covariance(designs)

        reference = self._points.index(previous) if previous in self._points else int(predictions.argmin())
        variances = _of_differences(covariance, reference).diagonal()
        ranking = np.argsort(predictions + _CAUTION * np.sqrt(np.maximum(variances, 0)), kind="stable")
        self._incumbent_row = int(ranking[eligible[ranking].argmax()])  # the first that is eligible
        self._best_row = int(ranking[0])
        self.incumbent = self._points[self._incumbent_row]
        self.predicted_best = self._points[self._best_row]

        # From here on, the goal is measured from the incumbent's.
        self._covariance = _of_differences(covariance, self._incumbent_row)
        self._gains = predictions[self._incumbent_row] - predictions
        deviations, z_scores = self._standardised_gains()
        improvements = deviations * _normal_density(z_scores) + self._gains * _normal_cdf(z_scores)
        self.expected_improvement = float(improvements.max())

    def plan(self, batches: int, replications: int) -> list[Counter[sbb.Point]]:
        """Blocks that hold so many batches in all, of so many replications each. It can be called only once.

        The choice is greedy. After each batch the covariance is updated as if it had been run.
        """
        errors = self._process.error_variances(self._predictions, replications)
        # A second batch of one design has no partners in its block, so it is of little use if most noise is common.
        may_repeat = self._process.common_noise < self._process.noise

        compulsory = [self._incumbent_row, self._best_row]
        blocks: list[Counter[sbb.Point]] = []
        is_barred = np.zeros(len(self._points), dtype=bool)
        for batch in range(batches):
            if batch % _BLOCK_SIZE == 0:
                blocks.append(Counter())
                is_barred[:] = False
                self._start_block(errors, replications)
            if batch < len(compulsory):
                row = compulsory[batch]
            else:
                row = int(np.where(is_barred, -1, self._value_of_information(errors)).argmax())
            if not is_barred[row]:
                blocks[-1][self._points[row]] += replications
            is_barred[row] = not may_repeat
            _condition(self._covariance, row, errors[row])
        return blocks

    def _start_block(self, errors: Floats, replications: int) -> None:
        """A new block has an unknown level of its own, which its first batches have to find."""
        level_variance = self._process.common_noise / replications + errors.min() / _BLOCK_SIZE
        self._covariance = _of_differences(self._covariance, self._incumbent_row) + level_variance

    def _standardised_gains(self) -> tuple[Floats, Floats]:
        """The standard deviation of each design's gain on the incumbent, and the gain as a z-score."""
        covariance, incumbent = self._covariance, self._incumbent_row
        variances = covariance.diagonal() + (covariance[incumbent, incumbent] - 2 * covariance[incumbent])
        deviations = np.sqrt(np.maximum(variances, 0))
        return deviations, np.clip(self._gains / np.maximum(deviations, TINY), -HUGE, HUGE)

    def _value_of_information(self, errors: Floats) -> Floats:
        """For a batch at each design: the variance that it takes from each rival, times that rival's sensitivity.

        The sensitivity is the slope of the expected improvement in that variance, φ(z) / 2σ, without the 2.
        """
        deviations, z_scores = self._standardised_gains()
        sensitivities = _normal_density(z_scores) / np.where(deviations > 0, deviations, np.inf)
        rivals = np.argsort(-sensitivities)[:_RIVALS]
        with_rivals = self._covariance[rivals] - self._covariance[self._incumbent_row]
        batch_variances = np.abs(self._covariance.diagonal()) + errors + TINY
        values: Floats = sensitivities[rivals] @ with_rivals**2 / batch_variances
        return values


def _condition(covariance: Floats, row: int, error: float) -> None:
    """The Kalman update of a covariance, in place, for observing one design with this error variance."""
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    if deviations[row] > 0:
        # Rounding must not push a correlation past 1.
        column = np.clip(covariance[row] / deviations[row], -deviations, deviations)
        variance = deviations[row] ** 2
        covariance -= np.outer(column, column * variance / (variance + error))


def _of_differences(covariance: Floats, row: int) -> Floats:
    """The covariance of the differences from one design."""
    differences: Floats = covariance - covariance[row] - covariance[:, [row]] + covariance[row, row]
    return differences


def _normal_density(z_scores: Floats) -> Floats:
    squares = np.minimum(z_scores**2, _LARGEST_SQUARE)
    return np.exp(-0.5 * squares) / math.sqrt(2 * math.pi)


def _normal_cdf(z_scores: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(z_scores))
