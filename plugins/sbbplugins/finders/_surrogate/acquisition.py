"""Which design is the incumbent, and which runs would do most to change it.

A rival matters by its expected improvement on the incumbent (Jones, Schonlau and Welch 1998), times its chance of
meeting the limits. The incumbent's own value is uncertain too, as in the complete expected improvement of Salemi,
Song, Nelson and Staum (2019). Runs do not simply go to the rival that matters most. They go where they take the most
variance from all the rivals that matter, in the spirit of the knowledge gradient.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import HUGE, TINY, Flags, Floats, Ints, points_of

from .metamodel import GOAL, LIMITS, Metamodel

# Posterior standard deviations that count against a design. A missed limit costs more than a slightly worse goal.
_GOAL_CAUTION = 0.5
_LIMIT_CAUTION = 1.5

_BLOCK_SIZE = 6  # designs: enough to cancel common noise, while a step still meets several sets of scenarios
_RIVALS = 40  # whose variances are counted; the others' expected improvement is negligible
_LIKELY = 0.5  # the incumbent counts as feasible if its chance of that is at least this
_LEAST_GAIN = 1e-9  # of meeting the limits, where all designs have the same goal
_INCUMBENT_WEIGHT = 1 / 4  # of the median difference in the goal: the least that the incumbent's limits matter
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
        self._model = model
        self._points = points_of(designs)
        self._predictions = predictions
        self._covariances = model.covariances(designs)

        reference = self._points.index(previous) if previous in self._points else int(model.ranking(predictions)[0])
        variances = self._variances()
        variances[:, GOAL] = _of_differences(self._covariances[GOAL], reference).diagonal()
        deviations = np.sqrt(np.maximum(variances, 0))

        caution = np.full(predictions.shape[1], _LIMIT_CAUTION)
        caution[GOAL] = _GOAL_CAUTION
        ranking = model.ranking(predictions + caution * deviations)
        self._incumbent_row = int(ranking[eligible[ranking].argmax()])  # the first that is eligible
        self._best_row = int(model.ranking(predictions + _GOAL_CAUTION * deviations)[0])
        self.incumbent = self._points[self._incumbent_row]
        self.predicted_best = self._points[self._best_row]

        # From here on, the goal is measured from the incumbent's.
        self._covariances[GOAL] = _of_differences(self._covariances[GOAL], self._incumbent_row)
        self._excesses = predictions.copy()
        self._excesses[:, GOAL] -= predictions[self._incumbent_row, GOAL]
        improvements, _ = self._expected_improvements()
        self.expected_improvement = float(improvements.max())

    def plan(self, batches: int, replications: int) -> list[Counter[sbb.Point]]:
        """Blocks that hold so many batches in all, of so many replications each. It can be called only once.

        The choice is greedy. After each batch the covariances are updated as if it had been run.
        """
        processes = self._model.processes
        errors = {}
        for measure, process in processes.items():
            errors[measure] = process.error_variances(self._predictions[:, measure], replications)
            if measure != GOAL:  # a limit is compared with a constant, so common noise does not cancel
                errors[measure] += process.common_noise / replications
        # A second batch of one design has no partners in its block, so it is of little use if most noise is common.
        may_repeat = GOAL not in processes or processes[GOAL].common_noise < processes[GOAL].noise

        compulsory = [self._incumbent_row, self._best_row]
        blocks: list[Counter[sbb.Point]] = []
        is_barred = np.zeros(len(self._points), dtype=bool)
        for batch in range(batches):
            if batch % _BLOCK_SIZE == 0:
                blocks.append(Counter())
                is_barred[:] = False
                if GOAL in processes:
                    self._start_block(errors[GOAL], replications)
            if batch < len(compulsory):
                row = compulsory[batch]
            else:
                row = int(np.where(is_barred, -1, self._value_of_information(errors)).argmax())
            if not is_barred[row]:
                blocks[-1][self._points[row]] += replications
            is_barred[row] = not may_repeat
            for measure, error in errors.items():
                _condition(self._covariances[measure], row, error[row])
        return blocks

    def _start_block(self, errors: Floats, replications: int) -> None:
        """A new block has an unknown level of its own, which its first batches have to find."""
        level_variance = self._model.processes[GOAL].common_noise / replications + errors.min() / _BLOCK_SIZE
        self._covariances[GOAL] = _of_differences(self._covariances[GOAL], self._incumbent_row) + level_variance

    def _variances(self) -> Floats:
        return np.diagonal(self._covariances, axis1=1, axis2=2).T.copy()

    def _expected_improvements(self) -> tuple[Floats, Floats]:
        """Each design's constrained expected improvement, and its sensitivity to the variance of each measure."""
        incumbent = self._incumbent_row
        variances = self._variances()
        goal_covariance = self._covariances[GOAL]
        variances[:, GOAL] += goal_covariance[incumbent, incumbent] - 2 * goal_covariance[incumbent]
        deviations = np.sqrt(np.maximum(variances, TINY))
        z_scores = np.clip(-self._excesses / deviations, -HUGE, HUGE)
        densities = _normal_density(z_scores)
        chances = _normal_cdf(z_scores)

        worse_by = self._excesses[:, GOAL]
        gains = deviations[:, GOAL] * densities[:, GOAL] - worse_by * chances[:, GOAL]
        feasibility = chances[:, LIMITS].prod(axis=1)
        if feasibility[incumbent] < _LIKELY:  # then any design that meets the limits is an improvement
            gains = gains + np.ptp(worse_by) + _LEAST_GAIN
        improvements = gains * feasibility

        # The incumbent cannot improve on itself, but much is lost if it turns out to miss a limit.
        gains[incumbent] = max(improvements.max(), _INCUMBENT_WEIGHT * float(np.median(np.abs(worse_by))))
        sensitivities = densities / deviations * (variances > TINY)
        sensitivities[:, GOAL] *= feasibility
        if_met = (gains * feasibility)[:, None] / np.maximum(chances[:, LIMITS], TINY)
        sensitivities[:, LIMITS] *= if_met / deviations[:, LIMITS]
        return improvements, sensitivities

    def _value_of_information(self, errors: dict[int, Floats]) -> Floats:
        """For a batch at each design: the variance that it takes from each rival, times that rival's sensitivity."""
        _, sensitivities = self._expected_improvements()
        values = np.zeros(len(self._points))
        for measure, error in errors.items():
            covariance = self._covariances[measure]
            rivals = np.argsort(-sensitivities[:, measure])[:_RIVALS]
            with_rivals = covariance[rivals]
            if measure == GOAL:
                with_rivals = with_rivals - covariance[self._incumbent_row]
            batch_variances = np.abs(covariance.diagonal()) + error + TINY
            values += sensitivities[rivals, measure] @ with_rivals**2 / batch_variances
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
