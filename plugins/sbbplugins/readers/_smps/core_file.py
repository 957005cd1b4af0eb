"""The core file: a mixed-integer program in MPS."""

import math
from functools import partial
from typing import ClassVar, Literal

from .fields import Malformed, expected, limit, number, position_of, quote, row_value_pairs, unquoted, without_comment
from .program import Address, Column, Program, Row
from .sections import Cursor, RecordReader

_SENSES: dict[str, Literal["min", "max"]] = {
    **dict.fromkeys(["MIN", "MINIMIZE", "MINIMISE"], "min"),
    **dict.fromkeys(["MAX", "MAXIMIZE", "MAXIMISE"], "max"),
}
# What each type of bound sets: the lower bound, the upper bound. None leaves it, and NaN takes the record's value.
BOUND_TYPES: dict[str, tuple[float | None, float | None]] = {
    **dict.fromkeys(["LO", "LI"], (math.nan, None)),
    **dict.fromkeys(["UP", "UI", "SC", "SI"], (None, math.nan)),
    "FX": (math.nan, math.nan),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
_INTEGER_BOUNDS = ("LI", "UI", "BV", "SI")
_SEMICONTINUOUS_BOUNDS = ("SC", "SI")


class CoreParser:
    """Reads a core file into a `Program`."""

    sections: ClassVar = {
        **dict.fromkeys(["ROWS", "COLUMNS"], 0),
        **dict.fromkeys(["RHS", "RANGES", "BOUNDS", "OBJSENSE", "OBJSENS", "OBJNAME"], 1),
    }

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._program = Program()
        self._objective: tuple[str, int] | None = None  # the name under OBJNAME, and its line
        self._sense_line = 0
        self._is_within_integer_markers = False
        self._stated: dict[Address, int] = {}  # the line of each right-hand side, range and bound
        self._sections_with_named_set: set[str] = set()

    def open(self, section: str, words: list[str]) -> RecordReader:
        if section.startswith("OBJ"):
            read = self._objective_name if section == "OBJNAME" else self._sense
            if words:
                read(words)
            return read
        if words:
            self._program.sets[section] = words[0]
        readers: dict[str, RecordReader] = {"ROWS": self._row, "COLUMNS": self._entries, "BOUNDS": self._bound}
        return readers.get(section, partial(self._limits, section))

    def _sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise expected("MIN or MAX", fields)
        sense = _SENSES[fields[0].upper()]
        if self._sense_line and sense != self._program.sense:
            raise Malformed(f"the sense {quote(fields[0])} contradicts line {self._sense_line}. Keep one.")
        self._program.sense = sense
        self._sense_line = self._cursor.line

    def _objective_name(self, fields: list[str]) -> None:
        self._objective = " ".join(fields), self._cursor.line

    def _row(self, fields: list[str]) -> None:
        program = self._program
        fields = without_comment(fields)
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise expected("N|L|G|E row", fields)
        kind, name = fields
        if name in program.row_at:
            raise Malformed(f"row {quote(name)} is declared twice. Rename one.")
        program.row_at[name] = len(program.rows)
        program.rows.append(Row(name, kind.upper(), self._cursor.line))

    def _entries(self, fields: list[str]) -> None:
        """A record of COLUMNS: a marker, or a column's entries in one or two rows."""
        program = self._program
        if self._is_marker(fields):
            self._marker(fields)
            return
        position = self._column(fields[0])
        column = program.columns[position]
        fields = without_comment(fields, program.row_at)
        for name, value in row_value_pairs(fields, "column"):
            row = position_of(name, program.row_at, "row")
            if row in column.entries:  # some readers add the two, and others keep the first
                entry = Address("entry", row, position)
                raise Malformed(f"{program.describe(entry)} is given twice. Keep one.")
            column.entries[row] = number(value)

    def _is_marker(self, fields: list[str]) -> bool:
        if len(fields) < 2:
            return False
        keyword = fields[-2]
        return keyword not in self._program.row_at and unquoted(keyword) == "MARKER"

    def _marker(self, fields: list[str]) -> None:
        marker = unquoted(fields[-1])
        if marker not in ("INTORG", "INTEND"):
            raise expected("name 'MARKER' 'INTORG'|'INTEND'", fields)
        self._is_within_integer_markers = marker == "INTORG"

    def _column(self, name: str) -> int:
        """The position of the column, which its first record declares."""
        program = self._program
        is_integer = self._is_within_integer_markers
        if name not in program.column_at:
            program.column_at[name] = len(program.columns)
            program.columns.append(Column(name, self._cursor.line, is_integer))
        position = program.column_at[name]
        if program.columns[position].integer != is_integer:
            raise Malformed(f"column {quote(name)} stands both inside and outside the integer markers.")
        return position

    def _limits(self, section: str, fields: list[str]) -> None:
        """A record of RHS or RANGES."""
        program = self._program
        fields = without_comment(fields, program.row_at)
        omits_set = len(fields) in (2, 4) and fields[0] in program.row_at
        if omits_set:
            fields = ["", *fields]
        pairs = row_value_pairs(fields, "[set]")
        self._check_set(section, fields[0])
        for name, text in pairs:
            row = position_of(name, program.row_at, "row")
            address = Address("rhs" if section == "RHS" else "range", row)
            value = limit(text)
            if address in self._stated and program[address] != value:
                raise Malformed(f"{program.describe(address)} differs from line {self._stated[address]}. Keep one.")
            self._state(address, value)

    def _bound(self, fields: list[str]) -> None:
        """A record of BOUNDS: type, set, column and value. The set may be left out, and some types need no value."""
        program = self._program
        fields = without_comment(fields, program.column_at)
        kind = fields[0].upper()
        if kind not in BOUND_TYPES:
            raise Malformed(f"{quote(fields[0])} is not a type of bound. The types are {', '.join(BOUND_TYPES)}.")
        lower, upper = BOUND_TYPES[kind]
        needs_value = any(end is not None and math.isnan(end) for end in (lower, upper))
        rest = fields[1:]
        if self._omits_set(rest, needs_value=needs_value):
            rest = ["", *rest]
        is_complete = len(rest) == 3 or (len(rest) == 2 and not needs_value)
        if not is_complete:
            form = "[set] column value" if needs_value else "[set] column"
            raise expected(f"{kind} {form}", fields)

        set_name, column_name, *given = rest
        self._check_set("BOUNDS", set_name)
        position = position_of(column_name, program.column_at, "column")
        value = limit(given[0]) if given else math.nan
        if lower is not None:
            self._state(Address("lower", column=position), value if needs_value else lower)
        if upper is not None:
            self._state(Address("upper", column=position), value if needs_value else upper)
        column = program.columns[position]
        column.integer |= kind in _INTEGER_BOUNDS
        column.semicontinuous |= kind in _SEMICONTINUOUS_BOUNDS

    def _omits_set(self, rest: list[str], *, needs_value: bool) -> bool:
        """Two fields after a bound's type are a set and a column, or else a column and a value."""
        if len(rest) != 2:
            return len(rest) == 1
        first, second = rest
        columns = self._program.column_at
        return first in columns and (needs_value or second not in columns)

    def _state(self, address: Address, value: float) -> None:
        self._program[address] = value
        self._stated[address] = self._cursor.line

    def _check_set(self, section: str, name: str) -> None:
        """Some readers take the first of several sets and others merge them, so neither can be assumed."""
        if not name:
            return
        if section not in self._sections_with_named_set:
            self._sections_with_named_set.add(section)
            self._program.sets[section] = name
        first = self._program.sets[section]
        if name.upper() != first.upper():
            raise Malformed(f"{section} holds a second set, {quote(name)}. Delete it, or name it {quote(first)} too.")

    def finish(self) -> Program:
        self._cursor.require_end()
        program = self._program
        program.objective = self._objective_row()
        if not program.columns:
            raise Malformed("the file has no COLUMNS.")
        for position, column in enumerate(program.columns):
            self._settle_bounds(position, column)
        for position, row in enumerate(program.rows):
            self._check_limits(position, row)
        return program

    def _objective_row(self) -> int:
        """The free row that OBJNAME names, or else the first."""
        free = {row.name: position for position, row in enumerate(self._program.rows) if row.is_free}
        first_free = next(iter(free), "")
        name, line = self._objective or (first_free, self._cursor.line)
        if name not in free:
            named = f" named {quote(name)}" if name else ""
            raise Malformed(f"ROWS declares no objective: a row of type N{named}.", line)
        return free[name]

    def _check_limits(self, position: int, row: Row) -> None:
        lower, upper = row.limits
        allows_nothing = lower == math.inf or upper == -math.inf
        has_infinite_constant = position == self._program.objective and math.isinf(row.rhs)
        if allows_nothing or has_infinite_constant:
            line = self._stated[Address("rhs", position)]
            raise Malformed(f"row {quote(row.name)} cannot have the right-hand side {row.rhs}.", line)

    def _settle_bounds(self, position: int, column: Column) -> None:
        """Apply the format's two defaults: an integer column without bounds is binary, and a negative upper bound
        takes away the lower bound of 0."""
        lower_line = self._stated.get(Address("lower", column=position), 0)
        upper_line = self._stated.get(Address("upper", column=position), 0)
        line = max(lower_line, upper_line)
        if column.integer and not line:
            column.upper = 1.0
        if column.upper < 0 and not lower_line:
            column.lower = -math.inf
        allows_nothing = column.lower > column.upper or column.lower == math.inf or column.upper == -math.inf
        if allows_nothing:
            bounds = f"{column.lower:g} and {column.upper:g}"
            raise Malformed(f"no value of column {quote(column.name)} lies between its bounds, {bounds}.", line)
