"""The designs that a local gap under limits must count.

A step from a design on a limit either costs more or saves next to nothing, so a gap against single steps is always
small. What may be much better lies further along the limit, or has less room.
"""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import Aim, Ints, Shortlist, Surface, points_of

from ._chain import Chain

_DOUBT = 2.0  # standard errors by which a design may seem to miss a limit, and yet meet it
_ALONG = 5  # designs that are spread along the limits
_SEEN = 3  # of the designs that have been run
MOST_RIVALS = 2 + _ALONG + _SEEN


def plausible(surface: Surface) -> Aim:
    """To meet the limits, given the benefit of the doubt. That is the doubt at the region's centre: a design is no
    rival just because little is known of it."""
    at_the_centre = surface.basis.features(surface.region.centre[None])
    leeway = _DOUBT * np.concatenate([fit.errors(*at_the_centre) for fit in surface.limits])
    return Aim(surface, math.inf, caution=0.0, leeway=leeway)


def rivals_of(answer: sbb.Point, chain: Chain) -> list[sbb.Point]:
    """Of the designs that seem better: the best that probably meets the limits and the best that may, some that lie
    far apart, and the best that have been run."""
    surface = chain.surface()
    if surface is None:
        return []
    likely, doubtful = chain.best(Aim(surface, math.inf, 0.0)), chain.best(plausible(surface))
    own = likely.goals[0] + surface.gain(likely.best, on=answer)[0]
    seen = surface.nearby.designs[surface.region.distances(surface.nearby.designs) <= 1]
    seen = seen[(plausible(surface).scores(seen) <= 0).all(axis=1)]
    seen = seen[[surface.study.problem.space.allows(point) for point in points_of(seen)]]
    goals = surface.goals(seen)
    best_seen = seen[np.argsort(goals)[: min(_SEEN, int((goals < own).sum()))]]
    better = _better(likely, own)
    return points_of(np.vstack([better[:1], _better(doubtful, own)[:1], _far_apart(better, surface), best_seen]))


def _better(found: Shortlist, than: float) -> Ints:
    return found.designs[(found.goals < than) & (found.scores <= 0).all(axis=1)]


def _far_apart(designs: Ints, surface: Surface) -> Ints:
    """Each is the furthest from the first and from those before it."""
    scaled = designs / np.where(surface.region.lattice.ordinal, surface.region.radii, 1.0)
    chosen = [0]
    distances = np.full(len(designs), np.inf)
    for _ in range(min(_ALONG, len(designs) - 1)):
        distances = np.minimum(distances, ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distances.argmax()))
    return designs[chosen[1:]]
