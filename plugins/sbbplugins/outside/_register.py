"""The runs that a campaign has handed out, numbered from 1, and the results that are told of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sbbcore as sbb
from sbbplugins.tables import Row, RunColumns, is_blank, rows_of

_RUN = {"run": ("run",)}
_SEED = {"seed": ("seed",)}
_SAME = 1e-9  # of a result that is told again: a spreadsheet saves ten digits or more
_SHOWN_SEED = 1e-5  # of a seed that a narrow column has turned into 1.23457E+09


class _Task(NamedTuple):
    stream: str
    replication: int
    point: sbb.Point


def columns_of(problem: sbb.Problem) -> RunColumns:
    columns = RunColumns(problem)
    for name in (*columns.variables, *columns.vectors, *columns.outputs):
        if name in (*_RUN, *_SEED):
            raise sbb.Error(
                f"a campaign numbers its runs under `run` and gives each a `seed`. Rename the model's {name!r}."
            )
    return columns


class Register:
    """It lasts as long as the study's checkpoint is open. A result goes where a replay will find it."""

    def __init__(self, study: sbb.Study) -> None:
        (self._journal,) = study.plugins["journal"]
        self._space = study.problem.space
        self._columns = columns = columns_of(study.problem)
        self._optional = {**_SEED, **columns.variables, **columns.vectors, **columns.outputs, **columns.failure}
        self._root = study.reused.root
        stored = (self._journal.read(("asked", number)) for number in itertools.count())
        batches = list(itertools.takewhile(bool, stored))
        self.batches = len(batches)
        tasks = (_Task(stream, index, tuple(point)) for batch in batches for stream, index, point in batch)
        self._tasks = dict(enumerate(tasks, start=1))

    def hand_out(self, calls: Sequence[tuple[dict[str, Any], sbb.Replication]]) -> None:
        tasks = [_Task(replication.stream, replication.index, self._space.encode(x)) for x, replication in calls]
        self._journal.write(("asked", self.batches), tasks)
        self._journal.commit()
        self._tasks |= enumerate(tasks, start=len(self._tasks) + 1)
        self.batches += 1

    def outstanding(self) -> list[dict[str, Any]]:
        return [
            {"run": number, "seed": self._replication(number).seed, **self._space.decode(task.point)}
            for number, task in self._tasks.items()
            if self._told(number) is None
        ]

    def take(self, tables: Iterable[Any]) -> int:
        """All of their rows or none. Returns how many were new."""
        columns = self._columns
        new: dict[int, Any] = {}
        for row in (columns.by_entry(row) for table in tables for row in rows_of(table, _RUN, self._optional)):
            number = self._number(row)
            self._check_design(row, number)
            why = columns.why_failed(row)
            outcome = [why, "", "error"] if why else columns.outputs_in(row, self._replication(number))
            earlier = new.get(number) or self._told(number)
            if earlier is None:
                new[number] = outcome
            elif difference := _difference(earlier, outcome):
                raise row.error(
                    f"run {number} has been told already, {difference}. A run has one result: keep the first."
                )
        for number, outcome in new.items():
            self._journal.write(("run", *self._tasks[number]), outcome)
        self._journal.commit()
        return len(new)

    def may_replace(self, table: Any) -> bool:
        """Only a list of runs, in which nothing has been entered for any that is untold."""
        try:
            rows = rows_of(table, _RUN, self._optional)
            results = [*self._columns.outputs, *self._columns.failure]
            filled = (row for row in rows if row.has_more or not all(is_blank(row.cells.get(each)) for each in results))
            return all(self._told(self._number(row)) is not None for row in filled)
        except sbb.Error:
            return False

    def _told(self, number: int) -> Any:
        return self._journal.read(("run", *self._tasks[number]))

    def _replication(self, number: int) -> sbb.Replication:
        return sbb.Replication(self._root, *self._tasks[number][:2])

    def _number(self, row: Row) -> int:
        number = row.number("run")
        if number not in self._tasks or isinstance(number, bool):
            known = f"Its runs so far are 1 to {len(self._tasks)}" if self._tasks else "It has handed out none yet"
            raise row.error(f"run {number:g} is unknown to this campaign. {known}. Is the row from another one?")
        return int(number)

    def _check_design(self, row: Row, number: int) -> None:
        """As far as the row has the columns."""
        advice = "Make the run as it was asked for. If only its spelling has changed, leave that column out."
        for axis, (variable, position) in enumerate(zip(self._space.variables, self._tasks[number].point, strict=True)):
            if variable.name in row.cells and not self._columns.has_value(row, axis, position):
                asked, told = variable.values[position], row.cells[variable.name]
                change = f"{variable.title!r} was {asked!r:.40}, and is {told!r:.40}"
                raise row.error(f"the design of run {number} has changed: {change}. {advice}")
        seed = self._replication(number).seed
        if "seed" in row.cells:
            is_shortened = "e" in str(row.cells["seed"]).lower()
            if not math.isclose(row.number("seed"), seed, rel_tol=_SHOWN_SEED * is_shortened):
                raise row.error(
                    f"the seed of run {number} has changed: it was {seed}, and is {row.cells['seed']}. {advice}"
                )


def _difference(earlier: Any, later: Any) -> str | None:
    """A failure is a list. A quantile's sketch is left aside, since the run's own quantile is among the numbers."""
    if isinstance(earlier, list) or isinstance(later, list):
        if type(earlier) is type(later):
            return None
        return "as failed" if isinstance(earlier, list) else "with its outputs"
    for name, value in earlier.items():
        if (
            isinstance(value, float | int)
            and not math.isnan(value)
            and not math.isclose(value, later[name], rel_tol=_SAME)
        ):
            return f"with {name!r} = {value!r} and not {later[name]!r}"
    return None
