"""Mean regret at equal budget beside Optuna and CMA-ES; with --cost, the search's own time per observation."""

import argparse
import json
import math
import os
import time
from pathlib import Path

import numpy as np

import sbbcore as sbb
from sbbplugins.benchmark import benchmark
from tests.benchmarks.noisy_cases import CASES, LITERATURE, TUNING
from tests.benchmarks.noisy_peers import PEERS

GROUPS = {"literature": LITERATURE, "tuning": TUNING}
FIRST_SEED = 100  # lower seeds were used in tuning
LEAST_RATIO = 0.1  # a regret of 0 would otherwise make any geometric mean 0


def geometric_mean(ratios):
    return np.exp(np.log(np.maximum(ratios, LEAST_RATIO)).mean())


def variant(case, solver):
    if solver not in PEERS:
        return {}
    return lambda problem, budget, seed: case.design(PEERS[solver](case, seed))


def mean_regret(name, solver, seeds, cache, workers):
    """Runs are kept in the cache, if there is one, as they finish."""
    case = CASES[name]
    kept = json.loads(cache.read_text()) if cache and cache.exists() else {}
    keys = {seed: f"{name}/{solver}/{seed}" for seed in range(FIRST_SEED, FIRST_SEED + seeds)}

    def keep(outcome, done, total):
        assert not outcome.error, outcome.error
        kept[keys[outcome.seed]] = float(case.regret(tuple(outcome.x.values())))
        if cache:
            cache.write_text(json.dumps(kept))

    if missing := [seed for seed, key in keys.items() if key not in kept]:
        options = {"seeds": missing, "budget": case.budget, "workers": workers, "strict": True, "progress": keep}
        benchmark(case.known, variants={solver: variant(case, solver)}, **options)
    return np.mean([kept[key] for key in keys.values()])


def compare(names, peers, **how):
    headings = ["problem", "variables", "budget", "sbbcore", *peers, *(["ratio to the best"] if peers else [])]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    ratios = []
    for name in names:
        mine, *theirs = (mean_regret(name, each, **how) for each in ("sbbcore", *peers))
        cells = [f"{each:.3g}" for each in (mine, *theirs)]
        if peers:
            ratios.append(mine / min(theirs) if min(theirs) > 1e-9 else math.inf if mine > 1e-9 else 1.0)
            cells.append(f"{ratios[-1]:.2f}")
        print(f"| {name} | {len(CASES[name].values)} | {CASES[name].budget:,} | {' | '.join(cells)} |", flush=True)
    if peers:
        mean = geometric_mean(ratios)
        print(f"\nGeometric mean {mean:.2f} (ratios floored at {LEAST_RATIO}), worst {max(ratios):.2f}.")


def cost():
    """A whole run's CPU time, less that of the objective alone; and the same for Optuna, on a shorter run."""
    import optuna

    def objective(x, rng):
        offsets = np.array(list(x.values())) - np.arange(len(x)) % 7 * 3 - 5
        return np.abs(offsets).sum() + 10 * rng.standard_normal(97)[hash(tuple(x.values())) % 97]

    def per_call(run, calls):
        began = time.process_time()
        run()
        return 1000 * (time.process_time() - began) / calls

    def measure(count, budget):
        variables, rng = {f"x{axis}": range(50) for axis in range(count)}, np.random.default_rng(0)
        bare = per_call(lambda: [objective(dict.fromkeys(variables, 0), rng) for _ in range(1000)], 1000)
        whole = per_call(lambda: sbb.minimize(objective, variables, budget=budget, seed=1), budget)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))

        def trial(trial):
            return objective({name: trial.suggest_int(name, 0, 49) for name in variables}, rng)

        return whole - bare, per_call(lambda: study.optimize(trial, n_trials=100), 100) - bare

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    measure(4, 1000)  # imports
    print(
        "| variables | budget | ms an observation | Optuna TPE, ms a trial (first 100) | ratio |\n|---|---|---|---|---|"
    )
    for count, budget in ((10, 5000), (10, 50_000), (30, 5000), (30, 50_000)):
        mine, theirs = measure(count, budget)
        print(f"| {count} | {budget:,} | {mine:.2f} | {theirs:.1f} | {mine / theirs:.3f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"problems, or groups of them: {', '.join(GROUPS)}; by default all")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps finished runs, ours too")
    parser.add_argument("--only-ours", action="store_true", help="leave the peers out")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--cost", action="store_true", help="measure time per observation instead")
    given = parser.parse_args()
    if given.cost:
        cost()
    else:
        chosen = [name for each in given.problems or GROUPS for name in GROUPS.get(each, [each])]
        if unknown := set(chosen) - set(CASES):
            parser.error(f"{', '.join(unknown)}: the problems are {', '.join(CASES)}")
        compare(chosen, [] if given.only_ours else PEERS, seeds=given.seeds, cache=given.cache, workers=given.workers)
