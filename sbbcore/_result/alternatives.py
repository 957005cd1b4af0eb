"""A result's nearest alternatives, as a list that is also a table."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sbbcore._result import markup, words
from sbbcore._result.alternative import Alternative
from sbbcore._result.columns import tabulate
from sbbcore._result.fields import Fields
from sbbcore._study import Study


class Alternatives(list[Alternative]):
    """The closest comes first. `str` gives a sentence for each."""

    def __init__(self, found: Iterable[Alternative], result: Fields, study: Study | None) -> None:
        super().__init__(found)
        self._result = result
        self._study = study

    def __str__(self) -> str:
        return "\n".join(words.printable(str(each)) for each in self) or self._why_none()

    def table(self) -> dict[str, list[Any]]:
        """A row for each, as columns that `pandas.DataFrame` accepts."""
        own: dict[str, list[Any]] = {
            "alternative": [each.name for each in self],
            "extra_cost": [each.extra_cost for each in self],
            "loss": [each.loss_estimate for each in self],
            "meets_limits": [each.meets_limits for each in self],
            "runs": [each.runs for each in self],
        }
        designs = [self._study.problem.space.decode(each.point) for each in self] if self._study else []
        return tabulate(own, designs, [each.outputs for each in self], self._result.labels)

    def _repr_html_(self) -> str:
        if not self or self._study is None:
            return markup.card("Nearest alternatives", [markup.paragraph(self._why_none())])
        rows = [["Alternative", "Beside the answer, it", "Runs"]]
        rows += [[each.name, each.effects, f"{each.runs:,}"] for each in self]
        source = "Rough estimates, from runs that also chose the answer. They are no part of the guarantee."
        return markup.card(
            "Nearest alternatives", [markup.table(rows), markup.paragraph("" if self._study.exact else source)]
        )

    def _why_none(self) -> str:
        if self._study is None:
            return "A stored result holds no runs, so it has no alternatives."
        return "No design near the answer was run often enough to compare."
