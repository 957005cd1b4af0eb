"""The sample means, made ready for a Gaussian process: their noise, and a scale that softens cliffs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from sbbplugins.surfaces import Floats, Ints

from .._blocking import SampleMean

_PLAUSIBLE_ERRORS = 3  # standard errors: a sample mean further than this from its guess is believed over the guess
_JITTER = 1e-9  # of the data's variance; it keeps the fit of a model without noise well conditioned

# Output warping: the scale turns logarithmic at a knee, well above the usual heights and above the noise.
_USUAL_QUANTILE = 0.75
_KNEE_HEIGHTS = 3
_KNEE_ERRORS = 4

# The noise is pooled in groups of similar height, since bad designs tend to be noisier.
_PRIOR_FREEDOM = 8  # degrees of freedom that the pooled variance counts for: a few residuals cannot overrule it
_GROUP_DESIGNS = 10  # the fewest in a group, so that no single design sets its variance
_GROUP_FREEDOM = 40  # the fewest in a group, which gives its variance to about 20%
_MOST_GROUPS = 6  # enough for a trend
_TYPICAL_QUANTILE = 0.7  # above the median, which is 0 where an output seldom varies
_OUTLIER = 50  # times the typical variance; far beyond what chance gives, even with one degree of freedom


@frozen(eq=False)
class NoiseCurve:
    """The `variances` of one replication at some `heights`, which ascend. Noise common to a block is left out."""

    heights: Floats
    variances: Floats

    def at(self, heights: Floats) -> Floats:
        return np.asarray(np.interp(heights, self.heights, self.variances))


class TrainingData:
    """Everything is measured from the `level` of the best design.

    `values` has the warped sample means, `variance` their spread, and `error_variances` the noise in each as far as
    residuals show it. A design's height is its distance from the level; `heights` estimates that with less noise than
    `values` does.
    """

    def __init__(self, samples: Sequence[SampleMean], guesses: Floats, known_noise: float) -> None:
        """`guesses` has a rough value for each sample, and `known_noise` the variance that the last fit found."""
        self.counts = np.array([sample.count for sample in samples])
        self.failed = ~np.isfinite([sample.mean for sample in samples])

        self.level = float(guesses.min())
        values = finite_means(samples) - self.level
        heights = guesses - self.level
        self.noise_curve, variances = _estimate_noise(samples, heights)
        standard_errors = np.sqrt((variances + known_noise) / self.counts)
        heights = np.maximum(heights, np.abs(values) - _PLAUSIBLE_ERRORS * standard_errors)

        usual_height = np.quantile(heights, _USUAL_QUANTILE)
        knee = max(_KNEE_HEIGHTS * usual_height, _KNEE_ERRORS * np.median(standard_errors))
        knee = float(knee or heights.max() or 1.0)
        self.values = _warp(values, knee)
        self.heights = _warp(heights, knee)
        self.variance = float(self.values.var()) or knee**2
        compression = np.maximum(values / knee, 1)  # the warp shrinks the noise by this factor (the delta method)
        self.error_variances: Floats = variances / self.counts / compression**2 + _JITTER * self.variance

        self._blocks = np.array([sample.block for sample in samples])

    def same_block(self) -> tuple[Ints, Floats]:
        """The covariance of the sample means under common noise of unit variance, which few pairs of them share.

        It is given as places in the flattened matrix, and the entries there.
        """
        rows, columns = np.nonzero(self._blocks[:, None] == self._blocks)
        return rows * len(self._blocks) + columns, 1 / np.maximum(self.counts[rows], self.counts[columns])


def finite_means(samples: Sequence[SampleMean]) -> Floats:
    """The sample means, with the worst one seen for the designs that failed."""
    means = np.array([sample.mean for sample in samples])
    is_finite = np.isfinite(means)
    return np.where(is_finite, means, max(means[is_finite], default=0.0))


def _warp(values: Floats, knee: float) -> Floats:
    """Logarithmic beyond the knee, so that a cliff becomes a hill which smooth kernels can follow."""
    logarithmic = knee * (1 + np.log(np.maximum(values / knee, 1)))
    return np.where(values > knee, logarithmic, values)


def _estimate_noise(samples: Sequence[SampleMean], heights: Floats) -> tuple[NoiseCurve, Floats]:
    """The variance of a replication by height, and for each sample: its own, shrunk towards that curve."""
    squares = np.array([sample.squares for sample in samples])
    freedom = np.array([sample.freedom for sample in samples])
    if freedom.sum() < _PRIOR_FREEDOM:
        return NoiseCurve(np.zeros(1), np.zeros(1)), np.zeros(len(samples))

    by_height = np.argsort(heights)
    replicated = by_height[freedom[by_height] > 0]
    groups = min(len(replicated) // _GROUP_DESIGNS, freedom.sum() // _GROUP_FREEDOM, _MOST_GROUPS)
    group_heights = []
    group_variances = []
    for group in np.array_split(replicated, int(max(1, groups))):
        variances = squares[group] / freedom[group]
        cap = _OUTLIER * np.quantile(variances, _TYPICAL_QUANTILE) or np.inf
        group_heights.append(np.median(heights[group]))
        group_variances.append(np.average(np.minimum(variances, cap), weights=freedom[group]))

    curve = NoiseCurve(np.array(group_heights), np.array(group_variances))
    return curve, (squares + _PRIOR_FREEDOM * curve.at(heights)) / (freedom + _PRIOR_FREEDOM)
