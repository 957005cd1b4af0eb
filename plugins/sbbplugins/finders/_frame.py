"""Coordinates fitted to the good designs, and the shapes that a response may have in them."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ._lattice import Floats, Ints, Lattice

_OCTAVES = ((0, 2), (2, 5), (5, 11), (11, 22))  # harmonics of the waves along each variable
_LENGTHS = (2.0, 0.8, 0.3, 0.1, 1e-4)  # of the bumps, in the frame's units; the last is one design's own quirk
SHAPES = 4 + len(_OCTAVES) + len(_LENGTHS)


@frozen(eq=False)
class Placed:
    """Designs in a frame: `white` coordinates, and the features of each shape that is a sum of few terms."""

    white: Floats
    features: list[Floats]


class Frame:
    """In it, the weighted designs lie round the centre at a distance of about 1, alike in all directions.

    `axes` has a row for each such direction of the graded variables, in positions; `scales` is each variable's spread.
    """

    def __init__(self, lattice: Lattice, designs: Ints, weights: Floats, centre: Ints) -> None:
        self._lattice, self._origin = lattice, lattice.coordinates(centre[None])
        offsets, weights = lattice.coordinates(designs) - self._origin, weights / weights.sum()
        moments, size, graded = offsets.T * weights @ offsets, offsets.shape[1], int(lattice.graded.sum())
        doubt = min(0.7, (size * (weights @ weights)) ** 2 + 1e-9)  # few designs show correlations that are not there
        moments = (1 - doubt) * moments + np.diag(doubt * moments.diagonal() + 0.25)
        self._spread = np.sqrt(moments.diagonal())
        self._whitening = np.linalg.inv(np.linalg.cholesky(moments)).T / np.sqrt(size)
        self._periods = 1.5 * np.ptp(offsets[:, :graded], axis=0) + 4
        self.axes = np.zeros((graded, len(centre)))
        self.axes[:, lattice.graded] = np.linalg.cholesky(moments[:graded, :graded]).T
        self.scales = np.ones(len(centre))
        self.scales[lattice.graded] = self._spread[:graded]

    def place(self, designs: Floats | Ints) -> Placed:
        offsets = self._lattice.coordinates(designs) - self._origin
        white, graded = offsets @ self._whitening, len(self._periods)
        squares = (offsets / self._spread) ** 2 / np.sqrt(offsets.shape[1])
        waves = np.empty((_OCTAVES[-1][1], len(designs), graded), dtype=complex)
        waves[0] = np.exp(2j * np.pi * offsets[:, :graded] / self._periods)
        for harmonic in range(1, len(waves)):
            np.multiply(waves[harmonic - 1], waves[0], out=waves[harmonic])
        octaves = [
            waves[first:last].view(float).transpose(1, 0, 2).reshape(len(designs), -1)
            / np.sqrt((last - first) * graded or 1)
            for first, last in _OCTAVES
        ]
        return Placed(white, [white, (white**2).sum(axis=1, keepdims=True), squares, *octaves])


def joint_shapes(one: Placed, other: Placed) -> list[Floats]:
    """The covariances of the shapes in which variables interact: a full quadratic, then bumps of each length."""
    inner = one.white @ other.white.T
    apart = np.maximum(one.features[1] + other.features[1].T - 2 * inner, 0)
    return [inner**2, *(np.exp(np.maximum(apart * (-0.5 / length**2), -40)) for length in _LENGTHS)]


def shapes(one: Placed, other: Placed) -> Floats:
    """The covariance of every shape between these designs and those."""
    sums = [mine @ theirs.T for mine, theirs in zip(one.features, other.features, strict=True)]
    return np.array([*sums, *joint_shapes(one, other)])
