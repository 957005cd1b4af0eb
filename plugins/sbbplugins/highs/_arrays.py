"""The kinds of array that programs are made of."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def sparse_matrix(values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> csr_array:
    """A sparse matrix with these entries. Entries at the same place are added up, and zeros are not stored."""
    from scipy.sparse import csr_array

    places = np.asarray(rows, int), np.asarray(columns, int)
    matrix = csr_array((np.asarray(values, float), places), shape=shape)
    matrix.eliminate_zeros()
    return matrix
