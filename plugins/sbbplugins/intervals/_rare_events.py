"""The default confidence bound of a simulation: a jump that was seen anywhere counts wherever it could recur."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb

from ._jumps import ROUNDING
from ._record import Record
from ._skew_aware import SkewAware
from ._table import Floats


class RareEvents(SkewAware):
    """As `SkewAware`, with the jump c sized from the whole run instead of a pilot. _jumps.py has the rule."""

    def _unseen_jump(self, sample: sbb.Sample, deviations: Floats, spread: float) -> float | None:
        source = sample.source
        if source is None or sample.batch > 1 or not source.measure.weights:
            return super()._unseen_jump(sample, deviations, spread)
        if source.own == source.rival and len(source.measure.weights) == 1 and spread <= ROUNDING * sample.met:
            return 0.0  # the box's corner is the answer itself, so they differ by a known cost
        recorded = source.observations.index(Record).allowance(source.measure, source.own, source.rival)
        if recorded is None:
            return super()._unseen_jump(sample, deviations, spread)
        jump = max(recorded.jump, _declared_jump(source))
        if np.ptp(deviations) > (1 + ROUNDING) * recorded.span:  # a bound has added noise that is not on record
            jump = max(jump, float(np.average(deviations, weights=(deviations / np.ptp(deviations)) ** 2)))
        return jump


def _declared_jump(source: sbb.Source) -> float:
    """An output with a known range may cross all of it, and a count may change by one, whatever has been seen."""
    widths = [0.0, *(source.observations.pools.least_jump(name) for name, _ in source.measure.weights)]
    for name, weight in source.measure.weights:
        if (ends := source.observations.range_of(sbb.Measure.of(name), 0.0)) is not None:
            widths.append(abs(weight) * (ends[1] - ends[0]))
    return max(widths)
