"""Models made of parts: `python -m tests.benchmarks.parts [TABLE ...]`."""

import argparse
import time
from functools import partial
from multiprocessing import Pool

import numpy as np

import sbbcore as sbb
from tests.benchmarks.guarantees import row, table
from tests.benchmarks.noisy_cases import Case
from tests.benchmarks.noisy_peers import PEERS
from tests.cases.parts import breakdown, by_parts, newsvendors, one_demand, service_levels
from tests.cases.planning_problems import shifts, spares, wards

AMPLE = 200_000
# name: the plan for a seed, the options, and how many times fewer seeds it gets for being slow
RUNS = {
    "`spares(24)`": (partial(spares, 24), {"gap": "3%", "budget": AMPLE}, 1),
    "`spares(100)`": (partial(spares, 100), {"gap": "3%", "budget": AMPLE}, 4),
    "`wards(12)`": (partial(wards, 12), {"gap": "3%", "budget": AMPLE}, 1),
    "`shifts(24)`": (partial(shifts, 24), {"gap": "5%", "budget": AMPLE}, 10),
    "`one_demand(12)`": (partial(one_demand, 12), {"gap": "3%", "budget": AMPLE}, 1),
    "`breakdown(12)`": (partial(breakdown, 12), {"budget": 12_000}, 1),
}
# Optuna's time grows with the square of its trials, so these budgets are below what the gaps above take.
REGRETS = {"`spares(24)`": 3000, "`wards(12)`": 2000, "`shifts(24)`": 3000}
BUDGETS = 500, 1000, 2000, 3000, 3500, 5000, 8000


def solved(name, seed):
    make, options, _ = RUNS[name]
    plan = make(seed=seed)
    result = sbb.solve(by_parts(plan), seed=seed, **options)
    regret = plan.truth(result.x) - plan.optimum
    gap = result.gap if result.guarantee == "global" else np.inf
    return result.observations, gap / plan.optimum, regret / plan.optimum, regret <= gap + 1e-9 < np.inf, result.seconds


def gaps(seeds):
    """One at a time, since it is timed."""
    table("problem", "gap asked", "runs: median", "most", "gap: median", "regret: mean", "global and true", "seconds")
    for name, (_, options, fewer) in RUNS.items():
        runs, gap, regret, true, seconds = np.transpose([solved(name, seed) for seed in range(max(1, seeds // fewer))])
        counts = f"{np.median(runs):,.0f}", f"{runs.max():,.0f}"
        quality = f"{np.median(gap):.1%}", f"{regret.mean():.2%}", f"{true.sum():.0f} / {len(true)}"
        row(name, options.get("gap", ""), *counts, *quality, f"{np.median(seconds):.1f}")


def priced_gap(items, seed, *, levels=20, directions=True, **options):
    """The global gap and the regret, as shares of the optimum."""
    plan = newsvendors(items, seed, levels)
    result = sbb.solve(by_parts(plan, directions=directions), seed=seed, **options)
    gap = result.gap if result.guarantee == "global" else np.inf
    return gap / plan.optimum, plan.truth(result.x) / plan.optimum - 1


def limited_gap(items, seed, **options):
    """Likewise. A design that is wrongly confirmed has an infinite regret."""
    problem, least = service_levels(items, seed)
    result = sbb.solve(problem, seed=seed, **options)
    stocks = np.array(list(result.x.values()))
    gap = result.gap if result.guarantee == "global" else np.inf
    return gap / least.sum(), stocks.sum() / least.sum() - 1 if (stocks >= least).all() else np.inf


def budgets(seeds):
    """The median global gap at each budget, and how many of all the global gaps were true."""
    rows = {
        "`newsvendors(30)`": partial(priced_gap, 30),
        "10, without directions": partial(priced_gap, 10, directions=False),
        "10, with 80 levels": partial(priced_gap, 10, levels=80),
        '10, with `gap="1%"`': partial(priced_gap, 10, gap="1%"),
        "`service_levels(10)`": partial(limited_gap, 10),
    }
    table("problem", *(f"{budget:,}" for budget in BUDGETS), "true")
    for name, measure in rows.items():
        gap, regret = np.transpose([[measure(seed, budget=budget) for budget in BUDGETS] for seed in range(seeds)])
        medians = [f"{each:.1%}" if each < np.inf else "local" for each in np.median(gap, axis=1)]
        is_global = gap < np.inf
        row(name, *medians, f"{(regret <= gap + 1e-9)[is_global].sum()} / {is_global.sum()}")


def as_case(plan, budget):
    """The peers see only the total."""
    prices = np.array([plan.prices.get(name, 0) for name in plan.variables])

    def design(values):
        return dict(zip(plan.variables, values, strict=True))

    return Case(
        list(plan.variables.values()),
        lambda values, rng: prices @ values + plan.simulate(design(values), rng)["total"],
        lambda values: plan.truth(design(values)),
        budget,
        optimum=lambda: plan.optimum,
        rows=(([1] * len(prices), plan.fixed_total, plan.fixed_total),) if plan.fixed_total else (),
    )


def regrets_of(name, seed):
    plan = RUNS[name][0](seed=seed)
    case = as_case(plan, REGRETS[name])
    ours = tuple(sbb.solve(by_parts(plan), budget=case.budget, seed=seed).x.values())
    return [case.regret(x) / plan.optimum for x in (ours, *(peer(case, seed) for peer in PEERS.values()))]


def regret(seeds):
    table("problem", "budget", "sbbcore", *PEERS)
    with Pool() as pool:
        for name, budget in REGRETS.items():
            means = np.mean(pool.map(partial(regrets_of, name), range(seeds)), axis=0)
            row(name, f"{budget:,}", *(f"{each:.2%}" for each in means))


def growth(seeds):
    """A run's seconds, less those of the model alone."""

    def own_seconds(parts, seed):
        plan = spares(parts, seed)
        result = sbb.solve(by_parts(plan), budget=6000, seed=seed)
        rng, began = np.random.default_rng(seed), time.perf_counter()
        for _ in range(result.observations):
            plan.simulate(result.x, rng)
        return result.seconds - (time.perf_counter() - began)

    own_seconds(2, 0)  # imports
    table("parts", "our own seconds for 6,000 runs", "ms a part")
    for parts in (25, 50, 100, 200):
        seconds = np.median([own_seconds(parts, seed) for seed in range(seeds)])
        row(parts, f"{seconds:.1f}", f"{1000 * seconds / parts:.0f}")


TABLES = {"gaps": (gaps, 40), "budgets": (budgets, 5), "regret": (regret, 4), "growth": (growth, 1)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--seeds", type=int)
    given = parser.parse_args()
    for name in given.tables or TABLES:
        make, seeds = TABLES[name]
        make(given.seeds or seeds)
