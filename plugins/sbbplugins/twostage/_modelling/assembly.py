"""Splits a model of both stages into the parts of a `TwoStage`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program
from sbbplugins.twostage._statement.arguments import RandomEntries, Recourse
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.second_stage import NamedValues
from sbbplugins.twostage._statement.uncertainty import Uncertainty

from .domains import Domain
from .model import Target


class Stage(NamedTuple):
    """The positions of a stage's columns and rows in the whole program."""

    columns: list[int]
    rows: list[int]


class Assembled(TwoStage):
    """The problem that a `program` of both stages states, with its cost in its own `sense`.

    `variables` has a name and a domain for each column of the `first` stage, and `names` a name for the leading
    columns of the `second`. Each of the `targets` is a place where the uncertainty is added to the program.
    """

    def __init__(
        self,
        program: Program,
        sense: Literal["min", "max"],
        first: Stage,
        second: Stage,
        *,
        variables: Mapping[str, Domain],
        names: Sequence[str],
        uncertainty: Uncertainty,
        targets: Iterable[Target],
    ) -> None:
        has_a_side = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        first, second = (each._replace(rows=[row for row in each.rows if has_a_side[row]]) for each in (first, second))
        sign = 1 if sense == "min" else -1  # a TwoStage that maximises subtracts its cost
        name_of = dict(zip(first.columns, variables, strict=True))
        self._names = tuple(names)
        super().__init__(
            variables,
            _recourse(program, first, second),
            uncertainty,
            _random_entries(targets, first, second),
            sense=sense,
            cost={name: sign * float(program.cost[column]) for column, name in name_of.items()},
            constraints=[_constraint(program, row, name_of) for row in first.rows],
            constant=program.offset,
        )

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """The best second stage's values, in the model's order and by its names."""
        values = super().recourse_at(x, scenario)[: len(self._names)]
        return NamedValues(values, dict(zip(self._names, values.tolist(), strict=True)))


def _recourse(program: Program, first: Stage, second: Stage) -> Recourse:
    rows = program.matrix[second.rows]
    return Recourse(
        objective=program.cost[second.columns],
        matrix=rows[:, second.columns],
        technology=rows[:, first.columns],
        row_lower=program.row_lower[second.rows],
        row_upper=program.row_upper[second.rows],
        lower=program.lower[second.columns],
        upper=program.upper[second.columns],
        integer=program.integer[second.columns],
    )


def _constraint(program: Program, row: int, name_of: Mapping[int, str]) -> sbb.Linear:
    matrix = program.matrix
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    names = [name_of[column] for column in matrix.indices[span].tolist()]
    lower, upper = (
        None if math.isinf(side[row]) else float(side[row]) for side in (program.row_lower, program.row_upper)
    )
    return sbb.Linear(dict(zip(names, matrix.data[span].tolist(), strict=True)), lower, upper)


def _random_entries(targets: Iterable[Target], first: Stage, second: Stage) -> list[RandomEntries]:
    """The targets, gathered by the part of a `TwoStage` that they change, with rows and columns counted by stage."""
    rows = _positions(second.rows)
    first_columns = _positions(first.columns)
    columns = first_columns | _positions(second.columns)
    by_place: dict[Any, list[tuple[int, int, int, float]]] = defaultdict(list)
    for kind, datum, row, column, scale in targets:
        if row < 0 or row in rows:  # any other row has no finite side
            place = _place(kind, is_first=column in first_columns)
            by_place[place].append((datum, rows.get(row, 0), columns.get(column, 0), scale))
    entries = []
    for place, found in by_place.items():
        data, in_rows, in_columns, scales = map(np.array, zip(*found, strict=True))
        shared_scale = float(scales[0]) if np.ptp(scales) == 0 else scales
        entries.append(RandomEntries(place, data, row=in_rows, column=in_columns, scale=shared_scale))
    return entries


def _positions(members: list[int]) -> dict[int, int]:
    return {member: position for position, member in enumerate(members)}


def _place(kind: str, *, is_first: bool) -> str:
    if kind == "cost":
        return "first_objective" if is_first else "objective"
    if kind == "entry":
        return "technology" if is_first else "matrix"
    return kind
