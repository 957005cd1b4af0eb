"""The rows of a CSV file, a DataFrame or a list of dicts, under the headings that are wanted."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

import sbbcore as sbb

from ._cells import is_blank
from ._numbers import Numbers
from ._text import read_text

MOST_ROWS = 200_000
_MOST_TITLE_LINES = 50
_MOST_NAMED = 8  # headings in a message
# Semicolons stand between cells where the comma is the decimal mark. Programs write a point.
_USUAL_MARKS = {",": ".", ";": ",", "\t": ".", "|": "."}
_WORKBOOKS = {".xlsx", ".xlsm", ".xls", ".ods", ".numbers"}

Headings = Mapping[str, Sequence[str]]
"""For each column that is wanted, the headings that it may have."""

_Found = Iterator[
    tuple[str, Sequence[Any], Mapping[str, int]]
]  # where each row is, its cells, and the wanted ones' places


@frozen
class Row:
    """`where` it is, as a message says that. A column that is not there has no cell. It `has_more` if a cell of
    any other column is filled."""

    where: str
    cells: dict[str, Any]
    has_more: bool
    _numbers: Numbers

    def number(self, name: str, advice: str = "Fill it in, or leave the row out.") -> float | bool:
        cell = self.cells.get(name)
        if is_blank(cell):
            raise self.error(f"{name!r} is blank. {advice}")
        if isinstance(cell, bool | np.bool_):
            return bool(cell)
        try:
            if isinstance(cell, Number):
                return float(cell)  # type: ignore[arg-type]
            return self._numbers.read(str(cell))
        except (ValueError, TypeError, OverflowError) as cause:
            raise self.error(f"{name!r} is {cell!r:.40}, {cause}.") from None

    def error(self, what: str) -> sbb.Error:
        return sbb.Error(f"{self.where}: {what}")


def rows_of(table: Any, needed: Headings, optional: Headings) -> list[Row]:
    """Other columns are ignored, and so are a title, empty rows, and the case and spacing of headings."""
    if isinstance(table, str | os.PathLike):
        usual, found = _of_a_file(Path(os.path.expanduser(table)), needed, optional)
    else:
        usual, found = ".", _of_records(table, needed, optional)
    rows = list(itertools.islice(found, MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise sbb.Error(f"{rows[-1][0]}: a table of runs may have up to {MOST_ROWS:,} rows. Give fewer.")
    wanted = [{name: cells[at] if at < len(cells) else "" for name, at in places.items()} for _, cells, places in rows]
    numbers = Numbers((cell for cells in wanted for cell in cells.values()), usual)
    return [
        Row(where, own, not all(is_blank(cell) for at, cell in enumerate(cells) if at not in places.values()), numbers)
        for (where, cells, places), own in zip(rows, wanted, strict=True)
    ]


def _of_records(table: Any, needed: Headings, optional: Headings) -> _Found:
    if hasattr(table, "itertuples"):
        frame = table if table.index.name in (None, *table.columns) else table.reset_index()
        places = _places(list(frame.columns), needed, optional, "the DataFrame")
        for label, cells in zip(table.index, frame.itertuples(index=False, name=None), strict=True):
            if not all(map(is_blank, cells)):
                yield f"row {label!r}", cells, places
        return
    if not isinstance(table, Iterable):
        raise sbb.Error(f"expected a list of dicts, a DataFrame or the path of a CSV file, not {table!r:.80}.")
    for number, record in enumerate(_as_records(table) if isinstance(table, Mapping) else table):
        where = f"row {number} (counted from 0)"
        if not isinstance(record, Mapping):
            raise sbb.Error(f"{where} must be a dict from heading to value, not {record!r:.80}.")
        yield where, list(record.values()), _places(list(record), needed, optional, where)


def _as_records(table: Mapping[Any, Any]) -> list[Mapping[Any, Any]]:
    """Columns of one length, as `table()` gives them; or else a single row."""
    lengths = {len(each) if isinstance(each, list) else None for each in table.values()}
    if len(lengths) > 1 or None in lengths:
        return [table]
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def _of_a_file(path: Path, needed: Headings, optional: Headings) -> tuple[str, _Found]:
    """The usual decimal mark, and the rows. The heading's line and the separator are those that show most names."""
    if path.suffix.lower() in _WORKBOOKS:
        raise sbb.Error(f"{path} is a workbook. Save the sheet as CSV.")
    text = read_text(path).content.decode()
    names = {_folded(each) for headings in (*needed.values(), *optional.values()) for each in headings}
    tops = (
        (separator, line, cells)
        for separator in _USUAL_MARKS
        for line, cells in itertools.islice(_lines(text, separator, path), _MOST_TITLE_LINES)
    )
    separator, top, headings = max(
        tops,
        key=lambda each: (len(names.intersection(map(_folded, each[2]))), -each[1], len(each[2])),
        default=(",", 0, []),
    )
    places = _places(headings, needed, optional, str(path))

    def rows() -> _Found:
        for line, cells in _lines(text, separator, path):
            if line <= top or cells == headings:  # files that are joined repeat it
                continue
            where = f"{path}, line {line}"
            beyond = cells[len(headings) :]
            if any(map(str.strip, beyond)) or (beyond and separator == ","):
                raise sbb.Error(f"{where} has more cells than the heading. Is there a {separator!r} within a cell?")
            yield where, cells, places

    return _USUAL_MARKS[separator], rows()


def _lines(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield reader.line_num, cells
    except csv.Error as cause:
        raise sbb.Error(f"{path}, line {reader.line_num}: {cause}. Is a quotation mark left open?") from None


def _places(given: Sequence[object], needed: Headings, optional: Headings, table: str) -> dict[str, int]:
    """A heading in just the right case comes first, since a model may have both `q` and `Q`."""
    wanted = {**needed, **optional}
    exact = {heading for headings in wanted.values() for heading in headings}
    texts = [str(each).strip() for each in given]
    loose = [None if text in exact else _folded(text) for text in texts]
    places: dict[str, int] = {}
    for name, headings in wanted.items():
        folded = set(map(_folded, headings))
        found = [at for at, text in enumerate(texts) if text in headings or loose[at] in folded]
        if len(found) > 1 or (found and found[0] in places.values()):
            raise sbb.Error(f"{table} leaves it open which column is {headings[0]!r}. Give just one that very heading.")
        if found:
            places[name] = found[0]
    if missing := [headings[0] for name, headings in needed.items() if name not in places]:
        raise sbb.Error(f"{table} has no column for {_listed(missing)}. Its headings are {_listed(texts) or 'none'}.")
    return places


def _folded(heading: object) -> str:
    return re.sub(r"[\s_]+", " ", str(heading)).strip().removeprefix("'").casefold()


def _listed(names: Sequence[str]) -> str:
    return ", ".join([*(f"{name!r:.60}" for name in names[:_MOST_NAMED]), *["…"] * (len(names) > _MOST_NAMED)])
