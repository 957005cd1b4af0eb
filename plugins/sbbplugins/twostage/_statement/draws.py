"""Holds a drawn uncertainty against its own draws, before any long work."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Flags, Floats

from .uncertainty import Uncertainty

# A number is looked at in ever more draws, for as long as it stays suspect. Most laws are cleared by the first.
_AT_ONCE = 1000
_DRAWS = 1000, 10_000, 100_000

_FEWEST_BEYOND = 10  # draws beyond a quantile that is compared
_SUSPECT = 3.5  # standard errors
_CERTAIN = 8  # standard errors, by which no mean misses by chance, even a skewed one
_UNMET = 20  # an event is all but sure to be met in draws that hold so many on average


def check_draws(uncertainty: Uncertainty) -> None:
    """Refuse a law that has no mean, or another than the declared one."""
    if uncertainty.scenarios is not None:
        return
    low, high = uncertainty.support

    def has_no_mean(data: Floats, columns: Flags) -> Flags:
        """With no mean, a tail that is ten times as rare lies ten times as far out, and so does the next."""
        distances = np.sort(np.abs(data - np.median(data, axis=0)), axis=0)
        beyond = len(data) // np.array([10, 100, 1000])
        beyond = beyond[beyond >= _FEWEST_BEYOND]
        growth = 10 * np.exp(-_SUSPECT / np.sqrt(beyond[1:, None]))
        grows = (distances[-beyond[1:]] > growth * distances[-beyond[:-1]]).all(axis=0)
        return np.asarray(grows & np.isinf(high - low)[columns])

    def has_other_mean(data: Floats, columns: Flags) -> Flags:
        assert uncertainty.mean is not None
        mean = uncertainty.mean[columns]
        unmet = np.nan_to_num((high - low)[columns], posinf=0) * _UNMET / len(data)
        errors = _CERTAIN if len(data) == _DRAWS[-1] else _SUSPECT
        allowed = errors * data.std(axis=0) / np.sqrt(len(data)) + unmet
        varies = np.ptp(data, axis=0) > 0
        return np.asarray((np.abs(data.mean(axis=0) - mean) > allowed) & varies)

    if uncertainty.mean is None:
        if found := _confirmed(uncertainty, has_no_mean):
            raise sbb.Error(
                f"{found[0]} has so heavy a tail that it seems to have no finite mean, and then there is no "
                "expectation to optimise. Truncate it."
            )
    elif found := _confirmed(uncertainty, has_other_mean):
        raise sbb.Error(
            f"{found[0]} averages {found[1]:.6g} in {_DRAWS[-1]:,} draws, which contradicts the uncertainty's `mean`. "
            "Correct that, or leave it out."
        )


def _confirmed(uncertainty: Uncertainty, is_suspect: Callable[[Floats, Flags], Flags]) -> tuple[str, float] | None:
    """The name and the average of a number that is suspect in every round of draws."""
    rng = np.random.default_rng(0)
    columns = np.ones(uncertainty.size, bool)
    for count in _DRAWS:
        data = np.vstack([uncertainty.sample(rng, _AT_ONCE).data[:, columns] for _ in range(count // _AT_ONCE)])
        suspect = is_suspect(data, columns)
        if not suspect.any():
            return None
        columns[columns] = suspect
    return uncertainty.describe(int(columns.argmax())), float(data[:, suspect.argmax()].mean())
