"""Which boxes are bounded by one corner together.

A design that lies beyond a box's corner, in every declared direction, bounds the box too. Where an output levels off,
as throughput does with ample capacity, that bound is hardly weaker, and one design's runs can clear dozens of boxes.
Choosing the designs is a weighted set cover, which is solved greedily (Chvátal 1979) on search data alone.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.bounds import Corner, slopes
from sbbplugins.intervals import Forecaster

from ._looks import FIRST_LOOK

Floats = NDArray[np.float64]

_MOST_BOXES = 1000  # the cover takes time with their square
_MOST_CANDIDATES = 300  # the most observed designs
# A cover rests on few runs, and favours the lucky. So its designs are run further, and it is chosen again.
_ROUNDS = 4
_REHEARSED_SHARE = 0.25  # of the runs that a design seems to need in the certificate
_MOST_OF_THE_REST = 0.15  # of the runs that are left
_CAUTION = 0.5  # standard errors of bad luck that a shared corner must survive
_UNFORESEEN = 6 * FIRST_LOOK  # runs that a box is taken to cost if no design is forecast to clear it for fewer


def share_corners(
    study: sbb.Study, answer: sbb.Point, boxes: Sequence[sbb.Subset], target: float, delta: float
) -> None:
    """Tell the corner bound which design to use for each box, so that the boxes are cleared with few runs."""
    provider = next((each for each in study.plugins["bound"] if isinstance(each, Corner)), None)
    directions = _directions(study.problem)
    if provider is None or directions is None or len(boxes) > _MOST_BOXES:
        return
    provider.stand_ins.clear()
    output, weight = study.problem.goal.weights[0]
    corners = {box: corner for box in boxes if not box.is_point and (corner := provider.corner(box, output, weight))}
    gateway = study.gateway
    until = gateway.spent + _MOST_OF_THE_REST * (study.capacity - gateway.spent)
    for rounds_left in reversed(range(_ROUNDS if corners else 0)):
        candidates, needs = _needs(study, answer, corners, directions, target, Forecaster(study, delta))
        chosen, lengths = _greedy_cover(needs)
        provider.stand_ins = {box: candidates[at] for box, at in zip(corners, chosen, strict=True) if at >= 0}
        served = np.bincount(chosen[chosen >= 0], minlength=len(candidates))
        rehearsed = np.maximum(_REHEARSED_SHARE * lengths, FIRST_LOOK)
        wanted = [sbb.Runs(candidates[at], 0, int(rehearsed[at])) for at in np.flatnonzero(served > 1)]
        wanted.append(sbb.Runs(answer, 0, max((runs.stop for runs in wanted), default=0)))
        if not rounds_left or not 0 < len(gateway.missing(wanted)) <= until - gateway.spent:
            return
        gateway.run(wanted)


def _directions(problem: sbb.Problem) -> NDArray[np.int64] | None:
    """For each variable, the way in which the goal's outputs improve, or 0; None unless they all agree on that."""
    ways = {tuple(-np.sign(weight) * np.array(slopes(problem, name))) for name, weight in problem.goal.weights}
    return np.array(ways.pop(), dtype=np.int64) if len(ways) == 1 and not problem.limits else None


def _needs(
    study: sbb.Study,
    answer: sbb.Point,
    corners: dict[sbb.Subset, sbb.Point],
    directions: NDArray[np.int64],
    target: float,
    forecaster: Forecaster,
) -> tuple[list[sbb.Point], Floats]:
    """The candidates, and how many runs of each (row) would clear each box (column); infinity where it cannot."""
    problem = study.problem
    rows = study.gateway.observations.rows[sbb.SEARCH]
    usable = (point for point in rows if point not in study.gateway.excluded and point != answer)
    candidates = heapq.nlargest(_MOST_CANDIDATES, usable, key=lambda point: len(rows[point]))
    own_corners = np.array(list(corners.values()))
    least_costs = [problem.least_cost(box) or 0.0 for box in corners]
    needs = np.full((len(candidates), len(corners)), np.inf)
    for row, candidate in enumerate(candidates):
        steps = candidate - own_corners
        is_beyond = np.where(directions, steps * directions >= 0, steps == 0).all(axis=1)
        forecast = forecaster.of_advantage(answer, candidate) if is_beyond.any() else None
        for column in np.flatnonzero(is_beyond) if forecast is not None else ():
            assert forecast is not None
            saving = problem.cost_at(candidate) - least_costs[column]
            needs[row, column] = max(FIRST_LOOK, forecast.runs_for(target - saving, _CAUTION))
    return candidates, needs


def _greedy_cover(needs: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Each box's candidate, or -1 if it keeps its own corner; and each candidate's runs.

    Each step adds the runs that clear the most boxes for their number.
    """
    candidates, boxes = needs.shape
    chosen = np.full(boxes, -1)
    lengths = np.zeros(candidates)
    while candidates and len(waiting := np.flatnonzero(chosen < 0)):
        ascending = np.sort(needs[:, waiting], axis=1)
        runs_for_each = np.maximum(ascending - lengths[:, None], 0) / np.arange(1, len(waiting) + 1)
        best, count = np.unravel_index(runs_for_each.argmin(), runs_for_each.shape)
        if runs_for_each[best, count] > _UNFORESEEN:
            break
        lengths[best] = max(lengths[best], ascending[best, count])
        chosen[waiting[needs[best, waiting] <= lengths[best]]] = best
    return chosen, lengths
