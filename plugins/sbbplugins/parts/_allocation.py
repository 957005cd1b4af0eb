"""How many runs each cell of a table gets, and which cells stand for others.

One run serves every table, so each may use all the runs. Within a table, a cell's confidence bound may be as wide as
a common tolerance plus a share of its handicap: what it seems to lose, or its distance from a limit. So close cells get
many runs, and clear ones few. The tolerance is the least that the runs can buy.
"""

from __future__ import annotations

import math
import statistics
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from ._estimates import Estimates
from ._outlook import Outlook
from ._terms import FIRST_LOOK, Flags, Floats, Ints, have_overlaps

# Of a cell's handicap. The rest guards against luck: the program picks the luckiest cell of every table, and
# with a bound of two standard errors, this puts a clear cell over four away.
_HANDICAP_SHARE = 0.45
_CORNER_SHARE = 1 / 2  # of a cell's tolerance, by which a corner that stands for it may be too optimistic
_MISS_SHARE = 2 / 3  # of what a cell misses a limit by, for the width of its bound. The rest guards against luck
# Of the runs, shared equally among a table's cells as the least that each gets if it is run. In a very short sample
# one jump would make a clear cell's bound the widest of all.
_EVEN_SHARE = 1 / 2
_TOLERANCES = 1e-5, 1e3  # the least and the greatest, in units of the table's largest deviation
_BISECTIONS = 12  # which find the tolerance to within half a percent


@frozen(eq=False)
class Allocation:
    """Each cell is bounded by its entry in `stand_ins`, or by none if that is -1. Those get `counts` runs."""

    stand_ins: Ints
    counts: Ints
    tolerance: float


def allocate(
    outlook: Outlook, wanted: Sequence[Flags], runs: float, criticals: Sequence[float], *, tops_up: bool = False
) -> list[Allocation]:
    """For each term's `wanted` cells, within so many runs, or as near to that as first looks allow.

    One that `tops_up` counts the runs so far towards what a cell needs.
    """

    def for_term(number: int, least_tolerance: float = 0.0) -> Allocation:
        outlook.check_time()
        estimates = outlook.estimates[number]
        if estimates.term.is_limit and not tops_up:
            return _rule_out(estimates, wanted[number], runs, criticals[number])
        made = estimates.counts if tops_up else 0
        handicaps = outlook.handicaps(number)
        return _allocate(estimates, handicaps, wanted[number], runs, criticals[number], made, least_tolerance)

    allocations = [for_term(number) for number in range(len(outlook.terms))]
    goal = [number for number, term in enumerate(outlook.terms) if not term.is_limit]
    if goal and have_overlaps(outlook.terms):
        # Then a small table's long samples cannot ride on a large table's many short ones, and are not free.
        usual = statistics.median(allocations[number].tolerance for number in goal)
        for number in goal:
            if allocations[number].tolerance < usual:
                allocations[number] = for_term(number, usual)
    return allocations


