"""Tables as they come out of a CSV file: with blank cells, or text where a number belongs."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

HOW_TO_DROP_THE_INDEX = "Read the file with `pandas.read_csv(path, index_col=0)`, or drop that column."
HOW_TO_SEPARATE = 'Give `read_csv` the separator and the decimal mark of the file, as in `sep=";", decimal=","`.'


def headings(table: Any) -> tuple[Hashable, ...]:
    """The labels of a DataFrame's columns; none for another table."""
    return tuple(getattr(table, "columns", ()))


def without_empty_lines(table: Any) -> Any:
    """A DataFrame without a spreadsheet's empty rows and last columns, which have no label either."""
    if not hasattr(table, "iloc") or table.ndim != 2 or table.empty:
        return table
    while table.shape[1] > 1 and str(table.columns[-1]).startswith("Unnamed: ") and table.iloc[:, -1].isna().all():
        table = table.iloc[:, :-1]
    is_empty = table.isna().all(axis=1).to_numpy() & table.index.to_flat_index().isna()
    return table[~is_empty] if is_empty.any() else table


def faulty_cell(table: Any) -> str | None:
    """A sentence on the first cell that holds no number, with its row and the way out. None if no cell is to blame."""
    if isinstance(table, str | os.PathLike):
        is_file = isinstance(table, os.PathLike) or os.path.isfile(table)
        return "is a path. Read the file first, as with `pandas.read_csv`." if is_file else None
    try:
        cells = np.array(table, dtype=object)
    except (TypeError, ValueError):
        return None
    if cells.ndim not in (1, 2):
        return None
    if len(headings(table)) > 1 and all(str(each).startswith("Unnamed: ") for each in headings(table)[1:]):
        return "has no headings. If the file starts with a title, give `read_csv` `skiprows`."
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, Iterable) and not isinstance(cell, str):
            return None  # the rows differ in length
        if is_blank(cell):
            return f"is NaN or blank in {_where(table, place)}. Fill in the missing number, or drop the row."
        if not is_number(cell):
            return f"holds {cell!r:.40} in {_where(table, place)}, which is not a number. {_advice(cells, place)}"
    return None


def is_blank(cell: Any) -> bool:
    # These are how None and the missing values of numpy and pandas print.
    return str(cell).strip().lower() in ("", "none", "nan", "<na>", "nat")


def is_number(cell: Any) -> bool:
    try:
        return not math.isnan(float(cell))
    except (TypeError, ValueError):
        return False


def _where(table: Any, place: tuple[int, ...]) -> str:
    """A cell's row and column, by the labels that pandas prints, or else by position."""
    labels = getattr(table, "axes", [None] * len(place))
    parts = []
    for word, position, axis in zip(("row", "column"), place, labels, strict=False):
        label = position if axis is None else list(axis)[position]
        part = f"{word} {label!r}"
        if word == "row" and str(label) == str(position):
            part += " (counted from 0)"
        parts.append(part)
    return ", ".join(parts)


def _advice(cells: NDArray[Any], place: tuple[int, ...]) -> str:
    words = str(cells[place]).split()
    if any(mark in str(cells[place]) for mark in ";\t,|") or (len(words) > 1 and all(map(is_number, words))):
        return f"{HOW_TO_SEPARATE} It also takes `thousands`."
    if len(place) == 2 and not any(map(is_number, cells[:, place[1]])):
        return f"Does that column label the rows? {HOW_TO_DROP_THE_INDEX}"
    if len(place) == 2 and place[0] == 0 and not any(map(is_number, cells[0])):
        return "Is that row a part of the heading? Give `read_csv` `skiprows`."
    return "Correct the cell, or drop its row or column."
