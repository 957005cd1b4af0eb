"""Models made of parts, as problems with their scopes declared; some with limits, or with noise that is hard."""

import numpy as np
from scipy.stats import poisson

import sbbcore as sbb
from tests.cases.planning_problems import Plan


def by_parts(plan, *, directions=True):
    outputs = {
        part: sbb.Output(weight=1, depends_on=scope, falls_with=scope if directions else [])
        for part, scope in plan.parts.items()
    }
    total = [sbb.Linear(dict.fromkeys(plan.variables, 1), plan.fixed_total, plan.fixed_total)]
    constraints = total if plan.fixed_total else []
    return sbb.Problem(plan.simulate, plan.variables, cost=plan.prices, outputs=outputs, constraints=constraints)


def _stock_plan(table, shortages):
    """`table` has a row for each item, with its mean loss at each stock. `shortages(stocks, rng)` draws the losses."""
    items, levels = table.shape
    stock, short = [f"stock {i}" for i in range(items)], [f"short {i}" for i in range(items)]
    costs = table + np.arange(levels)

    def simulate(x, rng):
        losses = shortages(np.fromiter(x.values(), int), rng)
        return {**dict(zip(short, losses.tolist(), strict=True)), "total": float(losses.sum())}

    return Plan(
        simulate,
        dict.fromkeys(stock, range(levels)),
        dict.fromkeys(stock, 1),
        {part: [name] for part, name in zip(short, stock, strict=True)},
        lambda x: float(costs[np.arange(items), list(x.values())].sum()),
        float(costs.min(axis=1).sum()),
    )


def newsvendors(items, seed=0, levels=20):
    """Independent Poisson demands, which grow with the number of stock levels."""
    draw = np.random.default_rng([items, seed])
    rate, loss, demand = draw.uniform(0.2, 0.6, items) * levels, draw.uniform(3, 8, items), np.arange(4 * levels)
    excess = np.maximum(demand - np.arange(levels)[:, None], 0) @ poisson.pmf(demand[:, None], rate)
    return _stock_plan(loss[:, None] * excess.T, lambda stocks, rng: loss * np.maximum(rng.poisson(rate) - stocks, 0))


def service_levels(items, seed=0, *, directions=True, levels=22):
    """The least stock with which no item runs out in over 5% of runs. Returns the problem and each item's optimum."""
    rate = np.random.default_rng([items, seed]).uniform(4, 10, items)
    stock, out = [f"stock {i}" for i in range(items)], [f"out of {i}" for i in range(items)]

    def simulate(x, rng):
        return dict(zip(out, (rng.poisson(rate) > np.fromiter(x.values(), int)).tolist(), strict=True))

    outputs = {
        part: sbb.Output(at_most=0.05, depends_on=[name], falls_with=[name] if directions else [])
        for part, name in zip(out, stock, strict=True)
    }
    problem = sbb.Problem(simulate, dict.fromkeys(stock, range(levels)), cost=dict.fromkeys(stock, 1), outputs=outputs)
    return problem, poisson.isf(0.05, rate)


def one_demand(items, seed=0):
    """Every item meets the same demand, so all parts err together. Its loss puts two stocks almost level."""
    draw = np.random.default_rng([items, seed])
    demand, rate = np.arange(60), 6
    loss = draw.uniform(0.85, 1.15) / poisson.sf(8, rate) * draw.uniform(0.99, 1.01, items)
    excess = np.maximum(demand - np.arange(16)[:, None], 0) @ poisson.pmf(demand, rate)
    return _stock_plan(loss[:, None] * excess, lambda stocks, rng: loss * np.maximum(rng.poisson(rate) - stocks, 0))


def breakdown(items, seed=0, chance=0.005, damage=1500):
    """As `spares`, but the first item also suffers a rare, large loss unless 14 or more are held."""
    draw = np.random.default_rng([items, seed])
    rate, loss, demand = draw.uniform(3, 6, items), draw.uniform(4, 9, items), np.arange(60)
    excess = np.maximum(demand - np.arange(16)[:, None], 0) @ poisson.pmf(demand[:, None], rate)
    table = loss[:, None] * excess.T
    table[0, :14] += chance * damage

    def shortages(stocks, rng):
        losses = loss * np.maximum(rng.poisson(rate) - stocks, 0)
        losses[0] += damage * (rng.random() < chance and stocks[0] < 14)
        return losses

    return _stock_plan(table, shortages)
