"""Interval constructors. Each limit holds at every look, so a run may stop whenever it likes."""

import sbbcore as sbb

from ._bounded import Bernstein, Betting
from ._skew_aware import SkewAware

__all__: list[str] = []


@sbb.hookimpl
def sbb_intervals() -> sbb.Offers[sbb.Interval]:
    return {
        "skew-aware": lambda problem, options: SkewAware(),
        "betting": Betting,
        "bernstein": Bernstein,
    }
