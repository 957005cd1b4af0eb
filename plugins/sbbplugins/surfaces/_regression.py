"""One measure's fit: a generalised linear mixed model, by penalised quasi-likelihood (Breslow and Clayton 1993).

A run is its design's mean, plus noise that all designs share in that scenario, plus noise of its own. So common random
numbers sharpen the slopes, and the level is known only as well as the number of scenarios allows. The sizes of the
coefficients are estimated group by group (MacKay 1992).
"""

from __future__ import annotations

from typing import Generic

import numpy as np
from attrs import frozen

from ._arrays import TINY, Floats
from ._basis import Group
from ._nearby import Nearby
from ._scales import AnyScale

_ITERATIONS = 6  # more change the fit by far less than its error
_FLAT = 1e4  # times the response's variance: the prior of the intercept
_LEAST_OWN = 1e-6  # of the noise. Less would be lost to rounding
_FEWEST_REPEATS = 5
_ROOM_FOR_CHANCE = 4  # over the root of the repeats: 1.4 standard errors of an exponential law's variance
_PRIOR_FREEDOM = 1  # what a first guess at a variance counts for


@frozen(eq=False)
class Fit(Generic[AnyScale]):
    """The coefficients have this `mean` and the covariance `root @ root.T`.

    `misfit` is the variance of the process whose bumps are among the regressors. One run has `noise` times the scale's
    spread, as a standard deviation.
    """

    scale: AnyScale
    mean: Floats
    root: Floats
    misfit: float
    noise: float

    def levels(self, features: Floats) -> Floats:
        return features @ self.mean

    def errors(self, features: Floats, left_open: Floats | float = 0.0) -> Floats:
        """The standard errors of the levels, or of any other combinations of the coefficients."""
        errors: Floats = np.sqrt(((features @ self.root) ** 2).sum(axis=1) + self.misfit * left_open)
        return errors

    def drawn_errors(self, features: Floats, left_open: Floats, count: int, rng: np.random.Generator) -> Floats:
        """So many columns of what the true levels might be, less the fitted ones."""
        own = np.sqrt(self.misfit * left_open)[:, None] * rng.standard_normal((len(features), count))
        return np.asarray(features @ (self.root @ rng.standard_normal((len(self.root), count))) + own)


def fit(
    nearby: Nearby, values: Floats, scale: AnyScale, features: Floats, left_open: Floats, groups: list[Group]
) -> Fit[AnyScale]:
    """`features` and `left_open` have a row for each nearby design, and `values` one for each run."""
    design_of, counts = nearby.design_of, nearby.counts
    closeness = nearby.weights[design_of]
    sizes = np.array([group.size for group in groups])
    group_of = np.repeat(np.arange(len(groups)), sizes)
    totals = np.bincount(design_of, values).astype(float)
    levels = scale.first_levels(totals, counts)
    origin = float(np.average(levels, weights=nearby.weights * counts))

    for iteration in range(_ITERATIONS):
        if iteration == _ITERATIONS // 2:  # the levels have settled, and the other variances have time to follow
            mean_squares = np.bincount(design_of, (values - scale.mean(levels)[design_of]) ** 2) / counts
            scale = scale.with_noise_like(levels, mean_squares, nearby.weights * counts)
        # Linearised at the levels, and in units of each design's spread, the model is linear with even noise.
        spreads = scale.spread(levels)
        gains = scale.slope(levels) / spreads
        responses = (values - scale.mean(levels)[design_of]) / spreads[design_of] + (gains * (levels - origin))[
            design_of
        ]
        if not iteration:
            first_guess = _Noise.of(responses, closeness, nearby, parameters=1.0)
            noise = first_guess
            expected = min(max(first_guess.own, scale.least_noise), scale.most_signal) * np.array(
                [group.share for group in groups]
            )
            variances = expected

        regressors = gains[:, None] * features
        own = noise.own / nearby.weights + counts * gains**2 * variances[-1] * left_open
        priors = np.append(_FLAT * first_guess.total, variances[group_of])
        mean, root = _posterior(nearby, regressors, responses, 1 / own[design_of], noise.common, priors)

        determined = 1 - (root**2).sum(axis=1) / priors  # how far the runs, and not the prior, fix each coefficient
        squares = np.bincount(group_of, mean[1:] ** 2, len(groups))
        freedom = np.bincount(group_of, determined[1:], len(groups))
        variances = (squares + _PRIOR_FREEDOM * expected) / (freedom + _PRIOR_FREEDOM)
        residuals = responses - (regressors @ mean)[design_of]
        apparent = _Noise.of(residuals, closeness, nearby, float(determined.sum()), noise)
        noise = apparent.at_most(_most_noise(residuals, nearby, gains)).at_least(scale.least_noise)
        lack_of_fit = min(apparent.total - noise.total, scale.most_signal)  # as beside a queue that turns unstable
        variances[-1] = max(variances[-1], lack_of_fit)
        mean[0] += origin
        levels = scale.towards(levels, features @ mean, totals / counts)
    return Fit(scale, mean, root, float(variances[-1]), noise.total**0.5)


