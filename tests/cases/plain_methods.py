"""What a modeller would do by hand or from a textbook, with problems to compare on.

These methods assume near-normal noise and allow for no rare event. They are the price to approach.
"""

import bisect
import math

import numpy as np
from scipy import stats


def paired_gap(plan, x, runs, seed):
    """The local gap of design x in a `planning_problems.Plan`: equal runs for each neighbour, and paired t limits."""
    if plan.fixed_total:
        near = [{**x, a: x[a] + 1, b: x[b] - 1} for a in x for b in x if a != b]
    else:
        near = [{**x, a: x[a] + step} for a in x for step in (1, -1)]
    near = [y for y in near if all(y[name] in plan.variables[name] for name in y)]
    count = runs // (len(near) + 1)

    def values(y):
        noise = [plan.simulate(y, np.random.default_rng([seed, i]))["total"] for i in range(count)]
        return np.array(noise) + sum(price * y[name] for name, price in plan.prices.items())

    own = values(x)
    differences = np.array([own - values(y) for y in near])
    return max(0, (differences.mean(axis=1) + stats.t.ppf(0.95, count - 1) * stats.sem(differences, axis=1)).max())


def kim_nelson(draw, tolerance, rng, first=20, alpha=0.05):
    """Kim and Nelson's (2001) fully sequential selection. `draw(rng)` gives every design's cost.

    Returns the choice, and the runs that it took.
    """
    sample = np.array([draw(rng) for _ in range(first)])
    count, covariance = sample.shape[1], np.cov(sample.T)
    variances = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
    h2 = (first - 1) * ((2 * alpha / (count - 1)) ** (-2 / (first - 1)) - 1)
    totals, alive, length, runs = sample.sum(axis=0), np.arange(count), first, sample.size
    while True:
        room = np.maximum(0, h2 * variances[np.ix_(alive, alive)] / (2 * tolerance) - tolerance * length / 2)
        alive = alive[(totals[alive, None] <= totals[alive] + room + 1e-12).all(axis=1)]
        if len(alive) == 1:
            return alive[0], runs
        totals, length, runs = totals + draw(rng), length + 1, runs + len(alive)


def _independent(means):
    return lambda rng: means + rng.standard_normal(len(means))


def _newsvendor(rng):
    orders = np.arange(60, 160, 2.0)
    demand = rng.normal(100, 20)
    return np.maximum(orders - demand, 0) + 4 * np.maximum(demand - orders, 0)


FEW_DESIGNS = {  # name: (draw, the shape of the grid of designs, tolerance)
    "near ties": (_independent(0.51 * (np.arange(20) != 7)), (20,), 0.5),
    "bowl": (_independent(0.15 * ((np.arange(100) // 10 - 6) ** 2 + (np.arange(100) % 10 - 3) ** 2)), (10, 10), 0.25),
    "newsvendor": (_newsvendor, (50,), 1.0),
}

CANCELLED = dict(zip(range(22, 33), [420, 370, 315, 260, 210, 160, 120, 88, 62, 42, 29], strict=True))


def ward(x, rng):
    """The fewest beds with at most 50 cancellations: 31."""
    shared, own = rng.standard_normal(), np.random.default_rng([x["beds"], rng.integers(2**31)]).standard_normal()
    mean = CANCELLED[x["beds"]]
    sigma = math.sqrt(math.log(1 + 11.5 / mean))
    return mean * math.exp(sigma * (0.9 * shared + 0.436 * own) - sigma**2 / 2)


_ONE_SIDED_95 = 1.7  # standard errors: Student's t at about 30 runs


def seems_to_meet(limit, model, x, runs, seed):
    """Whether the upper 95% confidence limit of the model's mean is below the limit."""
    sample = [model(x, np.random.default_rng([seed, i])) for i in range(runs)]
    return np.mean(sample) + _ONE_SIDED_95 * stats.sem(sample) < limit


def sweep(model, name, values, limit, runs, seed):
    """Equal runs at every value; the first whose upper 95% limit meets the limit."""
    for value in values:
        if seems_to_meet(limit, model, {name: value}, runs // len(values), seed):
            return value
    return values[-1]


def bisection(model, names, values, limit, runs, seed):
    """The least common value of these variables whose upper 95% limit meets the limit. Each step gets equal runs."""
    each = runs // len(values).bit_length()

    def meets(value):
        return seems_to_meet(limit, model, dict.fromkeys(names, value), each, seed)

    return values[bisect.bisect_left(values[:-1], True, key=meets)]


_DEMAND = np.linalg.cholesky([[2000, 1500, 500], [1500, 2000, 750], [500, 750, 2000]])


def depots(x, rng):
    """Three capacities from 100 to 300. The least total with a 5% chance of any shortage is about 575."""
    return bool((100 + _DEMAND @ rng.standard_normal(3) > list(x.values())).any())
