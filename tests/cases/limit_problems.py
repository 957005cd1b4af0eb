"""The best design that keeps to a limit: ordinary jobs, each with its exact means and its true optimum."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

import sbbcore as sbb


@dataclass
class Job:
    simulate: Callable  # (x, rng) -> one replication's outputs
    variables: dict
    outputs: dict
    objective: Callable  # x -> the true objective, cost included
    means: Callable  # x -> the true mean of each limited output
    best: float
    cost: dict | None = None
    options: dict = field(default_factory=dict)

    def problem(self):
        return sbb.Problem(self.simulate, self.variables, cost=self.cost, outputs=self.outputs)

    def measure(self, x, rng):
        """One replication, for other methods than ours: the objective, and then by how much each limit is missed."""
        outputs = self.simulate(x, rng)
        goal = self.objective(x) if self.cost else sum(o.weight * outputs[name] for name, o in self.outputs.items())
        misses = []
        for name, o in self.outputs.items():
            if o.at_most is not None:
                misses.append(outputs[name] - o.at_most * outputs.get(o.per, 1))
            if o.at_least is not None:
                misses.append(o.at_least * outputs.get(o.per, 1) - outputs[name])
        return [goal, *misses]

    def meets(self, x):
        limits = ((mean, self.outputs[name]) for name, mean in self.means(x).items())
        return all(mean <= o.at_most if o.at_most is not None else mean >= o.at_least for mean, o in limits)

    def excess(self, x):
        """How much dearer than the true optimum, as a share of it."""
        return self.objective(x) / self.best - 1


def stock(fill=0.95):
    """A reorder point r and a quantity q. The spend is noisy too, and only one direction is known."""
    shape, scale, cycles = 3.0, 200.0, 12

    def short(level):
        tail = functools.partial(special.gammaincc, shape)
        return scale * shape * special.gammaincc(shape + 1, level / scale) - level * tail(level / scale)

    def simulate(x, rng):
        r, q, demand = x["r"], x["q"], rng.gamma(shape, scale, cycles)
        missed = np.clip(demand - r, 0, q).mean()
        return {"spend": 9000 / q + q / 2 + np.maximum(r - demand, 0).mean(), "fill": 1 - missed / q}

    def spend(x):
        return 9000 / x["q"] + x["q"] / 2 + x["r"] - shape * scale + short(x["r"])

    def means(x):
        return {"fill": 1 - (short(x["r"]) - short(x["r"] + x["q"])) / x["q"]}

    grid = dict(zip("rq", np.meshgrid(np.arange(2001.0), np.arange(50.0, 1001)), strict=True))
    best = spend(grid)[means(grid)["fill"] >= fill].min()
    outputs = {"spend": sbb.Output(weight=1), "fill": sbb.Output(at_least=fill, rises_with=["r"])}
    return Job(simulate, {"r": range(2001), "q": range(50, 1001)}, outputs, spend, means, best)


def critical_care():
    """Beds, and the hours that cleaning one takes. Two limits; the wait is skewed, and zero in a quiet year."""
    variables = {"beds": range(22, 35), "cleaning": [1, 3, 5]}
    cost = {"beds": 500, "cleaning": {1: 400, 3: 150, 5: 0}}

    def means(x):
        room = x["beds"] - 22 - 0.3 * x["cleaning"]
        return {"cancelled": 400 * np.exp(-0.12 * room - 0.015 * room * abs(room)), "wait": 45 * np.exp(-0.42 * room)}

    def simulate(x, rng):
        year, mean = rng.random(), means(x)
        own = np.random.default_rng([x["beds"], x["cleaning"], rng.integers(2**31)])
        cancelled = own.poisson(mean["cancelled"] * special.gammaincinv(8, year) / 8)
        return {
            "cancelled": cancelled,
            "wait": mean["wait"] * (own.random() < 0.8) * special.gammaincinv(1.5, year) / 1.2,
        }

    def price(x):
        return 500 * x["beds"] + cost["cleaning"][x["cleaning"]]

    directions = {"falls_with": ["beds"], "rises_with": ["cleaning"]}
    outputs = {"cancelled": sbb.Output(at_most=60, **directions), "wait": sbb.Output(at_most=2, **directions)}
    job = Job(simulate, variables, outputs, price, means, 0, cost)
    designs = [dict(zip(variables, values, strict=True)) for values in itertools.product(*variables.values())]
    job.best = min(map(price, filter(job.meets, designs)))
    return job


def rota(rates=(95, 140, 160, 185, 205, 160, 145, 150, 125, 100, 85, 65), today=(5, 7, 8, 8, 8, 8, 8, 8, 7, 7, 6, 6)):
    """Agents for each hour, so that 80% of all calls are answered in 20 seconds. Days differ in how busy they are."""
    busy, most = stats.gamma(30, scale=1 / 30).ppf((np.arange(25) + 0.5) / 25), 14
    calls = np.outer(busy, rates)  # by kind of day and hour
    load, blocked, level = calls / 36, 1.0, [np.zeros_like(calls)]
    for agents in range(1, most + 1):  # Erlang's formulas
        blocked = load * blocked / (agents + load * blocked)
        waits = blocked / (1 - np.minimum(load / agents, 1) * (1 - blocked))
        level.append(np.where(load < agents, 1 - waits * np.exp(-0.2 * (agents - load)), 0))
    level, hours = np.array(level), np.arange(len(rates))
    share = (level * calls).sum(axis=1) / calls.sum()  # by agents and hour

    def simulate(x, rng):
        day = rng.integers(len(busy))
        arrived, luck = rng.poisson(calls[day]), rng.random(len(rates))
        usual = np.clip(level[list(x["agents"]), day, hours], 1e-9, 1 - 1e-9)
        return {"answered": arrived @ special.betaincinv(12 * usual, 12 * (1 - usual), luck), "calls": arrived.sum()}

    reach = {0: 0.0}  # the best share for each total of agents
    for hour in hours:
        options = [(total + n, got + share[n, hour]) for total, got in reach.items() for n in range(1, most + 1)]
        reach = dict(sorted(options))
    return Job(
        simulate,
        {"agents": sbb.Vector(range(1, most + 1), len(rates))},
        {"answered": sbb.Output(per="calls", at_least=0.8, rises_with=["agents"])},
        lambda x: sum(x["agents"]),
        lambda x: {"answered": share[list(x["agents"]), hours].sum()},
        min(total for total, got in reach.items() if got >= 0.8),
        {"agents": 1},
        {"start": {"agents": today}},
    )


def shops(means=(12, 30, 21, 45, 17), holding=(3, 1, 2, 1.5, 4)):
    """Five stocks, for the least cost of what is left over, such that 95% of all demand is met. Nothing is declared."""
    names, holding = [f"shop{i}" for i in range(len(means))], np.array(holding)
    stocks, demands = np.arange(121), np.arange(400)[:, None, None]
    chances = stats.nbinom.pmf(demands, 10, 10 / (10 + np.array(means)))
    short = (chances * np.maximum(demands - stocks[:, None], 0)).sum(axis=0)  # by stock and shop
    spend, shop = holding * (stocks[:, None] - means + short), np.arange(len(means))

    def simulate(x, rng):
        stock, demand = np.array(list(x.values())), rng.negative_binomial(10, 10 / (10 + np.array(means)))
        met = np.minimum(stock, demand)
        return {"left over": holding @ (stock - met), "met": met.sum(), "demand": demand.sum()}

    front = np.zeros((1, 2))  # the spend and the shortage of the designs that no other beats in both
    for each in shop:
        sums = (front[:, None] + np.column_stack([spend[:, each], short[:, each]])).reshape(-1, 2)
        sums = sums[np.lexsort(sums.T[::-1])]
        front = sums[sums[:, 1] == np.minimum.accumulate(sums[:, 1])]
    return Job(
        simulate,
        dict.fromkeys(names, range(121)),
        {"left over": sbb.Output(weight=1), "met": sbb.Output(per="demand", at_least=0.95)},
        lambda x: spend[list(x.values()), shop].sum(),
        lambda x: {"met": 1 - short[list(x.values()), shop].sum() / sum(means)},
        front[front[:, 1] <= 0.05 * sum(means), 0].min(),
    )


def bowl():
    """A noisy cost whose lowest point is beyond a curved limit. No noise is common to the designs."""

    def cost(a, b, c):
        return 100 + ((a - 12) ** 2 + 2 * (b - 40) ** 2 + (c - 20) ** 2 + (a - 12) * (c - 20)) / 20

    def risk(a, b, c):
        return ((a - 35) ** 2 + (b - 20) ** 2 / 2 + (c - 30) ** 2) / 50

    def simulate(x, rng):
        own = np.random.default_rng([*x.values(), rng.integers(2**31)])
        return {"cost": own.normal(cost(**x), 10), "risk": own.normal(risk(**x), 3)}

    grid = np.meshgrid(*[np.arange(51)] * 3)
    outputs = {"cost": sbb.Output(weight=1), "risk": sbb.Output(at_most=5)}
    variables, best = dict.fromkeys("abc", range(51)), cost(*grid)[risk(*grid) <= 5].min()
    return Job(simulate, variables, outputs, lambda x: cost(**x), lambda x: {"risk": risk(**x)}, best)


def call_backs(work=(30, 70, 45), prices=(5, 2, 3)):
    """Three teams, and their backlog after a day of lognormal work. It is 0 on most days, and has a long tail."""
    names, sizes = ["first", "second", "third"], np.arange(10, 201)
    logs = np.log(sizes[:, None] / work) / 0.3
    backlog = work * stats.norm.sf(logs - 0.15) - sizes[:, None] * stats.norm.sf(logs + 0.15)  # by size and team

    def simulate(x, rng):
        return {"backlog": np.maximum(work * rng.lognormal(-0.045, 0.3, 3) - np.array(list(x.values())), 0).sum()}

    def means(x):
        return {"backlog": backlog[np.subtract(list(x.values()), 10), range(3)].sum()}

    first, second = np.meshgrid(range(len(sizes)), range(len(sizes)))
    third = np.searchsorted(-backlog[:, 2], backlog[first, 0] + backlog[second, 1] - 5)
    costs = (np.stack([first, second, third], axis=-1) + 10) @ prices
    cost = dict(zip(names, prices, strict=True))
    outputs, best = {"backlog": sbb.Output(at_most=5)}, costs[third < len(sizes)].min()
    return Job(
        simulate,
        dict.fromkeys(names, range(10, 201)),
        outputs,
        lambda x: np.dot(prices, list(x.values())),
        means,
        best,
        cost,
    )


def stock_out():
    """The least stock with a 1% chance of a stock-out, for Poisson(20) demand. It is 31."""
    return Job(
        lambda x, rng: {"out": bool(rng.poisson(20) > x["stock"])},
        {"stock": range(101)},
        {"out": sbb.Output(at_most=0.01, falls_with=["stock"])},
        lambda x: x["stock"],
        lambda x: {"out": stats.poisson.sf(x["stock"], 20)},
        int(stats.poisson.isf(0.01, 20)),
        {"stock": 1},
    )


def desks(loads=(2.2, 1.5, 1.4), wages=(3, 4, 6)):
    """Three queues of up to six servers. One server less can turn a short wait into an endless one."""
    names, waits = ["tickets", "bags", "visas"], np.full((7, 3), 20.0)  # by servers and desk
    blocked = np.ones(3)
    for servers in range(1, 7):  # Erlang's formulas
        blocked = np.multiply(loads, blocked) / (servers + np.multiply(loads, blocked))
        spare = servers - np.array(loads)
        waits[servers, spare > 0] = (blocked / (1 - np.divide(loads, servers) * (1 - blocked)) / spare)[spare > 0]

    def simulate(x, rng):
        return {"wait": waits[list(x.values()), range(3)] @ rng.gamma(1.5, 1 / 1.5, 3)}

    def price(x):
        return np.dot(wages, list(x.values()))

    def means(x):
        return {"wait": waits[list(x.values()), range(3)].sum()}

    outputs = {"wait": sbb.Output(at_most=0.6, falls_with=names)}
    job = Job(
        simulate, dict.fromkeys(names, range(1, 7)), outputs, price, means, 0, dict(zip(names, wages, strict=True))
    )
    designs = [dict(zip(names, values, strict=True)) for values in itertools.product(range(1, 7), repeat=3)]
    job.best = min(map(price, filter(job.meets, designs)))
    return job
