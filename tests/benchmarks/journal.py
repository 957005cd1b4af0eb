"""What a checkpoint costs at a million observations. Each run has a process of its own, so that its memory is its own.

The large runs have a free objective, and the time inside the journal is clocked: 200 µs an observation would add 20%
to a 1 ms simulation. Two short runs of such a simulation check that figure from outside.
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


class Clocked:
    """The "sqlite" journal, with the time spent in it."""

    def __init__(self, problem, file):
        (offer,) = (offer for offer in sbb.installed() if offer.name == "sqlite")
        journal, self.seconds = offer.factory(problem, sbb.Options(checkpoint=file)), 0.0
        for name in ("open", "read", "write", "close"):
            setattr(self, name, partial(self._clock, getattr(journal, name)))

    def _clock(self, method, *arguments):
        began = time.perf_counter()
        returned = method(*arguments)
        self.seconds += time.perf_counter() - began
        return returned


def measure(seconds, budget, file):
    problem = sbb.Problem(partial(simulation, seconds), VARIABLES)
    journal, began = file and Clocked(problem, file), time.perf_counter()
    result = sbb.solve(problem, budget=budget, seed=1, use=journal)
    took = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return took, journal.seconds if journal else 0.0, peak, result


def row(name, seconds, budget, file=None, expected=None):
    with ProcessPoolExecutor(1) as process:
        took, inside, peak, result = process.submit(measure, seconds, budget, file).result()
    count, answer = result.observations, (result.x, result.value, result.gap, result.observations)
    figures = [1e6 * took / count, 1e6 * inside / count, peak / 1e6, file.stat().st_size / 1e6 if file else 0]
    same = "" if expected is None else "yes" if answer == expected else "NO"
    print(f"| {name} | {count:,} | {took:.1f} |", *(f"{figure:.0f} |" for figure in figures), same, "|", flush=True)
    return answer


def main(budget=1_000_000):
    print("| run | observations | seconds | µs each | of which in the journal | peak MB | file MB | same as above |")
    print("|---|--:|--:|--:|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        large, short = Path(folder, "large.db"), Path(folder, "short.db")
        answer = row("free, with a checkpoint", 0, budget, large)
        row("free, resumed", 0, budget, large, answer)
        answer = row("1 ms", 1e-3, 3000)
        row("1 ms, with a checkpoint", 1e-3, 3000, short, answer)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
