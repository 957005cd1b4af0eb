"""The width and the coverage of a bound, beside Student's t: `python -m tests.benchmarks.widths [TRIALS]`."""

import math
import sys

import numpy as np
from scipy import stats

import sbbcore as sbb
from sbbcore._simulation.observations import Observations
from sbbplugins.intervals._rare_events import RareEvents

DELTA = 0.02  # about what a test of the limits gets
LAWS = {  # each has the mean 1
    "normal": lambda rng, size: rng.normal(1, 1, size),
    "skewed the safe way": lambda rng, size: 2 - rng.exponential(1, size),
    "gamma, shape 4": lambda rng, size: rng.gamma(4, 1 / 4, size),
    "exponential": lambda rng, size: rng.exponential(1, size),
    "a wait, 0 in a fifth of runs": lambda rng, size: (rng.random(size) < 0.8) * rng.gamma(1.5, 1 / 1.2, size),
    "lognormal, σ = 0.5": lambda rng, size: rng.lognormal(-1 / 8, 0.5, size),
    "lognormal, σ = 1": lambda rng, size: rng.lognormal(-1 / 2, 1, size),
    "a delay in 1 run of 50": lambda rng, size: rng.gamma(4, 1 / 8, size) + 25 * (rng.random(size) < 0.02),
}
PROBLEM = sbb.Problem(None, dict.fromkeys("ab", range(1000)))
TESTED = (500, 500)


def after_a_search(law, rng, count, blocks=30):
    """Fresh runs of one design, after single runs at 10 others in each of so many scenarios.

    The output is the law's, times a factor that grows with crowding: up to 150 at first, and less as the search closes.
    """
    observations = Observations(PROBLEM)
    for block in range(blocks):
        moves = rng.uniform(-499, 499, (10, 2)) * 0.1 ** (block / blocks)
        values = law(rng, 10) * np.exp(moves.sum(axis=1) / 200)
        for point, value in zip((TESTED + moves).astype(int).tolist(), values.tolist(), strict=True):
            observations.add(sbb.SEARCH, tuple(point), block, {"value": value})
    values = law(rng, count)
    for index, value in enumerate(values.tolist()):
        observations.add("test", TESTED, index, {"value": value})
    return sbb.Sample(values, planned=True, source=sbb.Source(observations, PROBLEM.goal, TESTED, None))


def measured(law, count, trials):
    """How often t misses the mean, and how often ours does. Then the width over t's: the median and the 90th percentile
    of ours, and what a bound of the form mean + k·s would need if it knew the law."""
    rng = np.random.default_rng(0)
    samples = [after_a_search(law, rng, count) for _ in range(trials)]
    uppers = np.array([RareEvents().upper(sample, DELTA) for sample in samples])
    values = np.array([sample.values for sample in samples])
    ratios = (uppers - values.mean(axis=1)) / students_width(values)
    many = law(rng, (4000, count))
    needed = (1 - many.mean(axis=1)) / students_width(many)
    return np.mean(needed > 1), np.mean(uppers < 1), *np.quantile(ratios, [0.5, 0.9]), np.quantile(needed, 1 - DELTA)


def students_width(values):
    count = values.shape[1]
    return stats.t.isf(DELTA, count - 1) * values.std(axis=1, ddof=1) / math.sqrt(count)


def main(trials=1000):
    print("| law | runs | t misses | we miss | width / t: median | 90% | needed |\n|---|---|---|---|---|---|---|")
    for name, law in LAWS.items():
        for count in (12, 40, 400):
            theirs, ours, *ratios = measured(law, count, trials)
            widths = " | ".join(f"{each:.2f}" for each in ratios)
            print(f"| {name} | {count} | {theirs:.1%} | {ours:.1%} | {widths} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
