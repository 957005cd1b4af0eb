"""The regressors of a region: a polynomial, and rougher terms for what that misses.

So the fit at a design with many runs follows those runs, whatever the shape of the response.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from attrs import frozen

from ._arrays import Floats, Ints
from ._lattice import FEW_VARIABLES, Lattice
from ._region import Region
from ._terms import Bumps, Nuggets, Polynomial, Ripples

# A fit takes time with the cube of its regressors, and these keep it to some tens of milliseconds.
KNOTS = 32
MOST_VARIABLES = 60
_MOST_LABELS = 250
_FEW_PRODUCTS = 45  # as of ten variables
_MOST_PRODUCTS = 435  # as of 30
_MOST_RIPPLES = 180

_BUMP_WIDTHS = 1 / 2, 1 / 8  # radii. A wider bump would be another quadratic
_RIPPLE_WIDTHS = 1 / 2 ** np.arange(1, 6)
# Of the response's variance, for each width. They start large, since a few updates cannot raise them far.
_RIPPLE_SHARE = 1 / 4
_BUMP_SHARE = 1 / 8


def can_be_fitted(lattice: Lattice) -> bool:
    """Whether each variable can have regressors of its own."""
    return lattice.dimension <= MOST_VARIABLES and lattice.sizes[lattice.categorical].sum() <= _MOST_LABELS


@frozen
class Group:
    """Regressors whose coefficients are alike in size. Before any run, each has this share of the variance."""

    columns: slice
    share: float

    @property
    def size(self) -> int:
        return int(self.columns.stop - self.columns.start)


class Basis:
    """The columns of `features` are a constant, and then the `groups`: the polynomial's, and `rough` ones.

    The last group is a sparse process, which is exact only at the designs that matter most.
    """

    def __init__(self, polynomial: Polynomial, variables: int) -> None:
        self._polynomial = polynomial
        self._terms: list[Callable[[Floats | Ints], Floats]] = [polynomial]
        self.groups: list[Group] = []
        self.rough: list[Group] = []
        # Each order of a Taylor series is expected to be half the size of the one before, and so to have a quarter of
        # its variance. An order's variance is divided among its terms.
        shares = [1 / 4**order / max(1, variables) for order in range(3)]
        shared_slope, self.shared_square, _ = (self._group(1, share) for share in shares)
        slopes, self.squares, self.cubes = (self._group(polynomial.slopes, share) for share in shares)
        self.straight = shared_slope, slopes, self._group(polynomial.labels, shares[0])
        self.products = self._group(len(polynomial.pairs), 1 / 4 / max(1, len(polynomial.pairs)))

    @classmethod
    def coarse(cls, region: Region, roomy: Floats, knots: Ints) -> Basis:
        """For a search under limits, which needs their levels, and looks beyond the region for a safe design."""
        polynomial = Polynomial(region, roomy, is_full=can_be_fitted(region.lattice), straight_beyond=1)
        if len(polynomial.pairs) > _FEW_PRODUCTS:
            polynomial.pairs = polynomial.pairs[:0]
        basis = cls(polynomial, region.lattice.dimension)
        basis._add(Bumps(region, knots, _BUMP_WIDTHS[0]), len(knots), 1 / 4**3)
        return basis

    @classmethod
    def fine(cls, region: Region, roomy: Floats, knots: Ints, designs: int) -> Basis:
        """For a goal alone, whose optimum lies where the slopes vanish. So many `designs` have been run."""
        variables = max(1, region.lattice.dimension)
        polynomial = Polynomial(region, roomy, is_full=can_be_fitted(region.lattice), straight_beyond=np.inf)
        # Variables that are listed close together, as the hours of a rota are, are the likeliest to interact.
        by_distance = np.argsort(np.diff(polynomial.pairs).ravel(), kind="stable")
        polynomial.pairs = polynomial.pairs[by_distance[: np.clip(designs, _FEW_PRODUCTS, _MOST_PRODUCTS)]]
        basis = cls(polynomial, variables)

        room = _MOST_RIPPLES
        for width in _RIPPLE_WIDTHS:
            ripples = Ripples(region, width)
            if (room := room - len(ripples)) >= 0:
                basis._add(ripples, len(ripples), _RIPPLE_SHARE / variables)
        tops = knots[:KNOTS]
        for width in _BUMP_WIDTHS[: 2 if variables <= FEW_VARIABLES else 1]:
            basis._add(Bumps(region, tops, width), len(tops), _BUMP_SHARE * min(1.0, FEW_VARIABLES / variables) ** 2)
        basis._add(Nuggets(knots), len(knots), 0.0)
        return basis

    def _group(self, size: int, share: float) -> Group:
        first = self.groups[-1].columns.stop if self.groups else 1
        self.groups.append(Group(slice(first, first + size), share))
        return self.groups[-1]

    def _add(self, term: Callable[[Floats | Ints], Floats], size: int, share: float) -> None:
        self._terms.append(term)
        self.rough.append(self._group(size, share))

    def features(self, designs: Floats | Ints) -> tuple[Floats, Floats]:
        """A row for each design; and the share of the last process's variance that its columns leave open there."""
        terms = [term(designs) for term in self._terms]
        return np.column_stack([np.ones(len(designs)), *terms]), np.maximum(0.0, 1 - (terms[-1] ** 2).sum(axis=1))

    def smooth_features(self, designs: Floats | Ints) -> Floats:
        """With 0 for the last process."""
        terms = [term(designs) for term in self._terms[:-1]]
        return np.column_stack([np.ones(len(designs)), *terms, np.zeros((len(designs), self.groups[-1].size))])

    def hessian(self, coefficients: Floats, axes: int) -> Floats:
        """Of the polynomial at the centre, along so many axes of the region."""
        polynomial = self._polynomial
        upper = coefficients[self.shared_square.columns] * np.eye(axes)
        upper[np.diag_indices(polynomial.slopes)] += coefficients[self.squares.columns]
        are_ordinal = polynomial.pairs[:, 1] < polynomial.slopes
        upper[*polynomial.pairs[are_ordinal].T] = coefficients[self.products.columns][are_ordinal]
        return np.asarray(upper + upper.T)
