"""The default limit, for outputs of unknown range and shape."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

_FEWEST = 10  # values, before anything is claimed at an unplanned look
_LONG_PILOT = 100
_TUNING = 4.0  # the normal mixture is tightest at about ten times this many values


class SkewAware:
    """An asymptotic confidence sequence that allows for jumps which the sample has not met yet.

    If the mean were higher by w, through jumps of size c, the variance would be higher by c·w. The limit is the w at
    which that larger variance just explains the shortfall: n·w² = z²·(s² + c·w). For 0/1 data this is close to
    Wilson's interval. z comes from the one-sided normal mixture boundary, or from Student's t at a planned look.
    """

    def upper(self, sample: sbb.Sample, delta: float) -> float:
        count = len(sample.values)
        if count < (2 if sample.planned else _FEWEST):
            return math.inf
        mean = float(sample.values.mean())
        deviations = sample.values - mean
        variance = float(deviations @ deviations) / (count - 1) if np.ptp(sample.values) else 0.0
        jump = _unseen_jump(sample, deviations, math.sqrt(variance))
        if not jump:
            return math.inf  # a run of equal values is no certainty
        scale = _critical_value(count, delta, planned=sample.planned) ** 2 / count
        half = scale * jump / 2
        limit = mean + half + math.sqrt(half**2 + scale * variance)
        return min(limit, sample.range[1]) if sample.range else limit


def _critical_value(count: int, delta: float, *, planned: bool) -> float:
    if planned:
        from scipy.special import stdtrit

        return float(stdtrit(count - 1, 1 - delta))
    growth = 1 + count / _TUNING
    return math.sqrt(2 * (1 + _TUNING / count) * math.log1p(math.sqrt(growth) / (2 * delta)))


def _unseen_jump(sample: sbb.Sample, deviations: NDArray[np.float64], spread: float) -> float:
    """The size c of what may be missing: the most that the sample's spread and tail, or the pilot's, suggest."""
    pilot, own = sample.pilot, _jump(deviations) if spread else 0.0
    noise = math.sqrt(float(pilot @ pilot) / max(len(pilot), 1))
    if not noise:
        return max(own, _jump(-deviations), 2 * spread) if spread else 0.0
    tail, largest = _jump(pilot), float(pilot.max())
    # Allow for the skew of exponential noise, unless a long pilot shows a lighter tail.
    skewed = spread * (min(2.0, max(1.0, tail / noise)) if len(pilot) >= _LONG_PILOT else 2.0)
    # Noise that cancels in most pairs may fail to cancel in a rare one; all the more if it has cancelled in all.
    rare = tail if spread > 1e-9 * noise else max(tail, largest / 2)
    # Once the pairs have met deviations of the pilot's size, their own tail shows what becomes of those.
    return max(own, skewed, max(noise / 3, min(rare, largest - 2 * sample.met)) / sample.batch)


def _jump(deviations: NDArray[np.float64]) -> float:
    """The size of rare upward jumps: c² = κ₄ / κ₂ of the upper half and its mirror image. Normal noise has none."""
    largest = float(deviations.max())
    if largest <= 0:
        return 0.0
    squares = (np.maximum(deviations, 0) / largest) ** 2
    return largest * math.sqrt(max(0.0, float(squares @ squares / squares.sum() - 6 * squares.mean())))
