"""Peak memory of long runs, each in a new process: `python -m tests.benchmarks.memory [budget] [problem ...]`."""

import multiprocessing
import resource
import sys
import time

import numpy as np

import sbbcore as sbb


def bowl(count, values=30, own_noise=1, **statement):
    """Its least mean is 0. Each design has noise of its own, besides that which all share."""
    best = np.arange(count) * 7 % values

    def regret(x):
        return float(((np.array(x["n"]) - best) ** 2).sum())

    def model(x, rng):
        noise = rng.normal(0, 5, 98)
        value = regret(x) + own_noise * noise[hash(x["n"]) % 97] + noise[97]
        return {"value": value, **{f"load {at}": x["n"][at % count] + noise[at] for at in range(3)}}

    return sbb.Problem(model, {"n": sbb.Vector(range(values), count)}, **statement), regret


LIMITS = {"value": sbb.Output(weight=1), **{f"load {at}": sbb.Output(at_most=20) for at in range(3)}}
PROBLEMS = {
    "2 variables": lambda: bowl(2, 1000),
    "5 variables": lambda: bowl(5),
    "5 variables, shared noise": lambda: bowl(5, own_noise=0),
    "20 variables": lambda: bowl(20),
    "20 variables, 3 limits": lambda: bowl(20, outputs=LIMITS),
    "30 variables, shared noise": lambda: bowl(30, own_noise=0),
    "40 binary variables": lambda: bowl(40, 2),
    "60 variables": lambda: bowl(60),
    "200 variables": lambda: bowl(200),
}


def measure(name, budget, seed=1):
    problem, regret = PROBLEMS[name]()
    result = sbb.solve(problem, budget=budget, seed=seed)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"| {name} | {result.observations:,} | {megabytes:.0f} | {time.process_time():.0f} | {regret(result.x):g} |"


def main(budget=100_000, *names):
    print("| problem | runs | peak MB | CPU seconds | regret |\n|---|---|---|---|---|")
    for name in names or PROBLEMS:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(measure, (name, int(budget))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
