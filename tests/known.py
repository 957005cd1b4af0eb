"""Noisy problems whose true means are known, and the count of true claims on them."""

import math

import numpy as np

import sbbcore as sbb
from sbbplugins.benchmark import Known, benchmark

# Each has mean 0 and variance 1.
NOISES = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: (rng.lognormal(size=size) - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1)),
    "rare event": lambda rng, size: ((rng.random(size) < 0.02) - 0.02) / 0.14,
}


def slippage(noise, lead=0.31, count=6):
    """One design leads all the others by just over the gap of 0.3. No noise is shared."""
    means = [10 - lead * (at == 2) for at in range(count)]

    def model(x, rng):
        return means[x["design"]] + NOISES[noise](rng, count)[x["design"]]

    return Known(sbb.Problem(model, {"design": range(count)}), lambda x: means[x["design"]])


def insurance(noise):
    """Directions are declared, and the noise is shared but scales with the design: a lucky start favours thrift."""

    def loss(x):
        return 6 / x["a"] + 4 / x["b"]

    def model(x, rng):
        return loss(x) * (1 + 0.14 * NOISES[noise](rng, 1)[0]) + 0.05 * rng.standard_normal(16)[4 * x["a"] + x["b"] - 5]

    outputs = {"value": sbb.Output(weight=1, falls_with=["a", "b"])}
    problem = sbb.Problem(model, dict.fromkeys("ab", range(1, 5)), cost={"a": 0.9, "b": 0.7}, outputs=outputs)
    return Known(problem, lambda x: 0.9 * x["a"] + 0.7 * x["b"] + loss(x))


def flat_valley(noise):
    """Too many designs to compare, and neighbours that differ by a fraction of the noise."""

    def mean(x):
        return 10 + 0.05 * (abs(x["a"] - 31) + abs(x["b"] - 12))

    def model(x, rng):
        return mean(x) + NOISES[noise](rng, 23)[(5 * x["a"] + x["b"]) % 23]

    return Known(sbb.Problem(model, dict.fromkeys("ab", range(50))), mean)


def near_the_limit(noise):
    """Cheap designs miss the limit by 0.5% to 3%, and dearer ones meet it by as little."""
    waits = np.array([13, 10.3, 10.1, 10.05, 9.9, 9.5, 8.5, 7])

    def model(x, rng):
        return {"wait": waits[x["staff"]] + 2 * NOISES[noise](rng, len(waits))[x["staff"]]}

    outputs = {"wait": sbb.Output(at_most=10, falls_with=["staff"])}
    problem = sbb.Problem(model, {"staff": range(len(waits))}, cost={"staff": 1}, outputs=outputs)
    return Known(problem, lambda x: x["staff"], lambda x: waits[x["staff"]] <= 10)


def tally(known, seeds, use=(), **options):
    """For each kind of claim, how often it was made and how often it was true."""
    (row,) = benchmark(known, variants={"ours": {"use": use}}, seeds=seeds, strict=True, **options).rows
    assert not row.failures, row.failures[0].error
    return row.coverage


def let_certificates_read_the_search(monkeypatch):
    """Break the method on purpose: the answer is judged on the replications that chose it."""
    begin = sbb.Certificate.__init__

    def stale(self, *arguments):
        begin(self, *arguments)
        self.stream = sbb.SEARCH

    monkeypatch.setattr(sbb.Certificate, "__init__", stale)
