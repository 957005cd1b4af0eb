"""The numbers in which the models of several scenarios differ.

Each number has an *address* in one grid, which has a line for the costs, one for each bound and one for each row:

                  a column …   lower side   upper side
    costs           cost        constant
    lower bounds    bound
    upper bounds    bound
    a row …         entry       row_lower    row_upper

Only what differs from the first model is kept, so memory grows with the random data and not with the models.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, sparse_matrix
from sbbplugins.twostage._arrays import Flags, Floats, Ints
from sbbplugins.twostage._statement.uncertainty import LARGEST

from .model import Model, Target

_COSTS, _LOWER, _UPPER, _FIRST_ROW = range(4)


class Table:
    """Columns are counted as in the `first` model. Rows are matched by name, and some scenarios may lack one."""

    def __init__(self, first: Model) -> None:
        self.first = first
        self.width = len(first.columns)
        self._position = {key: column for column, key in enumerate(first.columns)}
        self._rows: dict[Hashable, int] = {}
        self._row_keys: list[Hashable] = []
        self._addresses, self._numbers = self._numbers_of(first)
        self._changes: list[tuple[Ints, Floats]] = [(np.zeros(0, int), np.zeros(0))]

    def add(self, model: Model) -> None:
        self._changes.append(self.changes_in(model))

    def changes_in(self, model: Model) -> tuple[Ints, Floats]:
        """The addresses at which a model differs from the first, and its numbers there."""
        addresses, numbers = self._numbers_of(model)
        usual = self._numbers
        if not np.array_equal(addresses, self._addresses):
            everywhere = np.union1d(addresses, self._addresses)
            numbers, usual = self._looked_up(everywhere, addresses, numbers), self.in_first(everywhere)
            addresses = everywhere
        differs = numbers != usual
        return addresses[differs], numbers[differs]

    def varying(self) -> tuple[Ints, Floats]:
        """The addresses at which any model differs, and a row of the numbers there for each model."""
        addresses = np.unique(np.concatenate([changed for changed, _ in self._changes]))
        numbers = np.tile(self.in_first(addresses), (len(self._changes), 1))
        for row, (changed, values) in zip(numbers, self._changes, strict=True):
            row[np.searchsorted(addresses, changed)] = values
        return addresses, numbers

    def in_first(self, addresses: Ints) -> Floats:
        return self._looked_up(addresses, self._addresses, self._numbers)

    def program(self, addresses: Ints, numbers: Floats) -> Program:
        """The first model with every row that any model has, and with these numbers in the place of its own."""
        everywhere = np.union1d(addresses, self._addresses)
        values = self.in_first(everywhere)
        values[np.searchsorted(everywhere, addresses)] = numbers
        line, column = np.divmod(everywhere, self.width + 2)
        is_entry = (line >= _FIRST_ROW) & (column < self.width)
        shape = len(self._rows), self.width

        def at(lines: Any, columns: Any) -> Floats:
            return self._looked_up(np.atleast_1d(lines * (self.width + 2) + columns), everywhere, values)

        columns, rows = np.arange(self.width), _FIRST_ROW + np.arange(len(self._rows))
        return Program(
            cost=at(_COSTS, columns),
            lower=at(_LOWER, columns),
            upper=at(_UPPER, columns),
            matrix=sparse_matrix(values[is_entry], line[is_entry] - _FIRST_ROW, column[is_entry], shape),
            row_lower=at(rows, self.width),
            row_upper=at(rows, self.width + 1),
            integer=self.first.program.integer,
            offset=float(at(_COSTS, self.width)[0]),
        )

    def target(self, address: int, datum: int = -1, scale: float = 1.0) -> Target:
        line, column = divmod(int(address), self.width + 2)
        if line == _COSTS and column == self.width:
            return Target("constant", datum, scale=scale)
        if line < _FIRST_ROW:
            return Target(("cost", "lower", "upper")[line], datum, column=column, scale=scale)
        if column < self.width:
            return Target("entry", datum, line - _FIRST_ROW, column, scale)
        return Target("row_lower" if column == self.width else "row_upper", datum, line - _FIRST_ROW, scale=scale)

    def describe(self, address: int) -> str:
        """Such as "upper side of demand[3]"."""
        kind, _, row, column, _ = self.target(address)
        title = self.first.title
        variable = title(self.first.columns[column]) if column >= 0 else ""
        constraint = title(self._row_keys[row]) if row >= 0 else ""
        return {
            "constant": "constant of the objective",
            "cost": f"coefficient of {variable} in the objective",
            "entry": f"coefficient of {variable} in {constraint}",
            "lower": f"lower bound of {variable}",
            "upper": f"upper bound of {variable}",
            "row_lower": f"lower side of {constraint}",
            "row_upper": f"upper side of {constraint}",
        }[kind]

    def _numbers_of(self, model: Model) -> tuple[Ints, Floats]:
        """Its addresses, ascending, and its numbers."""
        program, width = model.program, self.width
        columns = self._columns_of(model)
        for column in np.flatnonzero(program.integer != self.first.program.integer[columns])[:1].tolist():
            name = model.title(model.columns[column])
            raise sbb.Error(f"the scenarios' variables differ: {name!r} is whole in only one of this and the first.")
        rows = _FIRST_ROW + np.array([self._rows.setdefault(key, len(self._rows)) for key in model.rows], int)
        if len(self._rows) > len(self._row_keys):
            self._row_keys = list(self._rows)
        matrix, stride = program.matrix, width + 2
        parts: list[tuple[Any, Any]] = [
            (_COSTS * stride + columns, program.cost),
            ([_COSTS * stride + width], [program.offset]),
            (_LOWER * stride + columns, program.lower),
            (_UPPER * stride + columns, program.upper),
            (np.repeat(rows, np.diff(matrix.indptr)) * stride + columns[matrix.indices], matrix.data),
            (rows * stride + width, program.row_lower),
            (rows * stride + width + 1, program.row_upper),
        ]
        addresses, numbers = map(np.concatenate, zip(*parts, strict=True))
        self._check(addresses, numbers)
        order = np.argsort(addresses)
        return addresses[order], numbers[order]

    def _check(self, addresses: Ints, numbers: Floats) -> None:
        """A vast bound or side is taken for infinity, as solvers do."""
        is_vast = ~(np.abs(numbers) < LARGEST)
        open_ends = self._if_absent(addresses[is_vast])
        is_wrong: Flags = np.sign(numbers[is_vast]) != np.sign(open_ends)
        if is_wrong.any():
            address, number = addresses[is_vast][is_wrong][0], numbers[is_vast][is_wrong][0]
            raise sbb.Error(f"the {self.describe(address)} is {number}. It must be a number below {LARGEST:g} in size.")
        numbers[is_vast] = open_ends

    def _columns_of(self, model: Model) -> Ints:
        """The position in the first model of each of this one's columns."""
        first = self.first
        if model.sense != first.sense:
            raise sbb.Error(f"the objective's sense is {model.sense}, and {first.sense} in the first scenario.")
        if model.columns == first.columns:
            return np.arange(self.width)
        if odd := self._position.keys() ^ set(model.columns):
            key = min(odd, key=model.title)
            verb = "lacks" if key in self._position else "has"
            raise sbb.Error(
                f"the scenarios' variables differ: unlike the first, this one {verb} "
                f"{model.title(key)!r}. Give all the same variables, with an upper bound of 0 where one cannot be used."
            )
        return np.array([self._position[key] for key in model.columns])

    def _if_absent(self, addresses: Ints) -> Floats:
        line, column = np.divmod(addresses, self.width + 2)
        is_row = line >= _FIRST_ROW
        is_lower = (line == _LOWER) | (is_row & (column == self.width))
        is_upper = (line == _UPPER) | (is_row & (column > self.width))
        return np.where(is_lower, -np.inf, np.where(is_upper, np.inf, 0.0))

    def _looked_up(self, wanted: Ints, addresses: Ints, numbers: Floats) -> Floats:
        found = np.searchsorted(addresses, wanted).clip(max=len(addresses) - 1)
        return np.where(addresses[found] == wanted, numbers[found], self._if_absent(wanted))
