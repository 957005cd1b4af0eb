"""Dual cuts (4.7): from row multipliers to a function below the recourse cost, for every x.

A cut is bilinear in the extended scenario and the extended levels. It is stored as the coefficients of those *terms*
(one datum times one level) that the problem can produce.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._form import Flags, Form, Ints, RandomVector, extended, sparse_matrix
from ._switches import Switch
from ._uncertainty import Floats

# A reduced cost on the wrong side of an infinite bound is rounding up to this share of the sums that made it.
DUAL_TOLERANCE = 2e-7

_Piece = tuple[Ints, Ints, Ints, Floats]  # multiplier, datum, level, coefficient


class CutMaker:
    """Makes cuts from multipliers alone, so a cut is valid whatever the LP solver reported about its objective."""

    def __init__(self, form: Form, upper: RandomVector, switches: Sequence[Switch]) -> None:
        self._form, self._upper, self._switches = form, upper, switches
        rows, columns = form.matrix.shape
        self._width = form.technology.shape[1] + 1
        self._relaxed = np.ones(rows, bool)
        self._relaxed[[switch.row for switch in switches]] = False
        matrix, entries = form.matrix, np.arange(len(form.matrix.rows))
        self._transposed = sparse_matrix(matrix.values.base, matrix.columns, matrix.rows, (columns, rows))
        self._by_column = sparse_matrix(np.ones(len(entries)), matrix.columns, entries, (columns, len(entries)))

        # In the order of the multipliers that `cuts` stacks.
        groups = [self._side(form.row_lower), self._side(form.row_upper), [_piece(form.lower)]]
        groups += [self._upper_at(end) for end in (0, 1)] + [self._capacity_at(end) for end in (0, 1)]
        starts = np.cumsum([0, rows, rows, columns, columns, columns, len(switches), len(switches)])
        shifted = [(m + start, *rest) for start, group in zip(starts, groups, strict=False) for m, *rest in group]
        multiplier, datum, level, coefficient = map(np.concatenate, zip(*shifted, strict=True))
        used = coefficient != 0
        terms, term = np.unique((datum * self._width + level)[used], return_inverse=True)
        self.datum, self.level = np.divmod(terms, self._width)
        self._assemble = sparse_matrix(coefficient[used], term, multiplier[used], (len(terms), starts[-1]))
        self._by_level = sparse_matrix(
            np.ones(len(terms)), self.level, np.arange(len(terms)), (self._width, len(terms))
        )

    def cuts(self, duals: Floats, data: Floats, *, priced: bool = True) -> tuple[Floats, Flags]:
        """A cut for each row of multipliers, and whether it is valid. Unpriced cuts are positive only if infeasible."""
        form = self._form
        duals = np.where(np.where(duals > 0, np.isfinite(form.row_lower.base), np.isfinite(form.row_upper.base)), duals, 0)
        duals *= self._relaxed
        if form.matrix.values.fixed:
            charged = (self._transposed @ duals.T).T
        else:
            charged = (self._by_column @ (duals[:, form.matrix.rows] * form.matrix.values.at(data)).T).T
        reduced = priced * form.objective.at(data) - charged
        ends, prices = np.array([reduced, reduced]), np.zeros((2, len(data), len(self._switches)))
        upper = self._upper.at(data)
        for index, switch in enumerate(self._switches):
            prices[:, :, index] = price = switch.prices(reduced[:, switch.columns], upper[:, switch.columns])
            ends[:, :, switch.columns] += price[:, :, None] * switch.loads
        slack = DUAL_TOLERANCE + 1e-11 * np.abs(charged).max(axis=1, keepdims=True)
        valid = (ends[:, :, np.isinf(self._upper.base)] >= -slack).all(axis=(0, 2))
        valid &= (reduced[:, np.isinf(form.lower.base)] <= slack).all(axis=1)
        multipliers = [np.maximum(duals, 0), np.minimum(duals, 0), np.maximum(reduced, 0), *np.minimum(ends, 0), *prices]
        return (self._assemble @ np.hstack(multipliers).T).T, valid

    def in_levels(self, cuts: Floats, scenarios: Floats) -> Floats:
        """Each cut at its own extended scenario: a row over the extended levels."""
        return np.asarray((self._by_level @ (cuts * scenarios[:, self.datum]).T).T)

    def heights(self, cuts: Floats, data: Floats, levels: Floats) -> Floats:
        """Each cut at its own scenario and at these levels."""
        return self.in_levels(cuts, extended(data)) @ extended(levels)

    def _side(self, side: RandomVector) -> list[_Piece]:
        technology = self._form.technology
        entry, datum, coefficient = technology.values.entries()
        return [_piece(side), (technology.rows[entry], datum, technology.columns[entry] + 1, -coefficient)]

    def _indicator(self, end: int) -> tuple[Ints, Floats, Floats]:
        """For each switch, `constant + slope * level`, which is 1 at this end and 0 at the other."""
        here, there = np.array([[s.levels[end], s.levels[1 - end]] for s in self._switches]).reshape(-1, 2).T
        return np.array([s.variable + 1 for s in self._switches], int), there / (there - here), 1 / (here - there)

    def _upper_at(self, end: int) -> list[_Piece]:
        owner = np.full(len(self._upper.base), len(self._switches))
        for index, switch in enumerate(self._switches):
            owner[switch.columns] = index
        level, constant, slope = self._indicator(end)
        # Columns of no switch count once, at end 0.
        level, constant, slope = np.r_[level, 0], np.r_[constant, 1 - end], np.r_[slope, 0]
        column, datum, coefficient = self._upper.entries()
        own = owner[column]
        return [(column, datum, 0 * own, coefficient * constant[own]), (column, datum, level[own], coefficient * slope[own])]

    def _capacity_at(self, end: int) -> list[_Piece]:
        level, constant, slope = self._indicator(end)
        index, capacity = np.arange(len(level)), np.array([switch.capacities[end] for switch in self._switches])
        return [(index, 0 * index, 0 * index, -capacity * constant), (index, 0 * index, level, -capacity * slope)]


def _piece(vector: RandomVector) -> _Piece:
    element, datum, coefficient = vector.entries()
    return element, datum, 0 * element, coefficient
