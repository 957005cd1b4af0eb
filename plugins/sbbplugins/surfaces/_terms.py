"""The kinds of regressor, from the smoothest to the roughest. Each works in a region's own coordinates."""

from __future__ import annotations

import numpy as np

from ._arrays import Floats, Ints, points_of
from ._region import Region

_JITTER = 1e-6  # keeps bumps that nearly coincide apart
_LEAST_EXPONENT = -40  # below this a bell is 0 to machine precision, and subnormal numbers are slow


class Polynomial:
    """A cubic in each variable, an effect of each label, and the products of some `pairs` of them.

    A cubic that all variables share comes first, since a few runs show that. It is along `roomy`, which has the way
    (1, -1 or 0) in which each variable is expected to make room. Unless it `is_full`, there is no other.
    """

    def __init__(self, region: Region, roomy: Floats, *, is_full: bool, straight_beyond: float) -> None:
        lattice = region.lattice
        self._region = region
        self._roomy = roomy[lattice.ordinal]
        self._straight_beyond = straight_beyond
        self.slopes = lattice.ordinal_count if is_full else 0
        labels = [
            (axis, position)
            for axis in (lattice.categorical if is_full else ())
            for position in range(lattice.low[axis] + (lattice.sizes[axis] == 2), lattice.high[axis] + 1)
        ]
        self.labels = len(labels)
        self._label_axes, self._label_positions = np.array(labels, dtype=np.int64).reshape(-1, 2).T
        owners = np.concatenate([np.flatnonzero(lattice.ordinal)[: self.slopes], self._label_axes])
        self.pairs: Ints = np.argwhere(np.triu(owners[:, None] != owners))

    def __call__(self, designs: Floats | Ints) -> Floats:
        offsets = self._region.offsets(designs)
        curving = offsets.clip(-self._straight_beyond, self._straight_beyond)
        squares = curving * (2 * offsets - curving)
        inside = offsets.clip(-1, 1)
        cubes = inside * (inside**2 - 3 / 5)  # Legendre's, which has no slope across the region
        shared = offsets @ self._roomy, squares.sum(axis=1), cubes @ self._roomy
        own = [each[:, : self.slopes] for each in (offsets, squares, cubes)]
        chances = 1 / self._region.lattice.sizes[self._label_axes]
        labels = (designs[:, self._label_axes] == self._label_positions) - chances
        linear = np.hstack([own[0], labels])
        return np.column_stack([*shared, *own, labels, linear[:, self.pairs[:, 0]] * linear[:, self.pairs[:, 1]]])


class Ripples:
    """A row of bells of one width along each variable, which follow any curve that depends on that variable alone."""

    def __init__(self, region: Region, width: float) -> None:
        lattice = region.lattice
        self._region = region
        self._width = width
        low, high = region.shifts(np.array([lattice.low, lattice.high]))[:, :, None]
        crests = np.arange(-1 - width, 1 + 1.5 * width, width)
        is_in_range = (crests >= low - width / 2) & (crests <= high + width / 2)
        can_be_seen = 2 * width >= (lattice.steps / region.radii)[lattice.ordinal, None]
        self._axes, at = np.nonzero(is_in_range & can_be_seen)
        self._crests = crests[at]

    def __len__(self) -> int:
        return len(self._axes)

    def __call__(self, designs: Floats | Ints) -> Floats:
        return _bell(((self._region.shifts(designs)[:, self._axes] - self._crests) / self._width) ** 2)


class Bumps:
    """A Gaussian process of one width, in the sparse form of Snelson and Ghahramani (2006): a bump at each of the
    `tops`. Another label is as far off as a whole radius."""

    def __init__(self, region: Region, tops: Ints, width: float) -> None:
        self._region = region
        self._tops = tops
        self._offsets = region.offsets(tops)
        self._width = width
        factor = np.linalg.cholesky(self._likeness(tops) + _JITTER * np.eye(len(tops)))
        self._whitening = np.linalg.inv(factor).T

    def __call__(self, designs: Floats | Ints) -> Floats:
        return self._likeness(designs) @ self._whitening

    def _likeness(self, designs: Floats | Ints) -> Floats:
        own, theirs = self._region.offsets(designs), self._offsets
        squares = (own**2).sum(axis=1)[:, None] - 2 * own @ theirs.T + (theirs**2).sum(axis=1)
        squares /= max(1, self._region.lattice.ordinal_count)
        for axis in self._region.lattice.categorical:
            squares += designs[:, [axis]] != self._tops[:, axis]
        return _bell(squares / (2 * self._width**2))


class Nuggets:
    """An effect of each of these designs alone: the bumps of a process whose width is 0."""

    def __init__(self, designs: Ints) -> None:
        self._columns = {point: column for column, point in enumerate(points_of(designs))}

    def __call__(self, designs: Floats | Ints) -> Floats:
        columns = np.array([self._columns.get(tuple(row), -1) for row in designs.tolist()])
        return np.asarray(columns[:, None] == np.arange(len(self._columns)), dtype=float)


def _bell(squares: Floats) -> Floats:
    return np.asarray(np.exp(np.maximum(-squares, _LEAST_EXPONENT)))
