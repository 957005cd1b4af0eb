"""Where a run stands, as the user's `progress` function and the stopping rules see it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import frozen


@frozen
class Progress:
    """`x` is the best design so far. `gap` is certified, and `target` is the gap asked for.

    `value` and `bound`, the record set's, are only running estimates. What is `left` excludes the part kept back to
    estimate the answer's value. The gap `is_provisional` if the schedule will test it further, and end the run itself.
    """

    x: Mapping[str, Any] | None
    value: float | None
    bound: float | None
    gap: float | None
    guarantee: str
    target: float
    observations: int
    observations_left: float
    seconds: float
    seconds_left: float
    record_is_point: bool
    is_provisional: bool = False
