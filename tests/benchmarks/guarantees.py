"""How true and how narrow the claims are, beside plain methods: `python -m tests.benchmarks.guarantees [TABLE ...]`."""

import argparse
import math
import os
import warnings
from functools import partial
from multiprocessing import Pool

import numpy as np

import sbbcore as sbb
from sbbplugins.benchmark import Known, benchmark
from tests.cases import hard_claims, long_shots, plain_methods, planning_problems, real_problems

HARD = {
    "`outage`": hard_claims.outage,
    "`outage`, with a declared range": partial(hard_claims.outage, (0, 3000)),
    "`outage`, in a single output": partial(hard_claims.outage, as_one=True),
    "`outage`, among 2,000 designs": partial(hard_claims.outage, staff=1000),
    "`venture`": hard_claims.venture,
    "`venture`, with noise of its own": partial(hard_claims.venture, shared=False),
    "`suppliers`": hard_claims.suppliers,
    "`surges`": hard_claims.surges,
    "`creeping_wait` (a false declaration)": hard_claims.creeping_wait,
}
LONG_SHOTS = {
    "One of 20 options pays a jackpot in 5% of runs": long_shots.options,
    "The same, in 1%": partial(long_shots.options, chance=0.01),
    "One of 100 options, in 5%": partial(long_shots.options, 100),
    "An outage in 1 run of 500": long_shots.outage,
    "One of four parts pays a jackpot in 1%": long_shots.projects,
}
PLANS = {
    "spares(5)": partial(planning_problems.spares, 5),
    "spares(8)": partial(planning_problems.spares, 8),
    "wards(6)": partial(planning_problems.wards, 6),
    "shifts(6)": partial(planning_problems.shifts, 6),
}
REALS = {
    "A bowl in 3 variables": (partial(real_problems.bowl, 3), 2000),
    "Two stocks": (real_problems.stocks, 2000),
    "The same, with directions": (partial(real_problems.stocks, declared=True), 10_000),
    "Eight stocks as parts": (real_problems.shops, 5000),
}
NEGLIGIBLE = 1e-3  # of the optimum, added to gaps and regrets, since a ratio to 0 says nothing


def geometric_mean(values):
    return math.exp(np.mean(np.log(values)))


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def truth(seeds, workers, problems):
    """A run that an audit refuses makes no claim."""
    table("problem", "true", "with a guarantee")
    for name in (name for name in HARD if not problems or any(word in name for word in problems)):
        known, options = HARD[name]()
        outcomes = benchmark(known, seeds=seeds, workers=workers, strict=True, **options).rows[0].outcomes
        false = sum(hard_claims.is_false(each.claims) for each in outcomes)
        claimed = sum(each.result is not None and each.result.guarantee != "none" for each in outcomes)
        row(name, f"{seeds - false} / {seeds}", claimed)


def long_shot(name, seed):
    problem, regret = LONG_SHOTS[name]()
    result = sbb.solve(problem, seed=seed)
    return (
        hard_claims.is_false(Known(problem, lambda x: problem.sign * regret(x), optimum=0).claims(result)),
        result.guarantee == "global",
        not regret(result.x),
        result.observations,
    )


def unmet(run, seeds):
    table("problem", "false", "global", "the optimum", "runs")
    for name in LONG_SHOTS:
        *counts, runs = np.sum(run(partial(long_shot, name), range(seeds)), axis=0)
        row(name, *(f"{count} / {seeds}" for count in counts), f"{runs / seeds:,.0f}")


def planning_problem(plan, *, declared):
    total = [sbb.Linear(dict.fromkeys(plan.variables, 1), plan.fixed_total, plan.fixed_total)]
    outputs = {"total": sbb.Output(weight=1, falls_with=list(plan.variables) if declared else [])}
    constraints = total if plan.fixed_total else []
    return sbb.Problem(plan.simulate, plan.variables, cost=plan.prices, outputs=outputs, constraints=constraints)


