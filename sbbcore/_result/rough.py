"""What a few runs show of an output or a measure, and how far chance alone could have moved that.

These margins decide whether a side remark is made. They make no allowance for rare events, and no claim rests on them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from sbbcore._plugins.messages import Floats
from sbbcore._problem.problem import Problem
from sbbcore._simulation.observations import Observations, standard_error

FEWEST_RUNS = 3  # of a noisy model; the mean of fewer is not worth a sentence
_ERRORS = 1.96  # standard errors of a long sample: chance passes them on one side once in 40
_BATCHES = 20  # of a ratio or a quantile: enough to tell the spread, and each pools many runs if there are many


@frozen
class Rough:
    """A `mean`, give or take a `margin`."""

    mean: float
    margin: float = 0.0

    @classmethod
    def of(cls, mean: float, values: Floats, least_error: float = 0.0) -> Rough:
        """The `values` are those of single runs, or of equal batches of runs."""
        values = values[np.isfinite(values)]
        if len(values) < FEWEST_RUNS:
            return cls(mean, math.inf)
        return cls(mean, student(len(values) - 1) * max(standard_error(values), least_error))

    def __add__(self, other: Rough) -> Rough:
        return Rough(self.mean + other.mean, math.hypot(self.margin, other.margin))

    def __sub__(self, other: Rough) -> Rough:
        return self + Rough(-other.mean, other.margin)

    @property
    def side(self) -> int:
        """1 if it is clearly above zero, -1 if clearly below, and 0 if the runs do not tell."""
        return int(self.mean > self.margin) - int(self.mean < -self.margin)


def student(freedom: int) -> float:
    """The quantile of Student's t that answers to `_ERRORS`, in a closed form that is slightly too large."""
    return math.sqrt(freedom * math.expm1(_ERRORS**2 / (freedom - 0.5)))


def batches(problem: Problem, observations: Observations, name: str, rows: Sequence[int]) -> Floats:
    """An output in each run. A ratio or a quantile is pooled in batches of runs."""
    if name not in problem.outputs or not problem.outputs[name].is_pooled:
        return observations.pools.totals(name, rows)
    count = min(_BATCHES, len(rows))
    return np.array([observations.estimate(name, rows[first::count]) for first in range(count)])
