"""Whether the observations show that replications depend on each other."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

_CLEAR_DEPENDENCE = 4.5  # standard deviations of the rank statistic, which chance exceeds 3 times in a million


def is_serially_dependent(study: sbb.Study) -> bool:
    """Whether an output's values follow on from each other, in the longest sample of some stream."""
    observations = study.gateway.observations
    for stream, points in list(observations.rows.items()):
        if points:
            point = max(points, key=lambda each: len(points[each]))
            for name in study.problem.outputs:
                values = observations.seen(point, sbb.Measure(name, ((name, 1.0),)), stream)
                if _von_neumann_score(values) > _CLEAR_DEPENDENCE:
                    return True
    return False


def _von_neumann_score(values: NDArray[np.float64]) -> float:
    """The lag-1 correlation of the ranks, in standard deviations (Bartels 1982); 0 where ties would mislead."""
    distinct, ranks = np.unique(values, return_inverse=True)
    if len(distinct) <= max(2, len(values) / 2):
        return 0.0
    ratio = np.square(np.diff(ranks)).sum() / (len(ranks) * ranks.var())
    return float((2 - ratio) * math.sqrt(len(ranks)) / 2)
