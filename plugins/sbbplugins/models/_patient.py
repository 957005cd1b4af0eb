"""No claim from few scenarios, for models whose scenarios are cheap."""

from __future__ import annotations

import math

import sbbcore as sbb

LEAST_REPLICATIONS = 256  # they miss a 2% event less than 1% of the time


class Patient:
    """Gives no limit until a sample rests on enough replications, and then leaves it to the next interval plugin.

    A rare gain that only one design enjoys shows in no other design's noise, so no pilot warns of it: the design's own
    sample has to be long enough to meet it.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        pass

    def upper(self, sample: sbb.Sample, delta: float) -> float | None:
        is_short = len(sample.values) * sample.batch < LEAST_REPLICATIONS
        return math.inf if is_short and sample.range is None and not sample.planned else None
