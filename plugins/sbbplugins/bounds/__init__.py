"""Bound providers for simulation models, and the interchange bound for any model that can optimise itself."""

import sbbcore as sbb

from ._corner import Corner
from ._directions import slopes
from ._interchange import Interchange, wanted_gap
from ._sampling import Sampling
from ._subproblem import Optimum, SelfOptimizing, Subproblem

__all__ = [
    "Corner",
    "Interchange",
    "Optimum",
    "SelfOptimizing",
    "Subproblem",
    "slopes",
    "wanted_gap",
]


@sbb.hookimpl
def sbb_bound_providers() -> sbb.Offers[sbb.BoundProvider]:
    return {"interchange": Interchange, "corner": Corner, "sampling": Sampling}
