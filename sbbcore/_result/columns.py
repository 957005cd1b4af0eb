"""Several designs and their outputs as columns that `pandas.DataFrame` accepts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sbbcore._certificate.verdict import Estimate
from sbbcore._result import words

_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def tabulate(
    own: Mapping[str, Sequence[Any]],
    designs: Sequence[Mapping[str, Any]],
    outputs: Sequence[Mapping[str, Estimate | float]],
    labels: words.Labels,
) -> dict[str, list[Any]]:
    """A row for each design. The first of the table's `own` columns leads, before the variables, the others and the
    outputs. A vector has a column for each entry, and estimates have two more, such as "wait low" and "wait high".

    As in `Result.table`, a variable or an output whose name is taken gets the prefix "x." or "output.".
    """
    fixed = {heading: cells for name, column in own.items() for heading, cells in _spread(name, column).items()}
    table = dict([next(iter(fixed.items()))])
    flat = [words.entries(x, labels) for x in designs]
    for name in dict.fromkeys(name for x in flat for name in x):
        table |= _unclashed({name: [x.get(name) for x in flat]}, "x.", table | fixed)
    table |= fixed
    for name in dict.fromkeys(name for each in outputs for name in each):
        table |= _unclashed(_spread(name, [each.get(name, math.nan) for each in outputs]), "output.", table)
    return table


def _spread(name: str, column: Sequence[Any]) -> dict[str, list[Any]]:
    if not any(isinstance(cell, Estimate) for cell in column):
        return {name: list(column)}
    cells = [cell if isinstance(cell, Estimate) else _UNKNOWN for cell in column]
    return {
        name: [cell.mean for cell in cells],
        f"{name} low": [cell.low for cell in cells],
        f"{name} high": [cell.high for cell in cells],
    }


def _unclashed(columns: dict[str, list[Any]], prefix: str, taken: Mapping[str, Any]) -> dict[str, list[Any]]:
    while any(name in taken for name in columns):
        columns = {prefix + name: cells for name, cells in columns.items()}
    return columns
