"""What may be said of a run at one moment."""

from __future__ import annotations

import math
from collections.abc import Sequence

from attrs import frozen

from sbbcore._problem.subset import Point


@frozen
class Verdict:
    """`gap` is certified. `value` is only a running estimate of the goal, and `target` is the gap asked for.

    The claims rest on so many `scenarios`: those of the answer, and those of the least observed rival. A final
    verdict lists the `neighbours` that its `local_gap` is against.
    """

    answer: Point | None
    value: float | None = None
    gap: float = math.inf
    guarantee: str = "none"
    feasible: bool = False
    target: float = 0.0
    local_gap: float = math.inf
    scenarios: tuple[float, float] = (0, 0)
    neighbours: Sequence[Point] = ()


@frozen
class Estimate:
    """A mean and its confidence interval."""

    __module__ = "sbbcore"  # pickles name it so, and stay readable if it moves

    mean: float
    low: float
    high: float
