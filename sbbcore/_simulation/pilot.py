"""The noise to expect at a design, from its own replications and from those of the designs most like it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sbbcore._problem.outputs import Measure
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import SEARCH
from sbbcore._problem.subset import Point

if TYPE_CHECKING:
    from sbbcore._simulation.observations import Observations

Floats = NDArray[np.float64]

_PILOT_SIZE = 200  # so many replications miss a 2% event less than 2% of the time
_MOST_DESIGNS = 256  # the most observed ones; the others have too few replications to add anything
_FEWEST_FOR_MEDIAN = 4  # values, for a median deviation to mean something
_FAR_NOISIER = 3  # times the design's own median deviation


def expected_noise(point: Point, measure: Measure, problem: Problem, observations: Observations) -> Floats:
    """The deviations seen, and the jump in either direction that a declared range or a pooled count allows."""
    outputs = problem.outputs
    ranges = [(weight, outputs[name].range) for name, weight in measure.weights if name in outputs]
    jumps = [weight * (ends[1] - ends[0]) for weight, ends in ranges if ends is not None]
    pools = observations.pools
    jumps += [jump for name, _ in measure.weights if (jump := pools.least_jump(name))]
    return np.concatenate([_deviations_near(point, measure, observations), jumps, np.negative(jumps)])


def _deviations_near(point: Point, measure: Measure, observations: Observations) -> Floats:
    """Likeness goes by medians, which a rare event does not move: the designs that met one must not drop out.

    A design that is far noisier in every replication lends the shape of its noise, and not the size.
    """
    own = observations.all_seen(point, measure)
    samples = [own] if len(own) else []
    samples += [observations.seen(other, measure) for other in _most_observed(observations) if other != point]
    samples = [values for values in samples if np.isfinite(values).all()]  # an output that is only reported may not be
    own = own[np.isfinite(own)]
    centre = _median(own)
    noisiest = _FAR_NOISIER * _scatter(own) if len(own) >= _FEWEST_FOR_MEDIAN else math.inf
    pilot = np.zeros(0)
    for values in sorted(samples, key=lambda values: abs(_median(values) - centre)):
        if len(pilot) >= _PILOT_SIZE and pilot.any():
            break
        scatter = _scatter(values)
        shrinkage = noisiest / scatter if 0 < noisiest < scatter else 1.0
        is_of_another_kind = scatter and not noisiest  # it always varies, where the design only jumps
        if not is_of_another_kind or not pilot.any():
            pilot = np.append(pilot, shrinkage * _deviations(values))
    if pilot.any() or not samples or not observations.is_noisy:
        return pilot
    # The seed reaches the model, yet this measure never varies: allow for a rare jump as large as any difference.
    reach = np.ptp([values[0] for values in samples]) or max(abs(centre), abs(measure.offset), 1.0)
    return np.array([-reach, reach])


def _most_observed(observations: Observations) -> list[Point]:
    rows = observations.rows[SEARCH]
    repeated = [point for point in rows if len(rows[point]) > 1]
    return sorted(repeated, key=lambda point: -len(rows[point]))[:_MOST_DESIGNS]


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


def _scatter(values: Floats) -> float:
    if len(values) < _FEWEST_FOR_MEDIAN:
        return float(np.std(values))
    return _median(np.abs(values - _median(values)))


def _deviations(values: Floats) -> Floats:
    """Deviations from the mean, scaled to have the variance of the values. Equal values give exact zeros."""
    count = len(values)
    if count < 2:
        return np.zeros(0)
    shifted: Floats = values - values[0]
    return (shifted - float(shifted.mean())) * math.sqrt(count / (count - 1))
