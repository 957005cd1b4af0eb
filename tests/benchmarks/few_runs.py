"""Mean regret on the budgets that a slow model allows: `python -m tests.benchmarks.few_runs [PROBLEM ...]`."""

import argparse

import numpy as np

import sbbcore as sbb
from tests.benchmarks import caching
from tests.benchmarks.guarantees import row, table
from tests.benchmarks.noisy_cases import CASES
from tests.benchmarks.noisy_peers import gaussian_process, optuna_single_runs
from tests.benchmarks.regret import FIRST_SEED, geometric_mean

BUDGETS = 50, 150, 400
PROBLEMS = "miller-shaw", "powell", "bus", "bell"  # those from the literature that have no constraint
PEERS = {"TPE, one run a trial": optuna_single_runs, "Gaussian process": gaussian_process}


def regrets(solver, name, seed):
    """At each budget."""
    case = CASES[name]
    if solver in PEERS:
        answers = PEERS[solver](case, seed, BUDGETS)
    else:
        answers = (tuple(sbb.solve(case.problem(), budget=budget, seed=seed).x.values()) for budget in BUDGETS)
    return [float(case.regret(x)) for x in answers]


def compare(names, peers, seeds, runner):
    table("problem", "runs", "sbbcore", *peers, *(f"ratio to {peer.split(',')[0]}" for peer in peers))
    ratios = []
    for name in names:
        calls = {solver: [(solver, name, FIRST_SEED + each) for each in range(seeds)] for solver in ("sbbcore", *peers)}
        means = [np.mean(runner.map(regrets, each, keeps=solver in PEERS), axis=0) for solver, each in calls.items()]
        for budget, (ours, *theirs) in zip(BUDGETS, np.transpose(means), strict=True):
            ratios.append(ours / np.array(theirs))
            row(name, budget, *(f"{each:,.3g}" for each in (ours, *theirs)), *(f"{each:.2f}" for each in ratios[-1]))
    row(
        "geometric mean",
        "",
        "",
        *("" for _ in peers),
        *(f"{geometric_mean(each):.2f}" for each in np.transpose(ratios)),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"by default {', '.join(PROBLEMS)}")
    parser.add_argument("--seeds", type=int, default=12)
    caching.add_arguments(parser)
    given = parser.parse_args()
    compare(given.problems or PROBLEMS, [] if given.only_ours else PEERS, given.seeds, caching.Runner(given))
