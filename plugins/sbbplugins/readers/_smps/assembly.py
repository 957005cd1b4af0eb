"""From a program in two stages and its random data to a `TwoStage`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import sbbcore as sbb
from sbbplugins import twostage
from sbbplugins.twostage import Assembled, Stage, TwoStage, Uncertainty

from .fields import Malformed, quote
from .program import Column, Program, Row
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


def assemble(
    program: Program,
    variables: Mapping[str, Sequence[float] | sbb.Real],
    uncertainty: Uncertainty,
    targets: Sequence[Target],
    stated: int,
) -> TwoStage:
    """`targets` says where each number of a scenario is added. The first `stated` columns are the file's own."""
    return Assembled(
        program.as_arrays(),
        program.sense,
        _stage(program, 1),
        _stage(program, 2),
        variables=variables,
        names=[column.name for column in program.columns[:stated] if column.stage == 2],
        uncertainty=uncertainty.with_headings(_heading(program, target) for target in targets),
        targets=[_in_arrays(program, target, datum) for datum, target in enumerate(targets)],
    )


def _stage(program: Program, stage: int) -> Stage:
    return Stage(
        [position for position, column in enumerate(program.columns) if column.stage == stage],
        [position for position, row in enumerate(program.rows) if row.stage == stage],
    )


def _in_arrays(program: Program, target: Target, datum: int) -> twostage.Target:
    """There the objective is no row. MPS gives its constant with the sign turned."""
    kind: Any = target.kind
    if target.row != program.objective:
        return twostage.Target(kind, datum, target.row, target.column)
    if kind == "entry":
        return twostage.Target("cost", datum, column=target.column)
    return twostage.Target("constant", datum, scale=-1.0)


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
