"""How far a confidence bound will reach after so many fresh runs, judged from the runs made so far.

It asks the run's own interval plugins, so it follows whatever they allow for. It only plans, and claims nothing.
"""

from __future__ import annotations

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]

CONFIRMING_DELTA = 0.4  # of 1 - confidence: about what a test of the limits gets
_LENGTHS = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100, 128, 200, 256, 400, 512, 1000)
_SHORT = 30  # values. The width is read at this length and at a longer one, which fixes its two parts
_LONGER = 16  # times


@frozen
class Forecast:
    """The `count` values so far have a `mean` with a standard `error`, and a `spread`.

    After n runs the bound will lie `root / √n + linear / n` above their mean: a normal part, and one for jumps.
    """

    mean: float
    error: float
    spread: float
    root: float
    linear: float
    count: int = 0

    def width(self, runs: float) -> float:
        return self.root / math.sqrt(runs) + self.linear / runs

    def runs_for(self, target: float, caution: float) -> float:
        """How many bring the bound down to the target, though both samples are off by `caution` standard errors."""
        room = target - self.mean - caution * self.error / math.sqrt(2)  # as if the two errors were alike
        if not room > 0 or not math.isfinite(self.root + self.linear):
            return math.inf
        if room == math.inf:
            return 0.0
        root = self.root + caution * self.spread / math.sqrt(2)
        return ((root + math.sqrt(root**2 + 4 * self.linear * room)) / (2 * room)) ** 2


class Forecaster:
    """For planned looks at the error probability `delta`. `fewest` is the shortest that gets a finite bound."""

    def __init__(self, study: sbb.Study, delta: float) -> None:
        self._study = study
        self._observations = study.gateway.observations
        self._delta = delta
        self._pilots: dict[sbb.Measure, Floats] = {}

    @cached_property
    def fewest(self) -> int:
        return fewest_values(self._study)

    def of_limit(self, point: sbb.Point, limit: sbb.Measure) -> Forecast | None:
        """Of the design's mean at the limit, which is met at or below 0."""
        sample = self._unpaired(point, limit)
        return self.of(sample)

    def of_miss(self, point: sbb.Point, limit: sbb.Measure) -> Forecast | None:
        """Of minus that, which is below 0 once the design is shown to miss the limit."""
        return self.of(-self._unpaired(point, limit))

    def of_advantage(self, answer: sbb.Point, rival: sbb.Point, shift: float = 0.0) -> Forecast | None:
        """Of what the rival gains on the answer, plus `shift`."""
        goal = self._study.problem.goal
        observations = self._observations
        differences = []
        for points in list(observations.rows.values()):
            own, theirs = points.get(answer, {}), points.get(rival, {})
            if shared := [index for index in theirs if index in own]:
                mine = observations.at(answer, goal, [own[index] for index in shared])
                differences.append(mine - observations.at(rival, goal, [theirs[index] for index in shared]))
        if not differences:
            return None
        ends = observations.range_of(goal, 0.0)
        if ends is not None:
            saving = self._study.problem.cost_at(answer) - self._study.problem.cost_at(rival) + shift
            ends = saving - (ends[1] - ends[0]), saving + (ends[1] - ends[0])
        pilot = self._pilot(answer, goal)
        source = sbb.Source(observations, goal, answer, rival)
        return self.of(sbb.Sample(np.concatenate(differences) + shift, ends, np.append(pilot, -pilot), source=source))

    def of(self, sample: sbb.Sample) -> Forecast | None:
        """None for fewer than two values."""
        values = sample.values
        if len(values) < 2 or not np.isfinite(values).all():
            return None
        short = max(_SHORT, self.fewest)
        long = _LONGER * short
        # Both widths times √n, which leaves root + linear / √n.
        first, second = (self._width(sample, length) * math.sqrt(length) for length in (short, long))
        linear = max(0.0, (first - second) / (short**-0.5 - long**-0.5)) if first < math.inf else 0.0
        root = max(0.0, second - linear / math.sqrt(long))
        spread = float(values.std(ddof=1))
        count = len(values)
        # A short sample that has met no rare event has a small spread, and is no more certain for that.
        allowed = (root / math.sqrt(count) + linear / count) / NormalDist().inv_cdf(1 - self._delta)
        error = max(spread / math.sqrt(count), allowed if allowed < math.inf else 0.0)
        return Forecast(float(values.mean()), error, spread, root, linear, count)

    def _width(self, sample: sbb.Sample, length: int) -> float:
        """On a sample of this length that is distributed like the values: their quantiles, in a mixed order."""
        ordered = np.sort(sample.values)
        golden_steps = (0.5 + np.arange(length) * (math.sqrt(5) - 1) / 2) % 1
        likely = ordered[(golden_steps * len(ordered)).astype(int)]
        upper = self._study.upper(evolve(sample, values=likely, planned=True), self._delta)
        return upper - float(likely.mean())

    def _unpaired(self, point: sbb.Point, limit: sbb.Measure) -> sbb.Sample:
        observations = self._observations
        values = observations.all_seen(point, limit)
        source = sbb.Source(observations, limit, point, None)
        pilot = self._pilot(self._study.answer or point, limit)
        return sbb.Sample(values, observations.range_of(limit, limit.offset), pilot, source=source)

    def _pilot(self, point: sbb.Point, measure: sbb.Measure) -> Floats:
        if measure not in self._pilots:
            self._pilots[measure] = self._observations.pilot(point, measure)
        return self._pilots[measure]


def fewest_values(study: sbb.Study) -> int:
    """An interval may say nothing until it has so many."""
    has_ranges = all(study.problem.range_of(measure, 0.0) for measure in study.problem.measures)
    for length in _LENGTHS:
        values = np.linspace(-1, 1, length)
        sample = sbb.Sample(values, (-1.0, 1.0) if has_ranges else None, values, planned=True)
        if study.upper(sample, 1 - study.options.confidence) < math.inf:
            return length
    return _LENGTHS[0]  # it never answers, and waiting would not help
