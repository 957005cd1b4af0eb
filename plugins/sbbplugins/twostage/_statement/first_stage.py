"""The first stage as the columns of a linear program.

A design has three forms:

- its *point*: for each variable, the position of its value;
- its *levels*: for each variable, the number x by which it enters the second stage;
- its *columns*: what a linear program sees. A variable whose level, cost and constraint terms are all evenly spaced is
  one integer column, its position. Any other is *one-hot*: it has a 0/1 column for each value, and these sum to 1.
  A *floating* variable, one that is continuous or has an infinite end, is one column that counts its units or steps.

An affine function is stored as its constant followed by its slopes. It is called a *plane* where it is a function of
the levels, and a *row* where it is a function of the columns.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, rescaling, sparse_matrix
from sbbplugins.twostage._arrays import Floats, Ints


class _Term(NamedTuple):
    """One variable's part of a sum: `rate * amounts[position]`."""

    axis: int
    rate: float
    amounts: Sequence[float]


def _is_evenly_spaced(amounts: Sequence[float]) -> bool:
    if isinstance(amounts, range | sbb.Continuum) or len(amounts) <= 2:
        return True
    second_differences = np.diff(np.asarray(amounts, float), n=2)
    return not second_differences.any()


class FirstStage:
    """The first stage's cost and constraints over the columns, and the conversions between the forms of a design.

    `cost` is a row, and the constraints are `lower <= matrix @ columns <= upper`. There are `width` columns, and
    `owner` gives the variable of each, and `integer` whether it is whole. `amounts` holds each variable's levels, by
    position. A continuous variable is counted in its entry of `units`.
    """

    def __init__(self, problem: sbb.Problem, amounts: Sequence[Sequence[float]], units: Floats) -> None:
        self.amounts = amounts
        self._floating = {axis: each for axis, each in enumerate(amounts) if isinstance(each, sbb.FloatingPoint)}
        self._units = units
        cost_terms = [_Term(term.axis, term.rate, term.amounts) for term in problem.price_terms]
        level_terms = [_Term(axis, 1.0, levels) for axis, levels in enumerate(amounts)]
        constraints = []
        sides = []
        for terms, lower, upper in problem.space.rows:
            constraints.append([_Term(term.axis, term.rate, term.amounts) for term in terms])
            sides.append((lower, upper))

        self._is_one_hot = np.zeros(len(amounts), bool)
        for term in itertools.chain(level_terms, cost_terms, *constraints):
            if not _is_evenly_spaced(term.amounts):
                self._is_one_hot[term.axis] = True
        widths = [len(levels) if self._is_one_hot[axis] else 1 for axis, levels in enumerate(amounts)]
        self.owner = np.repeat(np.arange(len(amounts)), widths)
        self.width = len(self.owner)
        self._starts = np.cumsum([0, *widths[:-1]])  # each variable's first column
        self._is_indicator = self._is_one_hot[self.owner]
        self._position = np.arange(self.width) - self._starts[self.owner]  # that an indicator column stands for

        continuous = [axis for axis, each in self._floating.items() if each.is_continuous]
        self.integer = ~np.isin(self.owner, continuous)

        self.cost: Floats = self._as_rows([cost_terms]).toarray()[0]

        # A variable's level is its origin, plus a step for each unit of each of its columns.
        level_rows = self._as_rows([[term] for term in level_terms])
        self._origin = level_rows[:, [0]].toarray()[:, 0]
        self._step = level_rows[:, 1:].sum(axis=0)

        for axis in np.flatnonzero(self._is_one_hot).tolist():
            constraints.append([_Term(axis, 1.0, [1.0] * widths[axis])])
            sides.append((1.0, 1.0))
        constraint_rows = self._as_rows(constraints)
        constants = constraint_rows[:, [0]].toarray()
        shifted_sides = np.array(sides).reshape(-1, 2) - constants
        self.matrix = constraint_rows[:, 1:]
        factors = np.array([rescaling(self.matrix.data[a:b]) for a, b in itertools.pairwise(self.matrix.indptr)])
        self.matrix.data *= np.repeat(factors, np.diff(self.matrix.indptr))
        self.lower, self.upper = factors * shifted_sides.T.copy()

    def _as_rows(self, sums: Sequence[Sequence[_Term]]) -> Any:
        """A sparse matrix with a row for each sum of terms."""
        entries: list[tuple[float, int, int]] = []
        for row, terms in enumerate(sums):
            for axis, rate, amounts in terms:
                start = int(self._starts[axis]) + 1  # after the constant
                if self._is_one_hot[axis]:
                    for position, amount in enumerate(amounts):
                        entries.append((rate * amount, row, start + position))
                else:
                    origin, step = self._origin_and_step(axis, amounts)
                    entries.append((rate * origin, row, 0))
                    entries.append((rate * step, row, start))
        values, rows, columns = np.array(entries, float).reshape(-1, 3).T
        return sparse_matrix(values, rows, columns, (len(sums), 1 + self.width))

    def _origin_and_step(self, axis: int, amounts: Sequence[float]) -> tuple[float, float]:
        """The amount where a variable's one column is 0, and what each unit of that adds."""
        if not isinstance(amounts, sbb.FloatingPoint):
            return amounts[0], amounts[1] - amounts[0] if len(amounts) > 1 else 0
        return (amounts.anchor, amounts.real.step) if amounts.real.step else (0.0, self._units[axis])

    def _floating_column(self, axis: int, level: float) -> float:
        return float((level - self._origin[axis]) / self._step[self._starts[axis]])

    @property
    def is_finite(self) -> bool:
        """Whether no variable is floating, so that a tree can go through the designs."""
        return not self._floating

    @cached_property
    def inequalities(self) -> Floats:
        """The constraints, as rows that must not be positive."""
        matrix = self.matrix.toarray()
        below_lower = np.c_[self.lower, -matrix]
        above_upper = np.c_[-self.upper, matrix]
        rows = np.vstack([below_lower, above_upper])
        has_side = np.isfinite(rows[:, 0])
        return np.asarray(rows[has_side])

    def bounds(self, subset: sbb.Subset) -> tuple[Floats, Floats]:
        """The lower and the upper bounds that keep the columns inside the subset's box."""
        low = np.array(subset.low, float)[self.owner]
        high = np.array(subset.high, float)[self.owner]
        is_inside = (low <= self._position) & (self._position <= high)
        lower = np.where(self._is_indicator, 0.0, low)
        upper = np.where(self._is_indicator, is_inside, high)
        for axis, values in self._floating.items():
            first, last = subset.low[axis], subset.high[axis]
            least = values[first] if first else values.real.low
            most = values[last] if last < len(values) - 1 else values.real.high
            lower[self._starts[axis]], upper[self._starts[axis]] = (
                self._floating_column(axis, end) for end in (least, most)
            )
        return lower, upper

    def program(self, subset: sbb.Subset) -> Program:
        """The program that minimises the first stage's own cost over the subset."""
        lower, upper = self.bounds(subset)
        return Program(
            cost=self.cost[1:],
            lower=lower,
            upper=upper,
            matrix=self.matrix,
            row_lower=self.lower,
            row_upper=self.upper,
            integer=self.integer,
            offset=self.cost[0],
        )

    def columns(self, points: sbb.Point | Ints) -> Floats:
        """The columns of a point, or of each of several."""
        positions = np.asarray(points, float)[..., self.owner]
        columns = np.where(self._is_indicator, positions == self._position, positions)
        for axis, values in self._floating.items():
            levels = values.values_at(np.asarray(points)[..., axis])
            columns[..., self._starts[axis]] = (levels - self._origin[axis]) / self._step[self._starts[axis]]
        return columns

    def levels(self, columns: Floats) -> Floats:
        """The levels at these columns, which may be fractional."""
        steps = self._step * columns[: self.width]
        return np.asarray(self._origin + np.add.reduceat(steps, self._starts))

    def levels_at(self, point: sbb.Point) -> Floats:
        """The levels of a point."""
        levels = [amounts[position] for amounts, position in zip(self.amounts, point, strict=True)]
        return np.array(levels, float)

    def rows(self, planes: Floats) -> Floats:
        """Affine functions of the levels, rewritten as functions of the columns."""
        at_origin = planes[..., 1:] @ self._origin
        constants = planes[..., :1] + at_origin[..., None]
        slopes = planes[..., 1 + self.owner] * self._step
        return np.concatenate([constants, slopes], axis=-1)

    def least(self, rows: Floats, subset: sbb.Subset) -> Floats:
        """The least value of each row over the subset's box, whatever the constraints say.

        This is the closed form of (4.8). A row is a sum over the variables, so each is minimised by itself: an integer
        column at one end of its range, and a one-hot variable at the cheapest value that the box allows.
        """
        lower, upper = self.bounds(subset)
        slopes = rows[..., 1:]
        if_chosen = np.where(upper > 0, slopes, np.inf)
        at_best_end = slopes * np.where(slopes == 0, 0, np.where(slopes > 0, lower, upper))
        by_column = np.where(self._is_indicator, if_chosen, at_best_end)
        by_variable = np.minimum.reduceat(by_column, self._starts, axis=-1)
        return np.asarray(rows[..., 0] + by_variable.sum(axis=-1))

    def lowest(self, row: Floats, subset: sbb.Subset) -> sbb.Point:
        """The point at which one row takes its least value in the box."""
        lower, upper = self.bounds(subset)
        slopes = row[1:]
        preference = np.where(upper > 0, -slopes, -np.inf)  # `nearest` takes the largest indicator
        best_end = np.where(slopes < 0, upper, lower)
        return self.nearest(np.where(self._is_indicator, preference, best_end))

    def nearest(self, columns: Floats) -> sbb.Point:
        """The columns, rounded to a point of their box. It may break a constraint."""
        columns = columns[: self.width]
        by_variable_then_size = np.lexsort((-columns, self.owner))
        largest = by_variable_then_size[self._starts]
        positions = np.where(self._is_one_hot, self._position[largest], np.rint(columns[largest]))
        for axis, values in self._floating.items():
            positions[axis] = values.nearest(self._origin[axis] + self._step[largest[axis]] * columns[largest[axis]])
        return tuple(positions.astype(int).tolist())

    @property
    def position_per_unit(self) -> Ints:
        """What one unit of each column adds to its variable's position."""
        return np.where(self._is_indicator, self._position, 1)

    def positions(self, columns: Floats) -> tuple[Floats, Floats]:
        """Each variable's mean position under fractional columns, and its fractionality: 0 where it has one value."""
        columns = columns[: self.width]
        mean = np.add.reduceat(self.position_per_unit * columns, self._starts)
        outside_largest = 1 - np.maximum.reduceat(columns, self._starts)
        from_whole = abs(mean - np.rint(mean))
        return mean, np.where(self._is_one_hot, outside_largest, from_whole)

    def priced(self, duals: Floats) -> Floats:
        """The constraints' term in a Lagrangian relaxation: the row `duals @ (side - matrix @ columns)`.

        A positive multiplier takes its constraint's lower side and a negative one the upper side. So for any
        multipliers the term is at most 0 at every feasible design, and adding it to a lower bound leaves a lower bound.
        """
        row = np.zeros(1 + self.width)
        if duals.any():
            sides = np.where(duals > 0, self.lower, self.upper)
            has_side = np.isfinite(sides)
            row[0] = duals[has_side] @ sides[has_side]
            row[1:] = -(duals * has_side) @ self.matrix
        return row
