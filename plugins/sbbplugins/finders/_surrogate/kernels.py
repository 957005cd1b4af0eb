"""The kernels whose weighted sum is the Gaussian process's covariance, and the coordinates in which they work."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from sbbplugins.surfaces import HALF_STEP, Flags, Floats, Ints, Lattice


@frozen
class Component:
    """One term of the covariance, with the prior on its variance.

    `first_share` is the variance that a first fit starts from, as a share of the data's. `penalty` is the degrees of
    freedom that the term has to explain in order to stay in the fit; a negative one keeps it in. The more flexible a
    term, the smaller its first share and the higher its penalty, so that the fit prefers simple explanations.
    """

    first_share: float
    penalty: float


# In the order of `kernel_matrices`.
KERNELS = {
    # Inner products of a few features:
    "linear": Component(0.1, -0.5),
    "squared distance": Component(0.1, -0.2),
    "products": Component(0.03, 0.3),
    # A Fourier series in each ordinal variable, which makes an additive model:
    "low cosines": Component(0.03, 0.6),
    "low sines": Component(0.01, 0.45),
    "second band": Component(0.01, 1.2),
    "third band": Component(0.01, 1.5),
    "fourth band": Component(0.01, 1.5),
    # Interactions: a polynomial kernel, then a squared-exponential one for each of the `_LENGTH_SCALES`.
    "quadratic": Component(0.03, 0.6),
    "very long": Component(0.03, 0.3),
    "long": Component(0.03, 0.6),
    "short": Component(0.01, 1.5),
    "very short": Component(0.01, 1.5),
    "nugget": Component(0.01, 1.5),
}
# In whitened units, each about a third of the last: from the whole region down to an effect of each single design.
_LENGTH_SCALES = (2.0, 0.8, 0.3, 0.1, 1e-4)
_LEAST_EXPONENT = -40  # below this a kernel is 0 to machine precision, and subnormal numbers are slow

_BANDS = ((0, 2), (2, 5), (5, 11), (11, 22))  # ranges of harmonics, about an octave each, that share a variance
_BANDS_ALWAYS_USED = 2  # the fewest that can show a skewed or kinked response
_MOST_HARMONICS = 350  # of all variables together; a fit has too few designs to tell more apart
_PERIOD = 1.5  # times the range observed, so that its two ends need not agree
_MOST_PAIRED = 40  # coordinates; beyond this there are too many products of two, and only the squares are used

_TRUST_SHARE = 0.15  # of the range observed, on either side; further out a Fourier series starts to repeat
_TRUST_STEPS = 2  # on top of that, so that a search which has closed in can still move

_MOST_SHRINKAGE = 0.7  # of the correlations; some of a valley's direction is kept however few the designs
_LEAST_SHRINKAGE = 1e-9  # keeps the matrix positive definite


@frozen(eq=False)
class Features:
    """Some designs, one to a row. `explicit` has the features of each kernel that is a plain inner product."""

    whitened: Floats
    squared_norms: Floats
    explicit: list[Floats]


class FeatureMap:
    """Whitens the coordinates: the weighted designs lie round the centre at a distance of about 1 in all directions.

    So one length scale serves all variables, and a narrow valley looks round. `axes` has a row for each such
    direction of the ordinal variables, in positions, and `scales` has each variable's spread. `relevance` has the
    relative prior variance of each product of two coordinates.
    """

    def __init__(
        self, lattice: Lattice, designs: Ints, weights: Floats, centre: Ints, relevance: Floats | None
    ) -> None:
        self._lattice = lattice
        self._origin = lattice.coordinates(centre[None])
        offsets = lattice.coordinates(designs) - self._origin
        size = offsets.shape[1]
        ordinals = lattice.ordinal_count

        steps = np.append(lattice.steps[lattice.ordinal], np.ones(size - ordinals))
        moments = _second_moments(offsets, weights / weights.sum(), steps)
        self._spreads = np.sqrt(moments.diagonal())
        self._whitening = np.linalg.inv(np.linalg.cholesky(moments)).T / np.sqrt(size)
        self.axes = np.zeros((ordinals, len(centre)))
        self.axes[:, lattice.ordinal] = np.linalg.cholesky(moments[:ordinals, :ordinals]).T
        self.scales = np.ones(len(centre))
        self.scales[lattice.ordinal] = self._spreads[:ordinals]

        self._periods = _PERIOD * np.ptp(offsets[:, :ordinals], axis=0) + 2 * _TRUST_STEPS * steps[:ordinals]
        margins = _TRUST_SHARE * np.ptp(designs, axis=0) + _TRUST_STEPS * lattice.steps
        margins[~lattice.ordinal] = np.inf
        self._trusted_low = designs.min(axis=0) - margins
        self._trusted_high = designs.max(axis=0) + margins

        self._pairs = np.triu_indices(size) if size <= _MOST_PAIRED else np.diag_indices(size)
        is_square = self._pairs[0] == self._pairs[1]
        at_first = np.where(is_square, 1.0, 1 / size)  # all of a variable's interactions weigh as much as its square
        self.relevance: Floats = at_first if relevance is None else relevance
        self._pair_weights = np.sqrt(self.relevance / self.relevance.sum())

    def in_trust_region(self, designs: Ints) -> Flags:
        """Whether each design is near enough to those observed for a prediction to mean something."""
        inside = (designs >= self._trusted_low) & (designs <= self._trusted_high)
        return np.asarray(inside.all(axis=1))

    def features(self, designs: Floats | Ints) -> Features:
        offsets = self._lattice.coordinates(designs) - self._origin
        whitened = offsets @ self._whitening
        squared_norms = (whitened**2).sum(axis=1, keepdims=True)

        standardised = np.ascontiguousarray((offsets / self._spreads).T)
        first, second = self._pairs
        products = (standardised[first] * standardised[second]).T * self._pair_weights

        lowest_band, *higher_bands = self._fourier_bands(offsets[:, : self._lattice.ordinal_count])
        cosines, sines = np.hsplit(lowest_band, 2)  # apart, because only the sines move the optimum off the centre
        return Features(whitened, squared_norms, [whitened, squared_norms, products, cosines, sines, *higher_bands])

    def _fourier_bands(self, offsets: Floats) -> list[Floats]:
        """For each band, the cosines and then the sines of its harmonics. A band that is not used has no columns."""
        designs, variables = offsets.shape
        affordable = [end for _, end in _BANDS if end * variables <= _MOST_HARMONICS]
        harmonics = max([_BANDS[_BANDS_ALWAYS_USED - 1][1], *affordable])

        waves = np.empty((harmonics, variables, designs), dtype=complex)
        waves[0] = np.exp(2j * np.pi * offsets / self._periods).T
        for harmonic in range(1, harmonics):  # products are far quicker than more exponentials
            np.multiply(waves[harmonic - 1], waves[0], out=waves[harmonic])

        bands = []
        for start, end in _BANDS:
            band = waves[start:end].reshape(-1, designs)
            bands.append(np.vstack([band.real, band.imag]).T / np.sqrt(len(band) or 1))
        return bands


def _second_moments(offsets: Floats, weights: Floats, steps: Floats) -> Floats:
    """Shrunk towards their diagonal, since few designs show correlations that are not there."""
    moments = offsets.T * weights @ offsets
    coordinates_per_design = offsets.shape[1] * (weights @ weights)  # by the effective number of designs
    shrinkage = min(_MOST_SHRINKAGE, coordinates_per_design**2 + _LEAST_SHRINKAGE)
    diagonal = shrinkage * moments.diagonal() + (HALF_STEP * steps) ** 2  # no spread is finer than the lattice
    shrunk: Floats = (1 - shrinkage) * moments + np.diag(diagonal)
    return shrunk


def kernel_matrices(rows: Features, columns: Features) -> Floats:
    """Each of the `KERNELS` between two sets of designs, as a stack of matrices."""
    stack = np.empty((len(KERNELS), len(rows.whitened), len(columns.whitened)))
    for layer, (left, right) in enumerate(zip(rows.explicit, columns.explicit, strict=True)):
        np.matmul(left, right.T, out=stack[layer])
    interaction_matrices(rows, columns, out=stack[len(rows.explicit) :])
    return stack


def interaction_matrices(rows: Features, columns: Features, out: Floats | None = None) -> Floats:
    """Only the kernels without explicit features. Much of a search's own time is spent here, so it works in place."""
    if out is None:
        out = np.empty((1 + len(_LENGTH_SCALES), len(rows.whitened), len(columns.whitened)))
    inner_products = np.matmul(rows.whitened, columns.whitened.T, out=out[0])
    squared_distances = rows.squared_norms + columns.squared_norms.T
    squared_distances -= 2 * inner_products
    np.square(inner_products, out=out[0])
    for layer, length_scale in zip(out[1:], _LENGTH_SCALES, strict=True):
        np.multiply(squared_distances, -0.5 / length_scale**2, out=layer)
        layer.clip(_LEAST_EXPONENT, 0, out=layer)
        np.exp(layer, out=layer)
    return out
