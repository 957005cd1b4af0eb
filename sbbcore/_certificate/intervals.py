"""Confidence bounds, from the run's interval plugins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
from attrs import evolve, frozen

from sbbcore._plugins.handle import Handle
from sbbcore._plugins.messages import Sample
from sbbcore._plugins.protocols import Interval
from sbbcore._simulation.observations import standard_error

_LENIENCE = 3  # times the error probability


@frozen
class Reading:
    """A mean that the certificate wants to be low, its standard error, and its upper confidence bound."""

    mean: float = math.inf
    error: float = math.inf
    upper: float = math.inf


@frozen(eq=False)
class Evidence:
    """The sample that a claim rests on, and the error probability at which it was read."""

    sample: Sample
    delta: float
    reading: Reading


class Intervals:
    """The plugins are asked in order, until one answers. `relied_on` are those whose answers are evidence."""

    def __init__(self, plugins: Sequence[Handle[Interval]], scenarios_per_replication: int) -> None:
        self._plugins = plugins
        self._scenarios = scenarios_per_replication
        self.relied_on: dict[Handle[Interval], None] = {}

    def upper(self, sample: Sample, delta: float) -> float:
        """The mean is above this with a probability of at most delta."""
        return self._ask(sample, delta)[0]

    def _ask(self, sample: Sample, delta: float) -> tuple[float, Handle[Interval] | None]:
        if sample.range is not None and sample.range[0] == sample.range[1]:
            return sample.range[1], None
        if delta <= 0 or not np.isfinite(sample.values).all():
            return math.inf, None
        if sample.scenarios != self._scenarios:
            sample = evolve(sample, scenarios=self._scenarios)
        for handle in self._plugins:
            with handle as interval:
                upper = interval.upper(sample, delta)
            if upper is None:
                continue
            if not isinstance(upper, Real) and getattr(upper, "shape", None) != ():
                raise handle.fault("upper", f"must give a number or None, not {upper!r:.80}")
            return math.inf if math.isnan(upper) else float(upper), handle
        return math.inf, None

    def read(self, sample: Sample, delta: float) -> Evidence:
        if not np.isfinite(sample.values).all():
            return Evidence(sample, delta, Reading())
        upper, plugin = self._ask(sample, delta)
        if plugin is not None:
            self.relied_on[plugin] = None
        reading = Reading(float(sample.values.mean()), standard_error(sample.values), upper)
        return Evidence(sample, delta, reading)

    def read_again(self, evidence: Evidence) -> float:
        """The upper confidence bound in the light of all that the run has met since. It can only rise, so it stays
        valid. The second reading is lenient, lest every small change in an allowance reopen what was settled."""
        sample = evidence.sample
        source = sample.source
        if source is None:
            return evidence.reading.upper
        if sample.range is not None and source.observations.has_lost_range(source.measure):
            return max(evidence.reading.upper, self.upper(evolve(sample, range=None), evidence.delta))
        return max(evidence.reading.upper, self.upper(sample, min(_LENIENCE * evidence.delta, 0.5)))
