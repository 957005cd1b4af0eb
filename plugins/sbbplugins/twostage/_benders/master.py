"""The Benders master problem: the least that the cuts allow the objective to be in a subset.

The scenarios fall into groups, each with a probability p[g] and a cost column η[g] of its own (the multi-cut L-shaped
method of Birge and Louveaux, 1988). With x relaxed to the subset's box, the master problem is

    minimise     cost(x) + Σ p[g] η[g] + penalty * Σ excess[i]
    subject to   the first stage's constraints,
                 cut(x) <= η[g]          for each optimality cut of group g,
                 cut(x) <= 0             for each feasibility cut,
                 limit(x) <= excess[i]   for each limit i that is priced, with excess[i] >= 0.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import BadlyScaled, Program, Solver, rescaling
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._statement.first_stage import FirstStage
from sbbplugins.twostage._statement.form import extended

# An optimality cut's group is that of its scenarios, from 0. The other rows have these in place of a group.
FEASIBILITY = -1
LIMIT = -2

_VIOLATED = 1e-7  # relative; HiGHS itself leaves rows violated by this much
_BINDING = 1e-12  # a smaller multiplier is rounding
_TINY = 1e-300  # in place of a divisor of 0
_ADDED_AT_ONCE = 8  # violated rows, beside each group's worst: fewer re-solves, and the LP still stays small
_INITIAL_CAPACITY = 64  # rows; the store doubles when it is full
# A limit's penalty, as a multiple of the objective's slopes. It caps the limit's multiplier, and keeps the LP feasible
# where the pool's own sample misses the limit.
_PENALTY = 1e3
# A vertex needs no more rows than the LP has columns. Once it has well over that many, the slack ones are dropped.
_ACTIVE_ROWS_PER_COLUMN = 3
_SPARE_ACTIVE_ROWS = 40

_NO_CUTS = np.zeros(0, int)


@attrs.frozen(eq=False)
class Solution:
    """The master problem's solution in one subset. `value` bounds the objective there, and `columns` is its x.

    `row` is the Lagrangian at the optimal multipliers, and `value` is its least over the subset's box. It is the sum
    of `fixed` (the cost, with the priced constraints and feasibility cuts) and `weights @ master.rows[cuts]`.
    """

    value: float
    columns: Floats
    row: Floats
    fixed: Floats
    cuts: Ints
    weights: Floats


class Master:
    """Holds every cut as a row over the first stage's columns.

    Only the *active* rows, those that recent subsets have needed, are in HiGHS's LP. Others join once violated.
    """

    def __init__(self, first: FirstStage, box: sbb.Subset, probabilities: Floats, limits: Floats) -> None:
        self._first = first
        self._box = box
        self._probabilities = probabilities
        self._group_count = len(probabilities)
        self._limit_count = len(limits)
        self._rows = np.zeros((_INITIAL_CAPACITY, 1 + first.width))
        self._groups = np.zeros(_INITIAL_CAPACITY, int)
        self._count = 0
        self._active: list[int] = []
        self.has_optimality_cuts = False
        self._scale = 1.0  # HiGHS sees each η, and the optimality cuts, multiplied by this
        self._latest_values: dict[sbb.Subset, Floats] = {}  # of the LP's columns, for the subset that was solved last
        self._solver = Solver(self.program(box, _NO_CUTS, integer=False), presolve="off")
        self._solver.is_rough = True
        self.add(limits, np.full(len(limits), LIMIT))  # so limit i is row i

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    @property
    def groups(self) -> Ints:
        """For each row, its group of scenarios, or FEASIBILITY, or LIMIT."""
        return self._groups[: self._count]

    def add(self, rows: Floats, groups: Ints) -> None:
        """Store these rows. The first optimality cuts must come for all groups at once."""
        start = self._count
        self._count += len(rows)
        if self._count > len(self._rows):
            capacity = 2 * self._count
            self._rows = np.resize(self._rows, (capacity, self._rows.shape[1]))
            self._groups = np.resize(self._groups, capacity)
        self._rows[start : self._count] = rows
        self._groups[start : self._count] = groups
        if not self.has_optimality_cuts and (groups >= 0).any():
            self.has_optimality_cuts = True
            sizes = np.abs(np.vstack([rows, self._first.cost]))
            self._scale = rescaling(np.array([sizes[:, 1:].max(), sizes.max()]))  # for a slope, and for a constant
            self._active = []
            self._latest_values = {}
            self._solver.load(self.program(self._box, _NO_CUTS, integer=False))

    def program(self, subset: sbb.Subset, cuts: Ints, *, integer: bool) -> Program:
        """The master problem with these of its rows. Its columns are x, then each η, then each limit's excess."""
        from scipy import sparse

        first = self._first
        first_program = first.program(subset)
        optimality_cuts = self.rows[self.groups >= 0]

        # Until there is an optimality cut, η costs nothing. Its lower bound keeps the LP bounded while no cut is
        # active, and lies so far below every cut that it never binds at the end.
        group_costs = self._probabilities * self.has_optimality_cuts / self._scale
        lowest_cut = float(first.least(optimality_cuts, self._box).min()) if len(optimality_cuts) else 0.0
        group_lower = self._scale * (lowest_cut - abs(lowest_cut)) - 1

        steepest_cost = np.abs(first.cost[1:]).max()
        steepest_cut = np.abs(optimality_cuts[:, 1:]).max(initial=0)
        penalty = _PENALTY * (1 + steepest_cost + steepest_cut)

        added = self._group_count + self._limit_count
        padding = sparse.csr_array((len(first_program.row_lower), added))
        constraints = sparse.hstack([first_program.matrix, padding])
        return Program(
            cost=np.r_[first_program.cost, group_costs, np.full(self._limit_count, penalty)],
            lower=np.r_[first_program.lower, np.full(self._group_count, group_lower), np.zeros(self._limit_count)],
            upper=np.r_[first_program.upper, np.full(added, np.inf)],
            matrix=sparse.vstack([constraints, sparse.csr_array(self._entries(cuts))], format="csr"),
            row_lower=np.r_[first_program.row_lower, self._scaled(cuts)[:, 0]],
            row_upper=np.r_[first_program.row_upper, np.full(len(cuts), np.inf)],
            integer=np.r_[first_program.integer & integer, np.zeros(added, bool)],
            offset=first_program.offset,
        )

    def _scaled(self, cuts: Ints) -> Floats:
        return self.rows[cuts] * self._factors(cuts)[:, None]

    def _factors(self, cuts: Ints) -> Floats:
        return np.where(self.groups[cuts] >= 0, self._scale, 1.0)

    def _entries(self, cuts: Ints) -> Floats:
        """These rows as the LP holds them: `(η or excess) - slopes @ x >= constant`."""
        width = self._first.width
        groups = self.groups[cuts]
        entries = np.zeros((len(cuts), width + self._group_count + self._limit_count))
        entries[:, :width] = -self._scaled(cuts)[:, 1:]
        own_column = width + np.where(groups == LIMIT, self._group_count + cuts, groups)
        has_own_column = groups != FEASIBILITY
        entries[has_own_column, own_column[has_own_column]] = 1
        return entries

    def solve(self, subset: sbb.Subset) -> Solution | None:
        """The master problem over a subset. None if the constraints and the feasibility cuts leave no room in it."""
        try:
            return self._solve_warm(subset) or self._without_multipliers(subset)
        except BadlyScaled:
            self._active = []
            self._latest_values = {}
            self._solver.load(self.program(self._box, _NO_CUTS, integer=False))
            return self._without_multipliers(subset)

    def _without_multipliers(self, subset: sbb.Subset) -> Solution | None:
        """A weak bound, for a subset in which the LP has no solution. Steep optimality cuts can make it seem so.

        Infeasibility deletes the subset, so it is confirmed without them.
        """
        program = self.program(subset, np.flatnonzero(self.groups == FEASIBILITY), integer=False)
        no_bound = np.where(np.arange(len(program.cost)) < self._first.width, program.lower, 0)
        solver = Solver(attrs.evolve(program, cost=0 * program.cost, lower=no_bound), presolve="off")
        if solver.run() == "infeasible":
            return None
        columns = np.asarray(solver.solution)[: self._first.width]
        return self._from_multipliers(subset, columns, np.zeros(len(self._first.lower)), _NO_CUTS, np.zeros(0))

    def _solve_warm(self, subset: sbb.Subset) -> Solution | None:
        self._solver.set_bounds(*self._first.bounds(subset))
        if subset in self._latest_values:  # a first run would only find them again
            self._activate_violated(self._latest_values[subset])
        while True:
            if self._solver.run() != "optimal":
                return None
            values = np.asarray(self._solver.solution)
            if not self._activate_violated(values):
                break
        if not self._solver.is_sound and self._first.nearest(values) not in subset:
            return None
        self._latest_values = {subset: values}

        constraint_count = len(self._first.lower)
        duals = self._solver.duals
        constraint_duals = duals[:constraint_count]
        active = np.array(self._active, int)
        cut_duals = duals[constraint_count:] * self._factors(active)
        is_binding = cut_duals > _BINDING
        columns = values[: self._first.width]
        solution = self._from_multipliers(subset, columns, constraint_duals, active[is_binding], cut_duals[is_binding])

        if len(active) > _SPARE_ACTIVE_ROWS + _ACTIVE_ROWS_PER_COLUMN * len(values):
            self._solver.delete_rows(constraint_count + np.flatnonzero(~is_binding))
            self._active = active[is_binding].tolist()
        return solution

    def _from_multipliers(
        self, subset: sbb.Subset, columns: Floats, constraint_duals: Floats, cuts: Ints, weights: Floats
    ) -> Solution:
        """Work the bound out again from HiGHS's multipliers, so that it holds whatever HiGHS has rounded.

        Each group's weights are scaled to sum to its probability. A weighted mean of a group's optimality cuts is at
        most its cost, and every other priced row is at most 0 at a feasible design. So the whole sum is at most the
        objective at every feasible design, and its least value over the box is a bound.
        """
        first = self._first
        groups = self.groups[cuts]
        is_optimality = groups >= 0
        totals = np.bincount(groups[is_optimality], weights[is_optimality], self._group_count)
        corrections = self._probabilities / np.maximum(totals, _TINY)
        weights[is_optimality] *= corrections[groups[is_optimality]]

        is_feasibility = groups == FEASIBILITY
        priced_feasibility_cuts = weights[is_feasibility] @ self.rows[cuts[is_feasibility]]
        fixed = first.cost + first.priced(constraint_duals) + priced_feasibility_cuts
        cuts = cuts[~is_feasibility]
        weights = weights[~is_feasibility]

        # A group whose probability is too small for HiGHS to see has no multiplier. Its latest cut stands in.
        unseen = np.flatnonzero(totals == 0)
        if len(unseen) and self.has_optimality_cuts:
            latest = [np.flatnonzero(self.groups == group)[-1] for group in unseen]
            cuts = np.r_[cuts, latest]
            weights = np.r_[weights, self._probabilities[unseen]]

        row = fixed + weights @ self.rows[cuts]
        value = float(first.least(row, subset)) if self.has_optimality_cuts else -math.inf
        return Solution(value, columns, row, fixed, cuts, weights)

    def _activate_violated(self, values: Floats) -> bool:
        """Add to the LP the rows that its solution violates most, and say whether there were any."""
        width = self._first.width
        groups = self.groups
        group_costs = values[width : width + self._group_count] / self._scale
        excesses = values[width + self._group_count :]

        left_sides = self.rows @ extended(values[:width])
        left_sides[: self._limit_count] -= excesses
        right_sides = np.r_[group_costs, 0, 0][groups]  # LIMIT and FEASIBILITY index the two zeros
        violations = left_sides - right_sides
        violations[self._active] = 0
        violated = np.flatnonzero(violations > _VIOLATED * (1 / self._scale + np.abs(left_sides)))
        if not len(violated):
            return False

        worst_first = violated[np.argsort(-violations[violated])]
        _, first_of_group = np.unique(groups[worst_first], return_index=True)
        new = np.union1d(worst_first[first_of_group], worst_first[:_ADDED_AT_ONCE])
        self._solver.add_rows(self._entries(new), self._scaled(new)[:, 0])
        self._active += new.tolist()
        return True
