"""No claim from few scenarios, for models whose scenarios are cheap."""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbplugins.twostage._statement.uncertainty import Uncertainty

from .strata import least_replications

LEAST_SCENARIOS = 256  # they miss a 2% event less than 1% of the time
SHARE_OF_BUDGET = 1 / 8  # the most that it asks of a small budget


class Patient:
    """Gives no upper confidence bound until a sample rests on enough scenarios. Then the next interval plugin does.

    A rare gain that only one design enjoys shows in no other design's noise, so no pilot warns of it: the design's own
    sample has to be long enough to meet it. Where a list has outliers, it must also be long enough to meet the
    furthest of them, however small the budget.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._affordable = SHARE_OF_BUDGET * (options.budget or math.inf)
        self._uncertainty = getattr(problem, "uncertainty", None)

    def upper(self, sample: sbb.Sample, delta: float) -> float | None:
        if sample.range is not None:
            return None
        replications = len(sample.values) * sample.batch
        is_short = replications < min(LEAST_SCENARIOS / sample.scenarios, self._affordable) and not sample.planned
        return math.inf if is_short or replications < self._least_for_outliers() else None

    def _least_for_outliers(self) -> int:
        return least_replications(self._uncertainty) if isinstance(self._uncertainty, Uncertainty) else 0
