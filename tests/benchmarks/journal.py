"""What a checkpoint costs at a million observations. Each run has a process of its own, so that its memory is its own.

The objective is free, so the times are the framework's. What the journal adds to a 1 ms simulation is its extra time
per observation in the large run, over 1 ms; a short run of a real 1 ms simulation checks that figure.
"""

import resource
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from loky import ProcessPoolExecutor

import sbbcore as sbb
from tests.benchmarks.workers import VARIABLES


def simulation(seconds, x, seed):
    until = time.perf_counter() + seconds
    while time.perf_counter() < until:
        pass
    noise = hash((seed, *x.values())) % 10_007 / 100.07
    return {"value": noise + sum(abs(value - 7) for value in x.values()) / 20, "wait": noise / 3, "idle": noise / 7}


def measure(seconds, budget, checkpoint):
    began = time.perf_counter()
    result = sbb.minimize(partial(simulation, seconds), VARIABLES, budget=budget, gap=0, seed=1, checkpoint=checkpoint)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - began, peak, result


def row(name, seconds, budget, checkpoint=None, plain=None):
    with ProcessPoolExecutor(1) as process:
        took, peak, result = process.submit(measure, seconds, budget, checkpoint).result()
    count, answer = result.observations, (result.x, result.value, result.gap, result.observations)
    cells = [name, f"{count:,}", f"{took:.1f}", f"{1e6 * took / count:.0f}", f"{peak:.0f}"]
    if plain is None:
        cells += ["", "", ""]
    else:
        added = "" if "resumed" in name else f"{(took - plain[0]) / count / 1e-3:.1%}"
        cells += [f"{checkpoint.stat().st_size / 1e6:.0f}", added, "yes" if answer == plain[1] else "NO"]
    print("|", " | ".join(cells), "|", flush=True)
    return took, answer


def main(budget=1_000_000):
    print("| run | observations | seconds | µs each | peak MB | file MB | added to 1 ms | identical |")
    print("|---|--:|--:|--:|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        large, short = Path(folder, "large.db"), Path(folder, "short.db")
        plain = row("free", 0, budget)
        row("free, with a checkpoint", 0, budget, large, plain)
        row("free, resumed", 0, budget, large, plain)
        plain = row("1 ms", 1e-3, 4000)
        row("1 ms, with a checkpoint", 1e-3, 4000, short, plain)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
