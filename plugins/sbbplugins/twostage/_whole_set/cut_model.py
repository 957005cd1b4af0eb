"""The master problem of the multi-cut L-shaped method (Birge and Louveaux, 1988), over the whole set of designs.

The scenarios fall into G groups. With f[s] the plane of scenario s and t the threshold of a CVaR of weight w, it is

    minimise     cost(x) + w t + Σ η[g] / G
    subject to   the first stage's constraints,   cut(x) <= 0 for each feasibility cut,
                 η[g] / G >= Σ (1 − w) p[s] f[s](x) + w q[s] (f[s](x) − t),   over the scenarios of g.

There p is a scenario's probability, and q its probability in the tail at the trial point. Any q from 0 to
p / (1 − level) gives a cut below Rockafellar and Uryasev's function.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from sbbplugins.highs import BadlyScaled, OutOfTime, Program, Solver
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._extensive_form import typical_size
from sbbplugins.twostage._statement.problem import TwoStage

_FEASIBILITY = -1  # in place of a group
_CUTS_PER_COLUMN = 4  # a vertex needs one. Beyond so many, those that have been slack the longest are dropped
_NO_SLOPE = 1e-9  # of the terms that cancel in it
_MOST_PIVOTS = 100_000  # a hundred times the usual. HiGHS can cycle on numbers that lie far apart
_MISSED = 1e-7  # HiGHS's tolerance for a row
_SMALLEST_NORM = 1e-3  # a feasibility cut that is almost constant is not scaled up beyond this


class Minimum(NamedTuple):
    """The least `value` that the cuts allow within reach, the `columns` there, and a `bound` that holds beyond it."""

    value: float
    columns: Floats
    bound: float


class CutModel:
    """A cut is a row over the first stage's columns and then t. Costs are counted in a `unit` that suits HiGHS."""

    def __init__(self, problem: TwoStage, probabilities: Floats, groups: int) -> None:
        self._first = first = problem.first_stage
        self._risk = problem.aversion
        self._first_program = first.program(problem.space.box)
        self._probabilities = probabilities
        self._starts = np.unique(np.arange(groups) * len(probabilities) // groups)
        self._unit = 1.0
        self._rows = np.zeros((0, 2 + first.width))
        self._groups = np.zeros(0, int)
        self._last_used = np.zeros(0)  # the solve in which each cut last had a multiplier; infinite if it is kept
        self._solves = 0
        self._solver: Solver | None = None

    @property
    def _has_costs(self) -> bool:
        return bool((self._groups != _FEASIBILITY).any())

    def add_feasibility_cuts(self, planes: Floats) -> None:
        rows = self._first.rows(planes)
        rows /= np.maximum(np.abs(rows[:, 1:]).max(axis=1, keepdims=True), _SMALLEST_NORM)
        self._add(np.c_[rows, np.zeros(len(rows))], np.full(len(rows), _FEASIBILITY), math.inf)

    def add_optimality_cuts(self, planes: Floats, heights: Floats) -> None:
        """From each scenario's plane, and its height at the trial point."""
        risk, probabilities = self._risk, self._probabilities
        rows = self._first.rows(planes)
        tails = [risk.in_tail(heights, probabilities)]
        if not self._has_costs:
            self._unit = typical_size(np.r_[probabilities @ np.abs(rows[:, 1:]), self._first.cost[1:]])
            self._solver = None
            if risk.weight:  # with no scenario in the tail and with all, so that t is held from both sides
                tails += [0 * probabilities, probabilities / risk.tail]
        count = len(self._starts)
        for tail in tails:
            weights = (1 - risk.weight) * probabilities + risk.weight * tail
            terms = np.c_[weights[:, None] * rows / self._unit, -risk.weight * tail]
            self._add(count * np.add.reduceat(terms, self._starts), np.arange(count), self._solves)

    def _add(self, rows: Floats, groups: Ints, used: float) -> None:
        self._rows = np.vstack([self._rows, rows])
        self._groups = np.r_[self._groups, groups]
        self._last_used = np.r_[self._last_used, np.full(len(rows), used)]
        if self._solver is not None:
            self._solver.add_rows(self._entries(rows, groups), rows[:, 0])

    def _entries(self, rows: Floats, groups: Ints) -> Floats:
        """As the LP holds them: `η - slopes @ (x, t) >= constant`."""
        return np.hstack([-rows[:, 1:], groups[:, None] == np.arange(len(self._starts))])

    def _program(self, is_held: Flags | slice = slice(None)) -> Program:
        """Until there is an optimality cut, nothing costs anything."""
        from scipy import sparse

        first, count, weight = self._first_program, len(self._starts), self._risk.weight
        rows, groups = self._rows[is_held], self._groups[is_held]
        free = np.r_[np.inf if weight else 0.0, np.full(count, np.inf)]
        constraints = sparse.hstack([first.matrix, sparse.csr_array((len(first.row_lower), 1 + count))])
        return Program(
            cost=self._has_costs * np.r_[first.cost / self._unit, weight, np.full(count, 1 / count)],
            lower=np.r_[first.lower, -free],
            upper=np.r_[first.upper, free],
            matrix=sparse.vstack([constraints, sparse.csr_array(self._entries(rows, groups))], format="csr"),
            row_lower=np.r_[first.row_lower, rows[:, 0]],
            row_upper=np.r_[first.row_upper, np.full(len(rows), np.inf)],
            integer=np.zeros(self._first.width + 1 + count, bool),
            offset=first.offset / self._unit,
        )

    def minimum(self, box: Floats, reach: Floats, seconds: float) -> Minimum | None:
        """Of the linear relaxation. `box` and `reach` each have the columns' lower and upper ends. The LP is solved
        within the reach, which is finite, and the bound is for the box. None if nothing within reach is feasible."""
        self._drop_idle_cuts()
        if self._solver is None:
            self._solver = Solver(self._program(), presolve="off", simplex_iteration_limit=_MOST_PIVOTS)
            self._solver.is_rough = True
        solver = self._solver
        solver.set_bounds(*reach)
        status = solver.run(seconds)
        if status == "stopped":
            raise OutOfTime
        if status == "infeasible":
            return None
        if status == "unbounded":
            raise BadlyScaled("found no least value among cuts that have one")
        values = np.asarray(solver.solution)
        columns = self._within_constraints(values[: self._first.width].clip(*reach), reach)
        if not self._has_costs:
            return Minimum(-math.inf, columns, -math.inf)
        constraint_duals, weights = np.split(solver.duals, [len(self._first.lower)])
        self._solves += 1
        self._last_used[weights > 0] = np.maximum(self._last_used[weights > 0], self._solves)
        return Minimum(
            self._unit * solver.objective,
            columns,
            self._bound(constraint_duals, weights.clip(min=0), box, values[: self._first.width + 1]),
        )

    def _within_constraints(self, columns: Floats, reach: Floats) -> Floats:
        """Among many almost parallel cuts, a solution can miss a constraint by far more than HiGHS reports. It is then
        moved by the least sum of distances."""
        from scipy import sparse

        first = self._first_program
        sums = first.matrix @ columns
        if np.maximum(first.row_lower - sums, sums - first.row_upper).max(initial=0) <= _MISSED:
            return columns
        moves = Program(
            cost=np.ones(2 * len(columns)),
            lower=np.zeros(2 * len(columns)),
            upper=np.r_[reach[1] - columns, columns - reach[0]],
            matrix=sparse.hstack([first.matrix, -first.matrix], format="csr"),
            row_lower=first.row_lower - sums,
            row_upper=first.row_upper - sums,
            integer=np.zeros(2 * len(columns), bool),
        )
        solver = Solver(moves)
        if solver.run() != "optimal":
            return columns
        up, down = np.split(np.asarray(solver.solution), 2)
        return np.asarray(columns + up - down)

    def _bound(self, constraint_duals: Floats, weights: Floats, box: Floats, solution: Floats) -> float:
        """From the multipliers alone, so that it holds whatever HiGHS has rounded.

        A weighted mean of a group's cuts is at most its η, and every other priced row is at most 0 at a feasible
        design. So their sum with the cost is at most the objective, and its least over the box is a bound. A slope
        that is round-off is not followed from the `solution` to a far end.
        """
        count, is_optimality = len(self._starts), self._groups != _FEASIBILITY
        totals = np.bincount(self._groups[is_optimality], weights[is_optimality], count)
        if not totals.all():
            return -math.inf
        weights[is_optimality] /= count * totals[self._groups[is_optimality]]
        cost = np.r_[self._first.cost / self._unit, self._risk.weight]
        priced = np.r_[self._first.priced(constraint_duals), 0]
        row = cost + priced + weights @ self._rows
        terms = np.abs(cost) + np.abs(priced) + weights @ np.abs(self._rows)
        ends = np.where(row[1:] > 0, np.r_[box[0], -np.inf], np.r_[box[1], np.inf])
        is_flat = np.abs(row[1:]) <= _NO_SLOPE * np.maximum(terms[1:], 1)
        return self._unit * float(row[0] + row[1:] @ np.where(is_flat, solution, ends))

    def _drop_idle_cuts(self) -> None:
        most = _CUTS_PER_COLUMN * (self._first.width + len(self._starts))
        droppable = np.flatnonzero(self._last_used < self._solves)
        if self._solver is None or len(droppable) <= most:
            return
        dropped = np.sort(droppable[np.argsort(self._last_used[droppable], kind="stable")[: -most // 2]])
        self._solver.delete_rows(len(self._first.lower) + dropped)
        self._rows = np.delete(self._rows, dropped, axis=0)
        self._groups = np.delete(self._groups, dropped)
        self._last_used = np.delete(self._last_used, dropped)

    def keep_binding_cuts(self) -> None:
        """Those that gave the last bound, and those made since, stay for good."""
        self._last_used[self._last_used >= self._solves] = math.inf

    def integer_program(self) -> tuple[Program, float]:
        """With the cuts that were kept and a whole first stage; and the unit of its costs."""
        program = self._program(np.isinf(self._last_used))
        integer = np.r_[self._first.integer, program.integer[self._first.width :]]
        return attrs.evolve(program, integer=integer), self._unit
