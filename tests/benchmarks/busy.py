"""How busy workers are kept by runs of uneven length: `python -m tests.benchmarks.busy [real] [simulated]`.

Run times are lognormal with σ = 1. The busy share is their sum, over the workers times the length of the whole study.
"""

import argparse
import heapq
import tempfile
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import sbbcore as sbb
from tests.benchmarks.guarantees import row, table
from tests.cases.uneven import run_time, shops

COLUMNS = "with a price", "under a limit"
SIZES = (4, 1500, None), (16, 1500, None), (16, 1500, 64), (256, 24_000, None), (256, 24_000, 1024)


class Simulated:
    """An executor with a clock of its own. Each item goes to the first worker that is free."""

    def __init__(self, workers, seed):
        self._workers, self._rng = workers, np.random.default_rng(seed)
        self.now = self.worked = 0.0

    def map(self, function, sampler, items):
        for (_, index), result in self.stream([(function, items)], sampler):
            yield index, result

    def stream(self, jobs, sampler):
        running, waiting, known = [], deque(), 0
        while True:
            waiting.extend((job, index) for job in range(known, len(jobs)) for index in range(len(jobs[job][1])))
            known = len(jobs)
            while waiting and len(running) < self._workers:
                self.worked += (took := run_time(self._rng))
                heapq.heappush(running, (self.now + took, waiting.popleft()))
            if not running:
                return
            self.now, (job, index) = heapq.heappop(running)
            function, items = jobs[job]
            yield (job, index), function(sampler, items[index])

    def close(self):
        pass


def simulated(limit, workers, batch, budget, seed):
    executor = Simulated(workers, seed)
    sbb.solve(shops(limit=limit), budget=budget, batch=batch, seed=seed, use=[executor])
    return executor.worked / executor.now / workers


def real(limit, workers, batch, seconds, kind):
    """The time to start the workers' processes counts. A Dask cluster is running already."""
    with ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "times"
        where = workers
        if kind == "dask":
            import distributed

            cluster = {"n_workers": 2, "threads_per_worker": workers // 2, "dashboard_address": None}
            where = stack.enter_context(distributed.Client(**cluster))
        problem = shops(limit=limit, seconds=seconds, log=log)
        result = sbb.solve(problem, budget=1500, batch=batch, workers=where, seed=1)
        return np.loadtxt(log).sum() / result.seconds / workers


def real_table(seconds):
    table("workers", "`batch`", "executor", *COLUMNS)
    for workers, batch, kind in (16, 64, "processes"), (16, 64, "dask"), (4, None, "processes"):
        shares = (real(limit, workers, batch, seconds * workers / 16, kind) for limit in (False, True))
        row(workers, batch or "none", kind, *(f"{each:.0%}" for each in shares))


def simulated_table():
    table("workers", "runs", "`batch`", *COLUMNS)
    for workers, budget, batch in SIZES:
        seeds = range(8 if budget < 10_000 else 2)
        shares = (
            np.mean([simulated(limit, workers, batch, budget, seed) for seed in seeds]) for limit in (False, True)
        )
        row(workers, f"{budget:,}", batch or "none", *(f"{each:.0%}" for each in shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="real or simulated; by default both")
    parser.add_argument(
        "--seconds", type=float, default=0.4, help="of a mean run on 16 real workers, and a quarter on 4"
    )
    given = parser.parse_args()
    if "simulated" in (given.tables or ["simulated"]):
        simulated_table()
    if "real" in (given.tables or ["real"]):
        real_table(given.seconds)
