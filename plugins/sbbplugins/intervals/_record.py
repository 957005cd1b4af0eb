"""The record of the jumps that a run has met, at all designs and on all streams."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import sbbcore as sbb

from ._jumps import allowing_for, paired_jumps
from ._seldom import jumps_of
from ._table import Floats, Ints, Table
from ._tails import FEWEST, Tails


class Allowance(NamedTuple):
    """The size of the `jump` to allow for, from values whose largest and least are `span` apart."""

    jump: float
    span: float


class _Allowances(NamedTuple):
    """For each cell of the record; NaN where there is too little to go by."""

    jumps: Floats
    spans: Floats

    def at(self, cell: int | None) -> Allowance | None:
        if cell is None or np.isnan(self.jumps[cell]):
            return None
        return Allowance(float(self.jumps[cell]), float(self.spans[cell]))


class Record:
    """The run's observations as tables, with a cell for each design. It catches up whenever it is asked."""

    def __init__(self, observations: Any) -> None:
        self.observations = observations
        self._ordered = [variable.ordered for variable in observations.space.variables]
        self._length = 0
        self._read: dict[str, dict[sbb.Point, int]] = {}
        self._cell_of: dict[sbb.Point, int] = {}
        self._scenario_of: dict[tuple[str, int], int] = {}
        self._entries = array("q")  # a cell, a scenario and a row for each observation
        longest = max((len(variable.values) for variable in observations.space.variables), default=1)
        # Of one cell after another. With hundreds of variables they are most of a study's memory, unless kept narrow.
        self._coordinates = array(np.min_scalar_type(-longest).char)
        self._unpaired: dict[tuple[sbb.Measure, int], _Allowances] = {}
        self._paired: dict[tuple[sbb.Measure, sbb.Point], _Allowances] = {}

    def allowance(self, measure: sbb.Measure, own: sbb.Point | None, rival: sbb.Point | None) -> Allowance | None:
        """For the measure at `own` less that at `rival`; None if there is too little to go by."""
        self._catch_up()
        if own is not None and rival is not None:
            if (measure, own) not in self._paired:
                self._paired[measure, own] = self._of_pairs(measure, own)
            return self._paired[measure, own].at(self._cell_of.get(rival))
        sign = 1 if rival is None else -1
        if (measure, sign) not in self._unpaired:
            self._unpaired[measure, sign] = self._of_designs(measure, sign)
        return self._unpaired[measure, sign].at(self._cell_of.get(own or rival or ()))

    def _of_designs(self, measure: sbb.Measure, sign: int) -> _Allowances:
        table = self._table(tuple((name, sign * weight) for name, weight in measure.weights))
        tails = Tails.of(table)
        jumps = jumps_of(table, tails, self._positions(), self._ordered)
        sizes = allowing_for(jumps, tails)
        return self._by_cell(sizes, np.arange(table.size), table)

    def _of_pairs(self, measure: sbb.Measure, own: sbb.Point) -> _Allowances:
        whole = self._table(measure.weights)
        cells = np.flatnonzero(whole.counts >= FEWEST)
        if self._cell_of.get(own, -1) not in cells:
            return self._unknown()
        answer = int(np.searchsorted(cells, self._cell_of[own]))
        table = whole.of_cells(cells)
        outputs = [self._table((each,)).of_cells(cells) for each in measure.weights if len(measure.weights) > 1]
        sizes = paired_jumps(table, answer, self._positions()[cells].astype(np.int64), outputs)
        return self._by_cell(sizes, cells, table.gains_on(answer))

    def _by_cell(self, sizes: Floats, cells: Ints, table: Table) -> _Allowances:
        is_known = (table.counts >= FEWEST) & ((sizes > 0) | (table.spans > 0))
        allowances = self._unknown()
        allowances.jumps[cells[is_known]] = sizes[is_known]
        allowances.spans[cells[is_known]] = table.spans[is_known]
        return allowances

    def _unknown(self) -> _Allowances:
        return _Allowances(*np.full((2, len(self._cell_of)), np.nan))

    def _positions(self) -> Ints:
        return np.array(self._coordinates).reshape(len(self._cell_of), len(self._ordered))

    def _table(self, weights: tuple[tuple[str, float], ...]) -> Table:
        cells, scenarios, rows = np.array(self._entries, dtype=np.int64).reshape(-1, 3).T
        values = np.zeros(len(rows))
        for name, weight in weights:
            values += weight * np.frombuffer(self.observations.columns[name])[rows]
        return Table(len(self._cell_of), cells, scenarios, values).holding(values)

    def _catch_up(self) -> None:
        if len(self.observations) == self._length:
            return
        self._unpaired.clear()
        self._paired.clear()
        for stream, points in self.observations.rows.items():
            read = self._read.setdefault(stream, {})
            for point, made in points.items():
                if len(made) > (known := read.get(point, 0)):
                    self._enter(stream, point, islice(made.items(), known, None))
                    read[point] = len(made)
        self._length = len(self.observations)

    def _enter(self, stream: str, point: sbb.Point, rows: Iterable[tuple[int, int]]) -> None:
        if point not in self._cell_of:
            self._coordinates.extend(point)
        cell = self._cell_of.setdefault(point, len(self._cell_of))
        for index, row in rows:
            scenario = self._scenario_of.setdefault((stream, index), len(self._scenario_of))
            self._entries.extend((cell, scenario, row))
