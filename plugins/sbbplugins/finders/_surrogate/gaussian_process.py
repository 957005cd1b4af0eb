"""Gaussian process regression: stochastic kriging (Ankenman, Nelson and Staum 2010).

It departs from that method in two ways. The covariance is a sum of fixed kernels, and only their variances are
fitted, by maximum marginal likelihood with MacKay's (1992) fixed-point iteration. And the designs of a block share
their noise, which the model treats as a random effect.
"""

from __future__ import annotations

import numpy as np

from sbbplugins.surfaces import TINY, Floats

from .kernels import KERNELS, Component, Features
from .training_data import TrainingData

_BLOCK_EFFECTS = {
    "block level": Component(0.1, 0.0),  # a replication shifts all designs alike,
    "block slope": Component(0.03, 0.5),  # or favours one side,
    "block bump": Component(0.03, 0.5),  # or one neighbourhood
}
_INDEPENDENT_ERRORS = {
    "noise": Component(0.3, 0.0),  # of one replication, beyond what the residuals have shown
    "misfit": Component(0.0, 0.0),  # per squared height, so that a valley's sides do not bend the fit of its floor
}
_COMPONENTS = KERNELS | _BLOCK_EFFECTS | _INDEPENDENT_ERRORS
_INDEX = {name: index for index, name in enumerate(_COMPONENTS)}
_FIRST_SHARES = np.array([component.first_share for component in _COMPONENTS.values()])
_PENALTIES = np.array([component.penalty for component in _COMPONENTS.values()])

# Parts of the vector of variances.
_OF_KERNELS = slice(len(KERNELS))
_OF_BLOCKS = slice(len(KERNELS), len(KERNELS) + len(_BLOCK_EFFECTS))
_OF_ERRORS = slice(-len(_INDEPENDENT_ERRORS), None)
_MISFIT = _INDEX["misfit"]

_FIRST_ITERATIONS = 10  # from the first shares
_LATER_ITERATIONS = 3  # from the last fit's variances, which are nearly right
_LARGEST_FACTOR = 10  # by which one iteration may change a variance; it damps oscillation
_REVIVAL_RATIO = 1.2  # of the fit that a component gives to what chance would; above it, a dropped component returns
_REVIVAL_FREEDOM = 2  # degrees of freedom that it returns with: more than any penalty

# The misfit's variance, relative to a squared height: errors from 0.1% to 50% of the height, and 3% at first.
_LEAST_MISFIT = 1e-6
_FIRST_MISFIT = 1e-3
_MOST_MISFIT = 0.25

_VAGUE_PRIOR = 10  # the constant's variance, in mean squares of the data: so large that the data alone set the level
# These keep the covariance matrix well conditioned.
_LEAST_VARIANCE = 1e-6  # relative to a low quantile of the errors' variances
_LOW_QUANTILE = 0.2
_MOST_VARIANCE = 100  # relative to the constant's
_JITTER = 1e-11  # relative to the diagonal

# How much of a block's slope and bump tells apart the close designs that the search compares in the end.
_SLOPE_BETWEEN_CLOSE = 0.1
_BUMP_BETWEEN_CLOSE = 0.3
_BUMP_SHARED = 0.7  # the rest of the bump
_FARTHEST = 2  # median heights, beyond which a block's effects are taken to differ no further

_OFF_CENTRE = 0.2  # whitened units by which the optimum may always lie from the centre
_SKEW = 0.12  # the odd part of a response that is always allowed for, relative to the even part
_RELEVANCE_INERTIA = 0.3  # degrees of freedom that hold a product's relevance where it is
_RELEVANCE_FACTORS = (0.3, 3)  # the most that one fit may change it by, since one fit's evidence is noisy

# Standard errors by which a fitted value may lie from its own sample mean. Less is allowed below it, where a wrong
# fit would make the design the answer.
_MOST_BELOW = 4
_MOST_ABOVE = 6


