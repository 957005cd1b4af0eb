"""A table of a model's runs: a row for each, with a column for each variable and output."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

from attrs import evolve

import sbbcore as sbb

from ._cells import is_blank
from ._sheet import Headings, Row, rows_of

FAILED = "failed"
_YES = {"1", "1.0", "1,0", "true", "wahr", "vrai", "yes", "y", "ja", "oui", "x", FAILED}
_NO = {"", "0", "0.0", "0,0", "false", "falsch", "faux", "no", "n", "nein", "non", "ok", "-"}
_SHOWN = 1e-9  # of a value: a spreadsheet saves ten digits or more
_IF_BLANK = f"Fill it in, leave the row out if the run is not done, or write {FAILED!r} there if it has failed."


class RunColumns:
    """The headings of a problem's `variables`, `vectors` and `outputs`, and what a row's cells under them mean."""

    def __init__(self, problem: sbb.Problem) -> None:
        self._problem = problem
        self._replicator = sbb.Replicator.of(problem, sbb.Options())
        space = problem.space
        self.variables: Headings = {each.name: (each.title, each.name) for each in space.variables}
        self.vectors: Headings = {name: (name,) for name in space.vectors}
        wholes = [each.per for each in problem.outputs.values() if each.per is not None]
        self.outputs: Headings = {name: (name,) for name in [*problem.outputs, *wholes]}
        if clash := next((name for name in self.outputs if name in self.variables or name in self.vectors), None):
            raise sbb.Error(
                f"{clash!r} names both a variable and an output, which a table cannot tell apart. Rename one."
            )
        is_taken = FAILED in {name.casefold() for name in (*self.variables, *self.vectors, *self.outputs)}
        self.failure: Headings = {} if is_taken else {FAILED: (FAILED,)}

    def by_entry(self, row: Row) -> Row:
        """With the cell of a whole vector shared out among its entries."""
        cells = dict(row.cells)
        for name, entries in self._problem.space.vectors.items():
            if name in cells:
                items = _items(cells.pop(name))
                if len(items) != len(entries):
                    raise row.error(f"{name!r} needs {len(entries)} entries, not {row.cells[name]!r:.60}.")
                cells |= dict(zip(entries, items, strict=True))
        return evolve(row, cells=cells)

    def position(self, row: Row, axis: int) -> int | None:
        """None if the variable has no such value."""
        variable = self._problem.space.variables[axis]
        cell = row.cells.get(variable.name)
        if variable.ordered:
            value = row.number(variable.name)
            above = min(bisect_left(variable.values, value), len(variable.values) - 1)
            nearest = min(max(0, above - 1), above, key=lambda at: abs(variable.values[at] - value))
            is_shown = math.isclose(value, variable.values[nearest], rel_tol=_SHOWN)
            return nearest if is_shown else variable.position(value)
        if (found := variable.position(cell)) is not None:
            return found
        text = "" if is_blank(cell) else str(cell).strip().removeprefix("'")
        for fold in (str, str.casefold):
            alike = [at for at, label in enumerate(variable.values) if fold(text) in map(fold, _spellings(label))]
            if len(alike) == 1:
                return alike[0]
        if not text:
            raise row.error(f"{variable.name!r} is blank. Fill it in, or leave the row out.")
        return None

    def has_value(self, row: Row, axis: int, position: int) -> bool:
        variable = self._problem.space.variables[axis]
        if variable.is_continuous:
            return math.isclose(row.number(variable.name), variable.values[position], rel_tol=_SHOWN)
        return self.position(row, axis) == position

    def why_failed(self, row: Row) -> str | None:
        """By a mark in the column `failed`, a remark there beside blank outputs, or that word in an output's place."""
        remark = "" if not self.failure or is_blank(cell := row.cells.get(FAILED)) else str(cell).strip()
        if remark.lower() in _YES:
            return FAILED
        if remark.lower() not in _NO:
            if not all(is_blank(row.cells.get(name)) for name in self.outputs):
                raise row.error(f"it has outputs, and {remark!r:.40} under {FAILED!r}. Write yes or no there.")
            return f"{FAILED}: {remark:.200}"
        cells = (row.cells.get(name) for name in self.outputs)
        return FAILED if any(isinstance(cell, str) and cell.strip().lower() == FAILED for cell in cells) else None

    def outputs_in(self, row: Row, replication: sbb.Replication) -> dict[str, Any]:
        """As the gateway would hold them."""
        problem = self._problem
        returned: dict[str, Any] = {}
        for name in self.outputs:
            if name not in row.cells:
                raise row.error(f"there is no {name!r}. A run that has not failed needs {', '.join(self.outputs)}.")
            if name in problem.outputs and problem.outputs[name].quantile is not None:
                returned[name] = _values_of_a_quantile(row, name)
            else:
                returned[name] = row.number(name, _IF_BLANK)
        outcome = self._replicator.told(returned, replication, problem.outputs)
        if isinstance(outcome, sbb.Failure):
            raise row.error(f"the run {outcome.reason}. {outcome.advice}")
        return outcome


