"""The mixed-integer program of a core file, and the addresses of its numbers."""

import math
from itertools import chain
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbbplugins import highs

from .fields import quote

Floats = NDArray[np.float64]


class Address(NamedTuple):
    """Where one number of the program stands. An index that its kind does not need is -1."""

    kind: Literal["entry", "rhs", "range", "lower", "upper"]
    row: int = -1
    column: int = -1


@attrs.define
class Row:
    """A row, of `kind` N (free), L, G or E."""

    name: str
    kind: str
    line: int = 0
    rhs: float = 0.0
    range: float = attrs.Factory(lambda row: 0.0 if row.kind == "E" else math.inf, takes_self=True)
    stage: int = 2

    def offsets(self, ranges: ArrayLike) -> tuple[Any, Any]:
        """How far the row's lower and upper limits lie from its right-hand side, for each of these ranges."""
        if self.kind == "E":
            return np.minimum(ranges, 0), np.maximum(ranges, 0)
        width = np.abs(ranges)
        zero = np.zeros_like(width)
        return (-width, zero) if self.kind == "L" else (zero, width)

    @property
    def is_free(self) -> bool:
        return self.kind == "N"

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that the row may take."""
        if self.is_free:
            return -math.inf, math.inf
        below, above = map(float, self.offsets(self.range))
        # An infinite right-hand side and an infinite offset might sum to NaN.
        lower = below if math.isinf(below) else self.rhs + below
        upper = above if math.isinf(above) else self.rhs + above
        return lower, upper


@attrs.define
class Column:
    """A column, with its `entries` by row. A `semicontinuous` one may be 0 as well as between its bounds."""

    name: str
    line: int = 0
    integer: bool = False
    lower: float = 0.0
    upper: float = math.inf
    semicontinuous: bool = False
    entries: dict[int, float] = attrs.Factory(dict)
    stage: int = 2

    @property
    def hull(self) -> tuple[float, float]:
        """The least and the greatest value that the bounds allow."""
        if self.semicontinuous:
            return min(self.lower, 0), max(self.upper, 0)
        return self.lower, self.upper


@attrs.define
class Program:
    """What a core file states. `sets` has the names under which it gives its RHS, RANGES and BOUNDS."""

    rows: list[Row] = attrs.Factory(list)
    columns: list[Column] = attrs.Factory(list)
    row_at: dict[str, int] = attrs.Factory(dict)
    column_at: dict[str, int] = attrs.Factory(dict)
    sets: dict[str, str] = attrs.Factory(dict)
    objective: int = -1
    sense: Literal["min", "max"] = "min"

    def __getitem__(self, address: Address) -> float:
        if address.kind == "entry":
            return self.columns[address.column].entries.get(address.row, 0.0)
        return float(getattr(self._owner(address), address.kind))

    def __setitem__(self, address: Address, value: float) -> None:
        if address.kind == "entry":
            self.columns[address.column].entries[address.row] = value
        else:
            setattr(self._owner(address), address.kind, value)

    def _owner(self, address: Address) -> Row | Column:
        return self.rows[address.row] if address.row >= 0 else self.columns[address.column]

    def describe(self, address: Address) -> str:
        """An address in words."""
        owner = quote(self._owner(address).name)
        if address.kind == "entry":
            return f"the entry of column {quote(self.columns[address.column].name)} in row {owner}"
        words = {"rhs": "right-hand side", "range": "range", "lower": "lower bound", "upper": "upper bound"}
        return f"the {words[address.kind]} of {owner}"

    def add_row(self, row: Row, entries: dict[int, float]) -> int:
        """Append a row with these entries by column, and return its position."""
        for column, value in entries.items():
            self.columns[column].entries[len(self.rows)] = value
        self.rows.append(row)
        return len(self.rows) - 1

    def as_arrays(self) -> highs.Program:
        """With the cost in its own sense, and the hull of each column. The objective also stays a free row."""
        matrix = self._matrix()
        lower, upper = np.array([column.hull for column in self.columns], float).T
        row_lower, row_upper = np.array([row.limits for row in self.rows], float).T
        integer = np.array([column.integer for column in self.columns])
        constant = -self.rows[self.objective].rhs  # MPS gives it with its sign turned
        cost = matrix[[self.objective]].toarray()[0]
        return highs.Program(cost, lower, upper, matrix, row_lower, row_upper, integer, constant)

    def _matrix(self) -> Any:
        """All nonzero entries, the objective's included, as a scipy array compressed by rows."""
        from scipy.sparse import csc_array

        by_column = [column.entries for column in self.columns]
        values = np.fromiter(chain.from_iterable(map(dict.values, by_column)), float)
        rows = np.fromiter(chain.from_iterable(by_column), np.int32)
        starts = np.cumsum([0, *map(len, by_column)], dtype=np.int32)
        shape = len(self.rows), len(self.columns)
        matrix = csc_array((values, rows, starts), shape=shape).tocsr()
        matrix.eliminate_zeros()
        return matrix
