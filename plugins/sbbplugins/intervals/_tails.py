"""What is ordinary noise in a sample, and what is a jump: a rise that the rest of its sample does not explain."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from attrs import astuple, frozen

from ._table import Floats, Ints, Table

FEWEST = 4  # values, for a sample to have a centre and a scale
_RARE = 0.1  # an event that is more frequent shows in any sample's own spread, and counts towards its scale
# So many scales are ordinary. The largest of a few hundred exponential values lies at about 3, and a short sample's
# scale is uncertain, so the threshold is 3 + 24 / n.
_ORDINARY = 3.0
_SHORT_SAMPLE = 8


def ordinary_reach(count: Any) -> Any:
    """How many scales a deviation may span, in a sample of this length, and be no jump. It takes arrays."""
    return _ORDINARY * (1 + _SHORT_SAMPLE / np.maximum(count, 1))


@frozen(eq=False)
class Jumps:
    """Each was met in a cell and a scenario. Its size is what it exceeds the ordinary by, in noise of that scale."""

    cells: Ints
    scenarios: Ints
    sizes: Floats
    scales: Floats

    @property
    def rises(self) -> Floats:
        """The sizes, with the ordinary part."""
        return self.sizes + _ORDINARY * self.scales

    def __getitem__(self, chosen: Any) -> Jumps:
        return Jumps(*(each[chosen] for each in astuple(self)))

    def __add__(self, others: Jumps) -> Jumps:
        return Jumps(*map(np.append, astuple(self), astuple(others)))


@frozen(eq=False, slots=False)
class Tails:
    """A table's `deviations` from its cells' medians. A cell's scale is the largest of them but for a rare few."""

    deviations: Table
    scales: Floats

    @classmethod
    def of(cls, table: Table) -> Tails:
        counts = table.counts
        deviations = table.values - table.ranked(table.values, counts // 2)[table.cells]
        rare = np.where(counts >= FEWEST, 1 + (_RARE * counts).astype(np.int64), 0)
        return cls(table.holding(deviations), table.ranked(np.abs(deviations), counts - 1 - rare))

    def __neg__(self) -> Tails:
        return Tails(-self.deviations, self.scales)

    @cached_property
    def ordinary(self) -> Floats:
        """Each cell's largest deviation that is no jump."""
        return np.asarray(ordinary_reach(self.deviations.counts) * self.scales)

    @cached_property
    def spreads(self) -> Floats:
        """The standard deviations. They are exactly 0 where the values are equal."""
        return np.sqrt(self.deviations.variances)

    @cached_property
    def noise(self) -> Floats:
        """The scale, or the spread where rare events make that larger."""
        return np.maximum(self.scales, self.spreads)

    @cached_property
    def jumps(self) -> Jumps:
        table = self.deviations
        sizes = table.values - self.ordinary[table.cells]
        return Jumps(table.cells, table.scenarios, sizes, self.scales[table.cells])[sizes > 0]


def jumps_among(values: Floats) -> Ints:
    """The places of the upward jumps in one sample."""
    places = np.flatnonzero(np.isfinite(values))
    return Tails.of(Table(1, np.zeros_like(places), places, values[places])).jumps.scenarios
