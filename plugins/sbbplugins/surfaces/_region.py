"""The part of the space in which a surface is trusted."""

from __future__ import annotations

import numpy as np
from attrs import frozen

import sbbcore as sbb

from ._arrays import Floats, Ints
from ._lattice import Lattice

_LATEST_SHARE = 1 / 3  # of the search's runs: enough to span every variable, and none from its wide start
_TYPICAL = 0.8


@frozen(eq=False)
class Region:
    """A box round a feasible `centre`, with a radius of one step or more along each ordinal variable.

    It holds every label, so the radii of the other variables mean nothing.
    """

    lattice: Lattice
    centre: Ints
    radii: Floats

    @classmethod
    def of_latest_runs(cls, study: sbb.Study, lattice: Lattice, centre: sbb.Point) -> Region:
        """As wide as the designs that the search ran last, whichever finder chose them."""
        made = study.gateway.observations.rows[sbb.SEARCH]
        rows = [row for each in made.values() for row in each.values()]
        since = np.quantile(rows or [0], 1 - _LATEST_SHARE)
        designs = [design for design, each in made.items() if max(each.values()) >= since] or [centre]
        offsets = np.abs(np.subtract(designs, centre, dtype=float))
        radii = np.quantile(offsets, _TYPICAL, axis=0) / _TYPICAL  # as of a uniform law, whatever lies far off
        return cls(lattice, np.array(centre), np.maximum(radii, lattice.steps))

    def offsets(self, designs: Floats | Ints) -> Floats:
        """From the centre along each ordinal variable, in radii."""
        offsets: Floats = ((designs - self.centre) / self.radii)[:, self.lattice.ordinal]
        return offsets

    def distances(self, designs: Floats | Ints) -> Floats:
        """From the centre, such that the box's corners are at 1. The variable that is furthest off counts most."""
        squares = self.offsets(designs) ** 2
        distances: Floats = ((squares**2).sum(axis=1) / max(1, self.lattice.ordinal_count)) ** (1 / 4)
        return distances

    def ends(self, reach: float) -> tuple[Ints, Ints]:
        """The least and the greatest positions within so many radii."""
        lattice = self.lattice
        steps = np.rint(np.minimum(np.where(lattice.ordinal, reach * self.radii, np.inf), lattice.sizes))
        down, up = np.minimum(steps, self.centre - lattice.low), np.minimum(steps, lattice.high - self.centre)
        return self.centre - down.astype(np.int64), self.centre + up.astype(np.int64)
