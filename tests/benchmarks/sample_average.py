"""The peer of a sampled continuous first stage: a sample average on HiGHS, with Mak, Morton and Wood's batches."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import stats

from sbbplugins.twostage import Solver, extensive_form

BATCHES = 10
FIRST_SIZE = 8


class Found(NamedTuple):
    x: dict
    gap: float
    value: float


def sample_average(problem, share, seed, seconds=math.inf):
    """The optimum of one sample, judged on ten more of its size by a t-interval. The size doubles until the gap is
    within this share of the value. It gives the last stage that was finished in time, or None."""
    rng, first, deadline = np.random.default_rng(seed), problem.first_stage, time.perf_counter() + seconds
    found, size = None, FIRST_SIZE

    def solved(solver):
        seconds_left = deadline - time.perf_counter()
        if seconds_left <= 0 or solver.run(seconds_left) != "optimal":
            raise TimeoutError
        return solver

    def new_sample():
        return solved(Solver(extensive_form(problem, problem.space.box, problem.uncertainty.sample(rng, size))))

    while found is None or found.gap > share * abs(found.value):
        try:
            candidate, optima, values = new_sample().solution[: first.width], [], []
            for _ in range(BATCHES):
                batch = new_sample()
                optima.append(batch.objective)
                batch.set_bounds(candidate, candidate)
                values.append(solved(batch).objective)
        except TimeoutError:
            break
        gaps = np.subtract(values, optima)
        gap = gaps.mean() + stats.t.ppf(0.95, BATCHES - 1) * stats.sem(gaps)
        found, size = Found(problem.space.decode(first.nearest(candidate)), gap, np.mean(values)), 2 * size
    return found
