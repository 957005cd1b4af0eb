"""Capacity rows, which make Benders cuts stronger.

A *capacity row* is a second-stage row `loads @ y <= capacity` whose capacity is set by one x with two values, as an
open or closed site's is. The LP's multiplier prices the whole capacity at the gain of its best unit, which gives a weak
cut. So the row is not dualised with the others. It is kept, as a continuous knapsack over bounded y, at each of x's two
values. That gives the cut of the strong formulation, with `y <= bound * x`, without adding those rows to the LP.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from sbbplugins.highs import sparse_matrix
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._statement.form import Form, RandomVector
from sbbplugins.twostage._statement.uncertainty import Uncertainty


def largest_values(vector: RandomVector, uncertainty: Uncertainty) -> Floats:
    """The most that each finite element can be in any scenario."""
    gain = vector.gain.tocoo()
    low, high = uncertainty.support
    best_datum = np.where(gain.data > 0, high[gain.col], low[gain.col])
    largest_shift = np.bincount(gain.row, gain.data * best_datum, len(vector.base))
    finite_base = np.where(np.isfinite(vector.base), vector.base, 0)
    return finite_base + largest_shift


def implied_upper(form: Form, uncertainty: Uncertainty) -> RandomVector:
    """Upper bounds on y that hold for every x: those stated, or those that follow from a row, such as y <= demand.

    A row `a @ y <= b` with a >= 0 and y >= 0 implies `y[j] <= b / a[j]`. That replaces a fixed stated bound only where
    it is at least as tight in every scenario.
    """
    matrix = form.matrix
    base = form.upper.base.copy()
    gain = form.upper.gain.tocoo()
    is_implied = np.zeros(len(base), bool)
    for sign, side in ((1, form.row_upper), (-1, form.row_lower)):
        entries = _entries_of_packing_rows(form, sign, side)
        rows = matrix.rows[entries]
        columns = matrix.columns[entries]
        coefficients = matrix.values.base[entries]

        largest_side = largest_values(RandomVector(sign * side.base, sign * side.gain), uncertainty)
        loosest = largest_side[rows] / np.abs(coefficients)
        is_tighter = loosest <= form.upper.base[columns]
        may_replace = is_tighter & ~form.upper.varies[columns] & ~is_implied[columns]

        # Each column takes the tightest of its rows.
        tightest_first = np.flatnonzero(may_replace)[np.argsort(loosest[may_replace], kind="stable")]
        _, first_of_column = np.unique(columns[tightest_first], return_index=True)
        best = tightest_first[first_of_column]
        is_implied[columns[best]] = True
        base[columns[best]] = side.base[rows[best]] / coefficients[best]
        side_to_bound = sparse_matrix(1 / coefficients[best], columns[best], rows[best], (len(base), len(side.base)))
        gain = gain + (side_to_bound @ side.gain).tocoo()
    return RandomVector(base, gain.tocsr())


def _entries_of_packing_rows(form: Form, sign: int, side: RandomVector) -> Ints:
    """The nonzero entries of the rows that, times `sign`, read `a @ y <= b` with a fixed a >= 0, y >= 0 and no x."""
    matrix = form.matrix
    values = matrix.values.base
    is_nonnegative = (form.lower.base >= 0) & ~form.lower.varies
    may_be_negative = (sign * values < 0) | ~is_nonnegative[matrix.columns]
    is_packing = np.isfinite(side.base)
    is_packing[form.technology.rows] = False
    is_packing[matrix.random_rows] = False
    is_packing[matrix.rows[may_be_negative]] = False
    return np.flatnonzero(is_packing[matrix.rows] & (values != 0))


@attrs.frozen(eq=False)
class CapacityRows:
    """Capacity row k is row `rows[k]` of the second stage. Its x, `variables[k]`, has two *states*, 0 and 1.

    In state s that x is at `levels[s, k]`, and the row reads `loads[k] @ y[columns[k]] <= capacities[s, k]`.
    Short rows are padded with loads of 0.
    """

    rows: Ints
    variables: Ints
    levels: Floats
    capacities: Floats
    columns: Ints
    loads: Floats

    def prices(self, reduced_costs: Floats, upper: Floats) -> Floats:
        """The knapsacks' multipliers, by state, scenario and row. Any that are not negative give a valid cut.

        The best is Dantzig's: take the items in the order of their gain per unit of load, and price the capacity at
        the gain of the item that fills it.
        """
        is_item = self.loads > 0
        divisors = np.where(self.loads == 0, 1, self.loads)
        gain_per_load = -reduced_costs[:, self.columns] / divisors
        gains = np.where(is_item, gain_per_load, 0)
        sizes = np.where(is_item, upper[:, self.columns], 0) * self.loads

        best_first = np.argsort(-gains, axis=2)
        sorted_gains = np.take_along_axis(gains, best_first, axis=2)
        filled = np.take_along_axis(sizes, best_first, axis=2).cumsum(axis=2)
        is_full = filled >= self.capacities[:, None, :, None]
        critical_gain = np.where(is_full, sorted_gains, 0).max(axis=3, initial=0)

        # A column of negative load buys capacity, so no unit of capacity is worth more than it costs there.
        purchase_price = np.where(self.loads < 0, gain_per_load, np.inf).min(axis=2, initial=np.inf)
        return np.asarray(np.minimum(critical_gain, purchase_price).clip(min=0))


class _CapacityRow(NamedTuple):
    row: int
    variable: int
    levels: list[float]
    capacities: Floats
    columns: Any
    loads: Floats


def find_capacity_rows(form: Form, upper: RandomVector, amounts: Sequence[Sequence[float]]) -> CapacityRows:
    """Capacity rows that share no column, the widest first. `amounts` holds each variable's levels."""
    technology = form.technology
    stated_matrix = form.matrix.at(np.zeros(upper.gain.shape[1]))
    is_candidate = _has_one_fixed_side_and_one_x(form)
    is_available = (form.lower.base == 0) & ~form.lower.varies
    is_bounded = np.isfinite(upper.base)
    row_widths = np.diff(stated_matrix.indptr)

    found = []
    for entry in np.argsort(-row_widths[technology.rows], kind="stable"):
        row = int(technology.rows[entry])
        variable = int(technology.columns[entry])
        levels = amounts[variable]
        has_two_states = len(levels) == 2 and levels[0] != levels[1]
        if not (is_candidate[row] and has_two_states):
            continue

        # A row with a lower side is negated, so that each reads "at most".
        sign, side = (1, form.row_upper) if np.isfinite(form.row_upper.base[row]) else (-1, form.row_lower)
        span = slice(stated_matrix.indptr[row], stated_matrix.indptr[row + 1])
        columns = stated_matrix.indices[span]
        loads = sign * stated_matrix.data[span]
        capacities = sign * (side.base[row] - technology.values.base[entry] * np.array(levels))

        is_item = loads > 0
        only_items_are_bounded = (is_bounded[columns] == is_item).all()
        is_knapsack = is_item.any() and only_items_are_bounded and (capacities >= 0).all()
        if is_knapsack and is_available[columns].all():
            is_available[columns] = False
            found.append(_CapacityRow(row, variable, list(levels), capacities, columns, loads))
    return _as_arrays(found)


