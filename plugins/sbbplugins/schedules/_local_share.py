"""How much of a budget a local gap gets, and so how much the search loses."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb

from ._batches import is_worth_a_round

# Where common random numbers cancel most noise, a search in a few short ranges is soon done, and the gap narrows
# quickly too. It then gets the generous share, but no more than so many runs for each neighbour. Elsewhere the answer
# still gains from every run, and the gap gets the modest share. With that alone, `guarantees local` has gaps that are
# two thirds wider.
_GENEROUS_SHARE = 0.35
_MOST_RUNS_EACH = 100
MODEST_SHARE = 0.15
_FEW_VARIABLES = 12
_SHARED = 0.6  # the correlation between designs from which their noise counts as common

# The correlation is measured once, when the search is well under way, unless that would take too much of the run.
_MEASURED_AT = 1 / 4
_MEASURED_NEIGHBOURS = 2
_MEASURED_RUNS = 6
_MOST_MEASURING_SHARE = 0.04


class LocalShare:
    """It is modest until the designs are seen to have common noise."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._has_common_noise: bool | None = None

    def of_the_run(self, answer: sbb.Point, designs: int) -> float:
        """For comparing so many designs: the answer and its neighbours."""
        study = self._study
        generous = min(_GENEROUS_SHARE, _MOST_RUNS_EACH * designs / study.capacity)
        measured = (_MEASURED_NEIGHBOURS + 1) * _MEASURED_RUNS
        can_measure = _MOST_MEASURING_SHARE * study.capacity >= measured and is_worth_a_round(measured, study)
        space = study.problem.space
        can_be_soon_done = len(space.variables) <= _FEW_VARIABLES and not space.long_axes
        if generous <= MODEST_SHARE or not can_measure or not can_be_soon_done:
            return MODEST_SHARE
        if self._has_common_noise is None and study.gateway.spent >= _MEASURED_AT * study.capacity:
            self._has_common_noise = _has_common_noise(answer, study)
        return generous if self._has_common_noise else MODEST_SHARE


def _has_common_noise(answer: sbb.Point, study: sbb.Study) -> bool:
    """Whether the answer's paired differences with some neighbours vary much less than independent runs would."""
    neighbours = study.problem.space.neighbours(answer, _MEASURED_NEIGHBOURS)
    wanted = [sbb.Runs(point, 0, _MEASURED_RUNS) for point in (answer, *neighbours)]
    if len(study.gateway.missing(wanted)) > study.gateway.left:
        return False
    study.gateway.run(wanted)
    values = np.array([study.gateway.values(runs, study.problem.goal) for runs in wanted])
    if not np.isfinite(values).all():
        return False
    own, others = values[0], values[1:]
    paired = (own - others).var(axis=1).sum()
    independent = (own.var() + others.var(axis=1)).sum()
    return bool(paired <= (1 - _SHARED) * independent)
