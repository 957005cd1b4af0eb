"""What a benchmark found, in each form that it is asked for."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import asdict, fields_dict, frozen

import sbbcore as sbb

from . import _markup
from ._rows import METRICS, Difference, Metric, Row
from ._tables import notes, tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT = 1
_PLOT_FORMATS = ("png", "svg", "pdf")


@frozen(repr=False)
class Benchmark:
    """A row for each problem and variant, also as `found[problem, variant]`. An optimum that is not known is None."""

    rows: tuple[Row, ...]
    optima: Mapping[str, float | None]
    seeds: tuple[int, ...]
    options: Mapping[str, Any]
    interrupted: bool = False

    def __getitem__(self, names: tuple[str, str]) -> Row:
        return {(row.problem, row.variant): row for row in self.rows}[names]

    def __repr__(self) -> str:
        return _markup.as_text(tables(self), notes(self))

    def to_markdown(self) -> str:
        return _markup.as_markdown(tables(self), notes(self))

    def to_latex(self) -> str:
        """Three floating tables, in the style of the package booktabs, and the notes as a paragraph."""
        return _markup.as_latex(tables(self), notes(self))

    def table(self) -> dict[str, list[Any]]:
        """The rows' figures, unrounded, as columns that `pandas.DataFrame` accepts. What is missing is None."""
        lines = list(map(_line, self.rows))
        return {heading: [line[heading] for line in lines] for heading in lines[0]}

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table()` to a file."""
        sbb.write_csv(self.table(), path)

    def to_json(self) -> str:
        """Strict JSON. `status`, `regret`, `gap`, `coverage` and the rest go by problem, and then by variant."""

        def by_row(entry: Callable[[Row], object]) -> dict[str, dict[str, object]]:
            return {name: {row.variant: entry(row) for row in self.rows if row.problem == name} for name in self.optima}

        fields = {
            "kind": "benchmark",
            "format": _FORMAT,
            "seeds": self.seeds,
            "options": self.options,
            "baseline": self.rows[0].variant,
            "optima": self.optima,
            "status": by_row(lambda row: row.status),
            "regret": by_row(lambda row: _figures(row, "regret")),
            "gap": by_row(lambda row: {"global": _figures(row, "global gap"), "local": _figures(row, "local gap")}),
            "observations": by_row(lambda row: _figures(row, "observations")),
            "coverage": by_row(lambda row: {kind: each._asdict() for kind, each in row.coverage.items()}),
            "usage": by_row(lambda row: row.usage),
            "errors": by_row(lambda row: {each.seed: each.error for each in row.failures}),
            "notes": notes(self),
        }
        return json.dumps(fields, allow_nan=False, default=repr)

    def figure(self) -> Figure:
        """The plot, as a matplotlib figure. It needs the `report` extra."""
        _require_matplotlib()
        from ._plot import draw

        return draw(self)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Write the plot to a .png, .svg or .pdf file."""
        kind = prepare_plot(path)
        from ._plot import image

        sbb.write_file(path, image(self, kind))


def prepare_plot(path: str | os.PathLike[str]) -> str:
    """The plot's format. A wrong ending, or a missing matplotlib, is refused now and not after the runs."""
    _require_matplotlib()
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _PLOT_FORMATS:
        raise sbb.Error(f"the name of a plot must end in .png, .svg or .pdf, which {os.fspath(path)!r} does not.")
    return kind


def _require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise sbb.Error("""a plot needs matplotlib. Install sbbcore's `report` extra: pip install ".[report]".""")


def _difference(row: Row, metric: Metric) -> dict[str, float | None] | None:
    found = row.difference(metric)
    if found is None:
        return None
    return {name: value if math.isfinite(value) else None for name, value in asdict(found).items()}


def _figures(row: Row, metric: Metric) -> dict[str, object]:
    by_seed = [each.value(metric) for each in row.outcomes]
    return {"mean": row.mean(metric), "difference": _difference(row, metric), "by_seed": by_seed}


def _line(row: Row) -> dict[str, Any]:
    line: dict[str, Any] = {"problem": row.problem, "variant": row.variant, "status": row.status}
    line |= {"seeds": len(row.outcomes), "failures": len(row.failures)}
    for metric in METRICS:
        name, difference = metric.replace(" ", "_"), _difference(row, metric) or {}
        line |= {name: row.mean(metric), f"{name}_seeds": len(row.values(metric))}
        line |= {f"{name}_difference_{part}": difference.get(part) for part in fields_dict(Difference)}
    for kind, (made, true) in row.coverage.items():
        line |= {f"{kind}_made": made, f"{kind}_true": true}
    usage = row.usage
    return line | {"calls": sum(usage[name] for name in row.named) if row.named and usage else None}
