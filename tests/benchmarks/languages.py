"""How long converting takes, building included, beside building alone: `python -m tests.benchmarks.languages`."""

import time
from functools import partial

import numpy as np
import pulp
import pyomo.environ as pyo

from sbbplugins.twostage import from_pulp, from_pyomo

SIZES = (3, 4, 500), (5, 25, 50), (10, 50, 100), (30, 200, 10)  # sites, clients, scenarios
REPEATS = 5


def data(sites, clients, scenario):
    """Server location: the sites' prices, what a client earns and uses at a site, and who turns up."""
    rng = np.random.default_rng(0)
    prices, uses = rng.integers(40, 80, sites).tolist(), rng.integers(1, 25, (clients, sites)).tolist()
    return prices, uses, np.random.default_rng(scenario).integers(0, 2, clients).tolist()


def in_pyomo(prices, uses, present):
    model = pyo.ConcreteModel()
    sites, clients, capacity = range(len(prices)), range(len(present)), 20 * len(present) / len(prices)
    model.open, model.over = pyo.Var(sites, domain=pyo.Binary), pyo.Var(sites, domain=pyo.NonNegativeReals)
    model.serve = pyo.Var(clients, sites, domain=pyo.Binary)
    model.room = pyo.Constraint(
        sites, rule=lambda m, j: sum(uses[i][j] * m.serve[i, j] for i in clients) - m.over[j] <= capacity * m.open[j]
    )
    model.served = pyo.Constraint(clients, rule=lambda m, i: sum(m.serve[i, j] for j in sites) == present[i])
    earned = sum(uses[i][j] * model.serve[i, j] for i in clients for j in sites)
    model.cost = pyo.Objective(expr=sum(prices[j] * model.open[j] + 1000 * model.over[j] for j in sites) - earned)
    return model


def in_pulp(prices, uses, present):
    model = pulp.LpProblem("servers")
    sites, clients, capacity = range(len(prices)), range(len(present)), 20 * len(present) / len(prices)
    opened, over = model.add_variable_dicts("open", sites, cat="Binary"), model.add_variable_dicts("over", sites, 0)
    serve = model.add_variable_dicts("serve", (clients, sites), cat="Binary")
    earned = pulp.lpSum(uses[i][j] * serve[i][j] for i in clients for j in sites)
    model += pulp.lpSum(prices[j] * opened[j] + 1000 * over[j] for j in sites) - earned
    for j in sites:
        model += pulp.lpSum(uses[i][j] * serve[i][j] for i in clients) - over[j] <= capacity * opened[j]
    for i in clients:
        model += pulp.lpSum(serve[i].values()) == present[i]
    return model


def seconds(work):
    """The least of several times."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def cell(convert, build, scenarios):
    def create(scenario):
        return build(*scenario)

    building = seconds(lambda: all(create(scenario) is not None for scenario in scenarios))
    converting = seconds(partial(convert, create, scenarios, ["open"]))
    return f"{1000 * building / len(scenarios):.2f} ms | {converting / building:.2f}"


if __name__ == "__main__":
    print("| sites × clients | scenarios | Pyomo: one build | ratio | PuLP: one build | ratio |")
    print("|---|---|---|---|---|---|")
    for sites, clients, count in SIZES:
        scenarios = [data(sites, clients, scenario) for scenario in range(count)]
        cells = cell(from_pyomo, in_pyomo, scenarios), cell(from_pulp, in_pulp, scenarios)
        print(f"| {sites} × {clients} | {count} | {' | '.join(cells)} |", flush=True)
