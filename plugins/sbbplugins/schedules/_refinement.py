"""The one rule by which a box is observed, given larger batches or split, in the search and in a certificate."""

from __future__ import annotations

from typing import Literal

_DOUBLINGS_WORTH = 3  # all further doublings of a batch gain at most about so many times what one merger showed


def refinement(
    shortfall: float, gain: float, *, is_hopeful: bool, is_slow: bool = False
) -> Literal["observe", "enlarge", "split"]:
    """For a box whose mean bound has this `shortfall`, and gains so much when its batches are merged.

    It `is_hopeful` if only noise keeps it open, and `is_slow` if that noise will take long to settle.
    """
    batches_are_the_cause = 0 < shortfall < _DOUBLINGS_WORTH * gain
    if batches_are_the_cause and (is_slow or not is_hopeful):
        return "enlarge"
    return "observe" if is_hopeful else "split"
