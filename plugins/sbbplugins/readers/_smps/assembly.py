"""From a program in two stages and its random data to a `TwoStage`."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage import NamedValues, RandomEntries, Recourse, TwoStage, Uncertainty

from .fields import Malformed, quote
from .program import Column, Floats, Program, Row
from .random_data import Target


def expand_semicontinuous(program: Program) -> None:
    """Give each semi-continuous column y of the recourse a switch z, with `lower z <= y <= upper z`."""
    for position, column in enumerate(list(program.columns)):
        needs_switch = column.stage == 2 and column.hull != (column.lower, column.upper)
        if not needs_switch:
            continue
        if math.isinf(column.lower) or math.isinf(column.upper):
            raise Malformed(f"the semi-continuous column {quote(column.name)} needs finite bounds.", column.line)
        switch = len(program.columns)
        program.columns.append(Column(f"{column.name} is on", integer=True, upper=1.0))
        program.add_row(Row(column.name, "G"), {position: 1.0, switch: -column.lower})
        program.add_row(Row(column.name, "L"), {position: 1.0, switch: -column.upper})
        column.lower, column.upper = column.hull


class _Stage(NamedTuple):
    """The positions in the program of a stage's columns, and of those of its rows that have a finite limit."""

    columns: list[int]
    rows: list[int]


class _SmpsProblem(TwoStage):
    """It knows the names that the core file gives to the second stage's columns."""

    _column_names: tuple[str, ...] = ()

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """The best second stage's values, in the core file's order and by its column names."""
        values = super().recourse_at(x, scenario)[: len(self._column_names)]
        return NamedValues(values, dict(zip(self._column_names, values.tolist(), strict=True)))


def assemble(
    program: Program,
    variables: Mapping[str, Sequence[float]],
    uncertainty: Uncertainty,
    targets: Sequence[Target],
    stated: int,
) -> TwoStage:
    """`targets` says where each number of a scenario is added. The first `stated` columns are the file's own."""
    first = _stage(program, 1)
    second = _stage(program, 2)
    matrix = program.matrix()
    prices = matrix[[program.objective]].toarray()[0]
    recourse = _recourse(program, matrix, prices, first, second)
    sign = 1 if program.sense == "min" else -1  # a TwoStage that maximises subtracts its cost
    first_prices = zip(variables, prices[first.columns], strict=True)
    problem = _SmpsProblem(
        variables,
        recourse,
        uncertainty.with_headings(_heading(program, target) for target in targets),
        _random_entries(program, targets, first, second),
        sense=program.sense,
        cost={name: sign * float(price) for name, price in first_prices},
        constraints=[_constraint(program, matrix, row) for row in first.rows],
        constant=-program.rows[program.objective].rhs,  # MPS gives the objective's constant with its sign turned
    )
    problem._column_names = tuple(program.columns[position].name for position in second.columns if position < stated)
    return problem


def _stage(program: Program, stage: int) -> _Stage:
    unlimited = -math.inf, math.inf
    columns = [position for position, column in enumerate(program.columns) if column.stage == stage]
    rows = []
    for position, row in enumerate(program.rows):
        if row.stage == stage and row.limits != unlimited:
            rows.append(position)
    return _Stage(columns, rows)


def _recourse(program: Program, matrix: Any, prices: Floats, first: _Stage, second: _Stage) -> Recourse:
    columns = [program.columns[position] for position in second.columns]
    limits = [program.rows[position].limits for position in second.rows]
    row_lower, row_upper = np.array(limits).reshape(-1, 2).T
    rows = matrix[second.rows]
    return Recourse(
        objective=prices[second.columns],
        matrix=rows[:, second.columns],
        technology=rows[:, first.columns],
        row_lower=row_lower,
        row_upper=row_upper,
        lower=np.array([column.lower for column in columns]),
        upper=np.array([column.upper for column in columns]),
        integer=np.array([column.integer for column in columns]),
    )


def _constraint(program: Program, matrix: Any, row: int) -> sbb.Linear:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    names = [program.columns[column].name for column in matrix.indices[span]]
    coefficients = dict(zip(names, matrix.data[span].tolist(), strict=True))
    lower, upper = (None if math.isinf(end) else end for end in program.rows[row].limits)
    return sbb.Linear(coefficients, lower, upper)


def _random_entries(program: Program, targets: Sequence[Target], first: _Stage, second: _Stage) -> list[RandomEntries]:
    """The targets, gathered by the part of a `TwoStage` that they change, with rows and columns counted by stage."""
    rows = _positions(second.rows)
    columns = _positions(first.columns) | _positions(second.columns)
    by_place: dict[Any, list[tuple[int, int, int]]] = defaultdict(list)
    for datum, target in enumerate(targets):
        is_bound_or_price = target.row in (-1, program.objective)
        if is_bound_or_price or target.row in rows:  # any other row has no finite limit
            row = rows.get(target.row, 0)
            column = columns.get(target.column, 0)
            by_place[_place(program, target)].append((datum, row, column))
    entries = []
    for place, found in by_place.items():
        data, in_rows, in_columns = np.array(found).T
        scale = -1.0 if place == "constant" else 1.0
        entries.append(RandomEntries(place, data, row=in_rows, column=in_columns, scale=scale))
    return entries


def _heading(program: Program, target: Target) -> str:
    """A random number's name, after its record in a stoch file: "RHS DEMAND" or "BUY COST"."""
    row = program.rows[target.row].name
    column = program.columns[target.column].name
    return {
        "entry": f"{column} {row}",
        "rhs": f"RHS {row}",
        "lower": f"LO {column}",
        "upper": f"UP {column}",
        "row_lower": f"RANGES {row} below",
        "row_upper": f"RANGES {row} above",
    }[target.kind]


def _positions(members: list[int]) -> dict[int, int]:
    return {member: position for position, member in enumerate(members)}


def _place(program: Program, target: Target) -> str:
    """The part of a `TwoStage` that the target is in, by the name that `RandomEntries` has for it."""
    is_in_objective = target.row == program.objective
    if target.kind != "entry":
        return "constant" if is_in_objective else target.kind
    if program.columns[target.column].stage == 1:
        return "first_objective" if is_in_objective else "technology"
    return "objective" if is_in_objective else "matrix"