def local_gap(name, budget, declared, seed):
    plan = PLANS[name](seed=seed)
    result = sbb.solve(planning_problem(plan, declared=declared), budget=budget, seed=seed)
    floor = NEGLIGIBLE * plan.optimum
    ours = math.inf if result.local_gap is None else result.local_gap
    theirs = plain_methods.paired_gap(plan, result.x, budget // 2, seed)
    is_true = all(plan.truth(result.x) - plan.truth(other) <= ours + 1e-9 for other in result.neighbours)
    return (ours + floor) / (theirs + floor), plan.truth(result.x) - plan.optimum + floor, is_true


def local(run, seeds):
    table("problem", "budget", "local gap / `paired_gap`", "with directions", "regret with / without", "true")
    rows = []
    for name in PLANS:
        for budget in (1000, 3000):
            plain, declared = (np.array(run(partial(local_gap, name, budget, each), range(seeds))) for each in (0, 1))
            regrets = declared[:, 1].mean() / plain[:, 1].mean()
            rows.append((geometric_mean(plain[:, 0]), geometric_mean(declared[:, 0]), regrets))
            true = f"{plain[:, 2].sum() + declared[:, 2].sum():.0f} / {2 * seeds}"
            row(f"`{name}`", f"{budget:,}", *(f"{each:.2f}" for each in rows[-1]), true)
    row("geometric mean", "", *(f"**{geometric_mean(column):.2f}**" for column in zip(*rows, strict=True)), "")


def real_gap(name, seed):
    """The gap and the regret as shares of the optimum, and whether the gap is global and every claim is true."""
    make, budget = REALS[name]
    case = make()
    result = sbb.solve(case.problem, budget=budget, seed=seed)
    is_false = hard_claims.is_false(Known(case.problem, case.truth, optimum=case.best).claims(result))
    gap = math.inf if result.gap is None else result.gap
    return gap / case.best, case.excess(result.x) / case.best, result.guarantee == "global", not is_false


def real(run, seeds):
    table("problem", "budget", "gap: median", "regret: median", "global", "true")
    for name, (_, budget) in REALS.items():
        gaps, regrets, *counts = np.transpose(run(partial(real_gap, name), range(seeds)))
        shares = f"{np.median(gaps):.1%}", f"{np.median(regrets):.2%}"
        row(name, f"{budget:,}", *shares, *(f"{each.sum():.0f} / {seeds}" for each in counts))


def selection(name, seed):
    draw, shape, tolerance = plain_methods.FEW_DESIGNS[name]
    variables = {f"x{axis}": range(length) for axis, length in enumerate(shape)}

    def model(x, rng):
        return draw(rng)[np.ravel_multi_index(tuple(x.values()), shape)]

    result = sbb.minimize(model, variables, gap=tolerance, seed=seed)
    theirs = plain_methods.kim_nelson(draw, tolerance, np.random.default_rng(seed))[1]
    return result.observations, theirs, (result.guarantee, result.stop_reason) == ("global", "gap")


def few(run, seeds):
    table("problem", "our runs", "`kim_nelson`", "ratio", "gap reached")
    ratios = []
    for name in plain_methods.FEW_DESIGNS:
        ours, theirs, reached = np.mean(run(partial(selection, name), range(seeds)), axis=0)
        ratios.append(ours / theirs)
        row(name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ratios[-1]:.2f}", f"{reached * seeds:.0f} / {seeds}")
    row("geometric mean", "", "", f"**{geometric_mean(ratios):.2f}**", "")


def ward(seed):
    beds, outputs = range(22, 33), {"value": sbb.Output(at_most=50)}
    result = sbb.minimize(plain_methods.ward, {"beds": beds}, cost={"beds": 1}, outputs=outputs, budget=600, seed=seed)
    swept = plain_methods.sweep(plain_methods.ward, "beds", beds, 50, 600, seed)
    return result.feasible and result.x["beds"] == 31, swept == 31


def depots(budget, seed):
    variables = dict.fromkeys("abc", range(100, 301))
    outputs = {"value": sbb.Output(at_most=0.05, falls_with=list(variables), range=(0, 1))}
    prices = dict.fromkeys(variables, 1)
    result = sbb.minimize(plain_methods.depots, variables, cost=prices, outputs=outputs, budget=budget, seed=seed)
    return result.value if result.feasible else math.inf


def depots_by_bisection(budget, seed):
    return 3 * plain_methods.bisection(plain_methods.depots, "abc", range(100, 301), 0.05, budget, seed)


def spread(costs):
    return f"median {np.median(costs):.0f}, worst {max(costs):.0f}"


def stock_out(seed):
    """The chance of a demand above 18 is 0.7%, and above 19 it is 0.3%."""
    outputs = {"value": sbb.Output(at_most=0.01)}
    options = {"cost": {"stock": 1}, "outputs": outputs, "budget": 3000, "seed": seed}
    result = sbb.minimize(lambda x, rng: rng.poisson(10) > x["stock"], {"stock": range(10, 31)}, **options)
    return result.value if result.feasible else math.inf


def limits(run, seeds):
    table("problem", "budget", "sbbcore", "plain method")
    ours, swept = np.sum(run(ward, range(seeds)), axis=0)
    row("`ward`: 31 beds, confirmed", 600, f"{ours} / {seeds}", f"`sweep`: {swept} / {seeds}")
    for budget, count in ((10_000, seeds), (100_000, max(1, seeds // 8))):
        ours, theirs = (spread(run(partial(each, budget), range(count))) for each in (depots, depots_by_bisection))
        row(f"`depots`: optimum 575, {count} seeds", f"{budget:,}", ours, f"`bisection`: {theirs}")
    stocks = np.array(run(stock_out, range(seeds)))
    confirmed = f"confirmed in {np.isfinite(stocks).sum()} / {seeds}, median stock {np.median(stocks):.0f}"
    row("A 1% chance of a stock-out: optimum 18", "3,000", confirmed, "")


TABLES = {
    "truth": (truth, 400),
    "unmet": (unmet, 100),
    "local": (local, 10),
    "real": (real, 40),
    "few": (few, 20),
    "limits": (limits, 40),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--problems", nargs="+", help="only the rows of `truth` whose names hold one of these words")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # a short run may show no noise, and then says so
    with Pool(given.workers) as pool:
        for name in given.tables or TABLES:
            make, seeds = TABLES[name]
            if make is truth:
                truth(given.seeds or seeds, given.workers, given.problems)
            else:
                make(pool.map, given.seeds or seeds)
