"""How many runs each cell of a table gets, and which cells stand for others.

One run serves every table, so each may use all the runs. Within a table, a cell's confidence bound may be as wide as
a common tolerance plus a share of its handicap: what it seems to lose, or its distance from a limit. So close cells get
many runs, and clear ones few. The tolerance is the least that the runs can buy.
"""

from __future__ import annotations

import statistics
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from sbbplugins.schedules import THOROUGH_LOOK

from ._estimates import Estimates
from ._grid import Flags, Floats, Ints
from ._outlook import Outlook
from ._terms import FIRST_LOOK, have_overlaps

# Of a cell's handicap. The rest guards against luck: the handicap is an estimate, later runs may meet a larger jump,
# and the program picks the luckiest cell of every table. With none, the gaps in `parts budgets` are twice as wide.
_HANDICAP_SHARE = 1 / 3
_CORNER_SHARE = 1 / 2  # of a cell's tolerance, by which a corner that stands for it may be too optimistic
_MISS_SHARE = 2 / 3  # of what a cell misses a limit by, for the width of its bound. The rest guards against luck
# Of the runs, shared equally among a table's cells as the least that each gets if it is run. In a very short sample
# one jump would make a clear cell's bound the widest of all. The cells next to the answer's, on which the local gap
# rests, share as many among themselves, up to a thorough look each. With none, `shifts` has two fifths more gap.
_EVEN_SHARE = 1 / 3
_TOLERANCES = np.geomspace(1e-5, 1e3, 1000)  # 2% apart, in units of the table's largest deviation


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
    tolerances = _TOLERANCES * (scale or 1.0)
    corners = estimates.term.corners[:, wanted]
    biases = _biases(estimates)[:, wanted]
    for_each = max(FIRST_LOOK, _EVEN_SHARE * runs // max(1, wanted.sum()))
    for_each_near = min(THOROUGH_LOOK, _EVEN_SHARE * runs // estimates.is_near.sum())
    fewest = np.maximum(for_each, for_each_near * estimates.is_near)

    def at(tolerance: float) -> Allocation:
        widths = tolerance + _HANDICAP_SHARE * np.minimum(handicaps[wanted], tolerances[-1])
        level = (biases <= _CORNER_SHARE * widths).argmax(axis=0)  # the widest block that will do
        chosen = level, np.arange(len(level))
        allowed = np.full(estimates.term.size, np.inf)
        np.minimum.at(allowed, corners[chosen], widths - biases[chosen])
        needed = np.clip(np.ceil(estimates.counts_for(allowed, critical)), fewest, np.maximum(fewest, runs / 2))
        stand_ins = np.full(estimates.term.size, -1)
        stand_ins[wanted] = corners[chosen]
        counts = np.where(allowed < np.inf, np.maximum(needed - made, 0), 0).astype(np.int64)
        if not estimates.term.is_limit:  # the answer is run beside its closest rival
            counts[estimates.own] = 0
            counts[estimates.own] = counts.max()
        return Allocation(stand_ins, counts, tolerance)

    fitting = bisect_left(tolerances, True, hi=len(tolerances) - 1, key=lambda each: at(each).counts.sum() <= runs)
    return at(max(least_tolerance, tolerances[fitting]))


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

    It is infinite where the corner cannot serve. A cell near the answer's, or with no such corner, stands for itself.
    """
    corners = estimates.term.corners
    cells = np.arange(estimates.term.size)
    nearest = np.where((estimates.nearest_corners < 0) | estimates.is_near, cells, estimates.nearest_corners)
    excess = np.maximum(estimates.means[corners] - estimates.means[nearest], 0.0) + estimates.errors[nearest]
    can_serve = estimates.observed[corners] & ~estimates.is_near
    return np.where(corners == nearest, 0.0, np.where(can_serve, excess, np.inf))
