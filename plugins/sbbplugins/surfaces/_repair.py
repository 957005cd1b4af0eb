"""Repair for `Linear` constraints: cyclic projection onto them, rounding, then a greedy walk on the lattice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import sbbcore as sbb

from ._arrays import Flags, Floats, Ints

GOLDEN_RATIO = 0.618  # its multiples, modulo 1, spread evenly: they break ties without a random generator

_ALL = slice(None)
_PROJECTION_SWEEPS = 6  # the projection need not converge, since the walk removes what it leaves
_CLOSE_ENOUGH = 1 / 4  # of a step: rounding brings back a smaller violation anyway
_SPARE_STEPS = 16  # of a walk, beyond the one for each variable that rounding may call for
_ROUNDING = 1e-13  # relative error in a row; stricter than the space's own, so what passes here passes there

# A step of the walk is scored by the violation that it leaves, in steps, and by these terms.
_INFEASIBLE_PENALTY = 10.0  # outweighs the others, so a step that ends the walk is always taken
_NO_VIOLATION = 1e-9  # in steps: less is rounding error
_DISTANCE_WEIGHT = 0.3  # per position away from the target; mending a violation has to count for more
_FAR = 2  # positions; the cap keeps the term for distance below one step of violation
_TIE_WEIGHT = 0.05  # small beside the term for distance


Row = tuple[Sequence[Any], float, float]  # a constraint's terms, and its lower and upper side


def rows_of_whole_variables(problem: sbb.Problem) -> list[Row]:
    """The constraints without their real variables, which may take up anything within their ranges."""
    space = problem.space
    box = space.tight_box
    rows: list[Row] = []
    for terms, lower, upper in space.rows:
        whole = [term for term in terms if term.axis not in space.continua]
        reals = [term for term in terms if term.axis in space.continua]
        parts = [term.extremes(box.low[term.axis], box.high[term.axis]) for term in reals]
        if whole or not reals:
            rows.append((whole, lower - sum(most for _, most in parts), upper - sum(least for least, _ in parts)))
    return rows


class LinearRepair:
    """Holds each constraint's left side as a slope for each variable, plus a table where that is not exact."""

    def __init__(self, rows: Sequence[Row], low: Ints, high: Ints, ordinal: Flags, is_late: Callable[[], bool]) -> None:
        """A walk is given up once it `is_late`."""
        self._low = low
        self._high = high
        self._ordinal = ordinal
        self._is_late = is_late
        self._sides = np.array([(lower, upper) for _, lower, upper in rows])
        self._slopes = np.zeros((len(low), len(rows)))
        tables: dict[int, Floats] = {}  # by variable: what each position adds to each row, beyond the slope

        for row, (terms, _, _) in enumerate(rows):
            for term in terms:
                amounts = term.amounts
                if term.ascending and len(amounts) > 1:
                    self._slopes[term.axis, row] = term.rate * (amounts[-1] - amounts[0]) / (len(amounts) - 1)
                if isinstance(amounts, range) or (term.ascending and len(amounts) == 2):  # the slope says it all
                    self._sides[row] -= term.rate * amounts[0]
                else:
                    table = tables.setdefault(term.axis, np.zeros((len(amounts), len(rows))))
                    line = self._slopes[term.axis, row] * np.arange(len(amounts))
                    table[:, row] = term.rate * np.array(amounts) - line

        # The most that one step can change each row, which is the unit of that row's violations.
        table_ranges = [np.ptp(table, axis=0) for table in tables.values()]
        self._step_sizes = np.max([*np.abs(self._slopes), *table_ranges], axis=0)
        self._step_sizes[self._step_sizes == 0] = 1

        # All tables as one, in which each variable that `has_table` has an offset.
        self._table = np.vstack([np.zeros((0, len(rows))), *tables.values()])
        self._has_table = np.isin(np.arange(len(low)), list(tables))
        self._offsets = np.zeros(len(low), dtype=np.int64)
        self._offsets[list(tables)] = np.cumsum([0, *map(len, tables.values())])[:-1]
        # A step changes only its variable's own rows. Every variable is listed with the first, so that it has one.
        is_term = self._slopes != 0
        is_term[:, 0] = True
        for axis, table in tables.items():
            is_term[axis] |= table.any(axis=0)
        self._term_axes, self._term_rows = np.nonzero(is_term)
        self._first_terms = np.searchsorted(self._term_axes, np.arange(len(low)))

    def round(self, targets: Floats, scales: Floats) -> tuple[Ints, Flags]:
        """A design near each target in the box, and whether it meets the linear constraints."""
        projected = self._project(targets, scales)
        designs = np.rint(projected).astype(np.int64)
        feasible = self._walk(designs, projected)
        return designs, feasible

    def _left_sides(self, positions: Floats | Ints, rows: slice = _ALL) -> Floats:
        sums: Floats = positions @ self._slopes[:, rows]
        places = self._offsets[self._has_table] + np.rint(positions[:, self._has_table]).astype(np.int64)
        sums += self._table[places, rows].sum(axis=1)
        return sums

    def _violations(self, left_sides: Floats, rows: slice = _ALL) -> Floats:
        """Positive above a row's upper side, and negative below its lower side."""
        lower, upper = self._sides[rows].T
        violations: Floats = left_sides - np.clip(left_sides, lower, upper)
        return violations

    def _violations_after(self, here: Ints, there: Ints, left_sides: Floats) -> Floats:
        """Of each design, the total in steps if each variable in turn went from here to there."""
        axes, rows = self._term_axes, self._term_rows
        after = (there - here).astype(float).take(axes, axis=1)
        after *= self._slopes[axes, rows]
        after += left_sides.take(rows, axis=1)
        tabled = self._has_table[axes]
        old, new = (self._offsets[axes[tabled]] + each[:, axes[tabled]] for each in (here, there))
        after[:, tabled] += self._table[new, rows[tabled]] - self._table[old, rows[tabled]]

        # In place, since with hundreds of variables most of a search's own time is spent here.
        before = np.abs(self._violations(left_sides)) / self._step_sizes
        after -= after.clip(*self._sides[rows].T)
        changes = np.abs(after, out=after)
        changes /= self._step_sizes[rows]
        changes -= before.take(rows, axis=1)
        totals: Floats = before.sum(axis=1, keepdims=True) + np.add.reduceat(changes, self._first_terms, axis=1)
        return totals

    def _project(self, targets: Floats, scales: Floats) -> Floats:
        """Project onto each violated row in turn, with distance measured in units of `scales`."""
        for _ in range(_PROJECTION_SWEEPS if self._ordinal.any() else 0):
            violations = self._violations(self._left_sides(targets))
            is_violated = np.abs(violations) > _CLOSE_ENOUGH * self._step_sizes
            for row in np.flatnonzero(is_violated.any(axis=0)):
                only = slice(row, row + 1)
                violation = self._violations(self._left_sides(targets, only), only)
                slope = self._slopes[:, row]
                must_fall = violation * slope > 0
                can_move = np.where(must_fall, targets > self._low, targets < self._high) & self._ordinal
                direction = can_move * slope * scales**2
                rate = (direction @ slope)[:, None]
                length = np.divide(violation, rate, out=np.zeros_like(violation), where=rate > 0)
                targets = np.clip(targets - length * direction, self._low, self._high)
        return targets

    def _walk(self, designs: Ints, targets: Floats) -> Flags:
        """Step each design, in place, until it meets the rows; returns which do.

        As in tabu search, no step may undo the one before, so a walk can leave a local minimum of the violation.
        """
        count = designs.shape[1]
        axes = np.tile(np.arange(count), 2)  # the moves: each variable up, then each variable down
        signs = np.repeat([1, -1], count)
        moves = np.arange(len(axes))
        tabu = np.full(len(designs), -1)
        walking = np.arange(len(designs))

        steps = _SPARE_STEPS + count
        for step in range(steps):
            left_sides = self._left_sides(designs[walking])
            is_violated = np.abs(self._violations(left_sides)) > _ROUNDING * np.abs(left_sides)
            is_infeasible = is_violated.any(axis=1)
            walking = walking[is_infeasible]
            if not len(walking) or step == steps - 1 or self._is_late():
                break

            here = designs[walking]
            there = np.clip(here[:, axes] + signs, self._low[axes], self._high[axes])
            up_and_down = np.hsplit(there, 2)
            violation = np.hstack(
                [self._violations_after(here, each, left_sides[is_infeasible]) for each in up_and_down]
            )
            distance = np.abs(there - targets[walking][:, axes]).clip(0, _FAR)
            tie_break = (walking[:, None] * GOLDEN_RATIO + step) * (axes + 1) % 1
            score = violation + _DISTANCE_WEIGHT * distance + _TIE_WEIGHT * tie_break
            score += _INFEASIBLE_PENALTY * (violation > _NO_VIOLATION)
            score[there == here[:, axes]] = np.inf  # at the edge of the box
            score[moves == tabu[walking, None]] = np.inf

            move = score.argmin(axis=1)
            designs[walking, axes[move]] = there[np.arange(len(walking)), move]
            tabu[walking] = (move + count) % len(moves)
        return ~np.isin(np.arange(len(designs)), walking)
