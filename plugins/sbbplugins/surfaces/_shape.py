"""How the goal slopes and bends across a region, by its fit."""

from __future__ import annotations

import math

import numpy as np

from ._arrays import TINY, Floats, Ints
from ._surface import Surface

_QUADRATIC = 1 / 3  # the weight of the bend that a quadratic fits, which does less harm. With 1, `bus` ends further off
_DIFFERENCE = 0.7  # radii either way, for a slope that ripples do not sway


def principal_curvatures(surface: Surface) -> tuple[Floats, Floats]:
    """Of the polynomial; and a row for the direction of each, in the region's axes."""
    assert surface.goal is not None
    curvatures, directions = np.linalg.eigh(surface.basis.hessian(surface.goal.mean, len(surface.region.axes)))
    return curvatures, directions.T


def bend(surface: Surface) -> float:
    """The goal's standard deviation about a plane, among the designs in the region."""
    assert surface.goal is not None
    basis, nearby = surface.basis, surface.nearby
    coefficients = surface.goal.mean.copy()
    for group in *basis.straight, basis.groups[-1]:
        coefficients[group.columns] = 0
    for group in basis.shared_square, basis.squares, basis.products:
        coefficients[group.columns] *= _QUADRATIC
    variance = np.cov(surface.features @ coefficients, aweights=nearby.inside * nearby.weights * nearby.counts, ddof=0)
    return math.sqrt(variance + surface.goal.misfit)


def newton_steps(surface: Surface, design: Ints, dampings: Floats) -> Floats:
    """From the design towards the smooth goal's optimum, each damped by that share of the slope (Levenberg 1944)."""
    assert surface.goal is not None
    axes = surface.region.axes
    ends = design + _DIFFERENCE * np.vstack([axes, -axes])
    above, below = np.split(surface.goal.levels(surface.basis.smooth_features(ends)), 2)
    slopes = (above - below) / (2 * _DIFFERENCE)
    low, high = surface.region.ends(1)
    for term in surface.study.problem.price_terms:
        first, last = low[term.axis], high[term.axis]
        slopes += axes[:, term.axis] * (term.at(last) - term.at(first)) / max(1, last - first)
    curvatures, directions = principal_curvatures(surface)
    damped = np.abs(curvatures) + dampings[:, None] * np.linalg.norm(slopes) + TINY
    return np.asarray(-(directions @ slopes / damped) @ directions @ axes)
