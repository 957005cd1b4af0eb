"""The evidence that one design is better than another, from the replications that they share."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]
_PRIOR = 3  # the usual variance counts as this many observations
_CONFIRMABLE = (
    3.5  # standard errors by which a design must meet a limit, after the runs that a certificate will give it
)


class Judge:
    """Evidence is a z-score: positive for the challenger. Meeting the limits comes before the goal."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._usual: dict[tuple[str, bool], float] = {}

    def replications(self, point: sbb.Point) -> int:
        """How many of the search's replications the design has had, from the first and without a gap."""
        done = self._study.gateway.observations.rows[sbb.SEARCH].get(point, ())
        return (
            len(done)
            if len(done) - 1 in done and 0 in done
            else next(at for at in range(len(done) + 1) if at not in done)
        )

    def evidence(self, challenger: sbb.Point, incumbent: sbb.Point, margin: float = 0.0) -> float:
        """That the challenger is the better answer, by more than the margin in the goal."""
        problem = self._study.problem
        shared = min(self.replications(challenger), self.replications(incumbent))
        if not shared:
            return 0.0
        lead = self._values(incumbent, problem.goal, shared) - self._values(challenger, problem.goal, shared)
        better = self._score(lead - margin, (problem.goal.name, True))
        if not problem.limits:
            return better
        if (standing := self.compliance(incumbent)) >= 0:
            return min(self.compliance(challenger), max(better, -standing))
        nearer = self._violation(incumbent, shared) - self._violation(challenger, shared)
        return max(self.compliance(challenger), self._score(nearer, ("violation", True)))

    def compliance(self, point: sbb.Point) -> float:
        """That the design meets every limit, with enough room for a certificate to confirm it."""
        count = self.replications(point)
        rooms = [(limit, self._room(point, limit, count)) for limit in self._study.problem.limits]
        return min((self._score(room, (limit.name, False)) for limit, room in rooms), default=math.inf)

    def _room(self, point: sbb.Point, limit: sbb.Measure, count: int) -> Floats:
        values = self._values(point, limit, count)
        return -values - _CONFIRMABLE * float(values.std()) / math.sqrt(self._study.patience)

    def _violation(self, point: sbb.Point, count: int) -> Floats:
        """The sum of the limits that the design misses, each in units of its own size."""
        rooms = (self._room(point, limit, count) / (abs(limit.offset) or 1) for limit in self._study.problem.limits)
        return sum((-room for room in rooms if room.mean() < 0), np.zeros(count))

    def _values(self, point: sbb.Point, measure: sbb.Measure, count: int) -> Floats:
        return self._study.gateway.values(sbb.Runs(point, 0, count), measure)

    def _score(self, values: Floats, kind: tuple[str, bool]) -> float:
        """The mean in standard errors. A short sample borrows from the variance that is usual in its kind."""
        count, mean = len(values), float(values.mean())
        squares = float((values - mean) @ (values - mean))
        usual = self._usual.get(kind, math.inf)
        if count > 2:  # a geometric mean, so that one wild design does not blur all the others
            own = squares / (count - 1)
            usual = self._usual[kind] = own if not 0 < usual < math.inf else usual * max(own / usual, 0.01) ** 0.1
        error = math.sqrt((squares + _PRIOR * usual) / (count - 1 + _PRIOR) / count)
        return mean / error if error else math.inf if mean > 0 else -math.inf
