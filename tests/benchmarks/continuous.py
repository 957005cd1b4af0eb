"""Continuous first stages: `python -m tests.benchmarks.continuous [TABLE ...] --data FOLDER`.

The folder holds the public SMPS files, at any depth. Times include reading them, and nothing runs beside them.
"""

import argparse
import math
import time
from functools import partial
from pathlib import Path

import numpy as np

import sbbcore as sbb
from sbbplugins.readers import read_smps
from sbbplugins.twostage import RecourseSampler, Solver, extensive_form
from tests.benchmarks.guarantees import row, table
from tests.benchmarks.sample_average import sample_average
from tests.cases.newsvendors import NEWSVENDORS

LISTED = {"pgp2": (447.3244, 1e-4), "dcap233_200": (1834.57, 5e-3)}  # the optimum, and the gap asked for
# The published range of the optimum (Linderoth, Shapiro and Wright, 2006), and the seeds.
SAMPLED = {
    "lands3": (225.62, 225.63, 40),
    "gbd": (1655.62, 1655.63, 40),
    "20": (254_299, 254_312, 20),
    "storm": (15_498_650, 15_498_750, 20),
    "ssn": (9.84, 9.91, 3),
}
USUAL_GAPS = {"lands3": 0.01, "gbd": 0.01, "20": 0.01, "storm": 0.01, "ssn": 0.2}
TIGHT_GAPS = {"lands3": 0.001, "gbd": 0.001, "20": 0.001, "storm": 0.001}
SECONDS = 120
JUDGING_ENTRIES = 10_000_000  # in all the scenarios that judge a design, of which there are 20,000 at most


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def reader(data, name):
    return partial(read_smps, next(Path(data).rglob(f"{name}.cor")))


def by_extensive_form(read, share):
    problem = read()
    solver = Solver(extensive_form(problem, problem.space.box, problem.uncertainty.scenarios), mip_rel_gap=share)
    solver.run(SECONDS)
    return solver.objective, solver.objective - solver.proven


def listed(data, seeds):
    table("problem", "optimum", "value", "gap", "seconds", "extensive form: gap", "seconds")
    for name, (optimum, share) in LISTED.items():
        read = reader(data, name)
        read()  # which imports what both need
        ours, seconds = timed(lambda: sbb.solve(read(), gap=f"{100 * share}%", time_limit=SECONDS))  # noqa: B023
        (value, gap), their_seconds = timed(partial(by_extensive_form, read, share))
        cells = f"{ours.gap / ours.value:.2%}", f"{seconds:.2f}", f"{gap / value:.2%}", f"{their_seconds:.2f}"
        row(name, f"{optimum:,}", f"{ours.value:,.4f}", *cells)


def judge(problem):
    """A design's mean cost over one large sample. Two designs share its error."""
    count = min(20_000, JUDGING_ENTRIES // len(problem.form.matrix.rows))
    block = problem.uncertainty.sample(np.random.default_rng(2**32), count)
    solver = RecourseSampler(problem, sbb.Options()).solver

    def cost(x):
        point = problem.space.encode(x)
        return problem.objective_of(point, block, solver.solve(problem.first_stage.levels_at(point), block.data))

    return cost


def cells_of(runs, excesses, optimum):
    """The medians of the seconds, the gap and the excess, and the count of true gaps."""
    gaps = np.array([math.inf if found.gap is None else found.gap for found, _ in runs])
    seconds = [seconds for _, seconds in runs]
    times = f"{np.median(seconds):.2f} ({max(seconds):.2f})"
    true = f"{np.sum(excesses <= gaps)} / {len(runs)}"
    return times, f"{np.median(gaps) / optimum:.2%}", f"{np.median(excesses) / optimum:.3%}", true


def sampled(data, seeds, gaps=USUAL_GAPS):
    table("problem", "method", "seconds: median (most)", "gap", "excess", "true", "interval", "holds the optimum")
    for name, share in gaps.items():
        (low, high, count), read = SAMPLED[name], reader(data, name)
        cost, each_seed = judge(read()), range(seeds or count)
        ours = [timed(lambda: sbb.solve(read(), gap=f"{100 * share}%", seed=seed)) for seed in each_seed]  # noqa: B023
        theirs = [timed(lambda: sample_average(read(), share, seed, SECONDS)) for seed in each_seed]  # noqa: B023
        costs = np.array([[cost(found.x) for found, _ in runs] for runs in (ours, theirs)])
        excesses = costs - costs.min()  # over the best design of all these runs
        half_width = np.median([np.ptp(found.interval) / 2 for found, _ in ours])
        holds = sum(found.interval[0] - found.gap <= high and low <= found.interval[1] for found, _ in ours)
        row(name, "sbbcore", *cells_of(ours, excesses[0], low), f"±{half_width / low:.2%}", f"{holds} / {len(ours)}")
        row("", "sample average", *cells_of(theirs, excesses[1], low), "", "")


def tight(data, seeds):
    sampled(data, seeds or 5, TIGHT_GAPS)


def truth(data, seeds):
    seeds = seeds or 100
    table("newsvendor", "true gaps", "true intervals", "median excess", "sample average: true gaps", "median excess")
    for name, case in NEWSVENDORS.items():
        problem, optimum = case.problem, case.optimum()
        ours = [sbb.solve(problem, gap="2%", seed=seed) for seed in range(seeds)]
        theirs = [sample_average(problem, 0.02, seed, seconds=3) for seed in range(seeds)]
        cells = []
        for runs in (ours, theirs):
            excesses = np.array([case.cost(found.x["order"]) - optimum for found in runs])
            true = np.sum(excesses <= [found.gap for found in runs])
            cells += [f"{true} / {seeds}", f"{np.median(excesses) / optimum:.2%}"]
        covered = sum(found.interval[0] <= case.cost(found.x["order"]) <= found.interval[1] for found in ours)
        row(name, cells[0], f"{covered} / {seeds}", *cells[1:])


TABLES = {"listed": listed, "sampled": sampled, "tight": tight, "truth": truth}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--data")
    parser.add_argument("--seeds", type=int)
    given = parser.parse_args()
    for name in given.tables or TABLES:
        TABLES[name](given.data, given.seeds)
