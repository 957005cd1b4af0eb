"""A table as a CSV file that a spreadsheet shows as it was meant."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

from sbbcore._result.files import write_file

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # Excel takes the full-width signs for the plain ones


def write_csv(table: Mapping[str, Sequence[Any]], path: str | os.PathLike[str]) -> None:
    """UTF-8. A file that is not plain ASCII starts with the byte-order mark, without which Excel garbles accents."""
    header = [_cell(name) for name in table]
    columns = [[_cell(value) for value in column] for column in table.values()]
    is_ascii = all(cell.isascii() for cells in (header, *columns) for cell in cells if isinstance(cell, str))
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(zip(*columns, strict=True))
    write_file(path, text.getvalue().encode("utf-8" if is_ascii else "utf-8-sig", errors="replace"))


def _cell(value: Any) -> Any:
    """A number as it is. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if value is None or type(value) in (float, int) or isinstance(value, Number):
        return value
    text = value if isinstance(value, str) else str(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text
