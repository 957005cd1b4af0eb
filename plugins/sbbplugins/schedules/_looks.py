"""How long a look at a sample is, and how much longer the next must be."""

from __future__ import annotations

import math

import sbbcore as sbb

FIRST_LOOK = 10  # batches, without a plan
THOROUGH_LOOK = 200  # replications, which meet a 2% event 98% of the time
MOST_FORESEEN = 4  # times the present length: a forecast beyond that rests on too little
# About how many standard errors a confidence bound lies above the mean: at every look, and at a later planned one.
ERRORS_AT_EVERY_LOOK = 4.0
_ERRORS_AT_A_PLANNED_LOOK = 2.8
_MOST_ERRORS = 40  # a bound that is further out is all allowance for jumps, which the next values will shrink
# Without a plan, the next look is longer by a factor between these two, as near as may be to what seems needed.
_LEAST_GROWTH = 1.2
_MOST_GROWTH = 1.6


def growth(reading: sbb.Reading, target: float, plan: sbb.Plan | None) -> float:
    """About how many times longer the sample must be for its confidence bound to come down to the target."""
    room = target - reading.mean + reading.error / 2  # a subset that is still open has more likely been unlucky
    if not 0 < room < math.inf:
        return 0.0 if reading.upper <= target else math.inf
    # The bound's normal part shrinks with the root of the length, and its allowance for jumps with the length.
    errors = ERRORS_AT_EVERY_LOOK if plan is None else _ERRORS_AT_A_PLANNED_LOOK
    width = min(reading.upper - reading.mean, _MOST_ERRORS * reading.error or math.inf)
    return max((errors * reading.error / room) ** 2, width / room)


def grown(batches: int, needed: float = math.inf) -> int:
    return max(FIRST_LOOK, math.ceil(min(_MOST_GROWTH * batches, max(_LEAST_GROWTH * batches, needed))))
