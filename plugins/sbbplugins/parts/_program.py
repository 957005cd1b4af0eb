"""The design with the least cost plus sum of tables, as a mixed-integer program.

There is a binary column for each value of each variable. A table of several variables has a column for each cell, tied
to those by its marginals. Tables that share several variables agree on their joint marginal too. Where the scopes form
a chain or a tree, the linear relaxation is then exact but for the `Linear` constraints (Wainwright and Jordan 2008).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

import sbbcore as sbb
from sbbplugins.highs import OutOfTime, Program, Solver

from ._grid import Floats, Ints
from ._terms import Term

Scope = tuple[int, ...]

_RELATIVE_GAP = 0.01  # of the gain on the answer. What HiGHS leaves open is added to the certified gap
_LARGE = 5000  # columns. Such a program is mostly solved at its root, fastest by an interior point and no presolve
_MOST_NODES = 2000  # unlike a time limit, this ends a hard program at the same point on every machine


@frozen
class Solution:
    """The best `design` found, if any, and a proven bound on what any design gains on the answer."""

    design: sbb.Point | None
    most_gain: float


class TableProgram:
    """`losses` has a table for each term, with infinity where a cell is not allowed. Prices count from the answer's,
    or without an answer not at all. If it `is_bound`, it holds the designs between the grid's levels too."""

    def __init__(
        self,
        study: sbb.Study,
        terms: Sequence[Term],
        losses: Sequence[Floats],
        answer: sbb.Point | None,
        *,
        is_bound: bool = False,
    ) -> None:
        self._study = study
        self._terms = terms
        self._grid = terms[0].grid
        self._is_bound = is_bound
        self._sizes = [len(levels) for levels in self._grid.levels]
        self._first_columns = np.cumsum([0, *self._sizes])
        self._rows = _Rows()
        self._cell_columns: dict[Scope, Ints] = {}  # -1 for a cell that has none

        merged: dict[Scope, Floats] = {}
        for term, table in zip(terms, losses, strict=True):
            merged[term.axes] = merged.get(term.axes, 0.0) + table
        self._constant = float(merged.pop((), np.zeros(1))[0])
        costs = [self._prices(answer)]
        self._add_choices()
        by_scope = {term.axes: term for term in terms}
        for scope, table in merged.items():
            if len(scope) == 1:
                costs[0][self._value_columns(scope[0])] += table
            else:
                self._add_table(by_scope[scope], np.isfinite(table), sum(map(len, costs)))
                costs.append(table[np.isfinite(table)])
        self._tie_overlaps([by_scope[scope] for scope in self._cell_columns])
        self._costs = np.concatenate(costs)

    def solve(self) -> Solution:
        if self._constant == math.inf:
            return Solution(None, -math.inf)
        solver = Solver(self._program(), mip_rel_gap=_RELATIVE_GAP, mip_max_nodes=_MOST_NODES)
        if len(self._costs) > _LARGE:
            solver.set(presolve="off", mip_lp_solver="ipm", mip_detect_symmetry=False)
        try:
            status = solver.run(self._seconds())
        except OutOfTime:
            return Solution(None, math.inf)
        if status == "infeasible":
            return Solution(None, -math.inf)
        return Solution(self._design(solver.solution), -solver.proven - self._constant)

    def reduced_costs(self) -> list[Floats] | None:
        """A table for each term, such that any design loses at least the sum of its cells on the relaxed optimum.

        They come from an interior point, which spreads that loss over all cells; a vertex would leave most at 0.
        None if there is no solution.
        """
        program = self._program()
        relaxed = evolve(program, integer=np.zeros_like(program.integer))
        solver = Solver(relaxed, solver="ipm", run_crossover="choose", presolve="off")  # to a vertex only if it must
        try:
            if self._constant == math.inf or solver.run(self._seconds()) != "optimal":
                return None
        except OutOfTime:
            return None
        reduced = np.maximum(relaxed.cost - relaxed.matrix.T @ solver.duals, 0.0)
        reduced[~np.isfinite(self._costs)] = np.inf
        return self._by_term(reduced)

    def _by_term(self, reduced: Floats) -> list[Floats]:
        """A column's reduced cost is shared among the goal's terms that it belongs to."""
        goal = [term for term in self._terms if not term.is_limit]
        terms_of_axis = Counter(axis for term in goal for axis in term.axes)
        terms_of_scope = Counter(term.axes for term in goal)
        tables = []
        for term in self._terms:
            table = np.zeros(term.size)
            for axis, positions in zip(term.axes, term.positions.T, strict=True):
                table += reduced[self._value_columns(axis)][positions] / max(1, terms_of_axis[axis])
            if (columns := self._cell_columns.get(term.axes)) is not None:
                table += np.where(columns >= 0, reduced[columns], np.inf) / max(1, terms_of_scope[term.axes])
            tables.append(table)
        return tables

    def _seconds(self) -> float:
        return self._study.gateway.seconds_left

    def _design(self, solution: Floats | None) -> sbb.Point | None:
        if solution is None:
            return None
        chosen = (solution[self._value_columns(axis)].argmax() for axis in range(len(self._sizes)))
        design = tuple(int(levels[at]) for levels, at in zip(self._grid.levels, chosen, strict=True))
        return design if self._study.problem.space.allows(design) else None  # HiGHS is more lenient than `Linear`

    def _value_columns(self, axis: int) -> Ints:
        return np.arange(self._first_columns[axis], self._first_columns[axis + 1])

    def _prices(self, answer: sbb.Point | None) -> Floats:
        prices = np.zeros(self._first_columns[-1])
        if answer is None:
            return prices
        for term in self._study.problem.price_terms:
            least, _ = self._grid.parts(term, is_bound=self._is_bound)
            prices[self._value_columns(term.axis)] = least - term.at(answer[term.axis])
        return prices

    def _add_choices(self) -> None:
        """Each variable takes one value, and together they meet the `Linear` constraints."""
        first = self._rows.add(len(self._sizes), 1.0, 1.0)
        axes = np.repeat(np.arange(len(self._sizes)), self._sizes)
        self._rows.enter(first + axes, np.arange(len(axes)), 1.0)
        for row in self._study.problem.space.rows:
            parts = [self._grid.parts(term, is_bound=self._is_bound) for term in row.terms]
            are_exact = all(least is most for least, most in parts)
            sides = [(row.lower, row.upper)] if are_exact else [(-math.inf, row.upper), (row.lower, math.inf)]
            for side, ends in enumerate(sides):
                number = self._rows.add(1, *ends)
                for term, extremes in zip(row.terms, parts, strict=True):
                    self._rows.enter(number, self._value_columns(term.axis), extremes[side])

    def _add_table(self, term: Term, allowed: np.ndarray, first_column: int) -> None:
        columns = np.where(allowed, first_column + np.cumsum(allowed) - 1, -1)
        self._cell_columns[term.axes] = columns
        for axis, size, positions in zip(term.axes, term.shape, term.positions.T, strict=True):
            first = self._rows.add(size, 0.0, 0.0)
            self._rows.enter(first + positions[allowed], columns[allowed], 1.0)
            self._rows.enter(first + np.arange(size), self._value_columns(axis), -1.0)

    def _tie_overlaps(self, terms: Sequence[Term]) -> None:
        """Each table is tied to the earlier one with which it shares the most variables."""
        ordered = [terms[at] for at in overlap_order(terms)]
        for at, term in enumerate(ordered[1:], start=1):
            partner = max(ordered[:at], key=lambda other, term=term: len(set(other.axes) & set(term.axes)))  # type: ignore[misc]
            shared = sorted(set(partner.axes) & set(term.axes))
            if len(shared) < 2:
                continue
            shape = [self._sizes[axis] for axis in shared]
            first = self._rows.add(math.prod(shape), 0.0, 0.0)
            for each, sign in ((term, 1.0), (partner, -1.0)):
                columns = self._cell_columns[each.axes]
                positions = each.positions[columns >= 0][:, [each.axes.index(axis) for axis in shared]]
                self._rows.enter(first + np.ravel_multi_index(tuple(positions.T), shape), columns[columns >= 0], sign)

    def _program(self) -> Program:
        is_allowed = np.isfinite(self._costs)
        is_choice = np.arange(len(self._costs)) < self._first_columns[-1]
        upper = np.where(is_allowed, np.inf, 0.0)  # the rows keep every column within 1
        costs = np.where(is_allowed, self._costs, 0.0)
        return self._rows.program(costs, upper, is_choice)


