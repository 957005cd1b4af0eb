"""The terms of a model made of parts. Each is a table, with a cell for every combination of its scope's variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.bounds import slopes

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

FIRST_LOOK = 4  # runs of a cell: the fewest that give it a centre and a scale
# Cells, of one table and of all. The program has a column for each, and beyond these takes minutes to solve.
_LARGEST_TABLE = 20_000
_MOST_CELLS = 200_000
_MOST_VALUES = 200_000  # of all variables together, each of which has a column too
FIRST_LOOKS_SHARE = 1 / 4  # of the runs that are left: the most that a round may spend on first looks


@frozen(eq=False, slots=False)
class Term:
    """A weighted output of the goal, or a limit on an output. Less of its `measure` is better.

    Its mean depends on the variables at `axes`, which have `shape` values each, `ordered` or not. By the declared
    directions it is least towards the low (-1) or high (1) end of each; `best_ends` has 0 where that is not known.
    """

    output: str
    measure: sbb.Measure
    is_limit: bool
    axes: tuple[int, ...]
    shape: tuple[int, ...]
    ordered: tuple[bool, ...]
    best_ends: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def strides(self) -> Ints:
        """By how much a step in each variable raises a cell's number."""
        return np.array([math.prod(self.shape[at + 1 :]) for at in range(len(self.shape))], dtype=np.int64)

    @cached_property
    def positions(self) -> Ints:
        """A row for each cell, with the positions of its variables."""
        positions: Ints = np.arange(self.size)[:, None] // self.strides % np.array(self.shape, dtype=np.int64)
        return positions

    def cells(self, designs: Ints) -> Ints:
        """The cell that each of these designs (rows) lies in."""
        return designs[:, list(self.axes)] @ self.strides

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


def terms_of(problem: sbb.Problem) -> list[Term]:
    """Those of the goal, and then one for each limit."""
    weighted = [sbb.Measure(name, ((name, weight),)) for name, weight in problem.goal.weights]
    goal = [_term(problem, measure, is_limit=False) for measure in weighted]
    return [*goal, *(_term(problem, limit, is_limit=True) for limit in problem.limits)]


def _term(problem: sbb.Problem, measure: sbb.Measure, *, is_limit: bool) -> Term:
    ((output, weight),) = measure.weights
    axes = scope_of(problem, output)
    shape = tuple(len(problem.space.variables[axis].values) for axis in axes)
    ordered = tuple(problem.space.variables[axis].ordered for axis in axes)
    rises = slopes(problem, output)
    best_ends = tuple(-rises[axis] if weight > 0 else rises[axis] for axis in axes)
    return Term(output, measure, is_limit, axes, shape, ordered, best_ends)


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
    variables = problem.space.variables
    if not problem.space.is_finite:
        return "a variable is continuous, and the tables need a step"
    if sum(len(variable.values) for variable in variables) > _MOST_VALUES:
        return f"the variables have more than {_MOST_VALUES:,} values in all"
    for limit in problem.limits:
        if not _is_on_a_mean(limit, problem):
            return f"the limit {limit.name!r} is not on the mean of one output"
    outputs = dict.fromkeys(name for measure in problem.measures for name, _ in measure.weights)
    cells = 0
    for output in outputs:
        scope = [variables[axis] for axis in scope_of(problem, output)]
        size = math.prod(len(variable.values) for variable in scope)
        cells += size
        if len(scope) == len(variables):
            return f"{output!r} depends on every variable"
        if size > _LARGEST_TABLE:
            return f"the table of {output!r} would have more than {_LARGEST_TABLE:,} cells"
        nearby = math.prod(min(len(each.values), 3) if each.ordered else len(each.values) for each in scope)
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
