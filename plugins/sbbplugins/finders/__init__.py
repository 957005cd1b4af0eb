"""Point finders: they look for the x′ of §4.1, and name the answer."""

import sbbcore as sbb

from ._lowest import LowestEstimate
from ._race import Race

__all__: list[str] = []


@sbb.hookimpl
def sbb_finders() -> sbb.Offers[sbb.Finder]:
    return {
        "lowest-estimate": lambda problem, options: LowestEstimate(),
        "race": lambda problem, options: Race(),
    }
