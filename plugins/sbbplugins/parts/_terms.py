"""The terms of a model made of parts. Each is a table, with a cell for every combination of its scope's variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.bounds import slopes

from ._grid import Grid, Ints

FIRST_LOOK = 4  # runs of a cell: the fewest that give it a centre and a scale
# Cells, of one table and of all. The program has a column for each, and beyond these takes minutes to solve.
_LARGEST_TABLE = 20_000
_MOST_CELLS = 200_000
_MOST_VALUES = 200_000  # of all variables together, each of which has a column too
# Of a continuous variable, by the widest scope that it is in. What a gap loses to them is the price of one step.
_LEVELS = {1: 102, 2: 52, 3: 22}
_FEWEST_LEVELS = 12
FIRST_LOOKS_SHARE = 1 / 4  # of the runs that are left: the most that a round may spend on first looks


@frozen(eq=False, slots=False)
class Term:
    """A weighted output of the goal, or a limit on an output. Less of its `measure` is better.

    Its mean depends on the variables at `axes`, which have `shape` levels each, `ordered` or not. By the declared
    directions it is least towards the low (-1) or high (1) end of each; `best_ends` has 0 where that is not known.
    """

    output: str
    measure: sbb.Measure
    is_limit: bool
    axes: tuple[int, ...]
    shape: tuple[int, ...]
    ordered: tuple[bool, ...]
    best_ends: tuple[int, ...]
    grid: Grid

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def strides(self) -> Ints:
        """By how much a step in each variable raises a cell's number."""
        return np.array([math.prod(self.shape[at + 1 :]) for at in range(len(self.shape))], dtype=np.int64)

    @cached_property
    def positions(self) -> Ints:
        """A row for each cell, with the numbers of its variables' levels."""
        positions: Ints = np.arange(self.size)[:, None] // self.strides % np.array(self.shape, dtype=np.int64)
        return positions

    @cached_property
    def places(self) -> Ints:
        """The same, as positions in the space."""
        places = self.positions.copy()
        for column, axis in enumerate(self.axes):
            places[:, column] = self.grid.levels[axis][places[:, column]]
        return places

    def cells(self, designs: Ints) -> Ints:
        """The cell that each of these designs (rows) lies in, or that stands for it."""
        cells = np.zeros(len(designs), dtype=np.int64)
        for axis, stride in zip(self.axes, self.strides, strict=True):
            cells += stride * self.grid.level_of(designs[:, axis], axis)
        return cells

    def cell(self, design: sbb.Point) -> int:
        return int(self.cells(np.array([design]))[0])

    @cached_property
    def corners(self) -> Ints:
        """For each cell (column), the best corners of ever smaller blocks round it (rows). The last is the cell.

        By the declared directions, the measure's mean at a corner is at most that at any cell of its block.
        """
        ends = np.array(self.best_ends, dtype=np.int64)
        sizes = np.array(self.shape, dtype=np.int64)
        distances = np.where(ends > 0, sizes - 1 - self.positions, self.positions)
        halvings = int((sizes[ends != 0] - 1).max(initial=0)).bit_length()
        blocks = [2**level for level in range(halvings, -1, -1)]
        return np.array([(self.positions + ends * (distances % block)) @ self.strides for block in blocks])


def terms_of(problem: sbb.Problem, options: sbb.Options) -> list[Term]:
    """Those of the goal, and then one for each limit."""
    ends = {axis: each.pop() for axis, each in _ends_of_continuous(problem).items()}
    grid = Grid.of(problem, options, _level_counts(problem), ends)
    return [_term(problem, measure, grid, is_limit=measure in problem.limits) for measure in _measures(problem)]


def _measures(problem: sbb.Problem) -> list[sbb.Measure]:
    return [*(sbb.Measure(name, ((name, weight),)) for name, weight in problem.goal.weights), *problem.limits]


def _term(problem: sbb.Problem, measure: sbb.Measure, grid: Grid, *, is_limit: bool) -> Term:
    ends = _best_ends(problem, measure)
    shape = tuple(len(grid.levels[axis]) for axis in ends)
    ordered = tuple(problem.space.variables[axis].ordered for axis in ends)
    return Term(measure.weights[0][0], measure, is_limit, tuple(ends), shape, ordered, tuple(ends.values()), grid)


def _best_ends(problem: sbb.Problem, measure: sbb.Measure) -> dict[int, int]:
    """For each variable in the measure's scope."""
    ((output, weight),) = measure.weights
    rises = slopes(problem, output)
    return {axis: -rises[axis] if weight > 0 else rises[axis] for axis in scope_of(problem, output)}


