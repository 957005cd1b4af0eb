"""The checked, numerical form of a problem's random part. It is always minimised.

In the usual notation of stochastic programming, the second stage is

    Q(x, θ) = min q·y   subject to   row_lower <= T x + W y <= row_upper,   lower <= y <= upper,

and any of its numbers may be affine in the scenario θ. Here q is `objective`, W is `matrix` and T is `technology`.
The numbers by which the first-stage variables enter as x are called their *levels*. An argument named `data` holds
scenarios, one a row.

A vector is *extended* by putting a 1 before it, so that an affine function of it is a plain dot product.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from sbbplugins.highs import sparse_matrix
from sbbplugins.twostage._arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def extended(rows: Floats) -> Floats:
    """The rows (or the one vector), each with a leading 1."""
    ones = np.ones((*rows.shape[:-1], 1))
    return np.concatenate([ones, rows], axis=-1)


@attrs.frozen(eq=False)
class RandomVector:
    """A vector that is affine in the scenario: `base + gain @ scenario`."""

    base: Floats
    gain: csr_array

    @property
    def varies(self) -> Flags:
        """For each element, whether it depends on the scenario."""
        return np.diff(self.gain.indptr) > 0

    @property
    def fixed(self) -> bool:
        """Whether the vector is the same in every scenario."""
        return not len(self.gain.data)

    def at(self, data: Floats) -> Floats:
        """The vector in each scenario, one a row."""
        size = len(self.base)
        if len(data) == 1:
            return self._at_one(data[0])[None]
        if self.fixed:
            return np.broadcast_to(self.base, (len(data), size))
        shifts = (self.gain @ data.T).T
        return np.ascontiguousarray(self.base + shifts)

    def _at_one(self, scenario: Floats) -> Floats:
        """The sparse product written out: for one scenario, scipy's checks would take longer than the sum."""
        if self.fixed:
            return self.base
        size = len(self.base)
        elements = np.repeat(np.arange(size), np.diff(self.gain.indptr))
        products = self.gain.data * scenario[self.gain.indices]
        return self.base + np.bincount(elements, products, size)

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The nonzero terms, as (element, position in the extended scenario, coefficient).

        An infinite element has none.
        """
        stated = np.flatnonzero(np.isfinite(self.base) & (self.base != 0))
        gain = self.gain.tocoo()
        elements = np.r_[stated, gain.row]
        positions = np.r_[np.zeros_like(stated), gain.col + 1]
        coefficients = np.r_[self.base[stated], gain.data]
        return elements, positions, coefficients


@attrs.frozen(eq=False)
class RandomMatrix:
    """A sparse matrix whose entry k lies at (`rows[k]`, `columns[k]`), and is element k of the random `values`."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints
    values: RandomVector

    def at(self, scenario: Floats) -> csr_array:
        """The matrix in one scenario."""
        values = self.values.at(scenario[None])[0]
        return sparse_matrix(values, self.rows, self.columns, self.shape)

    @property
    def random_rows(self) -> Ints:
        """The row of each entry that depends on the scenario."""
        return self.rows[self.values.varies]


@attrs.frozen(eq=False)
class Form:
    """The second stage, and in `direct` the random terms that need no second stage.

    `direct` multiplies the extended levels. Its row 0 is part of the objective; the others are the limited outputs.
    """

    objective: RandomVector
    matrix: RandomMatrix
    technology: RandomMatrix
    row_lower: RandomVector
    row_upper: RandomVector
    lower: RandomVector
    upper: RandomVector
    integer: Flags
    direct: RandomMatrix

    @property
    def shares_duals(self) -> bool:
        """Whether the recourse is fixed, costs included, so that all scenarios have the same dual polyhedron Λ.

        A dual solution of one scenario is then feasible in every other, and the LP's value is convex in the scenario.
        """
        return self.objective.fixed and self.matrix.values.fixed

    @property
    def has_integer_recourse(self) -> bool:
        return bool(self.integer.any())

    def sides(self, levels: Floats, data: Floats) -> Floats:
        """The bounds on W y once x is known, indexed by scenario, side (lower, upper) and row."""
        used = self._technology_times(levels, data)
        lower = self.row_lower.at(data) - used
        upper = self.row_upper.at(data) - used
        return np.stack([lower, upper], axis=1)

    def _technology_times(self, levels: Floats, data: Floats) -> Floats:
        """T x, by scenario; or as one vector where it is the same in all of them."""
        technology = self.technology
        row_count = technology.shape[0]
        level_by_entry = levels[technology.columns]
        if technology.values.fixed or len(data) == 1:
            products = technology.values.at(data[:1])[0] * level_by_entry
            return np.asarray(np.bincount(technology.rows, products, row_count))
        entry_count = len(technology.rows)
        sum_by_row = sparse_matrix(level_by_entry, technology.rows, np.arange(entry_count), (row_count, entry_count))
        return np.asarray(sum_by_row @ technology.values.at(data).T).T

    def direct_planes(self, data: Floats, row: int = 0) -> Floats:
        """One row of `direct` in each scenario."""
        direct = self.direct
        planes = np.zeros((len(data), direct.shape[1]))
        in_row = direct.rows == row
        if in_row.any():
            planes[:, direct.columns[in_row]] = direct.values.at(data)[:, in_row]
        return planes

    def direct_costs(self, levels: Floats, data: Floats, row: int = 0) -> Floats:
        """One row of `direct` at these levels, in each scenario."""
        direct = self.direct
        factors = np.where(direct.rows == row, extended(levels)[direct.columns], 0)
        return np.asarray(factors @ direct.values.base + data @ (factors @ direct.values.gain))
