"""The noise of a run, as the residuals of a fit show it and as repeated runs do."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from ._arrays import TINY, Floats, Ints
from ._nearby import Nearby

_LEAST_OWN = 1e-6  # of the noise. Less would be lost to rounding
_ROOM_FOR_CHANCE = 3  # over the root of the degrees of freedom: two standard errors of a normal law's variance
_SWEEPS = 4  # that take out the designs' means and the scenarios' in turn. Whole blocks need only one
_FEWEST = 1 / 2  # degrees of freedom: one repeat, of a design that is fairly near


@frozen
class Noise:
    """The variance of a run: `common` to its scenario, and its `own`."""

    common: float
    own: float

    @property
    def total(self) -> float:
        return self.common + self.own

    @classmethod
    def of(
        cls, residuals: Floats, weights: Floats, nearby: Nearby, parameters: float, before: Noise | None = None
    ) -> Noise:
        """By an analysis of variance, within scenarios and in all. What was thought `before` counts for one run."""
        scenario_of = nearby.scenario_of
        totals = np.bincount(scenario_of, weights)
        within = residuals - (np.bincount(scenario_of, weights * residuals) / totals)[scenario_of]
        typical = weights @ weights / weights.sum()
        used = typical * parameters
        freedom_within = max(0.0, weights.sum() - (np.bincount(scenario_of, weights**2) / totals).sum() - used)
        freedom = max(0.0, weights.sum() - used)
        squares = float(weights @ residuals**2)
        before = before or cls(0.0, squares / weights.sum() + TINY)
        total = (squares + typical * before.total) / (freedom + typical)
        own = (weights @ within**2 + typical * before.own) / (freedom_within + typical)
        return cls(max(0.0, total - own), max(own, _LEAST_OWN * total))

    def within_pure_error(self, values: Floats, nearby: Nearby) -> Noise:
        """No more than the repeated runs of designs leave room for. The rest is no noise, but a lack of fit."""
        is_repeated = nearby.counts[nearby.design_of] > 1
        design_of, scenario_of = nearby.design_of[is_repeated], nearby.scenario_of[is_repeated]
        values, weights = values[is_repeated], nearby.weights[design_of]

        def less_means(values: Floats, classes: Ints) -> Floats:
            means = np.bincount(classes, weights * values) / (np.bincount(classes, weights) + TINY)
            return np.asarray(values - means[classes])

        def at_most(residuals: Floats, freedoms: Floats) -> float:
            freedom = float(weights @ freedoms)
            if freedom < _FEWEST:
                return math.inf
            return float(weights @ residuals**2) / freedom * (1 + _ROOM_FOR_CHANCE / math.sqrt(freedom))

        of_designs = 1 - 1 / nearby.counts[design_of]
        most = at_most(less_means(values, design_of), of_designs)
        for _ in range(_SWEEPS):
            values = less_means(less_means(values, design_of), scenario_of)
        most_own = at_most(values, of_designs * (1 - 1 / np.bincount(scenario_of)[scenario_of]))
        return Noise(min(self.common, most), max(min(self.own, most, most_own), _LEAST_OWN * self.own))

    def at_most(self, total: float) -> Noise:
        factor = min(1.0, total / self.total)
        return Noise(factor * self.common, factor * self.own)

    def at_least(self, total: float) -> Noise:
        """Noise that has not been seen is not known to be common."""
        return Noise(self.common, max(self.own, total - self.common, total / 2))
