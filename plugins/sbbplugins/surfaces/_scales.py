"""The scales on which measures are fitted: the link and the variance function of a generalised linear model."""

from __future__ import annotations

import math
from typing import Protocol, Self, TypeVar

import numpy as np
from attrs import evolve, frozen

import sbbcore as sbb

from ._arrays import TINY, Floats, Ints

_LOWEST = -20.0  # a height of a billionth is as good as the floor, and its square is not yet lost to rounding
_LEAST_SPREAD = 0.1  # of that at the limit. With none at the floor, one stray event there would swamp the fit
_PROPORTIONAL = np.array([0.5, 0.2, 0.8, 0.02])  # the shares that are tried. A tie goes to the first
_ROUNDING = 1e-9
_KNEE = 4.0  # heights, for one variable. The sum of d alike queues turns straight at a d-th of that


class Scale(Protocol):
    """A design's *level* is its mean on this scale."""

    @property
    def most_signal(self) -> float:
        """The greatest variance of the levels in a region that is expected before any run."""

    @property
    def least_noise(self) -> float:
        """The least variance that a run can have, in units of the spread."""

    def mean(self, levels: Floats) -> Floats: ...

    def slope(self, levels: Floats) -> Floats:
        """Of the mean, by the level."""

    def spread(self, levels: Floats) -> Floats:
        """Of one run, up to a factor."""

    def first_levels(self, totals: Floats, counts: Ints) -> Floats:
        """From each design's own runs."""

    def towards(self, levels: Floats, fitted: Floats, means: Floats) -> Floats:
        """The levels at which to linearise next, for designs whose own runs have these means."""

    def with_noise_like(self, levels: Floats, squares: Floats, weights: Floats) -> Self:
        """Given each design's mean squared residual."""


AnyScale = TypeVar("AnyScale", bound=Scale)


class Plain:
    """A mean as it is, with the same noise at every design."""

    most_signal = np.inf
    least_noise = 0.0

    def mean(self, levels: Floats) -> Floats:
        return levels

    def slope(self, levels: Floats) -> Floats:
        return np.ones_like(levels)

    spread = slope

    def first_levels(self, totals: Floats, counts: Ints) -> Floats:
        return totals / counts

    def towards(self, levels: Floats, fitted: Floats, means: Floats) -> Floats:
        return fitted

    def with_noise_like(self, levels: Floats, squares: Floats, weights: Floats) -> Self:
        return self


@frozen
class AboveFloor:
    """A limit's height above its floor, on a scale (softplus) that is logarithmic up to a `knee` and straight beyond.

    Waits, shortages and chances fall towards a floor by a like factor for each unit of capacity, while those of
    crowded stations add up. A measure that is far from any floor is hardly changed. Heights are shares of the floor's
    `depth` below the limit. At the limit the level is 0, and it rises as fast as the height does.

    The noise is a negative binomial's. At the limit, a share of its variance is `proportional` to the square of the
    height, as a busy day's is, and the rest goes with the height, as that of rare events does. The floor has an
    `unevenness` of its own from run to run.
    """

    depth: float
    unevenness: float
    knee: float
    least_noise: float = 0.0
    proportional: float = 1 / 2

    @classmethod
    def of(cls, limit: sbb.Measure, study: sbb.Study, variables: int) -> AboveFloor:
        """The floor is the least value of any run. Until one has met the limit, it is as far on the other side.

        A pooled output has its floor for each customer, and so a lower one in a busier run.
        """
        observations = study.gateway.observations
        rows = range(len(observations))
        values = observations.at((), limit, rows)
        name = study.problem.output_of(limit.weights[0][0])
        sizes = observations.pools.sizes(name, rows) if study.problem.outputs[name].is_pooled else np.ones(len(rows))
        knee = _KNEE / max(1, variables)
        if not (sizes > 0).any():
            return cls(1.0, 0.0, knee)
        floors = (values[sizes > 0] / sizes[sizes > 0]).min() * sizes
        depth = abs(floors.mean()) or 1.0
        # An output that leaves its floor only by a whole step is noisy at the limit, even if no run has shown that yet.
        steps = (values - floors) / depth
        step = max(1.0, min(steps[steps > _ROUNDING], default=0.0))
        return cls(depth, sizes.std() / sizes.mean(), knee * step, step - 1)

    @property
    def most_signal(self) -> float:
        """Heights vary by a factor of e² either way. An event's chance spans more, the rarer it is at the limit."""
        return 4 * (1 + math.log1p(self.least_noise)) ** 2

    def heights(self, levels: Floats) -> Floats:
        return self.knee * np.logaddexp(0.0, self._exponents(levels))

    def levels(self, heights: Floats) -> Floats:
        return self.knee * self._steepness * (_inverse_softplus(heights / self.knee) - self._at_the_limit)

    def _exponents(self, levels: Floats) -> Floats:
        return np.maximum(_LOWEST, self._at_the_limit + levels / (self.knee * self._steepness))

    @property
    def _at_the_limit(self) -> float:
        return 1 / self.knee + math.log(self._steepness)

    @property
    def _steepness(self) -> float:
        """Of the softplus there."""
        return -math.expm1(-1 / self.knee)

    def mean(self, levels: Floats) -> Floats:
        return self.depth * (self.heights(levels) - 1)

    def slope(self, levels: Floats) -> Floats:
        return np.asarray(self.depth / self._steepness / (1 + np.exp(-self._exponents(levels))))

    def spread(self, levels: Floats) -> Floats:
        return np.asarray(self.depth * np.sqrt(self._variances(self.heights(levels), self.proportional)))

    def _variances(self, heights: Floats, proportional: Floats | float) -> Floats:
        share = proportional / (1 + self.least_noise)  # the noise of whole steps is not proportional
        return np.asarray(heights * (1 + share * (heights - 1)) + self.unevenness**2 + _LEAST_SPREAD**2)

    def with_noise_like(self, levels: Floats, squares: Floats, weights: Floats) -> Self:
        variances = self._variances(self.heights(levels), _PROPORTIONAL[:, None])
        return evolve(self, proportional=_PROPORTIONAL[deviances(squares, variances, weights).argmin()])

    def first_levels(self, totals: Floats, counts: Ints) -> Floats:
        """Half a run at the limit keeps the logarithm finite."""
        return self.levels((np.maximum(0.0, counts + totals / self.depth) + 1 / 2) / (counts + 1 / 2))

    def towards(self, levels: Floats, fitted: Floats, means: Floats) -> Floats:
        """A step up would overshoot a convex curve, so it goes only to the mean that the tangent has reached.

        The curve is flat at the floor, from where no run could raise it. So a design that has left it stays off it.
        """
        rises = np.maximum(0.0, fitted - levels) * self.slope(levels) / self.depth
        least = np.clip((1 + means / self.depth) / 2, _ROUNDING, _LEAST_SPREAD)
        reached = np.minimum(fitted, self.levels(self.heights(levels) + rises))
        return np.asarray(np.maximum(reached, self.levels(least)))


def deviances(squares: Floats, variances: Floats, weights: Floats) -> Floats:
    """Of each row of variances, up to a factor: the normal pseudo-likelihood (Carroll and Ruppert 1982)."""
    return np.asarray(weights.sum() * np.log(squares / variances @ weights + TINY) + np.log(variances) @ weights)


def _inverse_softplus(values: Floats) -> Floats:
    return np.asarray(values + np.log(-np.expm1(-values)))
