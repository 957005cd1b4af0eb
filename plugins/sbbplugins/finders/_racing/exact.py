"""Comparisons in an exact run, where one replication is the expectation itself."""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import Floats

_ROUNDING = 1e-9  # by which a limit may be missed, as in the core's own test


class ExactComparison:
    """The methods of `Comparison`. The evidence is infinite once both designs have been run, and a tie is a loss."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study

    def replications(self, point: sbb.Point) -> int:
        return int(point in self._study.gateway.observations.rows[sbb.SEARCH])

    def evidence(self, challenger: sbb.Point, incumbent: sbb.Point, margin: float = 0.0) -> float:
        """The margin is ignored: a gain that is known costs no further runs, however small it is."""
        if not self.replications(challenger):
            return 0.0
        return math.inf if self._rank(challenger) < self._rank(incumbent) else -math.inf

    def gains(self, challenger: sbb.Point, incumbent: sbb.Point) -> Floats:
        goal = self._study.problem.goal
        return np.array([self._value(incumbent, goal) - self._value(challenger, goal)])

    def feasibility(self, point: sbb.Point) -> float:
        return -math.inf if self._violation(point) else math.inf

    def _rank(self, point: sbb.Point) -> tuple[float, float]:
        return self._violation(point), self._value(point, self._study.problem.goal)

    def _violation(self, point: sbb.Point) -> float:
        excesses = [self._value(point, limit) for limit in self._study.problem.limits]
        return sum(excess for excess in excesses if excess > _ROUNDING)

    def _value(self, point: sbb.Point, measure: sbb.Measure) -> float:
        return float(self._study.gateway.values(sbb.Runs(point, 0, 1), measure)[0])
