"""Antithetic pairs of designs, centre ± step, in random directions.

Each pair is a central difference, as in simultaneous perturbation (Spall 1992). The curvature cancels in it, so a
wide pair shows a slope that close designs would lose in noise. Here the pairs feed the metamodel, not a gradient step.
"""

from __future__ import annotations

import numpy as np

from sbbplugins.surfaces import HALF_STEP, Floats, Ints, Lattice

from .metamodel import Metamodel
from .quadratic import Quadratic

_TRIAL_LENGTHS = np.geomspace(0.4, 3, 6)  # in whitened units: from well inside the designs observed to well beyond
_TRIAL_DIRECTIONS = 12  # enough for a median
_STENCIL_REACH = 0.7  # of the designs' distance from the centre: past the dimple that the best one makes in the fit
_DAMPING = 0.01  # only enough to keep a flat direction from taking the whole step
_FEWEST_PAIRS_FOR_NEWTON = 3  # of which one lies along the Newton step
_ROUNDING_SHIFT = 1.5  # steps; a design that lands further from its target was moved by a constraint


def antithetic_pairs(
    lattice: Lattice, model: Metamodel, centre: Ints, count: int, change: float, rng: np.random.Generator
) -> list[Ints]:
    """So many pairs, so far out that the goal changes by about so much."""
    quadratic = Quadratic(model, centre, _STENCIL_REACH * np.sqrt(lattice.ordinal_count), rng)
    axes = quadratic.level_axes()
    newton_step = quadratic.newton_step(_DAMPING)

    length = _step_length(lattice, model, centre, axes, change, rng)
    steps = length * _directions(axes, count, rng)
    steps += lattice.ordinal * rng.uniform(-HALF_STEP, HALF_STEP, steps.shape)  # randomised rounding
    if count >= _FEWEST_PAIRS_FOR_NEWTON and np.abs(newton_step).max() > HALF_STEP:
        steps[-1] = newton_step

    scales = model.feature_map.scales
    forward = lattice.towards(centre + steps, scales, centre)
    # Mirror the step as it was rounded, but not as a constraint cut it short.
    only_rounded = np.abs(forward - centre - steps) < _ROUNDING_SHIFT * lattice.steps
    mirrored = centre - np.where(only_rounded, forward - centre, steps).astype(float)
    backward = lattice.towards(mirrored, scales, centre)
    return list(np.stack([forward, backward], axis=1))


def _step_length(
    lattice: Lattice, model: Metamodel, centre: Ints, axes: Floats, change: float, rng: np.random.Generator
) -> float:
    """The length at which the metamodel predicts such a change in half of the directions."""
    steps = _TRIAL_LENGTHS[:, None, None] * _directions(axes, _TRIAL_DIRECTIONS, rng)
    designs = lattice.towards(centre + steps.reshape(-1, len(centre)), model.feature_map.scales, centre)
    relative = np.abs(model.means(designs) - model.means(centre[None])) / change
    by_length = relative.reshape(len(_TRIAL_LENGTHS), -1)
    typical = np.maximum.accumulate(np.median(by_length, axis=1))
    return float(np.interp(1, typical, _TRIAL_LENGTHS))


def _directions(axes: Floats, count: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((count, len(axes))) @ axes
