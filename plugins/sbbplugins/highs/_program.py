"""A linear or mixed-integer program, and what its rows say about its columns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import sbbcore as sbb

from ._arrays import Flags, Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SWEEPS = 10  # of bound propagation, each of which carries a bound one row further
_SLACK = 1e-7  # relative; it keeps a bound on the safe side of rounding

DROPPED = 1e-9  # HiGHS drops an entry up to this size
VISIBLE = 1e-5  # ten times the most by which HiGHS lets a row be broken
_WIDE = 1e4  # a column's largest entry over its smallest, up to which that tolerance is harmless


class BadlyScaled(sbb.Error):
    """HiGHS has failed on the numbers, with the symptom given."""

    def __str__(self) -> str:
        return (
            f"the model's numbers lie too far apart in scale for HiGHS, which {self.args[0]}. Make each big M or "
            "penalty as small as it can be, leave out entries that are all but 0, and choose units that keep the rest "
            "near 1."
        )


@attrs.frozen(eq=False)
class Program:
    """Minimise `offset + cost @ v` subject to `row_lower <= matrix @ v <= row_upper` and `lower <= v <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    integer: Flags
    offset: float = 0.0

    def implied_bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds, tightened by bound propagation. They cross if the rows allow nothing."""
        entries = self.matrix.tocoo()
        bounds = np.array([self.lower, self.upper], float)
        for _ in range(_SWEEPS):
            before = bounds.copy()
            _propagate(entries, entries.data, self.row_upper, *bounds)
            _propagate(entries, -entries.data, -self.row_lower, *bounds)
            if (bounds == before).all():
                break
        return bounds[0], bounds[1]

    def is_delicate(self) -> bool:
        """Whether a continuous column has entries so unlike that what is nothing to one row is much to another."""
        sizes = np.abs(self.matrix.data)
        if sizes.max(initial=0) <= _WIDE * sizes.min(initial=np.inf):  # the usual case, kept quick
            return False
        is_seen = (sizes > DROPPED) & ~self.integer[self.matrix.indices]
        return bool((self._largest_entries()[self.matrix.indices] > _WIDE * sizes)[is_seen].any())

    def _largest_entries(self) -> Floats:
        largest = np.ones(len(self.cost))
        np.maximum.at(largest, self.matrix.indices, np.abs(self.matrix.data))
        return largest

    def broken_rows(self, solution: Floats) -> Flags:
        """The rows that a solution breaks, once it is rounded and held to its bounds.

        In a delicate program, a row whose terms are all tiny is judged by their size, if they are not tiny elsewhere.
        """
        solution = solution.clip(self.lower, self.upper)
        rest = np.where(self.integer, 0, solution)
        # A big M and its side cancel exactly, if they meet before anything small is added.
        by_integers = self.matrix @ np.where(self.integer, np.rint(solution), 0)
        by_rest = self.matrix @ rest
        violations = np.maximum(self.row_lower - by_integers - by_rest, by_integers - self.row_upper + by_rest)
        is_broken: Flags = violations > VISIBLE
        if is_broken.any() or self.is_delicate():
            sizes = abs(self.matrix)
            terms = sizes @ np.abs(rest)
            matters = np.abs(rest) * self._largest_entries() > VISIBLE
            is_broken |= self.is_delicate() & ((sizes > DROPPED) @ matters) & (violations > VISIBLE * terms)
            is_broken &= violations > _SLACK * terms
        return is_broken


def _propagate(entries: Any, coefficients: Floats, rhs: Floats, lower: Floats, upper: Floats) -> None:
    """Tighten the bounds in place by the rows Σ aₖ·vₖ ≤ rhs, whose coefficients stand at the places of the `entries`.

    Each entry gives aⱼ·vⱼ ≤ rhs - (the least activity of the row's other columns), where that activity is finite.
    """
    row, column = entries.row, entries.col

    def row_sums(by_entry: Any) -> Any:
        return np.bincount(row, by_entry, len(rhs))

    with np.errstate(all="ignore"):  # bounds that have crossed may run off to infinity
        is_positive = coefficients > 0
        least = coefficients * np.where(is_positive, lower[column], upper[column])
        is_unbounded = ~np.isfinite(least)
        least[is_unbounded] = 0
        others_are_bounded = row_sums(is_unbounded)[row] == is_unbounded

        rounding = _SLACK * (row_sums(np.abs(least)) + np.abs(rhs))
        row_slack = rhs + rounding - row_sums(least)
        implied = (row_slack[row] + least) / coefficients
    gives_upper = others_are_bounded & is_positive
    gives_lower = others_are_bounded & (coefficients < 0)
    np.fmin.at(upper, column[gives_upper], implied[gives_upper])
    np.fmax.at(lower, column[gives_lower], implied[gives_lower])
