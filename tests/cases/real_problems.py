"""Small problems with real variables, whose true objectives and optima are known in closed form."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

import sbbcore as sbb

NORMAL = NormalDist()


class Case(NamedTuple):
    problem: sbb.Problem
    truth: object  # the objective's mean at a design
    best: float
    start: dict | None = None

    def excess(self, x):
        return self.truth(x) - self.best


def noisy(truth, size=0.1):
    """Half of the noise is common to all designs, and half is each design's own."""

    def model(x, seed):
        own = np.random.default_rng([seed, abs(hash(truth(x)))])
        return truth(x) + size * (np.random.default_rng(seed).normal() + own.normal()) / math.sqrt(2)

    return model


def bowl(size=2, high=10, start=None):
    centre = np.linspace(2.3, 7.1, size)

    def truth(x):
        return 10 + float(((x["x"] - centre) ** 2).sum())

    variables = {"x": sbb.Vector(sbb.Real(0, high), size)}
    return Case(sbb.Problem(noisy(truth, 0.5), variables), truth, 10, start and {"x": [start] * size})


def mixed():
    def truth(x):
        return 5 + math.log10(x["rate"] / 3e-4) ** 2 + (x["n"] - 4) ** 2 / 4 + (x["rule"] != "b")

    variables = {"rate": sbb.Real(1e-7, 10, log=True), "n": range(10), "rule": ["a", "b", "c"]}
    return Case(sbb.Problem(noisy(truth), variables), truth, 5)


def blend(steps=(None, None, None)):
    """The design nearest to (4, 3, 2) on a plane that lies a little way off it."""
    rates, total, ideal = np.array([0.37, 1.13, 2.9]), 8.0, np.array([4, 3, 2])

    def truth(x):
        return 1 + float(((list(x.values()) - ideal) ** 2).sum())

    variables = {name: sbb.Real(0, 10, step) for name, step in zip("abc", steps, strict=True)}
    plane = sbb.Linear(dict(zip("abc", rates, strict=True)), total, total)
    best = 1 + (rates @ ideal - total) ** 2 / (rates @ rates)
    return Case(sbb.Problem(noisy(truth), variables, constraints=plane), truth, best)


def _shortage(stock, mean):
    """The mean by which a normal demand, whose deviation is a quarter of its mean, exceeds the stock."""
    z = (stock - mean) / (mean / 4)
    return mean / 4 * (NORMAL.pdf(z) - z * (1 - NORMAL.cdf(z)))


def stocks(size=2, high=100, start=None, *, limit=False, declared=False):
    """Each unit costs 1. A unit short costs 4, or else their total has the limit that the same stocks just meet."""
    means = np.linspace(20, 40, size)
    best = means * (1 + NORMAL.inv_cdf(3 / 4) / 4)

    def model(x, rng):
        return {"short": np.maximum(rng.normal(means, means / 4) - x["stock"], 0).sum()}

    def truth(x):
        return sum(x["stock"]) + (0 if limit else 4 * sum(map(_shortage, x["stock"], means)))

    meaning = {"at_most": sum(map(_shortage, best, means))} if limit else {"weight": 4}
    outputs = {"short": sbb.Output(**meaning, falls_with=["stock"] if declared else [])}
    variables = {"stock": sbb.Vector(sbb.Real(0, high), size)}
    problem = sbb.Problem(model, variables, cost={"stock": 1}, outputs=outputs)
    return Case(problem, truth, truth({"stock": best}), start and {"stock": [start] * size})


def shops(size=8, high=100, start=None, total=None, *, limits=False):
    """The same stocks as parts, each with a shortage of its own. A `total` caps their sum."""
    means = np.linspace(20, 40, size)
    best = means * (1 + NORMAL.inv_cdf(3 / 4) / 4) if total is None else means * total / means.sum()
    stocks, shorts = ([f"{word} {each}" for each in range(size)] for word in ("stock", "short"))

    def model(x, rng):
        return dict(zip(shorts, np.maximum(rng.normal(means, means / 4) - list(x.values()), 0), strict=True))

    def truth(x):
        return sum(x.values()) + (0 if limits else 4 * sum(map(_shortage, x.values(), means)))

    def output(stock, most):
        return sbb.Output(**{"at_most": most} if limits else {"weight": 4}, falls_with=[stock], depends_on=[stock])

    problem = sbb.Problem(
        model,
        dict.fromkeys(stocks, sbb.Real(0, high)),
        cost=dict.fromkeys(stocks, 1),
        outputs=dict(zip(shorts, map(output, stocks, map(_shortage, best, means)), strict=True)),
        constraints=[] if total is None else [sbb.Linear(dict.fromkeys(stocks, 1), upper=total)],
    )
    return Case(problem, truth, truth(dict(zip(stocks, best, strict=True))), start and dict.fromkeys(stocks, start))
