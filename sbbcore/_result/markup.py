"""Small blocks of HTML for a notebook. This is `sbb.markup`. Whatever text goes in stays text.

They set no colour of text or background, so they suit a light theme and a dark one.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from sbbcore._result import words

__all__ = ["card", "designs", "paragraph", "table"]

_GREEN, _BLUE, _AMBER = "#16795a", "#22599a", "#c77712"
_TONES = {"exact": _GREEN, "global": _GREEN, "wide": _BLUE, "local": _BLUE, "none": _AMBER, "": "#8894a0"}
_MOST_ROWS = 30  # of a table, so that it fits a screen. `table()` has them all
_ENTRIES_ACROSS = 12  # of a vector
_CELL = "text-align: left; vertical-align: top; padding: 3px 10px; border-bottom: 1px solid #8884"


def card(heading: str, blocks: Iterable[str], tone: str = "") -> str:
    """The `blocks` come from the functions here. The `tone` is a value of `Result.shown`, which colours the edge."""
    style = f"border-left: 4px solid {_TONES[tone]}; padding: 4px 14px; text-align: left; overflow-wrap: break-word"
    title = f"<b style='font-size: 115%'>{_text(heading)}</b>"
    return f"<div class='tex2jax_ignore mathjax_ignore' style='{style}'>{title}{''.join(blocks)}</div>"


def paragraph(text: str, *, strong: bool = False) -> str:
    weight = "; font-weight: bold" if strong else ""
    return f"<div style='margin: 4px 0; white-space: pre-wrap{weight}'>{_text(text)}</div>" if text else ""


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row has the headings."""
    headings, *body = rows
    lines = [_row("th", headings), *(_row("td", row) for row in body[:_MOST_ROWS])]
    more = paragraph(f"and {len(body) - _MOST_ROWS:,} more") if len(body) > _MOST_ROWS else ""
    style = "border-collapse: collapse; margin: 8px 0; table-layout: auto"
    return f"<div style='overflow-x: auto'><table style='{style}'>{''.join(lines)}</table></div>{more}"


def designs(named: Mapping[str, Mapping[str, Any]], labels: words.Labels) -> str:
    """The designs' labelled vectors: a row for each design, and a column for each label."""
    tables = []
    for vector, own in labels.items():
        rows = [[vector, *own]]
        rows += [
            [name, *map(words.setting, x[vector])] for name, x in named.items() if words.labels_of(vector, x, labels)
        ]
        for first in range(1, len(own) + 1, _ENTRIES_ACROSS) if len(rows) > 1 else ():
            tables.append(table([[row[0], *row[first : first + _ENTRIES_ACROSS]] for row in rows]))
    most = _MOST_ROWS // (len(named) + 1) or 1
    return "".join(tables[:most]) + (paragraph("The design has more entries than fit here.") if tables[most:] else "")


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag} style='{_CELL}'>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(text: str) -> str:
    return escape(words.printable(text))
