"""Structure in the recourse that makes its cuts stronger.

A *switch* is a row `load @ y <= capacity` whose capacity is set by one two-valued x, as an open or closed site's is.
Its LP multiplier prices the whole capacity at the best unit's gain, which is far too hopeful. Keeping the row, as a
continuous knapsack over bounded y at each of x's two values, gives the cut of the formulation with `y <= bound * x`
without adding those rows to the LP.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ._form import Flags, Form, Ints, RandomVector, sparse_matrix
from ._uncertainty import Floats, Uncertainty

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def implied_upper(form: Form, uncertainty: Uncertainty) -> tuple[RandomVector, Flags]:
    """Upper bounds on y that hold for every x, and which of them follow from a row alone, as y <= demand does."""
    matrix = form.matrix
    values = matrix.values.base
    nonnegative = (form.lower.base >= 0) & ~form.lower.varies
    base, gains = form.upper.base.copy(), [form.upper.gain.tocoo()]
    implied = np.zeros(len(base), bool)
    for sign, side in ((1, form.row_upper), (-1, form.row_lower)):
        usable = np.isfinite(side.base)
        usable[form.technology.rows] = usable[matrix.random_rows] = False
        usable[matrix.rows[(sign * values < 0) | ~nonnegative[matrix.columns]]] = False
        entries = np.flatnonzero(usable[matrix.rows] & (values != 0))
        rows, columns, weights = matrix.rows[entries], matrix.columns[entries], values[entries]
        largest = _largest(RandomVector(sign * side.base, sign * side.gain), uncertainty)[rows] / np.abs(weights)
        better = (largest <= form.upper.base[columns]) & ~form.upper.varies[columns] & ~implied[columns]
        order = np.flatnonzero(better)[np.argsort(largest[better], kind="stable")]
        best = order[np.unique(columns[order], return_index=True)[1]]
        implied[columns[best]] = True
        base[columns[best]] = side.base[rows[best]] / weights[best]
        pick = sparse_matrix(1 / weights[best], columns[best], rows[best], (len(base), len(side.base)))
        gains.append((pick @ side.gain).tocoo())
    return RandomVector(base, (gains[0] + gains[1] + gains[2]).tocsr()), implied


def _largest(vector: RandomVector, uncertainty: Uncertainty) -> Floats:
    gain = vector.gain.tocoo()
    low, high = uncertainty.support
    worst = gain.data * np.where(gain.data > 0, high[gain.col], low[gain.col])
    return np.where(np.isfinite(vector.base), vector.base, 0) + np.bincount(gain.row, worst, len(vector.base))


@attrs.frozen(eq=False)
class Switch:
    """`loads @ y[columns] <= capacities[end]` when the `variable` is at `levels[end]`."""

    row: int
    variable: int
    levels: tuple[float, float]
    capacities: Floats
    columns: Ints
    loads: Floats

    def prices(self, reduced: Floats, upper: Floats) -> Floats:
        """The knapsack's multiplier, by end and scenario. Any that is not negative would give a valid cut."""
        ratio = -reduced / self.loads
        item = self.loads > 0
        order = np.argsort(-ratio[:, item], axis=1)
        scenario = np.arange(len(ratio))
        gain = ratio[:, item][scenario[:, None], order]
        filled = np.cumsum((upper * self.loads)[:, item][scenario[:, None], order], axis=1)
        full = filled >= self.capacities[:, None, None]
        price = np.where(full.any(axis=2), gain[scenario, full.argmax(axis=2)], 0)
        # A column of negative load buys capacity, so no unit of it is worth more.
        return np.maximum(np.minimum(price, ratio[:, ~item].min(axis=1, initial=np.inf)), 0)


def find_switches(form: Form, upper: RandomVector, two_valued: Mapping[int, tuple[float, float]]) -> list[Switch]:
    """Switches that share no column, the widest first."""
    technology, nowhere = form.technology, np.zeros(upper.gain.shape[1])
    matrix: csr_array = form.matrix.at(nowhere)
    usable = np.bincount(technology.rows, minlength=technology.shape[0]) == 1
    usable &= np.isfinite(form.row_lower.base) != np.isfinite(form.row_upper.base)
    usable &= ~form.row_lower.varies & ~form.row_upper.varies
    usable[technology.random_rows] = usable[form.matrix.random_rows] = False
    free = (form.lower.base == 0) & ~form.lower.varies
    bounded = np.isfinite(upper.base)
    switches = []
    for entry in np.argsort(-np.diff(matrix.indptr)[technology.rows], kind="stable"):
        row, variable = int(technology.rows[entry]), int(technology.columns[entry])
        if not usable[row] or variable not in two_valued:
            continue
        sign, side = (1, form.row_upper) if np.isfinite(form.row_upper.base[row]) else (-1, form.row_lower)
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, loads = matrix.indices[span].astype(int), sign * matrix.data[span]
        capacities = sign * (side.base[row] - technology.values.base[entry] * np.array(two_valued[variable]))
        is_knapsack = (loads > 0).any() and (bounded[columns] == (loads > 0)).all() and (capacities >= 0).all()
        if is_knapsack and free[columns].all():
            free[columns] = False
            switches.append(Switch(row, variable, two_valued[variable], capacities, columns, loads))
    return switches