def _allocate(
    estimates: Estimates,
    handicaps: Floats,
    wanted: Flags,
    runs: float,
    critical: float,
    made: Ints | int,
    least_tolerance: float,
) -> Allocation:
    scale = float(np.max([np.sqrt(estimates.variances), estimates.jumps, np.nan_to_num(np.abs(estimates.means))]))
    low, high = (math.log(each * (scale or 1.0)) for each in _TOLERANCES)
    corners = estimates.term.corners[:, wanted]
    biases = _biases(estimates)[:, wanted]
    fewest = max(FIRST_LOOK, _EVEN_SHARE * runs // max(1, int(wanted.sum())))

    def at(tolerance: float) -> Allocation:
        widths = tolerance + _HANDICAP_SHARE * np.minimum(handicaps[wanted], math.exp(high))
        level = (biases <= _CORNER_SHARE * widths).argmax(axis=0)  # the widest block that will do
        chosen = level, np.arange(len(level))
        allowed = np.full(estimates.term.size, np.inf)
        np.minimum.at(allowed, corners[chosen], widths - biases[chosen])
        needed = np.clip(np.ceil(estimates.counts_for(allowed, critical)), fewest, max(fewest, runs / 2))
        stand_ins = np.full(estimates.term.size, -1)
        stand_ins[wanted] = corners[chosen]
        counts = np.where(allowed < np.inf, np.maximum(needed - made, 0), 0).astype(np.int64)
        if not estimates.term.is_limit:  # the answer is run beside its closest rival
            counts[estimates.own] = 0
            counts[estimates.own] = counts.max()
        return Allocation(stand_ins, counts, tolerance)

    lowest, highest = low, high
    for _ in range(_BISECTIONS):
        middle = (lowest + highest) / 2
        fits = at(math.exp(middle)).counts.sum() <= runs
        lowest, highest = (lowest, middle) if fits else (middle, highest)
    return at(max(least_tolerance, math.exp(highest)))


def _rule_out(estimates: Estimates, wanted: Flags, runs: float, critical: float) -> Allocation:
    """For a certificate, to which a limit's cell is either ruled out or not: a bound that falls short is worth nothing.

    So only cells that miss the limit by more than the tolerance are run, each for the widest block that it can clear.
    """
    misses = np.where(estimates.observed, -estimates.means, 0.0)
    misses = np.maximum(misses - estimates.errors, misses / 2)
    corners = estimates.term.corners
    needed = np.ceil(estimates.counts_for(_MISS_SHARE * np.where(misses > 0, misses, np.inf), critical))

    def at(tolerance: float) -> Allocation:
        can_clear = misses[corners] > tolerance
        widest = corners[can_clear.argmax(axis=0), np.arange(estimates.term.size)]
        stand_ins = np.where(wanted & can_clear.any(axis=0), widest, -1)
        is_run = np.isin(np.arange(estimates.term.size), stand_ins)
        counts = np.where(is_run, np.clip(needed, FIRST_LOOK, runs + 1), 0).astype(np.int64)
        return Allocation(stand_ins, counts, tolerance)

    # A certificate's designs are run beside the answer, which takes as many runs as the longest of them.
    tolerances = np.unique(np.maximum(np.append(misses, 0.0), 0.0))
    fitting = bisect_left(tolerances, True, key=lambda each: (counts := at(each).counts).sum() + counts.max() <= runs)
    fitting = min(fitting, len(tolerances) - 1)
    sure = at(float(tolerances[fitting]))
    # What is left goes to the next closest cell, which may be ruled out with some luck.
    hopeful = at(float(tolerances[max(fitting - 1, 0)]))
    stand_ins = np.where(sure.stand_ins >= 0, sure.stand_ins, hopeful.stand_ins)
    is_added = np.isin(np.arange(estimates.term.size), stand_ins) & (sure.counts == 0)
    left = runs - sure.counts.sum()
    each = int(min(left - sure.counts.max(), left / 2) / max(1, is_added.sum()))
    if each < FIRST_LOOK:
        return sure
    return Allocation(stand_ins, np.where(is_added, np.minimum(each, hopeful.counts), sure.counts), sure.tolerance)


def _biases(estimates: Estimates) -> Floats:
    """By how much each corner (row) of each cell (column) may be more optimistic than the nearest that is observed.

    It is infinite where the corner cannot serve. The answer's cell stands for itself, as does one with no such corner.
    """
    corners = estimates.term.corners
    cells = np.arange(estimates.term.size)
    nearest = np.where(estimates.nearest_corners < 0, cells, estimates.nearest_corners)
    nearest[estimates.own] = estimates.own
    excess = np.maximum(estimates.means[corners] - estimates.means[nearest], 0.0) + estimates.errors[nearest]
    can_serve = estimates.observed[corners] & (cells != estimates.own)
    return np.where(corners == nearest, 0.0, np.where(can_serve, excess, np.inf))
