"""The best design under a limit, beside a plain method and Optuna: `python -m tests.benchmarks.limits [JOB ...]`.

The excess is an answer's true cost over the true optimum's, as a median over the seeds. A seed without a confirmed
answer counts as infinite, and an answer that misses a limit may count as negative. Optuna confirms nothing: its answer
is its best trial that seems feasible. The local gap is a share of the answer's true cost.
"""

import argparse
import functools
import math
import warnings

import numpy as np

import sbbcore as sbb
from tests.benchmarks import caching
from tests.benchmarks.guarantees import row, table
from tests.cases import hard_claims, limit_baseline, limit_problems

BUDGETS = {
    "stock": (400, 2000),
    "critical_care": (100, 400),
    "rota": (300, 3000),
    "shops": (400, 2000),
    "bowl": (400, 2000),
    "call_backs": (400, 2000),
    "stock_out": (3000,),
}
SUPPLIERS_BUDGETS = (1000, 1500, 2000, 3000, 6000)
# Optuna's time grows with the square of its trials, so a large budget goes to more seeds for each.
FEWEST_SHARED_SEEDS = 5
MOST_TRIALS = 200


@functools.cache
def job_named(name):
    return getattr(limit_problems, name)()


def optuna_tpe(job, budget, seed):
    """A trial is the mean over a few seeds that all trials share. A job's start is the first."""
    import optuna

    space, shared = job.problem().space, max(FEWEST_SHARED_SEEDS, budget // MOST_TRIALS)

    def objective(trial):
        x = space.decode([trial.suggest_int(str(axis), 0, top) for axis, top in enumerate(space.box.high)])
        goal, *misses = np.mean([job.measure(x, np.random.default_rng([seed, each])) for each in range(shared)], axis=0)
        trial.set_user_attr("x", x)
        trial.set_user_attr("misses", misses)
        return goal

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=lambda trial: trial.user_attrs["misses"])
        study = optuna.create_study(sampler=sampler)
        if start := job.options.get("start"):
            study.enqueue_trial({str(axis): position for axis, position in enumerate(space.encode(start))})
        study.optimize(objective, n_trials=budget // shared)
    feasible = [trial for trial in study.trials if max(trial.user_attrs["misses"]) <= 0]
    return min(feasible, key=lambda trial: trial.value).user_attrs["x"] if feasible else None


PEERS = {"baseline": limit_baseline.solve, "Optuna TPE": optuna_tpe}


def judged(job, x):
    """An answer's excess, and whether it truly misses a limit."""
    return (math.inf, False) if x is None else (float(job.excess(x)), not job.meets(x))


def our_run(name, budget, seed):
    job = job_named(name)
    result = sbb.solve(job.problem(), budget=budget, seed=seed, **job.options)
    local_gap = math.nan if result.local_gap is None else result.local_gap / job.objective(result.x)
    return *judged(job, result.x if result.feasible else None), result.gap is not None, local_gap


def peers_run(peer, name, budget, seed):
    job = job_named(name)
    return judged(job, PEERS[peer](job, budget, seed))


def median(shares):
    return f"{np.median(shares):.1%}" if len(shares) and np.median(shares) < math.inf else "none"


def answer_cells(excesses, misses):
    return median(excesses), np.isfinite(excesses).sum(), np.count_nonzero(misses)


def jobs(names, peers, seeds, runner):
    ours = "excess", f"confirmed, of {seeds}", "wrongly", "with a gap", "local gap"
    theirs = (heading for peer in peers for heading in (f"{peer}: excess", "answers", "that miss"))
    table("job", "runs", *ours, *theirs)
    for name in names:
        for budget in BUDGETS[name]:
            runs = runner.map(our_run, [(name, budget, seed) for seed in range(seeds)], keeps=False)
            excesses, misses, has_gap, local_gaps = np.transpose(runs)
            cells = [*answer_cells(excesses, misses), int(has_gap.sum()), median(local_gaps[~np.isnan(local_gaps)])]
            for peer in peers:
                calls = [(peer, name, budget, seed) for seed in range(seeds)]
                cells += answer_cells(*np.transpose(runner.map(peers_run, calls, keeps=True)))
            row(f"`{name}`", f"{budget:,}", *cells)


def suppliers_run(budget, seed):
    known, _ = hard_claims.suppliers()
    result = sbb.solve(known.problem, budget=budget, seed=seed)
    return result.feasible, result.feasible and not known.meets_limits(result.x)


def suppliers(seeds, runner):
    """Only the dearest of twenty meets the limit. The others miss it through a delay in one run of 200."""
    table("`suppliers`: runs", f"confirmed, of {seeds}", "wrongly")
    for budget in SUPPLIERS_BUDGETS:
        runs = runner.map(suppliers_run, [(budget, seed) for seed in range(seeds)], keeps=False)
        row(f"{budget:,}", *np.sum(runs, axis=0))


if __name__ == "__main__":
    known_names = [*BUDGETS, "suppliers"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(known_names)}; by default all")
    parser.add_argument("--seeds", type=int, default=21)
    caching.add_arguments(parser)
    given = parser.parse_args()
    chosen = given.jobs or known_names
    if unknown := [name for name in chosen if name not in known_names]:
        parser.error(f"{', '.join(unknown)}: the jobs are {', '.join(known_names)}")
    runner = caching.Runner(given)
    if names := [name for name in chosen if name in BUDGETS]:
        jobs(names, [] if given.only_ours else PEERS, given.seeds, runner)
    if "suppliers" in chosen:
        suppliers(given.seeds, runner)
