"""A fit under limits: a generalised linear mixed model, by penalised quasi-likelihood (Breslow and Clayton 1993).

The sizes of the coefficients are estimated group by group (MacKay 1992).
"""

from __future__ import annotations

import numpy as np

from ._arrays import TINY, Floats
from ._basis import Group
from ._nearby import Nearby
from ._noise import Noise
from ._posterior import FLAT, Fit, posterior
from ._scales import AnyScale

_ITERATIONS = 6  # more change the fit by far less than its error
_FEWEST_REPEATS = 5
_ROOM_FOR_CHANCE = 4  # over the root of the repeats: 1.4 standard errors of an exponential law's variance
_PRIOR_FREEDOM = 1  # what a first guess at a variance counts for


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
            first_guess = Noise.of(responses, closeness, nearby, parameters=1.0)
            noise = first_guess
            expected = min(max(first_guess.own, scale.least_noise), scale.most_signal) * np.array(
                [group.share for group in groups]
            )
            variances = expected

        regressors = gains[:, None] * features
        own = noise.own / nearby.weights + counts * gains**2 * variances[-1] * left_open
        priors = np.append(FLAT * first_guess.total, variances[group_of])
        mean, root = posterior(nearby, regressors, responses, 1 / own[design_of], noise.common, priors)

        determined = 1 - (root**2).sum(axis=1) / priors  # how far the runs, and not the prior, fix each coefficient
        squares = np.bincount(group_of, mean[1:] ** 2, len(groups))
        freedom = np.bincount(group_of, determined[1:], len(groups))
        variances = (squares + _PRIOR_FREEDOM * expected) / (freedom + _PRIOR_FREEDOM)
        residuals = responses - (regressors @ mean)[design_of]
        apparent = Noise.of(residuals, closeness, nearby, float(determined.sum()), noise)
        noise = apparent.at_most(_most_noise(residuals, nearby, gains)).at_least(scale.least_noise)
        lack_of_fit = min(apparent.total - noise.total, scale.most_signal)  # as beside a queue that turns unstable
        variances[-1] = max(variances[-1], lack_of_fit)
        mean[0] += origin
        levels = scale.towards(levels, features @ mean, totals / counts)
    return Fit(scale, mean, root, float(variances[-1]), noise)


def _most_noise(residuals: Floats, nearby: Nearby, gains: Floats) -> float:
    """What the repeated runs of designs leave room for. More than that pure error is no noise, but a lack of fit."""
    weights = nearby.weights * np.minimum(1.0, gains**2)  # a design at its floor shows nothing of the noise above it
    freedom = float(weights @ (nearby.counts - 1))
    if freedom < _FEWEST_REPEATS:
        return np.inf
    within = residuals - nearby.means(residuals)[nearby.design_of]
    pure_error = float(weights[nearby.design_of] @ within**2) / freedom
    return float(pure_error * (1 + _ROOM_FOR_CHANCE / np.sqrt(freedom)) + TINY)
