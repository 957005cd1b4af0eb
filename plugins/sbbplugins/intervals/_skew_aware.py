"""A normal confidence bound that allows for skew, for outputs of unknown range and shape."""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb

from ._jumps import COMPARABLE, ROUNDING, UNCANCELLED
from ._table import Floats

# A jump of k standard deviations gives the bound the allowance that a skewness of k calls for.
_EXPONENTIAL_SKEW = 2.0  # that of exponential noise, which is assumed until a lighter tail has been shown
_LEAST_SKEW = 1.0  # however light the tail looks
_LONG_PILOT = 100  # values, from which a light tail is believed
_FEWEST_PLANNED = 2  # values; a variance needs two
_FEWEST_UNPLANNED = 10  # values; the normal mixture makes no allowance for an estimated variance
_MIXTURE_PRECISION = 4.0  # the boundary is tightest at about ten times this many values
_RULE_OF_THREE = 3  # an event with a chance of 3 / n is met in n replications 95% of the time, since exp(-3) = 0.05


class SkewAware:
    """An asymptotic confidence bound that allows for jumps which the sample has not met yet.

    If the mean were higher by w, through jumps of size c, the variance would be higher by c·w: they would have the
    chance w / c, and each adds c². The bound is the w at which that larger variance just explains the shortfall:
    n·w² = z²·(s² + c·w). For 0/1 data this is close to Wilson's score interval. Any c ≥ 0 only widens the normal
    bound, so the central limit theorem makes it valid in the limit. In a small sample it is as good as c is.

    Here c is sized from the sample and its `pilot`.
    """

    def upper(self, sample: sbb.Sample, delta: float) -> float:
        count = len(sample.values)
        fewest = _FEWEST_PLANNED if sample.planned else _FEWEST_UNPLANNED
        if count < fewest:
            return math.inf
        mean = float(sample.values.mean())
        deviations = sample.values - mean
        varies = np.ptp(sample.values) != 0  # equal values may still deviate from their rounded mean
        variance = float(deviations @ deviations) / (count - 1) if varies else 0.0
        jump = self._unseen_jump(sample, deviations, math.sqrt(variance))
        if jump is None:
            return math.inf  # a run of equal values is no certainty

        # w is the positive root of w² = scale·(s² + c·w).
        z = _critical_value(count, delta, planned=sample.planned)
        scale = z**2 / count
        shift = scale * jump / 2
        upper = mean + shift + math.sqrt(shift**2 + scale * variance)
        return min(upper, sample.range[1]) if sample.range else upper

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        """How rare an event could have been missed, unless declared ranges limit what it could do."""
        problem = study.problem
        simulated = [measure for measure in problem.measures if measure.weights]
        if study.exact or result.x is None:
            return []
        if all(problem.range_of(measure, 0.0) for measure in simulated):
            return []
        count = study.gateway.observations.count(problem.space.encode(result.x))
        rarest = max(1, count // _RULE_OF_THREE)
        sentences = [
            "The intervals are asymptotic, and allow for skew and for the rare events that this run has met. "
            f"The answer was run {count:,} times, so an event rarer than about 1 in {rarest:,} runs "
            "could have been missed."
        ]
        if fewest := _shortest_comparison(study):
            sentences.append(
                f"Some rivals were cleared on {fewest:,} runs. A rare gain that only such a design enjoys could have "
                "been missed."
            )
        return sentences

    def _unseen_jump(self, sample: sbb.Sample, deviations: Floats, spread: float) -> float | None:
        """The size c of what may be missing: the most that the sample's spread and tail, or the pilot's, suggest.

        None if neither has shown any noise.
        """
        pilot = sample.pilot
        own_tail = _tail_jump(deviations) if spread else 0.0
        pilot_noise = _root_mean_square(pilot)
        if not pilot_noise:
            if not spread:
                return None
            lower_tail = _tail_jump(-deviations)
            return max(own_tail, lower_tail, _EXPONENTIAL_SKEW * spread)

        pilot_tail = _tail_jump(pilot)
        skew = _EXPONENTIAL_SKEW
        if len(pilot) >= _LONG_PILOT:
            skew = min(skew, max(_LEAST_SKEW, pilot_tail / pilot_noise))
        uncancelled = _uncancelled_jump(sample, spread, pilot_noise, pilot_tail)
        return max(own_tail, skew * spread, uncancelled / sample.batch)


def _uncancelled_jump(sample: sbb.Sample, spread: float, pilot_noise: float, pilot_tail: float) -> float:
    """For one replication. Noise that cancels in most pairs of common random numbers may fail to in a rare one."""
    largest = float(sample.pilot.max())
    rare = pilot_tail
    has_varied = spread > ROUNDING * pilot_noise
    if not has_varied:  # then the sample says nothing of its own tail
        rare = max(pilot_tail, COMPARABLE * largest)
    # This falls to zero as the pairs meet deviations that are comparable with the pilot's.
    unmet = min(rare, largest - sample.met / COMPARABLE)
    return max(UNCANCELLED * pilot_noise, unmet)


def _critical_value(count: int, delta: float, *, planned: bool) -> float:
    """z, in standard errors. At a planned look it is Student's t.

    Otherwise it is the one-sided normal mixture boundary (Robbins 1970; Howard, Ramdas, McAuliffe and Sekhon 2021).
    With a probability of 1 - delta, no sum of n standard normal values ever exceeds
    √(2·(n + ρ)·log(1 + √(1 + n / ρ) / (2·delta))), whatever precision ρ was fixed beforehand. z is that over √n.
    """
    if planned:
        from scipy.special import stdtrit

        return float(stdtrit(count - 1, 1 - delta))
    growth = 1 + count / _MIXTURE_PRECISION
    logarithm = math.log1p(math.sqrt(growth) / (2 * delta))
    return math.sqrt(2 * (1 + _MIXTURE_PRECISION / count) * logarithm)


def _tail_jump(deviations: Floats) -> float:
    """The size of rare upward jumps. Normal noise has none.

    For jumps of size c, the cumulants have κ₄ / κ₂ = c². They are taken of the upper half and its mirror image, whose
    moments are twice those of the upper half: κ₄ / κ₂ = m₄ / m₂ - 3 · 2 · m₂.
    """
    largest = float(deviations.max())
    if largest <= 0:
        return 0.0
    upper_half = np.maximum(deviations, 0) / largest  # scaled, so that fourth powers cannot overflow
    squares = upper_half**2
    sum_of_squares = float(squares.sum())
    sum_of_fourth_powers = float(squares @ squares)
    normal_part = 3 * 2 * sum_of_squares / len(squares)
    cumulant_ratio = sum_of_fourth_powers / sum_of_squares - normal_part
    return largest * math.sqrt(max(0.0, cumulant_ratio))


def _root_mean_square(values: Floats) -> float:
    if not len(values):
        return 0.0
    return math.sqrt(float(values @ values) / len(values))


def _shortest_comparison(study: sbb.Study) -> int:
    """The fewest replications of any comparison that was observed at all; 0 if none was."""
    comparisons = [each for certificate in study.certificates for each in certificate.comparisons]
    lengths = [each.batches * each.size for each in comparisons]
    return min(filter(None, lengths), default=0)
