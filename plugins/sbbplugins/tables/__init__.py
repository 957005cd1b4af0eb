"""Users' tables, of numbers or of runs, which may have come from a spreadsheet. It offers no plugin."""

from ._cells import faulty_cell, headings, is_blank, without_empty_lines
from ._misread import check_scenarios, check_separator, check_totals, index_column, index_message
from ._runs import RunColumns, own_runs
from ._sheet import Row, rows_of
from ._text import Text, decode, read_text

__all__ = [
    "Row",
    "RunColumns",
    "Text",
    "check_scenarios",
    "check_separator",
    "check_totals",
    "decode",
    "faulty_cell",
    "headings",
    "index_column",
    "index_message",
    "is_blank",
    "own_runs",
    "read_text",
    "rows_of",
    "without_empty_lines",
]
