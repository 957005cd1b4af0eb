"""The first stage of a program as variables, or the reason why it cannot be."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import sbbcore as sbb
from sbbplugins.twostage import domains

from .fields import Malformed, quote
from .program import Column, Program

_ROUNDING = 1e-9  # a bound written as 2.9999999999 means 3
_MOST_LISTED = 100_000  # values of a semi-integer column. With 0 among them they are no range, and must be listed


def first_stage_variables(program: Program) -> dict[str, Sequence[float] | sbb.Real]:
    """The values of each first-stage column. The program must hold a scenario that can happen."""
    first = {position: column for position, column in enumerate(program.columns) if column.stage == 1}
    variables = {}
    for column, values in zip(first.values(), domains(program.as_arrays(), list(first)), strict=True):
        if column.hull != (column.lower, column.upper):
            values = _with_a_hole(column, values)
        if not values:
            raise Malformed(
                f"the problem is infeasible: the bounds and rows leave {quote(column.name)} no value.", column.line
            )
        variables[column.name] = values
    return variables


def _with_a_hole(column: Column, hull: Sequence[float] | sbb.Real) -> Sequence[float]:
    """The values of a semi-continuous column: 0, and those of the hull that lie within its bounds."""
    name = quote(column.name)
    if not column.integer and column.lower == column.upper:
        return sorted([0, column.lower])
    if isinstance(hull, sbb.Real):
        raise Malformed(
            f"the first-stage column {name} is semi-continuous, or semi-integer without a finite bound. "
            "State it with a binary column and two rows.",
            column.line,
        )
    within = hull[bisect_left(hull, column.lower - _ROUNDING) : bisect_right(hull, column.upper + _ROUNDING)]
    if within[_MOST_LISTED:]:
        raise Malformed(f"the semi-integer column {name} has over {_MOST_LISTED:,} values.", column.line)
    return sorted([0, *within])
