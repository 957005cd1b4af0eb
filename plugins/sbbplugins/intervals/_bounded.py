"""Finite-sample confidence sequences for a declared range (Waudby-Smith and Ramdas 2024)."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]
_BISECTIONS = 30


class _Bounded(ABC):
    """Works on values scaled to [0, 1], and leaves a sample without a range to the next plugin."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if all(output.range is None for output in problem.outputs.values()):
            raise sbb.Decline("no output declares its `range`")

    def upper(self, sample: sbb.Sample, delta: float) -> float | None:
        if sample.range is None:
            return None
        low, high = sample.range
        if low == high or not len(sample.values):
            return high
        values = np.clip((sample.values - low) / (high - low), 0, 1)
        counts = np.arange(1, len(values) + 1)
        means = (0.5 + np.cumsum(values)) / (counts + 1)
        variances = (0.25 + np.cumsum((values - means) ** 2)) / (counts + 1)
        # A stake may depend only on the values before it.
        means, variances = np.append(0.5, means[:-1]), np.append(0.25, variances[:-1])
        horizon = len(values) if sample.planned else counts * np.log1p(counts) / 2
        evidence = -math.log(delta)
        stakes = np.sqrt(2 * evidence / (variances * horizon))
        return low + (high - low) * min(1.0, self._limit(values, means, stakes, evidence))

    @abstractmethod
    def _limit(self, values: Floats, means: Floats, stakes: Floats, evidence: float) -> float: ...


class Betting(_Bounded):
    """Rules out a mean once betting that the values fall below it has multiplied the capital by 1 / delta."""

    def _limit(self, values: Floats, means: Floats, stakes: Floats, evidence: float) -> float:
        low, high = float(values.mean()), 1.0
        for _ in range(_BISECTIONS):  # the capital rises with the mean that is bet against
            middle = (low + high) / 2
            if middle in (low, high):
                break
            capital = np.log1p(np.minimum(stakes, 0.75 / (1 - middle)) * (middle - values)).sum()
            low, high = (low, middle) if capital >= evidence else (middle, high)
        return high


class Bernstein(_Bounded):
    """The predictable plug-in empirical Bernstein sequence: a closed form, a little wider than betting."""

    def _limit(self, values: Floats, means: Floats, stakes: Floats, evidence: float) -> float:
        stakes = np.minimum(stakes, 0.75)
        penalty = (values - means) ** 2 @ (-np.log1p(-stakes) - stakes)
        return max(float((stakes @ values + evidence + penalty) / stakes.sum()), float(values.mean()))
