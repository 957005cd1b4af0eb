"""What a study's runs say of an output at each design. Nothing here runs the model."""

from __future__ import annotations

import itertools
import math

import sbbcore as sbb

_FEWEST_RUNS = 5  # for an interval. That of fewer would fill a chart


class Runs:
    """`rows` has the rows of each design that was run and did not fail, on all `streams` together."""

    def __init__(self, result: sbb.Result, study: sbb.Study) -> None:
        self.study = study
        self._result = result
        self._answer = study.problem.space.encode(result.x or {})
        self._observations = study.gateway.observations
        self.streams = {name: stream for name, stream in self._observations.rows.items() if stream}
        self.rows: dict[sbb.Point, list[int]] = {}
        for stream in self.streams.values():
            for point, rows in stream.items():
                if point not in study.gateway.excluded:
                    self.rows.setdefault(point, []).extend(rows.values())
        self._means: dict[str, dict[sbb.Point, float]] = {}

    def means(self, name: str) -> dict[sbb.Point, float]:
        """Or the pooled ratios or quantiles, where those are finite."""
        if name not in self._means:
            means = {point: self._observations.estimate(name, rows) for point, rows in self.rows.items()}
            self._means[name] = {point: mean for point, mean in means.items() if math.isfinite(mean)}
        return self._means[name]

    def estimate(self, point: sbb.Point, name: str) -> sbb.Estimate:
        """The answer's is the result's own. Another design's interval comes from its longest stream."""
        if point == self._answer and math.isfinite(self._result.outputs[name].mean):
            return self._result.outputs[name]
        mean = self.means(name)[point]
        if self.study.exact:
            return sbb.Estimate(mean, mean, mean)
        longest = max(
            (self._unbroken(point, stream) for stream in self.streams), key=lambda each: each.stop - each.start
        )
        if longest.stop - longest.start >= _FEWEST_RUNS:
            found = self.study.estimate(longest, name, 1 - self._result.confidence)
            # A model that has shown no noise has no interval in the result, and gets none here.
            own = self._result.outputs[name]
            if math.isfinite(found.mean) and math.isfinite(own.high - own.low):
                return found
        return sbb.Estimate(mean, -math.inf, math.inf)

    def _unbroken(self, point: sbb.Point, stream: str) -> sbb.Runs:
        """Only runs that have been made, since the study would make any other."""
        made = self.streams[stream].get(point, {})
        first = min(made, default=0)
        return sbb.Runs(point, first, next(at for at in itertools.count(first) if at not in made), stream)
