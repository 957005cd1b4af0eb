"""The experiment that the paper's conclusion asks for: each bound's strength and cost, and each allocation rule's.

    python -m tests.benchmarks.bounds [strength | allocation | samplers | examples ...] [--seeds N] [--limit SECONDS]

By default the first two tables are made. All but `examples`, which solves the shipped examples at their full size,
use instances small enough for the weaker plugins to take part. Times are CPU times.
"""

import argparse
import statistics
import time
from functools import cache

import sbbcore as sbb
from sbbplugins.models import EXAMPLES

TWO_STAGE = ("dual-cuts", "interchange", "relaxation", "l1", "l2", "closed-form")
MODELS = {
    "bandit": ({"actions": 40}, ("interchange",)),
    "knapsack": ({"items": 25}, ("interchange",)),
    "pollution-control": ({"sources": 8, "receptors": 4}, TWO_STAGE),
    "facility-location": ({"sites": 10, "clients": 15}, (*TWO_STAGE, "site-prices")),
    "project-financing": ({"projects": 10}, (*TWO_STAGE, "postponed-start")),
    "arc-expansion": ({"plants": 2, "towns": 3}, TWO_STAGE),
    "cargo-network": ({"airports": 3}, TWO_STAGE),
}
RULES = ("uniform", "weighted", "lai")
SAMPLERS = ("antithetic", "latin-hypercube", "sobol", "importance")
BATCH, SCENARIOS = 32, 128


@cache
def instance(model):
    return EXAMPLES[model](**MODELS[model][0])


def plain_sampler(model):
    return {"bandit": "scenarios", "knapsack": "scenarios", "project-financing": "portfolios"}.get(model, "recourse")


@cache
def run(model, seed, limit, *use):
    """The result of a run to a 1% gap, and its seconds."""
    started = time.process_time()
    names_a_bound = any(offer.kind == "bound" and offer.name in use for offer in sbb.installed())
    without = ["bound"] if names_a_bound else []
    result = sbb.solve(instance(model), gap="1%", seed=seed, time_limit=limit, use=use, without=without)
    return result, time.process_time() - started


def to_the_gap(model, settings, *use):
    """The median observations and seconds. If the first seed runs out of time, the gap that it reached."""
    first, _ = run(model, 1, settings.limit, *use)
    if first.stop_reason != "gap":
        return "no gap" if first.gap is None else f"stopped at {first.gap / abs(first.value):.1%}"
    runs = [run(model, seed, settings.limit, *use) for seed in range(1, 1 + settings.seeds)]
    observations = statistics.median(result.observations for result, _ in runs)
    missed = sum(result.stop_reason != "gap" for result, _ in runs)
    cell = f"{observations:,.0f} ({statistics.median(seconds for _, seconds in runs):.1f} s)"
    return f"{cell}, {missed} unfinished" if missed else cell


def shortfall(model, bound, best, subset, size):
    """How far the bound stays below the best design on the same scenarios, as a share; and its seconds a batch."""
    problem, batches = instance(model), SCENARIOS // size
    with sbb.Study(problem, use=[plain_sampler(model), bound], without=["bound"], gap="1%", seed=1) as study:
        study.nominate(best)
        (provider,), started = study.plugins["bound"], time.process_time()
        queries = [sbb.Query(subset, problem.goal, sbb.SEARCH, at, at + 1, size) for at in range(batches)]
        below = statistics.mean(provider.bound(query, study).values[0] for query in queries)
        seconds = (time.process_time() - started) / batches
        value = study.gateway.values(sbb.Runs(best, 0, batches * size), problem.goal).mean()
    return (value - below) / abs(value), seconds


def strength(settings):
    print(f"How far each bound is below the best design known on the same {SCENARIOS} scenarios, and what it costs.")
    print("A bound at the exact mean data shares no noise with them, so it is off by a point or two.\n")
    yield "model", "bound", "batch of 1", f"batch of {BATCH}", "the same, half the variables fixed", "ms a batch"
    for model, (_, bounds) in MODELS.items():
        problem = instance(model)
        best, whole = problem.space.encode(run(model, 1, 60)[0].x), problem.space.box
        fixed = len(best) // 2
        half = sbb.Subset(best[:fixed] + whole.low[fixed:], best[:fixed] + whole.high[fixed:])
        for bound in bounds:
            try:
                cells = [shortfall(model, bound, best, *at) for at in ((whole, 1), (whole, BATCH), (half, BATCH))]
            except sbb.Error as refusal:
                if "cannot serve" not in str(refusal):
                    raise
                yield model, bound, "declines", "", "", ""
            else:
                yield model, bound, *(f"{share:.1%}" for share, _ in cells), f"{1000 * cells[1][1]:.1f}"


def allocation(settings):
    print("Observations to a 1% gap under each allocation rule, with plain sampling.\n")
    yield "model", "bound", *RULES
    for model, (_, bounds) in MODELS.items():
        # Project financing's integer recourse keeps the cuts more than 1% short.
        bound = "interchange" if model == "project-financing" else bounds[0]
        finder = "sample-optimum" if bound == "interchange" else "lattice-search"
        guide = ("cut-guided", "widest") if bound == "dual-cuts" else ()
        use = plain_sampler(model), bound, finder, *guide
        yield model, bound, *(to_the_gap(model, settings, *use, rule) for rule in RULES)


def samplers(settings):
    print("Observations to a 1% gap with each sampler and the model's default bound. Compare them by their seconds.\n")
    yield "model", "plain", *SAMPLERS
    once = argparse.Namespace(**vars(settings) | {"seeds": 1})
    for model in MODELS:
        yield model, *(to_the_gap(model, once, name) for name in (plain_sampler(model), *SAMPLERS))


def examples(settings):
    print("The shipped examples, with their default plugins.\n")
    yield "example", "designs in the box", "seed", "gap", "guarantee", "observations", "seconds"
    for model in MODELS:
        for seed in range(1, 1 + settings.seeds):
            problem, started = EXAMPLES[model](), time.process_time()
            result = sbb.solve(problem, gap="1%", seed=seed, time_limit=12 * settings.limit)
            gap = "none" if result.gap is None else f"{result.gap / abs(result.value):.2%}"
            spent = f"{result.observations:,}", f"{time.process_time() - started:.1f}"
            yield model, f"{problem.space.box.size:.0e}", str(seed), gap, result.guarantee, *spent


def main():
    tables = {table.__name__: table for table in (strength, allocation, samplers, examples)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=15, help="seconds for one run on a small instance")
    settings = parser.parse_args()
    if unknown := set(settings.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    for name in settings.tables or list(tables)[:2]:
        for index, row in enumerate(tables[name](settings)):
            print("|", " | ".join(row), "|", flush=True)
            if not index:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
