"""How a trust region under limits grows and shrinks, variable by variable."""

from __future__ import annotations

from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import TINY, Fit, Flags, Floats, Region, Surface

_GROWTH = 1.5
_SHRINKAGE = 0.7
_AT_THE_EDGE = 0.9  # radii
_CLEARLY = 3  # standard errors
# A region is too wide if its designs lie further from a limit, in the mean square, than this share of the way to its
# floor. Most runs then show only that a design is crowded, or that it is idle.
_FAR_OFF = 0.8
_SLIGHT = 0.7  # of the usual effect of a variable. One with less has had no part in that


def next_region(surface: Surface, best: sbb.Point, heights: Floats) -> Region:
    """Round the best design. A radius grows if that lies at its end, or if it is above the `heights` that the search
    is after, of which 1 is on the limit.

    It shrinks once the runs clearly show a curve across it, since a narrower region is then fitted better and still
    shows the slope.
    """
    region = surface.region
    lattice = region.lattice
    centre = np.array(best)
    features, _ = surface.basis.features(centre[None])
    is_lost = any(fit.scale.heights(fit.levels(features)) > at for fit, at in zip(surface.limits, heights, strict=True))
    is_too_narrow = is_lost | (np.abs(centre - region.centre) >= _AT_THE_EDGE * region.radii)
    is_too_wide = np.zeros_like(is_too_narrow)
    if lattice.ordinal_count:
        profiles = _Profiles(surface)
        is_too_wide[lattice.ordinal] = profiles.is_curved() | (
            _is_far_off(surface, heights) & profiles.is_influential()
        )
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


class _Profiles:
    """The surface at the low end, the middle and the high end of each ordinal variable's part of the region."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        region = surface.region
        low, high = region.ends(1)
        is_moved = np.eye(len(low), dtype=bool)[region.lattice.ordinal]
        designs = [np.where(is_moved, at, region.centre) for at in (low, (low + high) // 2, high)]
        self._features = np.array([surface.basis.features(each)[0] for each in designs])
        self._limits = [fit.scale.mean(fit.levels(self._features)) for fit in surface.limits]
        self._goal: Floats = np.array([surface.prices(each) for each in designs])
        if surface.goal is not None:
            self._goal += surface.goal.levels(self._features)

    def is_influential(self) -> Flags:
        effects = np.ptp([self._goal, *self._limits], axis=1)
        usual = np.sqrt((effects**2).mean(axis=1, keepdims=True))
        return np.asarray((effects > _SLIGHT * usual).any(axis=0))

    def is_curved(self) -> Flags:
        """By the second difference of the Lagrangian, in which each limit has its price."""
        surface = self._surface
        terms: list[tuple[float, Fit[Any]]] = list(zip(self._prices(), surface.limits, strict=True))
        terms += [] if surface.goal is None else [(1.0, surface.goal)]
        differences, errors = np.transpose([price * self._second_difference(fit) for price, fit in terms], (1, 0, 2))
        return np.asarray(np.abs(differences.sum(axis=0)) > _CLEARLY * np.linalg.norm(errors, axis=0))

    def _second_difference(self, fit: Fit[Any]) -> Floats:
        """Along each variable, and its standard error."""
        weights = np.array([1, -2, 1])
        levels = fit.levels(self._features)
        gradients = np.einsum("p,pv,pvf->vf", weights, fit.scale.slope(levels), self._features)
        return np.array([weights @ fit.scale.mean(levels), fit.errors(gradients)])

    def _prices(self) -> list[float]:
        """What the goal changes by for a unit of each limit, if that is missed anywhere in the region."""
        slopes = np.linalg.norm(self._goal[2] - self._goal[0]) or 1.0
        return [float(slopes / (np.linalg.norm(each[2] - each[0]) + TINY) * (each.max() > 0)) for each in self._limits]
