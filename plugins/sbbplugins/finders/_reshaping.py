"""How a trust region without limits changes its size and its shape.

A wide region shows the slopes through more noise, and a narrow one is fitted better. So it is as wide as it can be
while the goal bends across it by less than the noise of one run, and it is longest where the goal bends least.
"""

from __future__ import annotations

import math

import numpy as np

from sbbplugins.surfaces import NARROWEST, TINY, Ints, Region, Surface, bend, principal_curvatures

_BEND = 0.8  # of the noise. With half as much, `bell`, `edge` and `rastrigin` end further off
_LEAST_OWN = 0.4  # of the noise's deviation. Noise that is common to all designs alike tells nothing of the rest
_PACE = 1 / 4  # of the way to that size, in a step. Older runs from further out still sway the fit
_FACTORS = 0.55, 1.6  # the most that a step may change an axis by
_RUNS_TO_NARROW = 3  # for each variable, by a factor of e. Faster, and the optimum is left outside
_COVER = 2.5  # times the distance of nine contenders in ten


def reshaped(surface: Surface, best: Ints, contenders: Ints, runs: float, left: float) -> Region:
    """Round the best design, after a step of so many `runs` and with so many `left`. No contender is left out."""
    region, lattice = surface.region, surface.region.lattice
    count = lattice.ordinal_count
    if surface.goal is None or not count:
        return Region(lattice, best, region.radii)
    # Where scenarios are shared, a design's own noise falls as the region narrows, so that it may narrow further.
    noise = surface.goal.noise
    own_share = max(_LEAST_OWN, math.sqrt(noise.own / noise.total))
    if lattice.is_continuous.any():  # it then mostly falls, and SimOpt's PARAMESTI-1 needs the narrower region
        own_share = _LEAST_OWN
    wanted = _BEND * own_share * math.sqrt(noise.own) + TINY
    # It takes the runs that are left to get down to single steps. Faster, and a rugged response's trend is lost.
    way_to_go = max(0.0, np.log(region.radii / (NARROWEST * lattice.steps))[lattice.ordinal].mean())
    fastest = runs * min(1 / (_RUNS_TO_NARROW * count), way_to_go / (own_share * max(left, runs)))
    size = max((wanted / (bend(surface) + TINY)) ** _PACE, math.exp(-fastest), _FACTORS[0])

    # A bowl whose second derivatives were all this would have the mean height that is wanted. Less is as good as flat.
    slight = 6 * wanted / count
    curvatures, directions = principal_curvatures(surface)
    stretches = -np.log(np.maximum(curvatures, 0) + slight) / 2
    factors = size * np.exp(stretches - stretches.mean())

    offsets = (region.offsets(contenders) - region.offsets(best[None])) @ directions.T
    factors = np.maximum(factors, np.minimum(1.0, _COVER * np.quantile(np.abs(offsets), 0.9, axis=0)))
    return Region.spanning(lattice, best, factors.clip(*_FACTORS)[:, None] * directions @ region.axes)
