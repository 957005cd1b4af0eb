"""Interval constructors. Each confidence bound holds at every look, or at one that was planned."""

import sbbcore as sbb

from ._binomial import Binomial, clopper_pearson
from ._bounded import Bernstein, Betting
from ._forecast import CONFIRMING_DELTA, Forecast, Forecaster, fewest_values
from ._jumps import paired_jumps, unpaired_jumps
from ._rare_events import RareEvents
from ._skew_aware import SkewAware
from ._table import Table
from ._tails import jumps_among

__all__ = [
    "CONFIRMING_DELTA",
    "Forecast",
    "Forecaster",
    "Table",
    "clopper_pearson",
    "fewest_values",
    "jumps_among",
    "paired_jumps",
    "unpaired_jumps",
]


@sbb.hookimpl
def sbb_intervals() -> sbb.Offers[sbb.Interval]:
    return {
        "skew-aware": lambda problem, options: SkewAware(),
        "rare-events": lambda problem, options: RareEvents(),
        "binomial": lambda problem, options: Binomial(),
        "betting": Betting,
        "bernstein": Bernstein,
    }
