"""How near a trade-off curve comes to each level's true optimum, and what its levels take in time and memory.

    python -m tests.benchmarks.curves excess [SEEDS] [BUDGET]
    python -m tests.benchmarks.curves size [RUNS_PER_LEVEL]

Both are of the fill rate of `stock`. The excess does not depend on the machine.
"""

import sys
import time
import tracemalloc

import numpy as np

import sbbcore as sbb
from sbbplugins.analysis import tradeoff
from tests.cases.limit_problems import stock

FILLS = [0.8, 0.85, 0.9, 0.93, 0.96]


def excess(seeds=20, budget=2000):
    """An unconfirmed level counts as infinitely dear."""
    jobs = [stock(fill) for fill in FILLS]
    curves = [tradeoff(jobs[0].problem(), "fill", FILLS, budget=budget, seed=seed) for seed in range(seeds)]
    print("| Fill rate | Median excess | Worst | Confirmed | Wrongly | Runs | For the search |")
    print("|---|---|---|---|---|---|---|")
    for fill, job, results in zip(FILLS, jobs, zip(*(curve.results for curve in curves), strict=True), strict=True):
        excesses = [job.excess(each.x) if each.feasible else np.inf for each in results]
        confirmed = [each for each in results if each.feasible]
        wrong = sum(not job.meets(each.x) for each in confirmed)
        runs = np.mean([each.observations for each in results])
        search = np.mean([each.table()["stream"].count(sbb.SEARCH) for each in results])
        figures = f"{np.median(excesses):.1%} | {max(excesses):.1%} | {len(confirmed)} / {seeds} | {wrong}"
        print(f"| {fill} | {figures} | {runs:.0f} | {search:.0f} |")


def size(runs_per_level=400):
    """Memory is traced in a run of its own, since tracing is slow."""
    problem = stock().problem()
    tradeoff(problem, "fill", FILLS[:2], budget=400, seed=1)  # for the imports
    print("| Levels | Runs | CPU time | Peak memory |\n|---|---|---|---|")
    for count in (5, 20):
        levels, budget = np.linspace(FILLS[0], FILLS[-1], count), count * runs_per_level
        began = time.process_time()
        tradeoff(problem, "fill", levels, budget=budget, seed=1)
        seconds = time.process_time() - began
        tracemalloc.start()
        tradeoff(problem, "fill", levels, budget=budget, seed=1)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"| {count} | {budget:,} | {seconds:.1f} s | {peak / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    kind, *numbers = sys.argv[1:]
    {"excess": excess, "size": size}[kind](*map(int, numbers))
