"""Confidence bounds on the mean of a difference that is taken within each sampled scenario."""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.uncertainty import Uncertainty

from .strata import least_replications

# A shortage cost is 0 in most scenarios, and the few others say little of how large it gets. The normal approximation
# to a count asks for ten events, and so does this.
FEWEST_EVENTS = 10
_ROUND_OFF = 1e-9  # of the largest value


def upper_of_paired(
    study: sbb.Study, uncertainty: Uncertainty, differences: Floats, costs: Floats, delta: float, *, planned: bool
) -> float:
    """An upper confidence bound on the mean difference. It is infinite where the sample cannot support one.

    Both arrays are by replication. The noise of the `costs` shows what might fail to cancel in a rare pair.
    """
    may_have_missed_outliers = len(differences) < least_replications(uncertainty)
    is_finite = np.isfinite(costs).all() and np.isfinite(differences).all()
    if may_have_missed_outliers or not is_finite or not shows_noise(differences, costs):
        return math.inf
    deviations = costs - costs.mean()
    sample = sbb.Sample(differences, pilot=deviations, planned=planned, met=float(np.abs(deviations).max()))
    return study.upper(sample, delta)


def shows_noise(differences: Floats, costs: Floats) -> bool:
    """Whether either has left its usual value often enough for a confidence bound."""
    round_off = _ROUND_OFF * max(np.abs(costs).max(), np.abs(differences).max())
    events = (np.count_nonzero(np.abs(each - np.median(each)) > round_off) for each in (differences, costs))
    return any(count >= FEWEST_EVENTS for count in events)
