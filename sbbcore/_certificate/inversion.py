"""Intervals for a pooled ratio or quantile: all the levels that a test of the mean excess does not rule out.

With a t-test, that is Fieller's interval for a ratio. Here the test is the run's own confidence bound, which allows for
skew and rare events. Its units are whole replications, so the values within one may depend on each other in any way.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from sbbcore._certificate.intervals import Intervals
from sbbcore._certificate.verdict import Estimate
from sbbcore._plugins.messages import Sample, Source
from sbbcore._problem.pooled import Excess
from sbbcore._problem.subset import Point
from sbbcore._simulation.observations import Observations

_IsBeyond = Callable[[float, int], bool]
"""Whether a level is shown to lie above (1) or below (-1) the truth."""

_NEAREST, _FARTHEST = 1e-12, 1e9  # times the ratio's own scale: the distances at which an end is looked for
_STEPS = 2**30  # of the logarithm of that distance, which give it to about seven digits


def pooled_estimate(
    observations: Observations, intervals: Intervals, point: Point, name: str, rows: Sequence[int], delta: float
) -> Estimate:
    """From these rows of the design, with a two-sided interval."""
    pools = observations.pools
    centre = pools.pooled(name, rows)
    if math.isnan(centre):
        return Estimate(centre, -math.inf, math.inf)
    # What the rest of the run has met is read once, at the estimate: the ends are near it, or else wide anyway.
    with pools.measure(Excess(name, centre), len(observations)) as measure:
        pilot = observations.pilot(point, measure)
        pilot = pilot[np.isfinite(pilot)]
        source = Source(observations, measure, point, None)

        def is_beyond(level: float, side: int) -> bool:
            excesses = pools.excesses(Excess(name, level, strict=side < 0), rows)
            sample = Sample(excesses, None, pilot, planned=True, source=source)
            return intervals.upper(sample if side > 0 else -sample, delta / 2) < 0

        if name in pools.sketches:
            levels, _ = pools.sketches[name].distribution(rows)
            low = _nearest_level(levels[levels <= centre][::-1].tolist(), -1, is_beyond)
            high = _nearest_level(levels[levels >= centre].tolist(), 1, is_beyond)
        else:
            scale = float((np.abs(pools.totals(name, rows)).sum() or 1.0) / pools.sizes(name, rows).sum())
            low = end_of_ratio(centre, scale, -1, is_beyond)
            high = end_of_ratio(centre, scale, 1, is_beyond)
    return Estimate(centre, low, high)


def _nearest_level(outwards: list[float], side: int, is_beyond: _IsBeyond) -> float:
    """A count changes only at a value that was seen. If none is far enough out, the runs were too few for an end."""
    place = bisect_left(outwards, True, key=lambda level: is_beyond(level, side))
    return outwards[place] if place < len(outwards) else side * math.inf


def end_of_ratio(centre: float, scale: float, side: int, is_beyond: _IsBeyond) -> float:
    """There is none while the mean of the denominator may be 0."""

    def level(step: int) -> float:
        return centre + side * scale * _NEAREST * math.pow(_FARTHEST / _NEAREST, step / _STEPS)

    if not is_beyond(level(_STEPS), side):
        return side * math.inf
    return level(bisect_left(range(_STEPS), True, key=lambda step: is_beyond(level(step), side)))
