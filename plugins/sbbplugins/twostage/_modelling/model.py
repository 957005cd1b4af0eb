"""One model of both stages, and the places of its numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Literal, NamedTuple

import attrs
import numpy as np

from sbbplugins.highs import Program


class Target(NamedTuple):
    """Adds `scale * scenario[datum]` to one number of a model. An index that its kind does not need is -1.

    The kind "rhs" is both sides of a row.
    """

    kind: Literal["entry", "cost", "constant", "rhs", "row_lower", "row_upper", "lower", "upper"]
    datum: int
    row: int = -1
    column: int = -1
    scale: float = 1.0


@attrs.frozen(eq=False)
class Model:
    """One scenario's model. The cost of its `program` is in its own `sense`.

    The keys of the `columns` and `rows` match them with those of other scenarios, and `title` gives a key's name.
    `members` gives the columns that a user means by a name, if it means any. `marked` and `probability` are the
    first-stage columns and the scenario's probability, where the model itself states them.
    """

    program: Program
    sense: Literal["min", "max"]
    columns: Sequence[Hashable]
    rows: Sequence[Hashable]
    title: Callable[[Hashable], str]
    members: Callable[[str], Sequence[int] | None]
    marked: Sequence[int] | None = None
    probability: float | None = None


class Sums:
    """The linear terms of the objective, and then of each row."""

    def __init__(self) -> None:
        self.starts = [0]
        self.columns: list[int] = []
        self.coefficients: list[float] = []

    def add(self, columns: Iterable[int], coefficients: Iterable[float]) -> None:
        self.columns += columns
        self.coefficients += coefficients
        self.starts.append(len(self.columns))


def program_of(
    sums: Sums, constant: float, sides: Sequence[tuple[float, float]], domains: Sequence[tuple[float, float, bool]]
) -> Program:
    """`domains` has each column's bounds, and whether it is whole."""
    from scipy.sparse import csr_array

    starts, columns, coefficients = (
        np.array(sums.starts),
        np.array(sums.columns, int),
        np.array(sums.coefficients, float),
    )
    cost = np.bincount(columns[: starts[1]], coefficients[: starts[1]], len(domains)).astype(float)
    in_rows = coefficients[starts[1] :], columns[starts[1] :], starts[1:] - starts[1]
    lower, upper, integer = np.array(domains, float).reshape(-1, 3).T
    row_lower, row_upper = np.array(sides, float).reshape(-1, 2).T
    matrix = csr_array(in_rows, shape=(len(sides), len(domains)))
    return Program(cost, lower, upper, matrix, row_lower, row_upper, integer > 0, float(constant))
