"""Tables and notes for a terminal, Markdown and LaTeX. Users' names stay text in each."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sbbcore import words

from ._tables import Table

_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|&~$]")
_MINUS = re.compile(r"(?<![\w-])-(?=\d)")
_LATEX_SIGNS = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: "{" + sign + "}" for sign in "[*`"}  # the first two would be read as arguments of the line break before
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def as_text(tables: Sequence[Table], notes: Sequence[str]) -> str:
    blocks = [[words.printable(each.caption), *words.table([each.headings, *each.rows])] for each in tables]
    return _joined([*blocks, list(map(words.printable, notes))])


def as_markdown(tables: Sequence[Table], notes: Sequence[str]) -> str:
    def text(plain: str) -> str:
        return _MARKDOWN_SIGNS.sub(r"\\\g<0>", words.printable(plain))

    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(text, cells))} |"

    blocks = [
        [text(each.caption), "", line(each.headings), "|---" * len(each.headings) + "|", *map(line, each.rows)]
        for each in tables
    ]
    return _joined([*blocks, [f"- {text(note)}" for note in notes]]) + "\n"


def as_latex(tables: Sequence[Table], notes: Sequence[str]) -> str:
    def text(plain: str) -> str:
        escaped = words.printable(plain).translate(_LATEX_SIGNS)
        return re.sub("-(?=-)", "-{}", _MINUS.sub("$-$", escaped))  # two hyphens would become a dash

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    blocks = [
        [
            r"\begin{table}",
            r"\centering\footnotesize",
            rf"\caption{{{text(each.caption)}}}",
            rf"\begin{{tabular}}{{ll{'r' * (len(each.headings) - 2)}}}",
            r"\toprule",
            line(each.headings),
            r"\midrule",
            *map(line, each.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
        for each in tables
    ]
    return _joined([[r"% Needs \usepackage{booktabs}."], *blocks, list(map(text, notes))]) + "\n"


def _joined(blocks: Sequence[Sequence[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)
