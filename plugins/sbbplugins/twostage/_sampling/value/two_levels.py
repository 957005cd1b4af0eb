"""Observations on two levels, and the estimates that they give."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.risk import CVaR, quantile

from .control import Control
from .costs import DesignCosts, deviations_of


@attrs.frozen(eq=False)
class TwoLevels:
    """By replication and scenario: the `costs`, and the control's `guesses` at them. Each replication also has several
    `draws` of the control alone, whose linear part has passed its known mean by the `drift`."""

    weights: Floats
    costs: Floats
    guesses: Floats
    draws: Floats
    drift: Floats

    @classmethod
    def of(cls, weights: Floats, data: Floats, costs: Floats, control: Control, draws: int) -> TwoLevels:
        costs = costs.reshape(-1, len(weights))
        values, drifts = control.draw(len(costs) * draws)
        by_draw = values.reshape(len(costs), draws, len(weights))
        return cls(weights, costs, control(data).reshape(costs.shape), by_draw, drifts.reshape(-1, draws).mean(axis=1))

    @classmethod
    def joined(cls, parts: Sequence[TwoLevels]) -> TwoLevels:
        fields = zip(*(attrs.astuple(each, recurse=False)[1:] for each in parts), strict=True)
        return cls(parts[0].weights, *map(np.concatenate, fields))

    @property
    def probabilities(self) -> Floats:
        """Of each solved scenario."""
        return np.tile(self.weights / len(self.costs), len(self.costs))

    def threshold(self, risk: CVaR) -> float:
        """The value at risk, from both levels."""
        solved, draws = self.probabilities, self.draws.shape[1]
        costs = np.concatenate([self.costs.ravel(), self.guesses.ravel(), self.draws.ravel()])
        return quantile(costs, np.concatenate([solved, -solved, np.tile(solved / draws, draws)]), risk.level)

    def terms(self, risk: CVaR, threshold: float) -> tuple[Floats, Floats, Floats]:
        """By replication: the objective's plain noise, what the control leaves of it, and the control's own mean."""
        plain, guessed, drawn = (
            risk.at_threshold(each, threshold) @ self.weights for each in (self.costs, self.guesses, self.draws)
        )
        noise = risk.noise(self.costs, threshold) @ self.weights
        return noise, plain - guessed, drawn.mean(axis=1) - (1 - risk.weight) * self.drift

    def estimate(self, risk: CVaR, threshold: float, delta: float, design: DesignCosts) -> sbb.Estimate:
        plain, left_over, drawn = self.terms(risk, threshold)
        return interval(left_over + drawn, plain, delta, design)

    def value_at_risk(self, risk: CVaR, threshold: float, delta: float) -> sbb.Estimate:
        """Its interval lies between two order statistics of the solved scenarios, by the binomial law."""
        from scipy.special import bdtr

        costs, probabilities = self.costs.ravel(), self.probabilities
        count = round(1 / float(probabilities @ probabilities))
        below, above = np.searchsorted(bdtr(np.arange(count + 1), count, risk.level), [delta / 2, 1 - delta / 2])
        low = quantile(costs, probabilities, below / count) if below > 0 else -math.inf
        high = quantile(costs, probabilities, (above + 1) / count) if above < count else math.inf
        return sbb.Estimate(min(max(threshold, low), high), low, high)


def interval(values: Floats, plain: Floats, delta: float, design: DesignCosts) -> sbb.Estimate:
    """Of the values' mean. The noise of the `plain` ones has cancelled in them, but may fail to in a rare scenario."""
    study, own = design.study, deviations_of(plain)
    pilot = own if len(own) else design.noise_elsewhere
    sample = sbb.Sample(values, pilot=pilot, planned=True, met=float(np.abs(own).max(initial=0)))
    return sbb.Estimate(float(values.mean()), -study.upper(-sample, delta / 2), study.upper(sample, delta / 2))
