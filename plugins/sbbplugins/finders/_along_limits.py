"""How a trust region under limits grows and shrinks, variable by variable."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import Flags, Floats, Region, Surface

_GROWTH = 1.5
_SHRINKAGE = 0.7
_AT_THE_EDGE = 0.9  # radii
# A region is too wide if its designs lie further from a limit, in the mean square, than this share of the way to its
# floor. Most runs then show only that a design is crowded, or that it is idle. Without this, the excess on
# `call_backs` at 400 runs is two fifths higher.
_FAR_OFF = 0.8
_SLIGHT = (
    0.7  # of the usual effect of a variable. One with less keeps its radius, which saves `stock` a sixth of its excess
)


def next_region(surface: Surface, best: sbb.Point, heights: Floats) -> Region:
    """Round the best design. A radius grows if that lies at its end, or if it is above the `heights` that the search
    is after, of which 1 is on the limit.

    Otherwise it shrinks, if the runs lie mostly far from a limit and the variable has had a part in that.
    """
    region = surface.region
    lattice = region.lattice
    centre = np.array(best)
    features, _ = surface.basis.features(centre[None])
    is_lost = any(fit.scale.heights(fit.levels(features)) > at for fit, at in zip(surface.limits, heights, strict=True))
    is_too_narrow = is_lost | (np.abs(centre - region.centre) >= _AT_THE_EDGE * region.radii)
    is_too_wide = np.zeros_like(is_too_narrow)
    if lattice.ordinal_count and _is_far_off(surface, heights):
        is_too_wide[lattice.ordinal] = _is_influential(surface)
    factors = np.select([is_too_narrow, is_too_wide], [_GROWTH, _SHRINKAGE], 1.0)
    return Region(lattice, centre, np.clip(factors * region.radii, lattice.steps, np.maximum(1.0, lattice.sizes / 2)))


def _is_far_off(surface: Surface, heights: Floats) -> bool:
    designs = surface.nearby.designs
    features, _ = surface.basis.features(designs[surface.region.distances(designs) <= 1])
    for fit, height in zip(surface.limits, heights, strict=True):
        shares = fit.scale.heights(fit.levels(features)) / height
        if (shares > 1).any() and ((shares - 1) ** 2).mean() > (_FAR_OFF * height) ** 2:  # wider for a rare event
            return True
    return False


def _is_influential(surface: Surface) -> Flags:
    """For each ordinal variable, by the surface at both ends and the middle of its part of the region."""
    region = surface.region
    low, high = region.ends(1)
    is_moved = np.eye(len(low), dtype=bool)[region.lattice.ordinal]
    designs = [np.where(is_moved, at, region.centre) for at in (low, (low + high) // 2, high)]
    features = np.array([surface.basis.features(each)[0] for each in designs])
    goal = np.array([surface.prices(each) for each in designs])
    if surface.goal is not None:
        goal += surface.goal.levels(features)
    effects = np.ptp([goal, *(fit.scale.mean(fit.levels(features)) for fit in surface.limits)], axis=1)
    usual = np.sqrt((effects**2).mean(axis=1, keepdims=True))
    return np.asarray((effects > _SLIGHT * usual).any(axis=0))