def own_runs(table: Any, problem: sbb.Problem) -> dict[str, Any]:
    """A user's own runs, as a journal's `earlier` gives them.

    Those with one `seed` have met the same scenario. The others count as one block, whose effect in a fit takes up what
    sets them all apart from the model's new runs.
    """
    columns = RunColumns(problem)
    seed = {} if "seed" in {*columns.variables, *columns.outputs} else {"seed": ("seed",)}
    entries = {entry for each in problem.space.vectors.values() for entry in each}
    scalars = {name: headings for name, headings in columns.variables.items() if name not in entries}
    optional = {**columns.variables, **columns.vectors, **columns.failure, **seed}
    rows = rows_of(table, {**scalars, **columns.outputs}, optional)
    seeds = ["" if not seed or is_blank(cell := row.cells.get("seed")) else str(cell) for row in rows]
    sharing = Counter(seeds)
    repeats: Counter[object] = Counter()
    scenarios: dict[object, int] = {}
    runs = {}
    for number, row in enumerate(map(columns.by_entry, rows)):
        if missing := entries - row.cells.keys():
            raise row.error(f"there is no column for {min(missing)!r}. A vector needs one for each entry.")
        positions = tuple(columns.position(row, axis) for axis in range(len(problem.space.variables)))
        if None in positions or columns.why_failed(row):
            continue
        block = seeds[number] if sharing[seeds[number]] > 1 else ""
        repeats[block, positions] += 1
        scenario = scenarios.setdefault((block, repeats[block, positions]), len(scenarios))
        runs[scenario, positions] = columns.outputs_in(row, sbb.Replication(0, "imported", number))
    if not runs:
        raise sbb.Error(
            f"none of the table's {len(rows):,} runs can be reused: each has failed, or has a value that the problem's "
            "variables lack. Check the ranges and the labels, or leave out `reuse`."
        )
    imported = [("imported", *key, outputs) for key, outputs in runs.items()]
    # The table may hold an earlier study's runs under this very seed. The claims need streams that it has not met.
    tag = blake2b(repr(imported).encode()).hexdigest()
    return {"tag": tag, "answer": None, "runs": [], "imported": imported, "left_out": len(rows) - len(runs)}


def _spellings(label: object) -> list[str]:
    return [str(label).strip(), *([""] if label is None else []), getattr(label, "__name__", repr(label))]


def _items(cell: Any) -> list[Any]:
    """Of a sequence, or of one as Python or JSON writes it."""
    if isinstance(cell, str):
        return [each.strip(" '\"") for each in cell.strip().strip("[]()").split(",") if each.strip()]
    return list(cell) if isinstance(cell, Iterable) else [cell]


def _values_of_a_quantile(row: Row, name: str) -> Any:
    cell = row.cells[name]
    if isinstance(cell, Iterable) and not isinstance(cell, str):
        return cell
    try:
        if str(cell).lstrip().startswith("["):
            return [float(each) for each in _items(cell)]
    except ValueError:
        pass
    raise row.error(f"{name!r} is a quantile, which needs all of the run's values, as [1.5, 0, 4], not {cell!r:.40}.")