def _has_one_fixed_side_and_one_x(form: Form) -> Flags:
    """For each row, whether it is an inequality with nothing random in it and exactly one first-stage variable."""
    technology = form.technology
    has_one_x = np.bincount(technology.rows, minlength=technology.shape[0]) == 1
    has_one_side = np.isfinite(form.row_lower.base) != np.isfinite(form.row_upper.base)
    is_random = form.row_lower.varies | form.row_upper.varies
    is_random[technology.random_rows] = True
    is_random[form.matrix.random_rows] = True
    return np.asarray(has_one_x & has_one_side & ~is_random)


def _as_arrays(found: Sequence[_CapacityRow]) -> CapacityRows:
    width = max((len(each.columns) for each in found), default=0)
    columns = np.zeros((len(found), width), int)
    loads = np.zeros((len(found), width))
    for index, each in enumerate(found):
        columns[index, : len(each.columns)] = each.columns
        loads[index, : len(each.loads)] = each.loads
    return CapacityRows(
        rows=np.array([each.row for each in found], int),
        variables=np.array([each.variable for each in found], int),
        levels=np.array([each.levels for each in found], float).reshape(-1, 2).T,
        capacities=np.array([each.capacities for each in found], float).reshape(-1, 2).T,
        columns=columns,
        loads=loads,
    )
