"""Observations of many designs, or of the cells of a part, in scenarios that they may share."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@frozen(eq=False, slots=False)
class Table:
    """Observations of a table of `size` cells: one entry for each cell and scenario, both numbered from 0."""

    size: int
    cells: Ints
    scenarios: Ints
    values: Floats

    def __neg__(self) -> Table:
        return evolve(self, values=-self.values)

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.cells, minlength=self.size)

    @cached_property
    def means(self) -> Floats:
        """NaN for a cell that has no observation."""
        return np.where(self.counts > 0, self.sums(self.values) / np.maximum(self.counts, 1), np.nan)

    @cached_property
    def variances(self) -> Floats:
        return self.sums((self.values - self.means[self.cells]) ** 2) / np.maximum(self.counts - 1, 1)

    @cached_property
    def spans(self) -> Floats:
        """From each cell's least value to its largest."""
        largest = np.full(self.size, -np.inf)
        np.maximum.at(largest, self.cells, self.values)
        return self.maxima(largest[self.cells] - self.values)

    def sums(self, amounts: Floats) -> Floats:
        """Of an amount for each entry, cell by cell."""
        return np.bincount(self.cells, amounts, minlength=self.size).astype(float)

    def maxima(self, amounts: Floats) -> Floats:
        """Likewise, but at least 0."""
        largest = np.zeros(self.size)
        np.maximum.at(largest, self.cells, amounts)
        return largest

    def at(self, cell: int) -> Floats:
        """For each entry, this cell's value in the same scenario; NaN where it has none."""
        by_scenario = np.full(self.scenarios.max(initial=0) + 1, np.nan)
        own = self.cells == cell
        by_scenario[self.scenarios[own]] = self.values[own]
        return by_scenario[self.scenarios]

    def across(self, scenarios: Ints) -> Floats:
        """A row for each of these scenarios, with every cell's value in it; NaN where it has none."""
        distinct, row_of = np.unique(scenarios, return_inverse=True)
        is_asked = np.isin(self.scenarios, distinct)
        rows = np.full((len(distinct), self.size), np.nan)
        rows[np.searchsorted(distinct, self.scenarios[is_asked]), self.cells[is_asked]] = self.values[is_asked]
        return rows[row_of]

    def ranked(self, amounts: Floats, ranks: Ints) -> Floats:
        """In each cell, the amount of this rank, counted from the least; 0 if the cell has none."""
        by_amount = np.argsort(amounts)
        cells = self.cells[by_amount].astype(np.min_scalar_type(self.size))  # numpy sorts short integers by radix
        ordered = np.append(amounts[by_amount[np.argsort(cells, kind="stable")]], 0.0)
        starts = np.cumsum(self.counts) - self.counts
        return np.where(self.counts > 0, ordered[starts + np.maximum(ranks, 0)], 0.0)

    def holding(self, values: Floats) -> Table:
        """The same entries with other values, less those that are not finite."""
        kept = np.isfinite(values)
        if kept.all():
            return Table(self.size, self.cells, self.scenarios, values)
        return Table(self.size, self.cells[kept], self.scenarios[kept], values[kept])

    def of_cells(self, cells: Ints) -> Table:
        """Only these cells, which ascend, numbered anew."""
        numbers = np.full(self.size, -1)
        numbers[cells] = np.arange(len(cells))
        kept = numbers[self.cells] >= 0
        return Table(len(cells), numbers[self.cells[kept]], self.scenarios[kept], self.values[kept])

    def gains_on(self, cell: int) -> Table:
        """The paired differences: this cell's value less each cell's, in the scenarios that the two share."""
        return self.holding(self.at(cell) - self.values)
