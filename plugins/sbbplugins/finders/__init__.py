"""Point finders: they look for the x′ of §4.1, and name the answer."""

import sbbcore as sbb

from ._black_box import BlackBox
from ._lowest import LowestEstimate
from ._racing.race import Race

__all__ = ["BlackBox", "Race"]


@sbb.hookimpl
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {
        "descent": lambda problem, options: BlackBox(),
        "lowest-estimate": lambda problem, options: LowestEstimate(),
        "race": lambda problem, options: Race(),
    }
