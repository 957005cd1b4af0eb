"""Checks of a user's table of numbers, which may have come from a spreadsheet by way of pandas. It offers no plugin."""

from ._cells import faulty_cell, headings, without_empty_lines
from ._misread import check_scenarios, check_separator, check_totals, index_column, index_message

__all__ = [
    "check_scenarios",
    "check_separator",
    "check_totals",
    "faulty_cell",
    "headings",
    "index_column",
    "index_message",
    "without_empty_lines",
]
