"""What `reuse` saves after a small change.

    python -m tests.benchmarks.reuse [SEEDS] [CASE ...]

Every case has a closed form, so the regret is exact. Counts do not depend on the machine.
"""

import itertools
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import sbbcore as sbb


def newsvendor(price):
    """Few designs: 20 stock levels, and Poisson demand."""

    def model(x, rng):
        return max(0, rng.poisson(12) - x["stock"])

    def truth(x):
        demand = np.arange(100)
        return price * x["stock"] + 10 * float(stats.poisson.pmf(demand, 12) @ np.maximum(0, demand - x["stock"]))

    outputs = {"value": sbb.Output(weight=10)}
    problem = sbb.Problem(model, {"stock": range(5, 25)}, cost={"stock": price}, outputs=outputs)
    return problem, truth, min(truth({"stock": stock}) for stock in range(5, 25))


def staffing(level, loads=(20, 30), most=15):
    """A limit: the cheapest staff whose mean wait is within the level."""
    names = [f"desk {number}" for number in range(len(loads))]

    def mean_wait(x):
        return sum(load / x[name] for name, load in zip(names, loads, strict=True))

    def model(x, rng):
        return {"wait": mean_wait(x) * rng.gamma(16, 1 / 16) + rng.normal(0, 0.3, 97)[sum(x.values()) % 97]}

    def truth(x):
        return sum((2 + at) * x[name] for at, name in enumerate(names)) if mean_wait(x) <= level else math.inf

    problem = sbb.Problem(
        model,
        dict.fromkeys(names, range(1, most + 1)),
        cost={name: 2 + at for at, name in enumerate(names)},
        outputs={"wait": sbb.Output(at_most=level, falls_with=names)},
    )
    designs = itertools.product(range(1, most + 1), repeat=len(names))
    return problem, truth, min(truth(dict(zip(names, design, strict=True))) for design in designs)


def three_desks(level):
    return staffing(level, loads=(40, 60, 30), most=40)


def valley(price):
    """A black box: five variables of 31 values, and noise that common random numbers cancel only in part."""
    centres = {"a": 8, "b": 21, "c": 14, "d": 11, "e": 24}

    def loss(x):
        return 0.2 * sum((x[name] - centre) ** 2 for name, centre in centres.items())

    def model(x, rng):
        own = rng.normal(0, 2, 97)[sum(at * value for at, value in enumerate(x.values(), 3)) % 97]
        return 100 + loss(x) + rng.normal(0, 3) + own

    def truth(x):
        return 100 + loss(x) + price * sum(x.values())

    best = sum(min(0.2 * (at - centre) ** 2 + price * at for at in range(31)) for centre in centres.values())
    problem = sbb.Problem(model, dict.fromkeys(centres, range(31)), cost=dict.fromkeys(centres, price))
    return problem, truth, 100 + best


CHANGES = {
    "few": (newsvendor, 3, 2.4, {"budget": 2000}),
    "few-gap": (newsvendor, 3, 2.4, {"gap": "1%"}),
    "limit": (staffing, 8, 7.2, {"budget": 3000}),
    "fine-limit": (three_desks, 8, 7.2, {"budget": 3000}),
    "box": (valley, 0.4, 0.8, {"budget": 2000}),
    "box-gap": (valley, 0.4, 0.8, {"gap": "0.5%"}),
    "box-far": (valley, 0.4, 3.2, {"budget": 2000}),
}


def measured(result, truth, best):
    gap = result.gap if result.local_gap is None else result.local_gap
    regret = truth(result.x) - best if result.feasible else math.nan
    return result.table()["stream"].count(sbb.SEARCH), result.observations, regret, math.nan if gap is None else gap


def show(name, way, rows):
    search, runs, regret, gap = np.ma.masked_invalid(rows).mean(axis=0).filled(math.nan)
    unconfirmed = int(np.isnan(np.array(rows)[:, 2]).sum())
    print(f"{name:11} {way:14} search {search:6.0f}  all {runs:6.0f}  regret {regret:6.3f}  gap {gap:6.3f}", end="")
    print(f"  unconfirmed {unconfirmed}", flush=True)


def reuse(name, seeds):
    make, before, after, options = CHANGES[name]
    problem, truth, best = make(after)
    afresh, reusing = [], []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "earlier.db"
            sbb.solve(make(before)[0], seed=seed, checkpoint=path, **options)
            afresh.append(measured(sbb.solve(problem, seed=seed, **options), truth, best))
            reusing.append(measured(sbb.solve(problem, seed=seed, reuse=path, **options), truth, best))
    show(name, "afresh", afresh)
    show(name, "reusing", reusing)


if __name__ == "__main__":
    count, *names = sys.argv[1:] or ["5"]
    for name in names or CHANGES:
        reuse(name, range(1, 1 + int(count)))