def overlap_order(terms: Sequence[Term]) -> list[int]:
    """The terms' numbers, each next one having most variables in common with those before (maximum cardinality)."""
    terms_of: dict[int, list[int]] = {}
    for number, term in enumerate(terms):
        for axis in term.axes:
            terms_of.setdefault(axis, []).append(number)
    placed = np.zeros(len(terms))
    order = []
    for _ in terms:
        order.append(number := int(placed.argmax()))
        placed[number] = -np.inf
        for axis in terms[number].axes:
            placed[terms_of.pop(axis, [])] += 1
    return order


class _Rows:
    """The constraints, gathered entry by entry."""

    def __init__(self) -> None:
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._entries: list[Sequence[np.ndarray]] = []

    def add(self, count: int, lower: float, upper: float) -> int:
        """So many empty rows. Returns the number of the first."""
        self._lower += [lower] * count
        self._upper += [upper] * count
        return len(self._lower) - count

    def enter(self, rows: Ints | int, columns: Ints, values: Floats | float) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, values))

    def program(self, costs: Floats, upper: Floats, integer: np.ndarray) -> Program:
        from scipy.sparse import csr_array

        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csr_array((values.astype(float), (rows, columns)), shape=(len(self._lower), len(costs)))
        return Program(
            costs, np.zeros(len(costs)), upper, matrix, np.array(self._lower), np.array(self._upper), integer
        )
