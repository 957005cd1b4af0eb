"""What the entries say of every measure, near the good designs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

import sbbcore as sbb

from ._frame import PRODUCTS, Frame, joint_shapes, shapes
from ._lattice import Floats, Ints, Lattice, points_of
from ._ledger import Entry
from ._surface import Surface

_CONFIRMABLE = 3.5  # standard errors by which a design must meet a limit, after the runs that a certificate can give it


class Model:
    """A surface for each measure that is simulated. In its values, a limit includes the room needed to confirm it.

    `fitted` has the values of the `designs` observed, a column per measure.
    """

    def __init__(self, study: sbb.Study, lattice: Lattice, entries: Sequence[Entry], earlier: Model | None) -> None:
        self._problem, self.entries = study.problem, entries
        self.designs = np.array([entry.point for entry in entries])
        guess = _finite(np.array([entry.means for entry in entries]))
        self.units: Floats = earlier.units if earlier else np.abs(guess).mean(axis=0) + 1e-100
        if earlier is not None:
            known = {entry: row for entry, row in zip(earlier.entries, earlier.fitted - earlier.room, strict=True)}
            fresh = [at for at, entry in enumerate(entries) if entry not in known]
            # A forecast is free of the entry's own noise, but may be wild: trust it no lower than values already fitted.
            guess[fresh] = (
                np.clip(earlier.means(self.designs[fresh]), earlier.fitted.min(axis=0), earlier.fitted.max(axis=0))
                - earlier.room
            )
            guess = np.array([known.get(entry, row) for entry, row in zip(entries, guess, strict=True)])
        order = self.ranking(guess)
        weights = np.empty(len(order))
        weights[order] = np.exp(-2 * np.arange(len(order)) / len(order))
        self.frame = Frame(lattice, self.designs, weights, self.designs[order[0]], earlier and earlier._relevance)
        self._placed = self.frame.place(self.designs)
        among = shapes(self._placed, self._placed)
        self.surfaces: dict[int, Surface] = {
            index: Surface(
                entries, index, self._placed, among, earlier.surfaces[index] if earlier else None, guess[:, index]
            )
            for index, measure in enumerate(study.problem.measures)
            if measure.weights
        }
        evidence = np.mean([surface.evidence(PRODUCTS) for surface in self.surfaces.values()], axis=0)
        relevance = self.frame.relevance * evidence
        self._relevance: Floats = np.maximum(relevance / relevance.max(), 1e-3)
        runs = min(study.patience, max(20, 0.1 * (study.options.budget or math.inf)))
        caution = _CONFIRMABLE * (1 + len(study.rejected) / 4)
        self.room = np.zeros(guess.shape[1])
        self.fitted = guess.copy()
        for index, surface in self.surfaces.items():
            self.room[index] = caution * math.sqrt((surface.noise + surface.common) / runs) if index else 0.0
            self.fitted[:, index] = surface.fitted + self.room[index]
        if 0 not in self.surfaces:
            self.fitted[:, 0] = self._costs(self.designs)

    def means(self, designs: Floats | Ints) -> Floats:
        """The posterior means. Designs may lie between positions, where a known cost is that of the nearest one."""
        placed = self.frame.place(designs)
        joint = joint_shapes(placed, self._placed)
        columns = [surface.mean(placed, joint) for surface in self.surfaces.values()]
        return np.column_stack(columns if 0 in self.surfaces else [self._costs(designs), *columns]) + self.room

    def covariances(self, designs: Ints) -> Floats:
        """The posterior covariance of these designs, for each measure."""
        placed = self.frame.place(designs)
        among, across = shapes(placed, placed), shapes(placed, self._placed)
        covariances = np.zeros((len(self.room), len(designs), len(designs)))
        for index, surface in self.surfaces.items():
            covariances[index] = surface.covariance(among, across)
        return covariances

    def ranking(self, values: Floats) -> Ints:
        """The best row first: meeting the limits comes before the goal."""
        return np.lexsort((values[:, 0], (np.maximum(values[:, 1:], 0) / self.units[1:]).sum(axis=1)))

    def _costs(self, designs: Floats | Ints) -> Floats:
        return np.array([self._problem.cost_at(point) for point in points_of(designs.astype(np.int64))])


def _finite(values: Floats) -> Floats:
    """A design that failed takes the worst value seen."""
    sound = np.isfinite(values).all(axis=1, keepdims=True)
    return np.where(sound, values, values[sound[:, 0]].max(axis=0) if sound.any() else 0.0)
