"""What `batch` costs in regret, and how many it takes: `python -m tests.benchmarks.batches [PROBLEM ...]`."""

import argparse
import math

import numpy as np

import sbbcore as sbb
from tests.benchmarks import caching
from tests.benchmarks.guarantees import row, table
from tests.benchmarks.limits import job_named
from tests.benchmarks.noisy_cases import CASES
from tests.benchmarks.regret import FIRST_SEED, geometric_mean

# The budget and the batch.
BLACK_BOXES = dict.fromkeys(
    ["inventory", "miller-shaw", "small", "hills", "workshop", "shops", "edge", "appointments", "bus", "bell"],
    (200, 50),
)
UNDER_LIMITS = dict.fromkeys(["critical_care", "stock", "rota", "bowl", "call_backs"], (240, 40))
LONG = dict.fromkeys(["shops", "edge", "bus", "bell", "stock", "rota"], (1500, 64))
ROWS = [(name, *sizes) for group in (BLACK_BOXES, UNDER_LIMITS, LONG) for name, sizes in group.items()]


def solved(name, budget, batch, seed):
    """The regret, the batches, and whether there is a gap. Under limits the regret is the excess, or 100%."""
    if name in CASES:
        result = sbb.solve(CASES[name].problem(), budget=budget, batch=batch, seed=seed)
        regret = CASES[name].regret(tuple(result.x.values()))
    else:
        job = job_named(name)
        result = sbb.solve(job.problem(), budget=budget, batch=batch, seed=seed, **job.options)
        regret = min(1.0, job.excess(result.x)) if result.feasible else 1.0
    return float(regret), result.study.gateway.batches, result.gap is not None


def compare(names, seeds, runner):
    headings = "regret", "without `batch`", "ratio", "most batches", "rounds without", "with a gap", "without"
    table("problem", "runs", "batch", *headings)
    ratios = []
    for name, budget, batch in (each for each in ROWS if not names or each[0] in names):
        calls = ([(name, budget, each, FIRST_SEED + seed) for seed in range(seeds)] for each in (batch, None))
        (regret, batches, gaps), plain = (np.transpose(runner.map(solved, each, keeps=False)) for each in calls)
        ratios.append(regret.mean() / plain[0].mean() if plain[0].any() else math.nan)
        regrets = f"{regret.mean():.3g}", f"{plain[0].mean():.3g}", f"{ratios[-1]:.2f}"
        counts = (f"{each:.0f}" for each in (batches.max(), np.median(plain[1]), gaps.sum(), plain[2].sum()))
        row(f"`{name}`", f"{budget:,}", batch, *regrets, *counts)
    print(f"\nGeometric mean {geometric_mean([each for each in ratios if not math.isnan(each)]):.2f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=20)
    caching.add_arguments(parser)
    given = parser.parse_args()
    compare(given.problems, given.seeds, caching.Runner(given))
