"""Newsvendors with a continuous order, whose objective at any order is known by quadrature."""

from functools import cache

import attrs
import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

import sbbcore as sbb
from sbbplugins.twostage import CVaR, RandomEntries, Recourse, TwoStage, Uncertainty

PRICE, SHORTAGE = 1.0, 4.0
_LEVELS = (np.arange(400_000) + 0.5) / 400_000


@attrs.frozen
class Newsvendor:
    """`quantile` turns uniform numbers into demands. The solver is told only how to draw them."""

    quantile: object
    risk: CVaR | None = None
    order: object = sbb.Real(0, np.inf)
    sense: str = "min"

    @property
    def problem(self):
        sign = 1 if self.sense == "min" else -1
        recourse = Recourse(objective=[sign * SHORTAGE], matrix=[[1]], technology=[[1]], row_lower=0)
        demand = Uncertainty(1, lambda rng, count: self.quantile(rng.random((count, 1))))
        options = {"cost": {"order": PRICE}, "risk": self.risk, "sense": self.sense}
        return TwoStage({"order": self.order}, recourse, demand, [RandomEntries("rhs", 0)], **options)

    def figures(self, order):
        """As costs, which rise with the demand."""
        costs = PRICE * order + SHORTAGE * np.maximum(_demands(self.quantile) - order, 0)
        tail = costs[round(len(costs) * (self.risk.level if self.risk else 0)) :]
        return {"mean": costs.mean(), "value at risk": tail[0], "CVaR": tail.mean()}

    def cost(self, order):
        figures, weight = self.figures(order), self.risk.weight if self.risk else 0
        return (1 - weight) * figures["mean"] + weight * figures["CVaR"]

    def optimum(self):
        if isinstance(self.order, range):
            return min(map(self.cost, self.order))
        return minimize_scalar(self.cost, bounds=(0, _demands(self.quantile)[-1]), options={"xatol": 1e-3}).fun


@cache
def _demands(quantile):
    return quantile(_LEVELS)


def gamma(uniforms):
    return 10 * special.gammaincinv(9, uniforms)


def lognormal(uniforms):
    return 50 * np.exp(special.ndtri(uniforms))


def surges(uniforms):
    """In 2% of cases the demand is ten times the usual."""
    return np.where(uniforms > 0.98, 1000, 60 + 40 * uniforms)


NEWSVENDORS = {
    "gamma": Newsvendor(gamma),
    "lognormal": Newsvendor(lognormal),
    "2% surges": Newsvendor(surges),
    "gamma, CVaR(0.9, 0.5)": Newsvendor(gamma, CVaR(0.9, 0.5)),
    "lognormal, CVaR(0.95)": Newsvendor(lognormal, CVaR(0.95)),
}