class GaussianProcess:
    """The posterior of the goal. `fitted` has its mean at the designs observed, as far as their own runs allow it.

    The variance of one replication has a part `common_noise`, which cancels between close designs of a block. The
    rest is `noise` near the best designs, and `typical_noise` among all that were observed.
    """

    def __init__(
        self, data: TrainingData, features: Features, kernels: Floats, previous: GaussianProcess | None
    ) -> None:
        """`kernels` has the kernel matrices among the designs observed, whose `features` are given too."""
        self._data = data
        self._features = features
        self._constant = _VAGUE_PRIOR * (data.variance + float(data.values.mean()) ** 2)
        if previous is None:
            self._variances: Floats = data.variance * _FIRST_SHARES
            self._variances[_MISFIT] = _FIRST_MISFIT
            self._fit(kernels, _FIRST_ITERATIONS)
        else:
            self._variances = previous._variances.copy()
            self._fit(kernels, _LATER_ITERATIONS)

        level, slope, bump = self._variances[_OF_BLOCKS].tolist()
        independent = float(self._variances[_INDEX["noise"]])
        self.common_noise = level + _BUMP_SHARED * bump
        self._distant_noise = slope + _BUMP_SHARED * bump  # it cancels between close designs only
        self._extra_noise = independent + _SLOPE_BETWEEN_CLOSE * slope + _BUMP_BETWEEN_CLOSE * bump
        by_height = data.noise_curve.variances
        self.noise = float(by_height[0]) + self._extra_noise
        self.typical_noise = float(np.median(by_height)) + self._extra_noise + self._distant_noise / 2

        self._intercept = data.level + self._constant * float(self._weights.sum())
        self._coefficients = [self._weights @ each for each in features.explicit]
        self.fitted = self._near_data(self._intercept + self._variances[_OF_KERNELS] @ (kernels @ self._weights))

    def mean(self, features: Features, interactions: Floats) -> Floats:
        """The posterior mean of some designs, given their interaction matrices with the designs observed."""
        explicit = [each @ weights for each, weights in zip(features.explicit, self._coefficients, strict=True)]
        by_kernel = np.vstack([explicit, interactions @ self._weights])
        means: Floats = self._intercept + self._variances[_OF_KERNELS] @ by_kernel
        return means

    def covariance(self, among: Floats, with_observed: Floats) -> Floats:
        """The posterior covariance of some designs, from their kernel matrices."""
        variances = self._variances[_OF_KERNELS]
        prior = np.tensordot(variances, among, 1) + self._constant
        cross = np.tensordot(variances, with_observed, 1) + self._constant
        explained = cross @ self._inverse_cholesky.T
        covariance: Floats = prior - explained @ explained.T
        return covariance

    def relevance_factors(self) -> Floats:
        """For each product of two coordinates, MacKay's step for a variance of its own (automatic relevance
        determination). Most variables interact with few others, and the fit gains much from finding which."""
        products = self._features.explicit[_INDEX["products"]]
        variance = self._variances[_INDEX["products"]]
        explained = variance * (self._weights @ products) ** 2 + _RELEVANCE_INERTIA
        used = variance * ((self._inverse_cholesky @ products) ** 2).sum(axis=0) + _RELEVANCE_INERTIA
        factors: Floats = np.clip(explained / used, *_RELEVANCE_FACTORS)
        return factors

    def error_variances(self, means: Floats, replications: int) -> Floats:
        """The variance with which so many replications would measure designs of these means, common noise aside."""
        data = self._data
        heights = np.abs(means - data.level)
        distances = np.minimum(heights / (np.median(data.heights) + TINY), _FARTHEST)
        noise = data.noise_curve.at(heights) + self._extra_noise + self._distant_noise * distances
        variances: Floats = noise / replications + self._variances[_MISFIT] * heights**2
        return variances

    def _near_data(self, fitted: Floats) -> Floats:
        """The fitted values, held within what each design's own runs allow. A design that failed gets the worst."""
        data = self._data
        sample_means = data.level + data.values
        errors = np.sqrt(data.error_variances + (self.noise + self.common_noise) / data.counts)
        held = np.clip(fitted, sample_means - _MOST_BELOW * errors, sample_means + _MOST_ABOVE * errors)
        return np.where(data.failed, held.max(), held)

    def _fit(self, kernels: Floats, iterations: int) -> None:
        """Choose the variances, and solve for the weights of the posterior mean."""
        data = self._data
        # Each component's covariance matrix at unit variance, as a row: whole, within blocks, or only the diagonal.
        kernel_rows = kernels.reshape(len(KERNELS), -1)
        in_blocks, shared = data.same_block()
        slopes, bumps = (kernel_rows[_INDEX[name], in_blocks] for name in ("linear", "long"))
        block_rows = np.array([shared, shared * slopes, shared * bumps])
        diagonals = np.array([1 / data.counts, data.heights**2])

        def inner_products(matrix: Floats) -> Floats:
            entries = matrix.ravel()
            return np.hstack([kernel_rows @ entries, block_rows @ entries[in_blocks], diagonals @ matrix.diagonal()])

        def solve() -> None:
            entries = self._variances[_OF_KERNELS] @ kernel_rows
            entries[in_blocks] += self._variances[_OF_BLOCKS] @ block_rows
            entries += self._constant
            matrix = entries.reshape(kernels.shape[1:])
            independent = data.error_variances + self._variances[_OF_ERRORS] @ diagonals
            matrix[np.diag_indices_from(matrix)] += independent + _JITTER * matrix.diagonal()
            self._inverse_cholesky = _inverse_cholesky(matrix)
            self._weights: Floats = self._inverse_cholesky.T @ (self._inverse_cholesky @ data.values)

        errors = data.error_variances + self._variances[_OF_ERRORS] @ diagonals
        least = _LEAST_VARIANCE * float(np.quantile(errors, _LOW_QUANTILE))
        self._variances[:_MISFIT] = np.clip(self._variances[:_MISFIT], least, _MOST_VARIANCE * self._constant)

        solve()
        for iteration in range(iterations):
            observed = inner_products(np.outer(self._weights, self._weights))
            expected = inner_products(self._inverse_cholesky.T @ self._inverse_cholesky)
            self._rescale(observed, expected)
            if iteration < iterations - 1:  # a later iteration has to confirm what returns
                self._revive(observed, expected)
            self._allow_for_asymmetry()
            self._variances[_MISFIT] = np.clip(self._variances[_MISFIT], _LEAST_MISFIT, _MOST_MISFIT)
            solve()

    def _rescale(self, observed: Floats, expected: Floats) -> None:
        """MacKay's step: multiply each variance by the degrees of freedom that it explains, over those that it uses.

        With covariance K, weights w = K⁻¹y and a component's matrix C, `observed` is wᵀCw and `expected` is
        trace(K⁻¹C). The slope of the log marginal likelihood in that variance is half their difference.
        """
        explained = self._variances * np.maximum(observed, 0) + np.maximum(-_PENALTIES, 0)
        used = self._variances * expected + np.maximum(_PENALTIES, 0)
        factors = explained / np.maximum(used, TINY)
        self._variances *= np.clip(factors, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)

    def _allow_for_asymmetry(self) -> None:
        """The centre is only the last estimate of the optimum. A fit that is even about it would confirm itself."""
        even = sum(self._variances[_INDEX[name]] for name in ("squared distance", "products", "low cosines"))
        slope_share = (2 * _OFF_CENTRE) ** 2 / self._features.whitened.shape[1]  # z² has the slope 2z
        for name, share in (("linear", slope_share), ("low sines", _SKEW**2)):
            self._variances[_INDEX[name]] = max(self._variances[_INDEX[name]], share * even)

    def _revive(self, observed: Floats, expected: Floats) -> None:
        """Bring back the components that the data ask for. Multiplication alone cannot, once a variance is near 0."""
        wanted = (observed > _REVIVAL_RATIO * expected) & (expected > 0)
        restored = np.minimum(_REVIVAL_FREEDOM / expected[wanted], self._data.variance)
        self._variances[wanted] = np.maximum(self._variances[wanted], restored)


def _inverse_cholesky(matrix: Floats) -> Floats:
    from scipy.linalg import lapack

    inverse: Floats = lapack.dtrtri(np.linalg.cholesky(matrix), lower=1)[0]
    return inverse
