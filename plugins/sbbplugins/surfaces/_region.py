"""The part of the space in which a surface is trusted."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from attrs import Factory, field, frozen

import sbbcore as sbb

from ._arrays import Floats, Ints
from ._lattice import Lattice

_LATEST_SHARE = 1 / 3  # of the search's runs: enough to span every variable, and none from its wide start
_TYPICAL = 0.8
NARROWEST = 1.3  # steps. With less, most designs would round to the centre's own value
_ALL_BUT_THERE = 1e-3  # of a range
_THINNEST = 1e-12  # the least eigenvalue of a correlation that rounding leaves positive


@frozen(eq=False)
class Region:
    """A box round a feasible `centre`, with a radius of one step or more along each ordinal variable.

    It may lean along a valley: `slant` is the root of the correlations of those variables. It holds every label, so
    the radii of the other variables mean nothing.
    """

    lattice: Lattice
    centre: Ints
    radii: Floats
    slant: Floats = field(default=Factory(lambda self: np.eye(self.lattice.ordinal_count), takes_self=True))

    @classmethod
    def spanning(cls, lattice: Lattice, centre: Ints, moves: Floats) -> Region:
        """Its axes have the same sums of squares and products as these moves, as far as the lattice allows."""
        ordinal = lattice.ordinal
        steps, halves = lattice.steps[ordinal], lattice.sizes[ordinal] / 2
        moves = moves[:, ordinal]
        moves = moves / np.maximum(1.0, np.linalg.norm(moves, axis=0) / halves) / steps
        _, lengths, directions = np.linalg.svd(np.vstack([moves, np.zeros((len(steps),) * 2)]), full_matrices=False)
        moves = np.maximum(lengths, NARROWEST)[:, None] * directions * steps
        radii = np.ones(len(centre))
        radii[ordinal] = np.linalg.norm(moves, axis=0)
        _, lengths, directions = np.linalg.svd(moves / radii[ordinal])
        return cls(lattice, centre, radii, directions.T * np.maximum(lengths, _THINNEST**0.5) @ directions)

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

    @cached_property
    def axes(self) -> Floats:
        """A move from the centre to a face for each ordinal variable, in positions."""
        axes = np.zeros((len(self.slant), len(self.centre)))
        axes[:, self.lattice.ordinal] = self.slant
        return axes * self.radii

    @cached_property
    def _upright(self) -> Floats:
        return np.asarray(np.linalg.inv(self.slant))

    def shifts(self, designs: Floats | Ints) -> Floats:
        """From the centre along each ordinal variable, in radii."""
        shifts: Floats = ((designs - self.centre) / self.radii)[:, self.lattice.ordinal]
        return shifts

    def offsets(self, designs: Floats | Ints) -> Floats:
        """The same along each axis."""
        return self.shifts(designs) @ self._upright

    def distances(self, designs: Floats | Ints) -> Floats:
        """From the centre, such that the box's corners are at 1. The axis that is furthest off counts most."""
        squares = self.offsets(designs) ** 2
        distances: Floats = ((squares**2).sum(axis=1) / max(1, self.lattice.ordinal_count)) ** (1 / 4)
        return distances

    def drawn_in(self, targets: Floats, reach: float) -> Floats:
        """Each moved towards the centre until it is within so many radii along every axis."""
        beyond = np.abs(self.offsets(targets)).max(axis=1, initial=reach, keepdims=True) / reach
        return np.where(self.lattice.ordinal, self.centre + (targets - self.centre) / beyond, targets)

    def ends(self, reach: float) -> tuple[Ints, Ints]:
        """The least and the greatest positions within so many radii."""
        lattice = self.lattice
        steps = np.rint(np.minimum(np.where(lattice.ordinal, reach * self.radii, np.inf), lattice.sizes))
        down, up = np.minimum(steps, self.centre - lattice.low), np.minimum(steps, lattice.high - self.centre)
        return self.centre - down.astype(np.int64), self.centre + up.astype(np.int64)

    def inner_ends(self, reach: float) -> tuple[Ints, Ints]:
        """The same, but a continuous variable goes only half of the way to an end of its range until it is all but
        there. Many models blow up at an end, which a fit cannot foresee. Without this, SAN-2 makes no progress."""
        lattice = self.lattice
        low, high = self.ends(reach)
        rooms = np.array([self.centre - lattice.low, lattice.high - self.centre])
        down, up = np.where(lattice.is_continuous & (rooms > _ALL_BUT_THERE * lattice.sizes), rooms // 2, rooms)
        return np.maximum(low, self.centre - down), np.minimum(high, self.centre + up)
