"""SimOpt's solvers beside us, on its own problems: `python -m tests.benchmarks.testbed [PROBLEM ...]`.

A solver's progress is the fall in the mean cost from the start. The best solver is the one with the most, among those
that SimOpt lets take the problem and whose answers meet its stochastic constraints in most seeds.
"""

import argparse
import contextlib
import io
import logging
import warnings

import numpy as np

import sbbcore as sbb
from tests.benchmarks import caching
from tests.benchmarks.guarantees import row, table
from tests.benchmarks.testbed_problems import PROBLEMS, case_named

SOLVERS = {
    "RNDSRCH": "random search",
    "ASTRODF": "ASTRO-DF",
    "NELDMD": "Nelder-Mead",
    "STRONG": "STRONG",
    "SPSA": "SPSA",
    "DASSO": "DASSO",
    "FCSA": "FCSA",
}
TOO_SLOW = {("DASSO", "HOTEL-1")}  # one run was not over after ten minutes, and had taken 10 GB
FIRST_SEED = 100  # lower seeds were used in tuning


def solvers_for(case):
    from simopt.experiment_base import ProblemSolver

    pairs = {
        each: ProblemSolver(each, case.name, create_pickle=False)
        for each in SOLVERS
        if (each, case.name) not in TOO_SLOW
    }
    return [each for each, pair in pairs.items() if not pair.check_compatibility()]


def their_run(solver, name, seed):
    """None if the solver fails."""
    from simopt.directory import problem_directory, solver_directory
    from simopt.experiment.run_solver import _run_mrep

    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        try:
            steps, _ = _run_mrep(solver_directory[solver](), problem_directory[name](), seed)
            return case_named(name).judged(tuple(steps["solution"].iloc[-1]))
        except Exception:
            return None


def our_run(name, seed):
    case = case_named(name)
    result = sbb.solve(
        case.problem(), budget=case.budget, seed=seed, start=dict(zip(case.names, case.start, strict=True))
    )
    return *case.judged(tuple(result.x.values())), result.gap is not None


def compare(name, seeds, runner, *, only_ours):
    case = case_named(name)
    at_start, _ = case.judged(case.start)
    costs, misses, gaps = np.transpose(runner.map(our_run, [(name, FIRST_SEED + each) for each in seeds], keeps=False))
    cells = [f"{case.sign * each:,.5g}" for each in (at_start, costs.mean())]
    cells += [f"{misses.sum():.0f}", f"{gaps.sum():.0f}"]
    theirs = {}
    for solver in [] if only_ours else solvers_for(case):
        runs = runner.map(their_run, [(solver, name, each) for each in seeds], keeps=True)
        if all(runs) and np.mean(runs, axis=0)[1] < 1 / 2:
            theirs[solver] = np.mean(runs, axis=0)
    if theirs:
        best = min(theirs, key=lambda solver: theirs[solver][0])
        cost, missing = theirs[best]
        share = f"{(at_start - costs.mean()) / (at_start - cost):.1%}" if cost < at_start else "it makes none"
        cells += [SOLVERS[best], f"{case.sign * cost:,.5g}", f"{missing * len(seeds):.0f}", share]
    row(name, len(case.names), f"{case.budget:,}", *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"of {', '.join(PROBLEMS)}; by default all")
    parser.add_argument("--seeds", type=int, default=5)
    caching.add_arguments(parser)
    given = parser.parse_args()
    logging.disable()  # the solvers report each division by zero
    runner = caching.Runner(given)
    peers = [] if given.only_ours else ["best solver", "its value", "that miss", "our share of its progress"]
    table("problem", "variables", "runs", "at the start", "sbbcore", "that miss", "with a gap", *peers)
    for name in given.problems or PROBLEMS:
        compare(name, range(given.seeds), runner, only_ours=given.only_ours)