def _ends_of_continuous(problem: sbb.Problem) -> dict[int, set[int]]:
    """For each continuous variable, the best ends that the terms have in it. Any will do for one that is in none."""
    continuous = [axis for axis, values in problem.space.continua.items() if values.is_continuous]
    scopes = [_best_ends(problem, measure) for measure in _measures(problem)] if continuous else []
    return {axis: {ends[axis] for ends in scopes if axis in ends} or {1} for axis in continuous}


def _level_counts(problem: sbb.Problem) -> list[int]:
    counts = [len(variable.values) for variable in problem.space.variables]
    continuous = _ends_of_continuous(problem)
    scopes = [scope_of(problem, measure.weights[0][0]) for measure in _measures(problem)] if continuous else []
    for axis in continuous:
        widest = max((len(scope) for scope in scopes if axis in scope), default=1)
        counts[axis] = _LEVELS.get(widest, _FEWEST_LEVELS)
    return counts


def scope_of(problem: sbb.Problem, output: str) -> tuple[int, ...]:
    """The variables that the output's mean may depend on."""
    names = problem.outputs[output].depends_on
    axes = problem.space.axes
    return tuple(sorted({axes[name] for name in (axes if names is None else names)}))


def have_overlaps(terms: Sequence[Term]) -> bool:
    """Whether a variable is in two different scopes."""
    axes = [axis for scope in {term.axes for term in terms} for axis in scope]
    return len(axes) > len(set(axes))


def has_scopes(problem: sbb.Problem) -> bool:
    return any(output.depends_on is not None for output in problem.outputs.values())


def obstacle(problem: sbb.Problem, options: sbb.Options) -> str | None:
    """Why the problem cannot be solved by its parts, if it cannot."""
    if not has_scopes(problem):
        return "no output declares `depends_on`"
    if callable(problem.cost):
        return "the cost is a function, and HiGHS needs prices"
    if problem.space.tests:
        return "a constraint is a function, and HiGHS needs sbb.Linear"
    for limit in problem.limits:
        if not _is_on_a_mean(limit, problem):
            return f"the limit {limit.name!r} is not on the mean of one output"
    return _obstacle_of_continuous(problem) or _obstacle_of_size(problem, options)


def _obstacle_of_continuous(problem: sbb.Problem) -> str | None:
    space = problem.space
    in_two_sided = {term.axis for row in space.rows if math.isfinite(row.upper - row.lower) for term in row.terms}
    for axis, ends in _ends_of_continuous(problem).items():
        name = space.variables[axis].name
        if ends not in ({1}, {-1}):
            return f"{name!r} has no step, nor a declared direction in which all its outputs improve"
        if axis in in_two_sided:
            return f"{name!r} has no step, and is in a constraint with two sides"
    return None


def _obstacle_of_size(problem: sbb.Problem, options: sbb.Options) -> str | None:
    variables, counts = problem.space.variables, _level_counts(problem)
    if sum(counts) > _MOST_VALUES:
        return f"the variables have more than {_MOST_VALUES:,} values in all"
    outputs = dict.fromkeys(name for measure in problem.measures for name, _ in measure.weights)
    cells = 0
    for output in outputs:
        scope = scope_of(problem, output)
        size = math.prod(counts[axis] for axis in scope)
        cells += size
        if len(scope) == len(variables):
            return f"{output!r} depends on every variable"
        if size > _LARGEST_TABLE:
            return f"the table of {output!r} would have more than {_LARGEST_TABLE:,} cells"
        nearby = math.prod(min(counts[axis], 3) if variables[axis].ordered else counts[axis] for axis in scope)
        if FIRST_LOOK * nearby > FIRST_LOOKS_SHARE * (options.budget or math.inf):
            return f"the table of {output!r} is too large for the budget"
    return f"the tables would have more than {_MOST_CELLS:,} cells in all" if cells > _MOST_CELLS else None


def _is_on_a_mean(limit: sbb.Measure, problem: sbb.Problem) -> bool:
    """A pooled output's declarations tell only the sign of the mean that its limit comes down to."""
    return len(limit.weights) == 1 and limit.weights[0][0] in problem.outputs


def require_parts(problem: sbb.Problem, options: sbb.Options) -> None:
    """For a plugin's factory."""
    if (reason := obstacle(problem, options)) is not None:
        raise sbb.Decline(reason)
