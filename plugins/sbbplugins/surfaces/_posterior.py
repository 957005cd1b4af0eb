"""A linear model's posterior, where the runs of a scenario share a part of their noise.

A run is its design's mean, plus noise that all designs share in that scenario, plus noise of its own. So common random
numbers sharpen the slopes, and the level is known only as well as the number of scenarios allows.
"""

from __future__ import annotations

from typing import Generic

import numpy as np
from attrs import frozen

from ._arrays import Floats
from ._nearby import Nearby
from ._noise import Noise
from ._scales import AnyScale

FLAT = 1e4  # times the response's variance: the prior of the intercept


@frozen(eq=False)
class Fit(Generic[AnyScale]):
    """The coefficients have this `mean` and the covariance `root @ root.T`.

    `misfit` is the variance of the basis's last process. The `noise` of one run is in units of the scale's spread.
    """

    scale: AnyScale
    mean: Floats
    root: Floats
    misfit: float
    noise: Noise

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


def posterior(
    nearby: Nearby, regressors: Floats, responses: Floats, weights: Floats, common: float, priors: Floats
) -> tuple[Floats, Floats]:
    """The coefficients' mean and a root of their covariance, with each scenario's effect integrated out."""
    from scipy.linalg import lapack
    from scipy.sparse import coo_array

    design_of, scenario_of = nearby.design_of, nearby.scenario_of
    scaled = regressors * np.sqrt(priors)  # so that each prior is a standard normal
    shrinkages = np.sqrt(common / (1 + common * np.bincount(scenario_of, weights)))
    by_scenario = coo_array((weights * shrinkages[scenario_of], (scenario_of, design_of))) @ scaled
    by_design = scaled * np.sqrt(np.bincount(design_of, weights))[:, None]
    precision = by_design.T @ by_design - by_scenario.T @ by_scenario
    weighted = weights * responses
    evidence = np.bincount(design_of, weighted) @ scaled - shrinkages * np.bincount(scenario_of, weighted) @ by_scenario
    rounding = len(priors) * np.finfo(float).eps * weights.sum() * (scaled**2).max(axis=0)
    precision[np.diag_indices_from(precision)] += 1 + rounding
    root = lapack.dtrtri(np.linalg.cholesky(precision), lower=1)[0].T
    return np.sqrt(priors) * (root @ (evidence @ root)), np.sqrt(priors)[:, None] * root
