"""How busy workers are kept by runs of uneven length: `python -m tests.benchmarks.busy [real] [simulated]`.

Run times are lognormal with σ = 1. The busy share is their sum, over the workers times the length of the whole study.
"""

import argparse
import heapq
import itertools
import math
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import sbbcore as sbb
from tests.benchmarks.guarantees import row, table
from tests.benchmarks.limits import job_named
from tests.benchmarks.noisy_cases import CASES

PROBLEMS = "shops", "stock"  # without limits, and under one


def problem_named(name):
    return (CASES[name] if name in CASES else job_named(name)).problem()


def run_time(rng):
    """Its mean is 1."""
    return rng.lognormal(-1 / 2, 1)


class Simulated:
    """An executor with a clock of its own. Each item goes to the first worker that is free."""

    def __init__(self, workers, seed):
        self._workers, self._rng = workers, np.random.default_rng(seed)
        self.now = self.worked = 0.0

    def map(self, function, sampler, items):
        for (_, index), result in self.stream([(function, items)], sampler):
            yield index, result

    def stream(self, jobs, sampler):
        running, sent = [], 0
        while True:
            places = [(job, index) for job, (_, items) in enumerate(jobs) for index in range(len(items))]
            for place in places[sent : sent + self._workers - len(running)]:
                self.worked += (took := run_time(self._rng))
                heapq.heappush(running, (self.now + took, place))
                sent += 1
            if not running:
                return
            self.now, (job, index) = heapq.heappop(running)
            function, items = jobs[job]
            yield (job, index), function(sampler, items[index])

    def close(self):
        pass


def simulated(name, workers, batch, budget, seed):
    executor = Simulated(workers, seed)
    result = sbb.solve(problem_named(name), budget=budget, batch=batch, seed=seed, use=[executor])
    return executor.worked / executor.now / workers, result.observations


def real(name, workers, batch, seconds, kind):
    """The time to start local workers counts. A Dask cluster is running already."""
    plain = problem_named(name)
    with ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "times"

        def sleeping(x, rng):
            outputs = plain.objective(x, rng)
            time.sleep(took := seconds * run_time(np.random.default_rng()))
            with log.open("a") as file:
                print(took, file=file)
            return outputs

        where = workers
        if kind == "dask":
            import distributed

            cluster = {"n_workers": 2, "threads_per_worker": workers // 2, "dashboard_address": None}
            where = stack.enter_context(distributed.Client(**cluster))
        variables = {each.name: each.values for each in plain.space.variables}
        problem = sbb.Problem(sleeping, variables, cost=plain.cost, outputs=plain.outputs)
        result = sbb.solve(problem, budget=1500, batch=batch, workers=where, seed=1)
        return np.loadtxt(log).sum() / result.seconds / workers


def real_table(seconds):
    table("workers", "`batch`", "executor", *(f"`{name}`" for name in PROBLEMS))
    for workers, batch, kind in (16, 64, "processes"), (16, 64, "dask"), (4, None, "processes"):
        each = seconds * math.sqrt(workers / 16)
        row(workers, batch or "none", kind, *(f"{real(name, workers, batch, each, kind):.0%}" for name in PROBLEMS))


def simulated_table():
    table("workers", "runs", "`batch`", *(f"`{name}`" for name in PROBLEMS))
    sizes = [(4, 1500, [None]), (16, 1500, [None, 64]), (256, 24_000, [None, 1024])]
    for workers, budget, batch in itertools.chain(*([(*size, each) for each in last] for *size, last in sizes)):
        shares = (np.mean([simulated(name, workers, batch, budget, seed)[0] for seed in range(3)]) for name in PROBLEMS)
        row(workers, f"{budget:,}", batch or "none", *(f"{each:.0%}" for each in shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="real or simulated; by default both")
    parser.add_argument("--seconds", type=float, default=0.3, help="of a mean run on 16 real workers, and half on 4")
    given = parser.parse_args()
    if "simulated" in (given.tables or ["simulated"]):
        simulated_table()
    if "real" in (given.tables or ["real"]):
        real_table(given.seconds)
