"""The runs of a study, as samples of the cells of each term."""

from __future__ import annotations

import itertools

import numpy as np

import sbbcore as sbb
from sbbplugins.intervals import Table

from ._grid import Floats, Grid, Ints
from ._terms import Term

_STREAM_BITS = 40  # a scenario's key is its stream's number and its replication's, in one integer


class RunLog:
    """The observations so far on the grid, of one stream or of all, in the order made.

    Run i is of the design `designs[design_of[i]]`, in the scenario numbered `scenarios[i]`.
    """

    def __init__(self, study: sbb.Study, grid: Grid, stream: str | None = None) -> None:
        self._observations = study.gateway.observations
        numbers: dict[sbb.Point, int] = {}
        design_of: list[int] = []
        keys: list[int] = []
        rows: list[int] = []
        for stream_number, (name, points) in enumerate(self._observations.rows.items()):
            if stream not in (None, name) or not points:
                continue
            is_on_the_grid = grid.has(np.array(list(points))) if grid.best_ends else itertools.repeat(True)
            for point, made in itertools.compress(points.items(), is_on_the_grid):
                design_of += [numbers.setdefault(point, len(numbers))] * len(made)
                keys += [(stream_number << _STREAM_BITS) + replication for replication in made]
                rows += made.values()
        order = np.argsort(rows)
        self.designs: Ints = np.array(list(numbers), dtype=np.int64).reshape(-1, len(study.problem.space.variables))
        self.design_of: Ints = np.array(design_of, dtype=np.int64)[order]
        self._rows = np.array(rows, dtype=np.int64)[order]
        self._keys, self.scenarios = np.unique(np.array(keys, dtype=np.int64)[order], return_inverse=True)

    @property
    def replications(self) -> Ints:
        """Each scenario's number within its stream."""
        return np.asarray(self._keys % 2**_STREAM_BITS)

    def values(self, measure: sbb.Measure) -> Floats:
        """The measure in each run."""
        total = np.full(len(self._rows), measure.offset)
        for name, weight in measure.weights:
            total += weight * np.frombuffer(self._observations.columns[name])[self._rows]
        return total

    def cells(self, term: Term) -> Ints:
        """The term's cell in each run."""
        return term.cells(self.designs)[self.design_of]

    def table(self, term: Term, measure: sbb.Measure | None = None) -> Table:
        """Of the term's own measure, or another. A cell seen at several designs in one scenario is one observation."""
        cells = self.cells(term)
        _, first = np.unique(cells * len(self._keys) + self.scenarios, return_index=True)
        return Table(term.size, cells[first], self.scenarios[first], self.values(measure or term.measure)[first])
