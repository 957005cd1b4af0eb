"""The test of an answer against the limits, on its certificate's stream."""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb

from ._looks import FIRST_LOOK, MOST_FORESEEN, THOROUGH_LOOK, grown, growth

TOO_CLOSE = "is too close to a limit to tell"

_CLEARLY_MISSED = 3.0  # standard errors
# A single look is given up once its chance of passing is so many standard errors against it (2%).
_FUTILE = 2.05
_ERRORS_AT_A_SINGLE_LOOK = 2.0


class LimitTest:
    """A design that is seen to miss a limit is rejected. So is one that stays undecided, unless its test had a single
    look, which the schedule may follow with a longer one."""

    def __init__(self, certificate: sbb.Certificate, study: sbb.Study) -> None:
        self._certificate = certificate
        self._study = study
        self._patience = study.patience
        self._made = 0

    def step(self) -> bool:
        """One look. False if there is no more to do."""
        plan = self._certificate.plan
        if plan is not None and plan.final:
            self._only_look(plan.first)
            return self._certificate.confirmed
        self._next_look()
        return True

    def _only_look(self, runs: int) -> None:
        """Its first runs show whether the rest is in vain.

        With a share t of the runs made and their mean z standard errors above the limit, the look will pass with the
        chance Φ(-(z + c·√t) / √(1 - t)), where c is its critical value (predictive power; Spiegelhalter et al. 1986).
        """
        if runs > self._study.gateway.left:
            return
        peeks = 0 if self._study.options.batch else (runs // FIRST_LOOK).bit_length() - 1  # each takes a round
        for halvings in range(peeks, 0, -1):
            made = runs >> halvings
            share = made / runs
            if self._is_above(made, _FUTILE * math.sqrt(1 - share) - _ERRORS_AT_A_SINGLE_LOOK * math.sqrt(share)):
                break
        else:
            made = runs
            self._certificate.confirm(runs)
        if self._is_above(made, _CLEARLY_MISSED):
            self._study.reject(self._certificate.answer, "missed a limit on fresh runs")

    def _is_above(self, runs: int, errors: float) -> bool:
        """Whether the mean of so many runs is above some limit by so many standard errors."""
        made = sbb.Runs(self._certificate.answer, 0, runs, self._certificate.stream)
        samples = (self._study.gateway.values(made, limit) for limit in self._study.problem.limits)
        finite = (each for each in samples if runs > 1 and np.isfinite(each).all())
        return any(each.mean() > errors * each.std(ddof=1) / math.sqrt(runs) for each in finite)

    def _next_look(self) -> None:
        study = self._study
        certificate = self._certificate
        runs = self._next_length()
        if runs is None:
            study.reject(certificate.answer, TOO_CLOSE)
            return
        self._made = runs
        readings = certificate.confirm(runs)
        if certificate.confirmed:
            return
        longer = max(growth(reading, 0.0, certificate.plan) for reading in readings)
        # A plan's first look was sized for this design, so patience does not run out there.
        patience = max(self._patience, MOST_FORESEEN**2 * certificate.plan.first if certificate.plan else 0)
        if any(reading.mean > _CLEARLY_MISSED * reading.error for reading in readings):
            study.reject(certificate.answer, "missed a limit on fresh runs")
        elif runs * min(MOST_FORESEEN, max(1, longer)) >= patience:
            has_no_noise = any(reading.upper == math.inf for reading in readings)
            study.reject(certificate.answer, "showed no noise to judge by" if has_no_noise else TOO_CLOSE)

    def _next_length(self) -> int | None:
        made = self._made
        affordable = made + self._study.gateway.left
        if (plan := self._certificate.plan) is not None:
            runs = plan.after(made)
            return runs if runs is not None and runs <= affordable else None
        wanted = grown(made) if made else max(FIRST_LOOK, min(THOROUGH_LOOK, self._patience / 2))
        return int(max(made + 1, min(wanted, affordable)))
