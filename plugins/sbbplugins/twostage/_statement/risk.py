"""The conditional value at risk of a cost that is known scenario by scenario.

It is the mean under other probabilities, which put all the weight on the worst tail. No others that stay within
1 / (1 − level) times the true ones give a higher mean. So those that suit one design give a lower bound at every
other, and a Benders cut needs only to be weighted by them.
"""

from __future__ import annotations

from numbers import Real

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats

MEAN, VALUE_AT_RISK, CVAR = "mean", "value at risk", "CVaR"  # the outputs of a problem that has a `risk`
_ROUND_OFF = 1e-12  # of a sum of probabilities
_NO_EXCESS = 1e-9  # relative: the round-off of a cost


@attrs.frozen
class CVaR:
    """Optimise `(1 - weight) * mean + weight * CVaR` of the total, first stage included.

    The CVaR is the mean over the worst scenarios, whose probability is `1 - level`: the highest costs, or the lowest
    profits.
    """

    level: float
    weight: float = 1.0

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.level, Real) or not 0 <= self.level < 1:
            raise sbb.Error(
                f"CVaR's level must be from 0 to below 1, not {self.level!r}. For the worst 10%, write CVaR(0.9)."
            )
        if not isinstance(self.weight, Real) or not 0 <= self.weight <= 1:
            raise sbb.Error(f"CVaR's weight must be from 0 (the mean) to 1 (the CVaR alone), not {self.weight!r}.")

    def __str__(self) -> str:
        tail = f"the CVaR, which is the mean of the worst {sbb.words.percent(self.tail)} of scenarios"
        return tail if self.weight == 1 else f"{1 - self.weight:.6g} × the mean + {self.weight:.6g} × {tail}"

    @property
    def tail(self) -> float:
        """The probability of the worst scenarios."""
        return 1 - self.level

    def in_tail(self, costs: Floats, probabilities: Floats) -> Floats:
        """Each scenario's probability, given that it is one of the worst."""
        worst_first = np.argsort(-costs, kind="stable")
        reached = np.minimum(np.cumsum(probabilities[worst_first]), self.tail)
        found = np.empty(len(costs))
        found[worst_first] = np.diff(reached, prepend=0) / self.tail
        return found

    def adjusted(self, costs: Floats, probabilities: Floats) -> Floats:
        """The probabilities under which the mean of these costs is the objective."""
        if not self.weight:
            return probabilities
        return (1 - self.weight) * probabilities + self.weight * self.in_tail(costs, probabilities)

    def of(self, costs: Floats, probabilities: Floats) -> float:
        """The objective. It never falls as a cost rises, so bounds on the costs give a bound on it."""
        if np.isposinf(costs).any():
            return np.inf
        adjusted = self.adjusted(costs, probabilities)
        return float(adjusted @ np.where(adjusted > 0, costs, 0))

    def at_threshold(self, costs: Floats, threshold: float) -> Floats:
        """Rockafellar and Uryasev's (2000) function. Its mean is at least the objective, and equals it if the
        threshold is the value at risk."""
        if not self.weight:
            return costs
        return (1 - self.weight) * costs + self.weight * (threshold + np.maximum(costs - threshold, 0) / self.tail)

    def noise(self, costs: Floats, threshold: float) -> Floats:
        """Values that show how much `at_threshold` may vary. If no cost has passed the threshold, a rare one may yet do
        so by about as much as the others fall short."""
        has_a_tail = self.weight < 1 or costs.max() - threshold > _NO_EXCESS * abs(threshold)
        return self.at_threshold(costs, threshold) if has_a_tail else costs / self.tail

    def value_at_risk(self, costs: Floats, probabilities: Floats) -> float:
        return quantile(costs, probabilities, self.level)

    def figures(self, costs: Floats, probabilities: Floats) -> dict[str, float]:
        """The three outputs, as costs."""
        return {
            MEAN: float(probabilities @ costs),
            VALUE_AT_RISK: self.value_at_risk(costs, probabilities),
            CVAR: float(self.in_tail(costs, probabilities) @ costs),
        }


NEUTRAL = CVaR(0.0, weight=0.0)
"""The mean alone."""


def quantile(costs: Floats, probabilities: Floats, level: float) -> float:
    """The least cost that is not passed with this probability. Probabilities may be negative, as a control's are."""
    ascending = np.argsort(costs, kind="stable")
    is_reached = np.cumsum(probabilities[ascending]) >= level - _ROUND_OFF
    return float(costs[ascending[is_reached.argmax() if is_reached.any() else -1]])
