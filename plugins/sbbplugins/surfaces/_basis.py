"""The regressors of a region: a cubic in each variable, their products, and a Gaussian process for what those miss.

The process has a bump at each of a few designs (the sparse form of Snelson and Ghahramani 2006). So the fit at a design
with many runs follows those runs, whatever the shape of the response.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ._arrays import Floats, Ints
from ._lattice import Lattice
from ._region import Region

# A fit takes time with the cube of its regressors, and these keep it to some milliseconds.
BUMPS = 32
_MOST_VARIABLES = 60
_MOST_LABELS = 250
_MOST_PRODUCTS = 45  # as of ten variables

_BUMP_WIDTH = 0.5  # radii. A wider bump would be another quadratic
_STRAIGHT_BEYOND = 1.0  # radii. A polynomial would soon leave all sense
_JITTER = 1e-6  # keeps bumps that nearly coincide apart


def can_be_fitted(lattice: Lattice) -> bool:
    """Whether each variable can have regressors of its own."""
    return lattice.dimension <= _MOST_VARIABLES and lattice.sizes[lattice.categorical].sum() <= _MOST_LABELS


@frozen
class Group:
    """So many regressors whose coefficients are alike in size. Before any run, each has this share of the response's
    variance."""

    size: int
    share: float


class Basis:
    """The columns of `features` come in `groups`, of which the last is the bumps.

    A cubic that all variables share comes first, since a few runs show that. It is along `roomy`, which has the way
    (1, -1 or 0) in which each variable is expected to make room.
    """

    def __init__(self, region: Region, roomy: Floats, bumps: Ints) -> None:
        lattice = region.lattice
        self._region = region
        self._roomy = roomy[lattice.ordinal]
        self._bumps = bumps
        is_fitted = can_be_fitted(lattice)
        self._slopes = lattice.ordinal_count if is_fitted else 0
        labels = [
            (axis, position)
            for axis in (lattice.categorical if is_fitted else ())
            for position in range(lattice.low[axis], lattice.high[axis] + 1)
        ]
        self._label_axes, self._label_positions = np.array(labels, dtype=np.int64).reshape(-1, 2).T
        owners = np.concatenate([np.flatnonzero(lattice.ordinal)[: self._slopes], self._label_axes])
        pairs = np.argwhere(owners[:, None] < owners)
        self._first, self._second = (pairs if len(pairs) <= _MOST_PRODUCTS else pairs[:0]).T
        factor = np.linalg.cholesky(self._likeness(bumps) + _JITTER * np.eye(len(bumps)))
        self._whitening = np.linalg.inv(factor).T

        # Each order of a Taylor series is expected to be half the size of the one before, and so to have a quarter of
        # its variance. An order's variance is divided among its terms.
        variables = max(1, lattice.dimension)
        slope, curve, twist = (1 / 4**order / variables for order in range(3))
        self.groups = [
            *(Group(1, share) for share in (slope, curve, twist)),
            *(Group(self._slopes, share) for share in (slope, curve, twist)),
            Group(len(labels), slope),
            Group(len(self._first), 1 / 4 / max(1, len(self._first))),
            Group(len(bumps), 1 / 4**3),
        ]

    def features(self, designs: Floats | Ints) -> tuple[Floats, Floats]:
        """A row for each design; and the share of the process's variance that the bumps leave open there."""
        offsets = self._region.offsets(designs)
        inside = offsets.clip(-_STRAIGHT_BEYOND, _STRAIGHT_BEYOND)
        beyond = offsets - inside
        squares = inside**2 + 2 * inside * beyond
        cubes = inside * (inside**2 - 3 / 5)  # Legendre's, which has no slope across the region
        shared = offsets @ self._roomy, squares.sum(axis=1), cubes @ self._roomy
        own = [each[:, : self._slopes] for each in (offsets, squares, cubes)]
        labels = designs[:, self._label_axes] == self._label_positions
        linear = np.hstack([own[0], labels])
        products = linear[:, self._first] * linear[:, self._second]
        bumps = self._likeness(designs) @ self._whitening
        features = np.column_stack([np.ones(len(designs)), *shared, *own, labels, products, bumps])
        return features, np.maximum(0.0, 1 - (bumps**2).sum(axis=1))

    def _likeness(self, designs: Floats | Ints) -> Floats:
        """The correlation of each design with each bump. Another label is as far off as a whole radius."""
        own, theirs = self._region.offsets(designs), self._region.offsets(self._bumps)
        squares = (own**2).sum(axis=1)[:, None] - 2 * own @ theirs.T + (theirs**2).sum(axis=1)
        squares /= max(1, self._region.lattice.ordinal_count)
        for axis in self._region.lattice.categorical:
            squares += designs[:, [axis]] != self._bumps[:, axis]
        return np.asarray(np.exp(squares / (-2 * _BUMP_WIDTH**2)))
