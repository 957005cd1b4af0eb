"""Benders cuts: from multipliers on the second stage's rows to a function below the recourse cost, for every x.

**Optimality cuts.** Take any multipliers π. Let h be a row's lower side where π is positive and its upper side where π
is negative. Then π·(h − T x − W y) <= 0 at every feasible y, so the Lagrangian (4.7) gives

    Q(x, θ)  >=  π·(h − T x)  +  Σ min(r[j] * lower[j], r[j] * upper[j]),     r = q − π W  (the reduced costs).

This is weak duality. It needs no optimal π, only that no r[j] points towards an infinite bound. It holds for an integer
recourse too, whose cost is no less than its relaxation's.

**Feasibility cuts.** With q = 0 the left side is 0 wherever a recourse exists. So where the right side is positive,
there is none.

**Capacity rows** get a multiplier for each of the two states of their x (see capacity_rows.py). The argument above
holds in each state, and the two results are joined by the state's indicator, which is affine in x.

**Storage.** Once π and r are fixed, a cut is bilinear in the extended scenario and the extended levels. It is stored as
the coefficients of those *terms* (one datum times one level) that the problem can produce. Putting in a scenario
leaves a *plane*: an affine function of the levels.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sbbplugins.highs import rescaling, sparse_matrix
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._statement.form import Form, RandomVector, extended
from sbbplugins.twostage._statement.uncertainty import Uncertainty

from .capacity_rows import find_capacity_rows, implied_upper

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A reduced cost that points towards an infinite bound counts as rounding up to this size, if costs are about 1.
DUAL_TOLERANCE = 2e-7  # twice HiGHS's own dual feasibility tolerance
_CANCELLATION = 1e-11  # and so does this share of π W, whose digits cancel against the cost's
_PARTLY_OPEN = 1e-9  # nearer than this to 0 or 1, a capacity counts as closed or open
_NUMBERS_AT_ONCE = 100_000  # so that the work stays in the processor's cache
_DENSE = 20  # a cut is applied as a full table if at least one entry in so many is a term

_STATES = (0, 1)


class _Products(NamedTuple):
    """A sum of products `coefficient * multipliers[multiplier] * scenario[datum] * levels[level]`.

    The scenario and the levels are extended, so an index of 0 leaves that factor out.
    """

    multiplier: Ints
    datum: Ints
    level: Ints
    coefficient: Floats

    @classmethod
    def of(cls, vector: RandomVector) -> _Products:
        """`multipliers @ vector`."""
        element, datum, coefficient = vector.entries()
        return cls(element, datum, np.zeros_like(element), coefficient)

    @classmethod
    def join(cls, parts: Sequence[_Products]) -> _Products:
        fields = zip(*parts, strict=True)
        return cls(*(np.concatenate(field) for field in fields))


class CutMaker:
    """Makes cuts from multipliers alone, so a cut is valid whatever the LP solver reported about its objective."""

    def __init__(self, form: Form, uncertainty: Uncertainty, amounts: Sequence[Sequence[float]]) -> None:
        self._form = form
        self._upper = implied_upper(form, uncertainty)
        self._plane_width = 1 + form.technology.shape[1]
        matrix = form.matrix
        row_count, column_count = matrix.shape

        self.capacity_rows = find_capacity_rows(form, self._upper, amounts)
        self._is_dualised = np.ones(row_count, bool)
        self._is_dualised[self.capacity_rows.rows] = False

        # Each column's capacity row, and its load there. The columns of none belong to an extra one, with no load.
        has_load = self.capacity_rows.loads != 0
        loaded_columns = self.capacity_rows.columns[has_load]
        self._capacity_row_of = np.full(column_count, len(self.capacity_rows.rows))
        self._capacity_row_of[loaded_columns] = has_load.nonzero()[0]
        self._load = np.zeros(column_count)
        self._load[loaded_columns] = self.capacity_rows.loads[has_load]

        self._transposed = sparse_matrix(matrix.values.base, matrix.columns, matrix.rows, (column_count, row_count))
        self._sum_by_column = _summing_matrix(matrix.columns, column_count)

        products, multiplier_count = self._all_products()
        is_used = products.coefficient != 0
        places = products.datum * self._plane_width + products.level  # in a table of data by levels
        self._term_places, term = np.unique(places[is_used], return_inverse=True)
        self._term_datum, self._term_level = np.divmod(self._term_places, self._plane_width)
        shape = len(self._term_places), multiplier_count
        self._multipliers_to_terms = sparse_matrix(
            products.coefficient[is_used], term, products.multiplier[is_used], shape
        )
        self._sum_by_level = _summing_matrix(self._term_level, self._plane_width)
        self._sum_by_datum = _summing_matrix(self._term_datum, 1 + uncertainty.size)

    def cuts(self, duals: Floats, data: Floats, *, feasibility: bool = False) -> tuple[Floats, Flags]:
        """The optimality cut, or the feasibility cut, of each scenario's row multipliers.

        Returns a column of terms for each cut, and whether each is valid: whether its multipliers are dual feasible.
        """
        form = self._form
        has_side = np.where(duals > 0, np.isfinite(form.row_lower.base), np.isfinite(form.row_upper.base))
        duals = duals * (has_side & self._is_dualised)

        costs = form.objective.at(data)
        if feasibility:
            costs = 0.0 * costs
        charges = self._times_matrix(duals, data)
        reduced_costs = costs - charges

        prices = self.capacity_rows.prices(reduced_costs, self._upper.at(data))
        extra_row = np.zeros((len(_STATES), len(data), 1))
        price_by_column = np.concatenate([prices, extra_row], axis=2)[:, :, self._capacity_row_of]
        reduced_by_state = reduced_costs + price_by_column * self._load

        largest_charge = np.abs(charges).max(axis=1, keepdims=True)
        tolerance = DUAL_TOLERANCE / rescaling(costs[0]) + _CANCELLATION * largest_charge
        no_upper = np.isinf(self._upper.base)
        no_lower = np.isinf(form.lower.base)
        valid = (reduced_by_state[:, :, no_upper] >= -tolerance).all(axis=(0, 2))
        valid &= (reduced_costs[:, no_lower] <= tolerance).all(axis=1)

        # In the order of `_all_products`.
        multipliers = [
            np.maximum(duals, 0),
            np.minimum(duals, 0),
            np.maximum(reduced_costs, 0),
            *np.minimum(reduced_by_state, 0),
            *prices,
        ]
        return self._multipliers_to_terms @ np.hstack(multipliers).T, valid

    def _times_matrix(self, duals: Floats, data: Floats) -> Floats:
        """π W in each scenario."""
        matrix = self._form.matrix
        if matrix.values.fixed:
            return np.asarray(self._transposed @ duals.T).T
        by_entry = duals[:, matrix.rows] * matrix.values.at(data)
        return np.asarray(self._sum_by_column @ by_entry.T).T

    def tightened_upper(self, levels: Floats, data: Floats) -> Floats | None:
        """The bounds `y <= bound * x`, where a capacity that can close is partly open; None if there is none.

        Multipliers found under them give the strongest cut at a fractional x. They may cut off recourses that are
        feasible, so nothing but multipliers may be taken from such a program.
        """
        rows = self.capacity_rows
        level_0, level_1 = rows.levels
        toward_state_1 = (levels[rows.variables] - level_0) / (level_1 - level_0)
        is_closed_in_0, is_closed_in_1 = rows.capacities == 0
        opening = np.select([is_closed_in_0, is_closed_in_1], [toward_state_1, 1 - toward_state_1], default=1)
        is_partly_open = (opening > _PARTLY_OPEN) & (opening < 1 - _PARTLY_OPEN)
        if not is_partly_open.any():
            return None

        opening_by_column = np.r_[opening.clip(0, 1), 1][self._capacity_row_of]
        is_tightened = (self._load > 0) & (opening_by_column < 1)
        upper = self._form.upper.at(data).copy()
        upper[:, is_tightened] = self._upper.at(data)[:, is_tightened] * opening_by_column[is_tightened]
        return upper

    def planes(self, cuts: Floats, data: Floats) -> Floats:
        """The plane of cut k in scenario k, for each k. A single cut is put into every scenario."""
        datum_by_term = extended(data).T[self._term_datum]
        return np.asarray(self._sum_by_level @ (cuts * datum_by_term)).T

    def best_planes(self, cuts: Floats, levels: Floats, data: Floats) -> Floats:
        """In each scenario, the plane of the cut that is highest at these levels.

        The scenarios must share their duals, so that every cut is valid in all of them.
        """
        scenarios = extended(data)
        best = np.concatenate([heights.argmax(axis=1) for heights in self._heights(cuts, levels, scenarios)])
        table_size = scenarios.shape[1] * self._plane_width
        if table_size > _DENSE * len(self._term_places):
            return self.planes(cuts.take(best, axis=1), data)
        return self._planes_by_table(cuts, best, scenarios)

    def highest(self, cuts: Floats, levels: Floats, data: Floats) -> Floats:
        """The heights of the `best_planes` at these levels."""
        return np.concatenate([heights.max(axis=1) for heights in self._heights(cuts, levels, extended(data))])

    def _heights(self, cuts: Floats, levels: Floats, scenarios: Floats) -> Iterator[Floats]:
        """Of each cut at these levels, for one chunk of the extended scenarios after another."""
        level_by_term = extended(levels)[self._term_level, None]
        cuts_at_levels = self._sum_by_datum @ (cuts * level_by_term)
        chunk_count = 1 + len(scenarios) * cuts.shape[1] // _NUMBERS_AT_ONCE
        return (chunk @ cuts_at_levels for chunk in np.array_split(scenarios, chunk_count))

    def _planes_by_table(self, cuts: Floats, chosen: Ints, scenarios: Floats) -> Floats:
        """The plane of each extended scenario's chosen cut, with one dense product for all that chose the same."""
        order = np.argsort(chosen, kind="stable")
        sorted_scenarios = scenarios[order]
        used, first_users = np.unique(chosen[order], return_index=True)
        edges = [*first_users.tolist(), len(scenarios)]

        table = np.zeros(scenarios.shape[1] * self._plane_width)
        sorted_planes = np.zeros((len(scenarios), self._plane_width))
        for cut, (start, stop) in zip(cuts.T[used], itertools.pairwise(edges), strict=True):
            table[self._term_places] = cut
            sorted_planes[start:stop] = sorted_scenarios[start:stop] @ table.reshape(-1, self._plane_width)
        planes = np.empty_like(sorted_planes)
        planes[order] = sorted_planes
        return planes

    def _all_products(self) -> tuple[_Products, int]:
        """The right side of the cut as one sum over all its multipliers, and how many multipliers there are."""
        form = self._form
        row_count, column_count = form.matrix.shape
        capacity_count = len(self.capacity_rows.rows)
        groups = [
            (self._side_products(form.row_lower), row_count),
            (self._side_products(form.row_upper), row_count),
            (_Products.of(form.lower), column_count),
            *[(self._upper_products(state), column_count) for state in _STATES],
            *[(self._capacity_products(state), capacity_count) for state in _STATES],
        ]
        shifted = []
        start = 0
        for products, count in groups:
            shifted.append(products._replace(multiplier=products.multiplier + start))
            start += count
        return _Products.join(shifted), start

    def _side_products(self, side: RandomVector) -> _Products:
        """π·(h − T x)."""
        technology = self._form.technology
        entry, datum, coefficient = technology.values.entries()
        less_technology = _Products(technology.rows[entry], datum, technology.columns[entry] + 1, -coefficient)
        return _Products.join([_Products.of(side), less_technology])

    def _indicator(self, state: int) -> tuple[Ints, Floats, Floats]:
        """For each capacity row, `constant + slope * levels[level]`, which is 1 in this state and 0 in the other."""
        here = self.capacity_rows.levels[state]
        there = self.capacity_rows.levels[1 - state]
        level = self.capacity_rows.variables + 1
        constant = there / (there - here)
        slope = 1 / (here - there)
        return level, constant, slope

    def _upper_products(self, state: int) -> _Products:
        """Each negative reduced cost times its column's upper bound, times the indicator of this state."""
        level, constant, slope = self._indicator(state)
        # The columns of no capacity row count once: their extra row is always in state 0.
        level = np.r_[level, 0]
        constant = np.r_[constant, 1 if state == 0 else 0]
        slope = np.r_[slope, 0]
        column, datum, coefficient = self._upper.entries()
        row = self._capacity_row_of[column]
        constant_part = _Products(column, datum, np.zeros_like(row), coefficient * constant[row])
        sloped_part = _Products(column, datum, level[row], coefficient * slope[row])
        return _Products.join([constant_part, sloped_part])

    def _capacity_products(self, state: int) -> _Products:
        """Minus each capacity times its price, times the indicator of this state."""
        level, constant, slope = self._indicator(state)
        capacity = self.capacity_rows.capacities[state]
        row = np.arange(len(capacity))
        left_out = np.zeros_like(row)
        constant_part = _Products(row, left_out, left_out, -capacity * constant)
        sloped_part = _Products(row, left_out, level, -capacity * slope)
        return _Products.join([constant_part, sloped_part])


def _summing_matrix(groups: Ints, group_count: int) -> csr_array:
    """The matrix that adds up the elements of a vector by their groups."""
    size = len(groups)
    return sparse_matrix(np.ones(size), groups, np.arange(size), (group_count, size))
