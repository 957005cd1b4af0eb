"""A model as an affine function of drawn data: found from one model for each datum, and tested on others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.uncertainty import Uncertainty, extremes_of

from .model import Model
from .randomness import RandomProgram, with_bounds_as_rows
from .table import Table

_DRAWS = 10_000  # whose extremes are tested. A kink that they all miss is rarer than a claim on a sample covers
_ORDINARY_DRAWS = 100  # that are tested too. They meet almost surely what happens in 5% of draws
_UNUSUAL_DRAWS = 16  # in which the most data are far from their usual values, as a product of rare events needs
_FEW_VALUES = 16  # a datum with no more is tested at each
_DIGITS = 12  # of a slope, beyond which it is the round-off of a difference
_AGREEMENT = 1e-9  # relative to the terms of a number


class Affine:
    """`build` gives the model of one draw. The numbers at the `addresses` are `intercepts + slopes @ draw`."""

    def __init__(self, build: Callable[[Floats], Model], uncertainty: Uncertainty) -> None:
        self._uncertainty = uncertainty
        draws = uncertainty.sample(np.random.default_rng(0), _DRAWS).data
        base = draws[0]
        self.table = table = Table(build(base))

        # Each datum in turn is moved to another value that it has taken, which `create` can be expected to accept.
        far = np.take_along_axis(draws, np.abs(draws - base).argmax(axis=0, keepdims=True), axis=0)[0]
        low, high = uncertainty.support
        far = np.where(far != base, far, np.where(base < high, np.minimum(base + 1, high), np.maximum(base - 1, low)))
        moved = np.flatnonzero(far != base)
        for datum in moved.tolist():
            table.add(build(np.where(np.arange(len(base)) == datum, far, base)))
        self._addresses, numbers = table.varying()
        for address in self._addresses[~np.isfinite(numbers).all(axis=0)][:1].tolist():
            raise self._not_affine(address, "exists in some draws only")

        slopes = np.zeros((len(self._addresses), len(base)))
        slopes[:, moved] = (numbers[1:] - numbers[0]).T / (far - base)[moved]
        slopes[slopes != 0] = [float(f"{slope:.{_DIGITS}g}") for slope in slopes[slopes != 0]]
        self._slopes = slopes
        intercepts = numbers[0] - slopes @ base
        is_round_off = np.abs(intercepts) <= 10.0 ** (1 - _DIGITS) * (np.abs(slopes) @ np.abs(base))
        self._intercepts = np.where(is_round_off, 0.0, intercepts)
        self._scales = np.abs(numbers).max(axis=0)

        self._tested = extremes_of(draws)
        for draw in np.unique(np.vstack([_telling(draws), self._tested]), axis=0):
            self._test(draw, build(draw))

    def random_program(self, first_stage: list[int]) -> RandomProgram:
        table, slopes = self.table, self._slopes
        targets = [
            table.target(self._addresses[at], int(datum), slopes[at, datum]) for at, datum in np.argwhere(slopes)
        ]
        program, targets = with_bounds_as_rows(table.program(self._addresses, self._intercepts), targets, first_stage)
        return RandomProgram(program, self._uncertainty, targets)

    def test_beyond(self, draws: Floats, build: Callable[[Floats], Model]) -> None:
        """Test those of the draws in which some datum lies further out than in any that was tested."""
        is_beyond = (draws < self._tested.min(axis=0)) | (draws > self._tested.max(axis=0))
        for draw in draws[is_beyond.any(axis=1)]:
            self._test(draw, build(draw))

    def _test(self, draw: Floats, model: Model) -> None:
        changed, numbers = self.table.changes_in(model)
        everywhere = np.union1d(changed, self._addresses)
        found, expected = self.table.in_first(everywhere), self.table.in_first(everywhere)
        found[np.searchsorted(everywhere, changed)] = numbers
        known = np.searchsorted(everywhere, self._addresses)
        expected[known] = self._intercepts + self._slopes @ draw
        sizes = np.nan_to_num(np.abs(expected), posinf=0)
        sizes[known] = self._scales + np.abs(self._slopes) @ np.abs(draw)
        for at in np.flatnonzero(~(np.abs(found - expected) <= _AGREEMENT * sizes))[:1].tolist():
            shown = np.array2string(draw, precision=6, threshold=8, separator=", ")
            raise self._not_affine(everywhere[at], f"is {found[at]:.9g} and not {expected[at]:.9g} in the draw {shown}")

    def _not_affine(self, address: int, symptom: str) -> sbb.Refuted:
        return sbb.Refuted(
            f"the drawn data do not enter the model affinely: the {self.table.describe(address)} {symptom}. Let the "
            "Uncertainty draw each product, maximum or rounded number itself, or list the scenarios."
        )


def _telling(draws: Floats) -> Floats:
    """Those in which a model that is not affine is likely to show it."""
    spreads = np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0), np.inf)
    distances = (np.abs(draws - np.median(draws, axis=0)) / spreads).sum(axis=1)
    _, distinct = np.unique(distances, return_index=True)
    chosen = [*range(_ORDINARY_DRAWS), *distinct[-_UNUSUAL_DRAWS:]]
    for datum in draws.T:
        values, first = np.unique(datum, return_index=True)
        if len(values) <= _FEW_VALUES:
            chosen += first[~np.isin(values, datum[chosen])].tolist()
    return draws[chosen]
