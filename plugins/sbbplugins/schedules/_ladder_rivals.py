"""What a local gap on real variables or long ranges counts beside the core's ladder, which knows only the ranges.

The ladder moves one variable at a time, and its first rung is long where a range is generous. The search has seen how
short a move still matters, and where else the optimum may be.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

import sbbcore as sbb
from sbbplugins.intervals import fewest_values
from sbbplugins.surfaces import Aim, Lattice, Region, Surface, can_be_fitted, distinct, has_runs, points_of, shortlist

from ._gaps import MOST_NEIGHBOURS, SHORTEST_LOOK, runs_left

_FINER_RUNGS = 1e-3, 1e-4  # of the way to each end
_MATTERS = 1 / 10  # of the search's last radius, which is about as long a move as changes the goal clearly
_CONTENDERS = 3
_ELSEWHERE = 2  # designs, from beyond so many radii:
_FAR = 3


def rivals_beside_the_ladder(answer: sbb.Point, study: sbb.Study) -> list[sbb.Point]:
    """As many as the runs allow. Under limits, the chain of tests knows the search's alternatives better."""
    space = study.problem.space
    if not space.long_axes or not has_runs(study) or study.options.certify == "none":
        return []
    region = Region.of_latest_runs(study, Lattice(study.problem), answer)
    alternatives = [] if study.problem.limits else [*_contenders(region, study), *_best_elsewhere(region, study)]
    neighbours = {answer, *space.neighbours(answer, MOST_NEIGHBOURS)}
    rungs = _finer_rungs(region, space.ladder(answer, _FINER_RUNGS))
    rivals = [each for each in dict.fromkeys([*alternatives, *rungs]) if each not in neighbours]
    affordable = min(runs_left(study) / max(SHORTEST_LOOK, fewest_values(study)), MOST_NEIGHBOURS)
    return rivals[: max(0, int(affordable) - len(neighbours))]


def _finer_rungs(region: Region, rungs: list[sbb.Point]) -> list[sbb.Point]:
    """Those that are long enough to matter, the longest first."""
    lengths = {rung: np.abs(region.offsets(np.array([rung]))).max(initial=0.0) for rung in rungs}
    return sorted((rung for rung in rungs if lengths[rung] >= _MATTERS), key=lambda rung: -lengths[rung])


def _contenders(region: Region, study: sbb.Study) -> list[sbb.Point]:
    """The best design of a surface round the answer, and some that may be the best. They move all variables at once."""
    if not can_be_fitted(region.lattice):
        return []
    rng = study.rng("rivals", study.gateway.spent)
    found = shortlist(Aim(Surface(study, region), math.inf, caution=0.0), 1, rng)
    return [found.best, *points_of(distinct(found.contenders(_CONTENDERS, rng)))]


def _best_elsewhere(region: Region, study: sbb.Study) -> list[sbb.Point]:
    """By their own runs, which may be few and lucky. A rival that is poor costs only a short look."""
    observations = study.gateway.observations
    run = [point for point in observations.rows[sbb.SEARCH] if point not in study.gateway.excluded]
    far = [point for point in run if region.distances(np.array([point]))[0] > _FAR]
    far.sort(key=lambda point: observations.seen(point, study.problem.goal).mean())
    return list(itertools.islice(filter(study.problem.space.allows, far), _ELSEWHERE))