def _most_noise(residuals: Floats, nearby: Nearby, gains: Floats) -> float:
    """What the repeated runs of designs leave room for. More than that pure error is no noise, but a lack of fit."""
    weights = nearby.weights * np.minimum(1.0, gains**2)  # a design at its floor shows nothing of the noise above it
    freedom = float(weights @ (nearby.counts - 1))
    if freedom < _FEWEST_REPEATS:
        return np.inf
    within = residuals - (np.bincount(nearby.design_of, residuals) / nearby.counts)[nearby.design_of]
    pure_error = float(weights[nearby.design_of] @ within**2) / freedom
    return float(pure_error * (1 + _ROOM_FOR_CHANCE / np.sqrt(freedom)) + TINY)


def _posterior(
    nearby: Nearby, regressors: Floats, responses: Floats, weights: Floats, common: float, priors: Floats
) -> tuple[Floats, Floats]:
    """The coefficients' mean and a root of their covariance, with each scenario's effect integrated out."""
    from scipy.linalg import solve_triangular
    from scipy.sparse import coo_array

    design_of, scenario_of = nearby.design_of, nearby.scenario_of
    scaled = regressors * np.sqrt(priors)  # so that each prior is a standard normal
    by_scenario = coo_array((weights, (scenario_of, design_of))) @ scaled
    shrunk = by_scenario.T * (common / (1 + common * np.bincount(scenario_of, weights)))
    precision = (scaled.T * np.bincount(design_of, weights)) @ scaled - shrunk @ by_scenario
    weighted = weights * responses
    evidence = scaled.T @ np.bincount(design_of, weighted) - shrunk @ np.bincount(scenario_of, weighted)
    rounding = len(priors) * np.finfo(float).eps * weights.sum() * (scaled**2).max(axis=0)
    factor = np.linalg.cholesky(precision + np.diag(1 + rounding))
    root = solve_triangular(factor, np.eye(len(priors)), lower=True, check_finite=False).T
    return np.sqrt(priors) * (root @ (evidence @ root)), np.sqrt(priors)[:, None] * root


@frozen
class _Noise:
    """The variance of a run: `common` to its scenario, and its `own`."""

    common: float
    own: float

    @property
    def total(self) -> float:
        return self.common + self.own

    def at_most(self, total: float) -> _Noise:
        factor = min(1.0, total / self.total)
        return _Noise(factor * self.common, factor * self.own)

    def at_least(self, total: float) -> _Noise:
        """Noise that has not been seen is not known to be common."""
        return _Noise(self.common, max(self.own, total - self.common, total / 2))

    @classmethod
    def of(
        cls, residuals: Floats, weights: Floats, nearby: Nearby, parameters: float, before: _Noise | None = None
    ) -> _Noise:
        """By an analysis of variance, within scenarios and in all. Where few runs are left over, `before` counts."""
        scenario_of = nearby.scenario_of
        totals = np.bincount(scenario_of, weights)
        within = residuals - (np.bincount(scenario_of, weights * residuals) / totals)[scenario_of]
        typical = weights @ weights / weights.sum()
        used = typical * parameters
        freedom_within = max(0.0, weights.sum() - (np.bincount(scenario_of, weights**2) / totals).sum() - used)
        freedom = max(0.0, weights.sum() - used)
        squares = float(weights @ residuals**2)
        prior = typical * _PRIOR_FREEDOM
        before = before or cls(0.0, squares / weights.sum() + TINY)
        total = (squares + prior * before.total) / (freedom + prior)
        own = (weights @ within**2 + prior * before.own) / (freedom_within + prior)
        return cls(max(0.0, total - own), max(own, _LEAST_OWN * total))
