"""The time file: which rows and columns belong to which stage."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from .fields import Malformed, expected, position_of, quote
from .program import Column, Program, Row
from .sections import Cursor, RecordReader


class TimeParser:
    """Reads an implicit or an explicit time file, and sets the stages of the program's rows and columns.

    An implicit file gives the first column and row of each period. An explicit one lists the period of each.
    """

    sections: ClassVar = {"PERIODS": 1, "ROWS": 0, "COLUMNS": 0}

    def __init__(self, program: Program, cursor: Cursor) -> None:
        self._program = program
        self._cursor = cursor
        self._periods: dict[str, int] = {}  # the line that names each
        self._starts: list[tuple[int, int]] = []  # the first column and row of each period
        self._listed: dict[str, dict[int, int]] = {"column": {}, "row": {}}  # the stage, by position

    def open(self, section: str, words: list[str]) -> RecordReader:
        # The word after PERIODS varies (LP, IP, IMPLICIT, EXPLICIT, a count); the records themselves tell the form.
        if section == "PERIODS":
            return self._period
        self._check_two_periods()
        return partial(self._member, "row" if section == "ROWS" else "column")

    def _period(self, fields: list[str]) -> None:
        """A period's name may hold blanks, so a record of the implicit form shows by its column or its row."""
        program = self._program
        is_implicit = len(fields) > 2 and (fields[0] in program.column_at or fields[1] in program.row_at)
        lacks_a_field = len(fields) == 2 and fields[0] in program.column_at and fields[1] in program.row_at
        changes_form = bool(self._periods) and is_implicit != bool(self._starts)
        if lacks_a_field or changes_form:
            raise expected("column row period", fields)
        name = " ".join(fields[2:] if is_implicit else fields)
        if name in self._periods:
            raise Malformed(f"period {quote(name)} is declared twice.")
        self._periods[name] = self._cursor.line
        if is_implicit:
            column = position_of(fields[0], self._program.column_at, "column")
            row = position_of(fields[1], self._program.row_at, "row")
            self._starts.append((column, row))

    def _member(self, kind: str, fields: list[str]) -> None:
        if len(fields) < 2:
            raise expected(f"{kind} period", fields)
        name, period = fields[0], " ".join(fields[1:])
        if period not in self._periods:
            raise Malformed(f"PERIODS declares no period {quote(period)}.")
        positions = self._program.row_at if kind == "row" else self._program.column_at
        position = position_of(name, positions, kind)
        stage = 1 + list(self._periods).index(period)
        if self._listed[kind].setdefault(position, stage) != stage:
            raise Malformed(f"{kind} {quote(name)} is put in both periods.")

    def _check_two_periods(self) -> None:
        lines = list(self._periods.values())
        count = len(lines)
        if count > 2:
            cause = f"the problem has {count} stages (periods), and only two-stage problems are supported."
            raise Malformed(f"{cause} Use a multistage solver.", lines[2])
        if count < 2:
            raise Malformed(f"a two-stage problem needs two periods, and PERIODS declares {count}.")

    @property
    def _line_of_second_period(self) -> int:
        return max(self._periods.values())

    def finish(self) -> Program:
        self._cursor.require_end()
        self._check_two_periods()
        program = self._program
        is_implicit = self._starts and not any(self._listed.values())
        if is_implicit:
            self._split()
        else:
            self._assign("row", program.rows)
            self._assign("column", program.columns)
        for stage, (name, line) in enumerate(self._periods.items(), 1):
            if not any(column.stage == stage for column in program.columns):
                raise Malformed(f"period {quote(name)} has no columns.", line)
        self._check_nonanticipativity()
        return program

    def _check_nonanticipativity(self) -> None:
        for column in self._program.columns:
            for position, value in column.entries.items():
                row = self._program.rows[position]
                if value and row.stage < column.stage and not row.is_free:
                    raise Malformed(
                        f"row {quote(row.name)} of the first period holds column {quote(column.name)} of the second. "
                        "Put the row in the second period.",
                        self._line_of_second_period,
                    )

    def _split(self) -> None:
        program = self._program
        (first_column, first_row), (second_column, second_row) = self._starts
        # A first period may name the objective as its first row, wherever that stands.
        are_rows_in_order = first_row <= second_row or program.rows[first_row].is_free
        if not (first_column < second_column and are_rows_in_order):
            raise Malformed(
                "the second period must start after the first, in the order of the core file's rows and columns.",
                self._line_of_second_period,
            )
        if first_column > 0:  # as where a writer has sorted the columns by name
            raise Malformed(
                f"column {quote(program.columns[0].name)} stands before the first period's first. Put the core file's "
                "columns in the order of their periods, or list each one's period under ROWS and COLUMNS.",
                min(self._periods.values()),
            )
        for position, column in enumerate(program.columns):
            column.stage = 1 if position < second_column else 2
        for position, row in enumerate(program.rows):
            row.stage = 1 if position < second_row else 2

    def _assign(self, kind: str, members: Sequence[Row | Column]) -> None:
        for position, member in enumerate(members):
            if position in self._listed[kind]:
                member.stage = self._listed[kind][position]
            elif not (isinstance(member, Row) and member.is_free):
                raise Malformed(f"{kind} {quote(member.name)} has no period. List it under {kind.upper()}S.")
