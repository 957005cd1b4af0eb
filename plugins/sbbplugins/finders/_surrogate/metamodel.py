"""The metamodel: a Gaussian process for the goal, in coordinates that follow the good designs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sbbplugins.surfaces import Floats, Ints, Lattice

from .._blocking import SampleMean
from .gaussian_process import GaussianProcess
from .kernels import FeatureMap, interaction_matrices, kernel_matrices
from .training_data import TrainingData, finite_means

_RANK_DECAY = 2  # the worst design weighs e⁻² of the best in the feature map, which so follows the good ones
_LEAST_RELEVANCE = 1e-3  # of the greatest, so that an interaction can come back within a few fits


class Metamodel:
    """`fitted` has the predictions at the `designs` of the `samples`."""

    def __init__(self, lattice: Lattice, samples: Sequence[SampleMean], previous: Metamodel | None) -> None:
        self.samples = samples
        self.designs: Ints = np.array([sample.point for sample in samples])
        guesses = finite_means(samples) if previous is None else previous._guesses(samples)

        order = np.argsort(guesses, kind="stable")
        weights = np.exp(-_RANK_DECAY * np.argsort(order) / len(order))
        relevance = None if previous is None else previous._learnt_relevance()
        self.feature_map = FeatureMap(lattice, self.designs, weights, self.designs[order[0]], relevance)
        self._features = self.feature_map.features(self.designs)
        kernels = kernel_matrices(self._features, self._features)

        before = None if previous is None else previous.process
        known_noise = 0.0 if before is None else before.common_noise + before.noise
        data = TrainingData(samples, guesses, known_noise)
        self.process: GaussianProcess = GaussianProcess(data, self._features, kernels, before)
        self.fitted: Floats = self.process.fitted

    def means(self, designs: Floats | Ints) -> Floats:
        """The posterior means of these designs."""
        features = self.feature_map.features(designs)
        return self.process.mean(features, interaction_matrices(features, self._features))

    def covariance(self, designs: Ints) -> Floats:
        """The posterior covariance matrix of these designs."""
        features = self.feature_map.features(designs)
        return self.process.covariance(kernel_matrices(features, features), kernel_matrices(features, self._features))

    def _learnt_relevance(self) -> Floats:
        relevance = self.feature_map.relevance * self.process.relevance_factors()
        learnt: Floats = np.maximum(relevance / relevance.max(), _LEAST_RELEVANCE)
        return learnt

    def _guesses(self, samples: Sequence[SampleMean]) -> Floats:
        """Rough values for the next fit's samples. An extrapolation may be wild, so it is held within those fitted."""
        known = dict(zip(self.samples, self.fitted, strict=True))
        fresh = [sample for sample in samples if sample not in known]
        predictions = self.means(np.array([sample.point for sample in fresh]))
        known.update(zip(fresh, predictions.clip(self.fitted.min(), self.fitted.max()), strict=True))
        return np.array([known[sample] for sample in samples])
