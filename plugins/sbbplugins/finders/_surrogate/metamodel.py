"""The metamodel: a Gaussian process for the goal and for each limit, fitted near the good designs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import TINY, Floats, Ints, Lattice, points_of

from .._blocking import SampleMean
from .gaussian_process import GaussianProcess
from .kernels import FeatureMap, interaction_matrices, kernel_matrices
from .training_data import TrainingData

# Predictions have a row for each design and a column for each measure. A limit is met at 0 and below.
GOAL = 0
LIMITS = slice(1, None)

_RANK_DECAY = 2  # the worst design weighs e⁻² of the best in the feature map, which so follows the good ones
_LEAST_RELEVANCE = 1e-3  # of the greatest, so that an interaction can come back within a few fits

# A design must meet a limit by a safety margin, or no certificate could confirm it.
_MARGIN_ERRORS = 3.5  # standard errors: about the width of a confidence sequence, and a little for bad luck
_MARGIN_GROWTH = 1 / 4  # with each design that a certificate has rejected
_CONFIRMING_SHARE = 0.2  # of the budget: the replications that one limit's confirmation can count on
_FEWEST_CONFIRMING = 20


class Metamodel:
    """`processes` maps each simulated measure to its Gaussian process; a goal that is a known cost has none.

    `fitted` has the predictions at the `designs` of the `samples`. Those for limits include the safety margin.
    """

    def __init__(
        self, study: sbb.Study, lattice: Lattice, samples: Sequence[SampleMean], previous: Metamodel | None
    ) -> None:
        self._problem = study.problem
        self.samples = samples
        self.designs: Ints = np.array([sample.point for sample in samples])
        if previous is None:
            guesses = _finite_means(samples)
            self._units: Floats = np.abs(guesses).mean(axis=0) + TINY  # in which violations of limits are added up
        else:
            guesses = previous._guesses(samples)
            self._units = previous._units

        order = self.ranking(guesses)
        weights = np.exp(-_RANK_DECAY * np.argsort(order) / len(order))
        relevance = None if previous is None else previous._learnt_relevance()
        self.feature_map = FeatureMap(lattice, self.designs, weights, self.designs[order[0]], relevance)
        self._features = self.feature_map.features(self.designs)
        kernels = kernel_matrices(self._features, self._features)

        self.processes: dict[int, GaussianProcess] = {}
        self._margins: Floats = np.zeros(guesses.shape[1])
        columns = []
        for measure in range(guesses.shape[1]):
            if measure == GOAL and not study.problem.goal.weights:
                columns.append(self._costs(self.designs))
                continue
            before = None if previous is None else previous.processes[measure]
            known_noise = 0.0 if before is None else before.common_noise + before.noise
            data = TrainingData(samples, measure, guesses[:, measure], known_noise)
            process = self.processes[measure] = GaussianProcess(data, self._features, kernels, before)
            if measure == GOAL:
                columns.append(process.fitted_near_data())
            else:
                columns.append(process.fitted)
                self._margins[measure] = _safety_margin(study, process)
        self.fitted: Floats = np.column_stack(columns) + self._margins

    def means(self, designs: Ints) -> Floats:
        """The posterior means, with the safety margins."""
        features = self.feature_map.features(designs)
        interactions = interaction_matrices(features, self._features)
        columns = [process.mean(features, interactions) for process in self.processes.values()]
        if GOAL not in self.processes:
            columns.insert(GOAL, self._costs(designs))
        return np.column_stack(columns) + self._margins

    def covariances(self, designs: Ints) -> Floats:
        """The posterior covariance matrix of these designs, for each measure."""
        features = self.feature_map.features(designs)
        among = kernel_matrices(features, features)
        with_observed = kernel_matrices(features, self._features)
        covariances = np.zeros((len(self._margins), len(designs), len(designs)))
        for measure, process in self.processes.items():
            covariances[measure] = process.covariance(among, with_observed)
        return covariances

    def ranking(self, predictions: Floats) -> Ints:
        """The rows from best to worst: by their violation of the limits, and then by the goal."""
        violations = np.maximum(predictions[:, LIMITS], 0) / self._units[LIMITS]
        return np.lexsort((predictions[:, GOAL], violations.sum(axis=1)))

    def _learnt_relevance(self) -> Floats:
        factors = np.mean([process.relevance_factors() for process in self.processes.values()], axis=0)
        relevance = self.feature_map.relevance * factors
        learnt: Floats = np.maximum(relevance / relevance.max(), _LEAST_RELEVANCE)
        return learnt

    def _guesses(self, samples: Sequence[SampleMean]) -> Floats:
        """Rough values for the next fit's samples. An extrapolation may be wild, so it is held within those fitted."""
        known = dict(zip(self.samples, self.fitted, strict=True))
        fresh = [sample for sample in samples if sample not in known]
        predictions = self.means(np.array([sample.point for sample in fresh]))
        predictions = np.clip(predictions, self.fitted.min(axis=0), self.fitted.max(axis=0))
        known.update(zip(fresh, predictions, strict=True))
        guesses: Floats = np.array([known[sample] for sample in samples]) - self._margins
        return guesses

    def _costs(self, designs: Ints) -> Floats:
        return np.array([self._problem.cost_at(point) for point in points_of(designs)])


def _safety_margin(study: sbb.Study, process: GaussianProcess) -> float:
    affordable = max(_FEWEST_CONFIRMING, _CONFIRMING_SHARE * (study.options.budget or math.inf))
    replications = min(study.patience, affordable)
    standard_error = math.sqrt((process.noise + process.common_noise) / replications)
    return _MARGIN_ERRORS * (1 + _MARGIN_GROWTH * len(study.rejected)) * standard_error


def _finite_means(samples: Sequence[SampleMean]) -> Floats:
    """The sample means, with the worst values seen for the designs that failed."""
    means = np.array([sample.means for sample in samples])
    is_finite = np.asarray(np.isfinite(means).all(axis=1))
    worst = means[is_finite].max(axis=0) if is_finite.any() else 0.0
    return np.where(is_finite[:, None], means, worst)
