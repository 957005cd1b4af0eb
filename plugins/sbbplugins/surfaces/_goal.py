"""The fit of a goal without limits: a linear mixed model whose noise may rise or fall with the level.

Repeated runs tell noise from a lack of fit, which goes to the nuggets. So where the noise is slight, the best design
that has been run stays the best until another has beaten it, however rugged the response.
"""

from __future__ import annotations

import numpy as np

from ._arrays import TINY, Floats, Ints
from ._basis import Basis
from ._nearby import Nearby
from ._noise import Noise
from ._posterior import FLAT, Fit, posterior
from ._priors import Priors
from ._scales import Plain, deviances

_ITERATIONS = 5  # twice as many gain nothing
# Three guards against designs that are far worse than the others. Without any one, the regret on a shifted `powell` at
# 150 runs is over ten times as high.
_TAILS = 3  # the degrees of freedom of the nuggets' t law
_TILTS = np.arange(-1.5, 4.1, 0.5)  # logarithms of the ratio of the worst design's noise to the best's
_KNEE = 3  # times the spread of the usual means


def fit_goal(nearby: Nearby, values: Floats, basis: Basis, features: Floats, left_open: Floats) -> Fit[Plain]:
    """`features` and `left_open` have a row for each nearby design, and `values` one for each run."""
    design_of, counts = nearby.design_of, nearby.counts
    presence = nearby.weights * counts
    nuggets = basis.groups[-1].columns
    origin = float(np.average(nearby.means(values), weights=presence))
    values = values - origin
    first_guess = apparent = Noise.of(values, nearby.weights[design_of], nearby, parameters=1.0)
    priors = Priors(basis, FLAT * first_guess.total, first_guess.own)
    spreads = np.ones(len(counts))  # of each design's noise
    strays = np.ones(len(counts))  # times the usual variance of a nugget

    for iteration in range(1, _ITERATIONS + 1):
        responses, regressors = values / spreads[design_of], features / spreads[:, None]
        noise = apparent.within_pure_error(responses, nearby)
        misfit = apparent.own - noise.own + TINY
        far_off = apparent.own * (1 / nearby.weights - 1)
        roughness = strays * (left_open * misfit + far_off)
        own = noise.own + counts * roughness
        variances = priors.variances(misfit * (strays * spreads**2) @ features[:, nuggets])
        mean, root = posterior(nearby, regressors, responses, 1 / own[design_of], noise.common, variances)
        if iteration == _ITERATIONS:
            break

        levels = features[:, : nuggets.start] @ mean[: nuggets.start]
        parameters = float((1 - (root**2).sum(axis=1) / variances)[: nuggets.start].sum())
        signal = np.cov(levels, aweights=presence, ddof=0) + apparent.own * parameters / presence.sum()
        priors.update(mean, root, float(signal))

        residuals = values - levels[design_of]
        usual = misfit + far_off
        misses = _own_means(residuals / spreads[design_of], 1 / own[design_of], noise.common, nearby)
        misses *= counts * strays * usual / (noise.own + counts * strays * usual)
        strays = np.maximum(1.0, (_TAILS + np.maximum(misses, 0) ** 2 / usual) / (_TAILS + 1))
        if iteration <= _ITERATIONS // 2:  # the variances then have time to follow
            spreads = _spreads(levels, nearby.means(residuals**2), presence / strays)
        weights = (nearby.weights / strays)[design_of]
        apparent = Noise.of(residuals / spreads[design_of], weights, nearby, parameters, apparent)
    mean[0] += origin
    return Fit(Plain(), mean, root, misfit, noise)


def without_cliffs(values: Floats, nearby: Nearby) -> Floats:
    """Far above the usual means, the scale turns logarithmic. A cliff is then a hill that a polynomial can follow.

    A rare loss must keep its weight, so the knee is also beyond what the noise of repeated runs could explain.
    """
    means = nearby.means(values)
    low, high = np.quantile(means[nearby.inside], [0.1, 0.75])
    squares = nearby.inside[nearby.design_of] @ (values - means[nearby.design_of]) ** 2
    errors = np.sqrt(squares / max(1, int(nearby.inside @ (nearby.counts - 1))) / nearby.counts)
    knees = np.maximum(_KNEE * (high - low), 4 * errors) * np.maximum(1.0, nearby.distances) ** 2
    heights = np.maximum(1.0, np.divide(means - low, knees, out=np.ones_like(knees), where=knees > 0))
    return np.asarray(low + (values - low) * ((1 + np.log(heights)) / heights)[nearby.design_of])


def lowest(values: Floats, nearby: Nearby, count: int) -> Ints:
    """So many designs inside the region, by their own runs."""
    weights = nearby.weights[nearby.design_of]
    values = values - np.average(values, weights=weights)
    noise = Noise.of(values, weights, nearby, parameters=1.0)
    # One design alone must not owe its place to what may be only the luck of its block's designs.
    common = noise.common if count > 1 or noise.common > noise.own else 0.0
    means = _own_means(values, weights / noise.own, common, nearby)
    return nearby.designs[np.argsort(np.where(nearby.inside, means, np.inf), kind="stable")[:count]]


def _own_means(residuals: Floats, weights: Floats, common: float, nearby: Nearby) -> Floats:
    """Of each design, without what its scenarios have added to all designs alike."""
    scenario_of = nearby.scenario_of
    effects = common * np.bincount(scenario_of, weights * residuals) / (1 + common * np.bincount(scenario_of, weights))
    return nearby.means(residuals - effects[scenario_of])


def _spreads(levels: Floats, squares: Floats, weights: Floats) -> Floats:
    """Their logarithm goes with the rank of the level. A tilt of 1 must be worth two standard errors."""
    order = np.argsort(levels)
    ranks = np.empty(len(levels))
    ranks[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum() - 1 / 2
    spreads = np.exp(_TILTS[:, None] * ranks)
    return np.asarray(spreads[(deviances(squares, spreads**2, weights) + (2 * _TILTS) ** 2).argmin()])
