"""How well workers are filled. Whole runs are timed, the start of local workers included.

A Dask cluster is running before its clock starts, as a user's is, and the coordinator has made its imports.
The argument `dask` adds 32 sleeping threads on Dask, which takes over a minute more.
"""

import sys
import time
from functools import partial

import sbbcore as sbb

VARIABLES = {name: range(20) for name in "abcdef"}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


def noisy_bowl(x, rng):
    return sum((value - 7) ** 2 + value * rng.normal() for value in x.values())


def computing(seconds, x, rng):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        sum(range(500))
    return noisy_bowl(x, rng)


def sleeping(seconds, x, rng):
    time.sleep(seconds)
    return noisy_bowl(x, rng)


def timed(objective, budget, workers=None):
    began = time.perf_counter()
    result = sbb.minimize(objective, VARIABLES, budget=budget, seed=1, workers=workers)
    return time.perf_counter() - began, result


def row(simulation, executor, count, seconds, result, alone, expected):
    same = "yes" if result.table() == expected.table() and result.gap == expected.gap else "NO"
    rate, speedup = result.observations / seconds, alone / seconds
    cells = simulation, executor, count, result.observations, f"{seconds:.1f}", f"{rate:,.0f}", f"{speedup:.2f}"
    print("|", " | ".join(map(str, [*cells, f"{speedup / count:.0%}", same])), "|", flush=True)


def compare(simulation, objective, budget, crews, sleep=None):
    """One process is timed too, unless the simulation only sleeps: then its time is the sum of the sleeps."""
    alone, expected = timed(noisy_bowl if sleep else objective, budget)
    alone = sleep * expected.observations if sleep else alone
    for executor, count, workers in crews:
        row(simulation, executor, count, *timed(objective, budget, workers), alone, expected)


def main():
    from distributed import Client

    print("| simulation | executor | workers | observations | seconds | a second | speed-up | efficiency | identical |")
    print("|---|---|--:|--:|--:|--:|--:|--:|---|")
    timed(noisy_bowl, 1000)
    with Client(n_workers=2, threads_per_worker=1, **LOOPBACK) as client:
        crews = [("processes", 2, 2), ("dask", 2, client)]
        compare("computes for 20 ms", partial(computing, 0.02), 1000, crews)
        compare("free (the coordinator's limit)", noisy_bowl, 6400, crews)
    asleep = partial(compare, "sleeps for 300 ms", partial(sleeping, 0.3), 6400, sleep=0.3)
    asleep([("processes", 32, 32)])
    if "dask" in sys.argv[1:]:
        with Client(n_workers=2, threads_per_worker=16, **LOOPBACK) as client:
            asleep([("dask", 32, client)])


if __name__ == "__main__":
    main()
