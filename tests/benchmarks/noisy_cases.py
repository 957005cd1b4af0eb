"""Noisy black boxes whose expected cost is known exactly, so that an answer's regret is exact too.

They were looked at while the search was tuned.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from attrs import frozen
from scipy.stats import norm, poisson

import sbbcore as sbb
from sbbplugins.benchmark import Known


@frozen(eq=False)
class Case:
    """`simulate(x, rng)` and `truth(x)` take a tuple of values. With a `limit`, `truth` is a linear cost, `simulate`
    gives the limited output and `level` its mean. `rows` holds (coefficients, lower, upper)."""

    values: list
    simulate: Callable
    truth: Callable
    budget: int
    optimum: Callable | None = None  # the least expected cost, where the designs are too many to list
    rows: tuple = ()
    test: Callable | None = None
    limit: float | None = None
    level: Callable | None = None

    def allows(self, x):
        inside = all(lower <= np.dot(weights, x) <= upper for weights, lower, upper in self.rows)
        return inside and (self.test is None or self.test(x))

    def meets_limit(self, x):
        return self.limit is None or self.level(x) <= self.limit

    def design(self, x):
        return {f"x{axis}": value for axis, value in enumerate(x)}

    @functools.cached_property
    def known(self):
        return Known(
            self.problem(),
            lambda x: self.truth(tuple(x.values())),
            lambda x: self.meets_limit(tuple(x.values())),
            optimum=self.optimum and self.optimum(),
        )

    @property
    def best(self):
        return self.known.optimum

    def regret(self, x):
        """An answer that misses the limit forfeits a tenth of the optimum."""
        assert self.allows(x)
        regret = self.known.regret(self.design(x))
        return max(self.truth(x) - self.best, self.best / 10) if regret is None else regret

    def problem(self):
        names = list(self.design(self.values))
        constraints = [sbb.Linear(dict(zip(names, row, strict=True)), *ends) for row, *ends in self.rows]
        constraints += [lambda x: self.test(tuple(x.values()))] if self.test else []
        return sbb.Problem(
            lambda x, rng: self.simulate(tuple(x.values()), rng),
            self.design(self.values),
            constraints=constraints,
            cost=self.limit and dict(zip(names, map(self.truth, np.eye(len(names))), strict=True)),
            outputs=self.limit and {"value": sbb.Output(at_most=self.limit)},
        )


def own_normal(x, rng):
    """Noise that common random numbers cannot cancel: its stream depends on the design."""
    return np.random.default_rng([int(rng.integers(2**32)), *map(_code, x)]).standard_normal()


def _code(value):
    return int.from_bytes(value.encode()) if isinstance(value, str) else round(1000 * value) % 2**32


def noisy(values, truth, deviation, budget, optimum=None, **more):
    """A function with independent normal noise, whose standard deviation may depend on the function's value."""

    def simulate(x, rng):
        value = truth(x)
        return value + (deviation(value) if callable(deviation) else deviation) * own_normal(x, rng)

    return Case(values, simulate, truth, budget, None if optimum is None else lambda: optimum, **more)


def cube(low, high, count):
    return [range(low, high + 1)] * count


def scattered(count, reach):
    """An optimum away from the centre of the box."""
    return np.random.default_rng(count).integers(-reach, reach + 1, count)


def rotation(count):
    return np.linalg.qr(np.random.default_rng(count).standard_normal((count, count)))[0]


def inventory():
    """An (s, S) policy over 30 periods."""

    def simulate(x, rng):
        (reorder, top), stock, cost = x, x[1], 0
        for demand in rng.poisson(25, 30).tolist():
            if stock < reorder and stock < top:
                cost, stock = cost + 32 + 3 * (top - stock), top
            stock -= demand
            cost += stock if stock >= 0 else -5 * stock
        return cost / 30

    def truth(x):
        (reorder, top), mass = x, poisson.pmf(np.arange(121), 25)
        after = np.arange(reorder, top + 1)[:, None] - np.arange(121)
        holding = np.maximum(after, -5 * after) @ mass
        ordering = ((after < reorder) * (32 + 3 * (top - after))) @ mass
        targets = np.where(after < reorder, top, after) - reorder
        step = np.array([np.bincount(row, mass, len(after)) for row in targets])
        state, total = np.eye(len(after))[-1], 0.0
        for period in range(30):
            total += state @ holding + (state @ ordering if period < 29 else 0)
            state = state @ step
        return total / 30

    values, below = [range(20, 81), range(40, 101)], ((1, -1), -math.inf, 0)
    return Case(values, simulate, truth, 1000, lambda: truth((20, 54)), (below,))


def miller_shaw(x):
    return -sum(math.sin(0.05 * math.pi * v) ** 6 / 2 ** (2 * ((v - 10) / 80) ** 2) for v in x)


def powell(x):
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4 + 1


def bus():
    """Nine departures in a day of 100, for the least total wait."""

    def simulate(x, rng):
        times, arrivals = np.sort([*x, 100]), rng.uniform(0, 100, rng.poisson(1000))
        return float((times[np.searchsorted(times, arrivals)] - arrivals).sum())

    return Case(
        cube(0, 100, 9), simulate, lambda x: 5.0 * (np.diff(np.sort([0, *x, 100])) ** 2).sum(), 5000, lambda: 5e3
    )


def bell(x):
    return -10000 * math.exp(-0.0002 * (np.arange(1, 11) @ np.subtract(x, [7, -12, 3, 15, -8, 0, 11, -5, -14, 9]) ** 2))


def shifted(shape, count, reach, deviation, budget, *, rotated=False):
    """`shape(offsets)`, which is least, and 0, where the offsets are."""
    centre, turn = scattered(count, reach * 3 // 5), rotation(count) if rotated else np.eye(count)
    return noisy(cube(-reach, reach, count), lambda x: float(shape(turn @ (x - centre))), deviation, budget, 0.0)


def rastrigin(z):
    return ((z / 5) ** 2 + 10 - 10 * np.cos(2 * np.pi * z / 5)).sum()


def ackley(z):
    return 20 + math.e - 20 * math.exp(-0.1 * math.sqrt(z @ z / len(z))) - math.exp(np.cos(np.pi * z / 2).mean())


def griewank(z):
    return 1 + z @ z / 400 - np.cos(z / 2 / np.sqrt(np.arange(1, len(z) + 1))).prod()


def ellipsoid(z):
    return 1000 ** np.linspace(0, 1, len(z)) @ z**2


def rosenbrock(z):
    y = 1 + z / 10
    return (100 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2).sum()


def edge(x):
    """Half of the variables are best at an end of their range."""
    z = np.subtract(x, [0, 40, 0, 13, 29, 35])
    return float(np.abs(z[:3]).sum() + (np.abs(np.cumsum(z)[3:]) ** 1.5).sum())


def newsvendors(count, total, budget):
    """Share out a fixed stock between shops with Poisson demand."""
    means, margins = np.linspace(8, 40, count), 2 + 7 * (np.arange(count) * 0.37 % 1)

    def loss(left):
        return np.maximum(left, -margins * left)

    demand = np.arange(150)[:, None]
    table = np.array([(poisson.pmf(demand, means) * loss(stock - demand)).sum(axis=0) for stock in range(81)])

    def optimum():  # each shop's cost is convex, so the cheapest increments are the ones to take
        return (
            table[0].sum()
            + np.sort(np.diff(table, axis=0), axis=None)[: total or (np.diff(table, axis=0) < 0).sum()].sum()
        )

    return Case(
        cube(0, 80, count),
        lambda x, rng: float(loss(x - rng.poisson(means)).sum()),
        lambda x: table[x, range(count)].sum(),
        budget,
        optimum,
        (((1,) * count, total, total),) if total else (),
    )


def projects(count, budget):
    """Choose projects that help and hinder each other, within a budget."""
    rng = np.random.default_rng(count)
    effects, sizes = (
        np.triu(rng.normal(0, 1.5, (count, count)), 1) - np.diag(rng.uniform(2, 8, count)),
        rng.integers(2, 9, count),
    )

    def simulate(x, rng):
        return float(x @ effects @ x + 3 * rng.standard_normal(count) @ x + 2 * own_normal(x, rng))

    return Case(cube(0, 1, count), simulate, lambda x: x @ effects @ x, budget, rows=((sizes, 0, sizes.sum() // 2),))


def workshop(x):
    """Labels and uneven values. The best batch and speed depend on the rule and the layout."""
    rule, layout, batch, speed, crew = x
    base, size = {"fifo": (3, 8), "spt": (1, 30), "edd": (0, 100), "random": (5, 20)}[rule]
    extra, pace = {"line": (1.0, 1.0), "cell": (0.0, 2.5), "shop": (0.6, 0.5)}[layout]
    return base + extra + math.log(batch / size) ** 2 + 2 * (speed / pace + pace / speed) + 18 / crew + 0.5 * crew


def erlang_wait(servers, load):
    """The mean wait in an M/M/c queue, in service times; a long one where the queue is unstable."""
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    return min(blocking / (1 - load / servers * (1 - blocking)) / (servers - load), 20) if servers > load else 20


def desks():
    """The cheapest staffing whose total wait is within a limit. The noise is skewed, and only partly common."""
    loads, wages = (2.6, 4.3, 6.5, 3.4, 5.2), (7, 4, 3, 9, 5)
    waits = np.array([[erlang_wait(servers, load) for load in loads] for servers in range(14)])

    def simulate(x, rng):
        return waits[x, range(5)] @ rng.gamma(4, 1 / 4, 5) * math.exp(0.2 * own_normal(x, rng) - 0.02)

    def cost(x):
        return sum(wage * servers for wage, servers in zip(wages, x, strict=True))

    return Case(cube(3, 13, 5), simulate, cost, 3000, limit=0.8, level=lambda x: waits[x, range(5)].sum())


def deadline():
    """The cheapest crews that leave at most a 10% chance of being late."""
    work, wages = (30, 55, 20, 42), (3, 2, 5, 4)

    def duration(x):
        return sum(hours / crew for hours, crew in zip(work, x, strict=True))

    def cost(x):
        return sum(wage * crew for wage, crew in zip(wages, x, strict=True))

    def simulate(x, rng):
        return float(duration(x) * math.exp(0.15 * rng.standard_normal()) > 20)

    def chance(x):
        return math.erfc(math.log(20 / duration(x)) / 0.15 / math.sqrt(2)) / 2

    return Case(cube(1, 20, 4), simulate, cost, 4000, limit=0.1, level=chance)


def chain(count, budget):
    """Many variables, each tied to the next. Common random numbers cancel most of the noise."""
    centre = scattered(count, 12)

    def truth(x):
        z = x - centre
        return float(np.sqrt(4 + z**2).sum() - 2 * count + 0.5 * (np.diff(z) ** 2).sum())

    def simulate(x, rng):
        return truth(x) + 30 * rng.standard_normal() + 0.5 * rng.standard_normal(count) @ x + 2 * own_normal(x, rng)

    return Case(cube(-20, 20, count), simulate, truth, budget, lambda: 0.0)


def hills(count, side, deviation, budget, **more):
    """Twenty pits of unlike depths and widths."""
    rng = np.random.default_rng(side)
    centres, widths = rng.uniform(0, side, (20, count)), rng.uniform(0.05, 0.15, 20) * side
    depths = np.linspace(10, 4, 20)

    def truth(x):
        return -(depths * np.exp(-((x - centres) ** 2).sum(axis=1) / widths**2 / 2)).max()

    return noisy(cube(0, side, count), truth, deviation, budget, **more)


def assignment():
    """Eight jobs on four machines: labels only, and a machine's cost grows with the square of its load."""
    hours = np.random.default_rng(8).uniform(1, 6, (8, 4))

    def loads(x, factors):
        machines = ["abcd".index(label) for label in x]
        return np.bincount(machines, hours[range(8), machines] * factors, 4)

    def truth(x):
        return (loads(x, 1) ** 2).sum() + sum(hours[job, "abcd".index(label)] ** 2 for job, label in enumerate(x)) / 4

    return Case([list("abcd")] * 8, lambda x, rng: (loads(x, rng.gamma(4, 1 / 4, 8)) ** 2).sum(), truth, 1500)


def appointments():
    """Six slots that fill a day of 120 minutes; each overrun of a normal duration costs its square."""
    means, spreads = np.array([10, 25, 14, 30, 18, 12]), np.array([2, 8, 3, 5, 7, 4])
    z = (np.arange(61)[:, None] - means) / spreads
    table = spreads**2 * ((1 + z**2) * norm.sf(z) - z * norm.pdf(z))
    return Case(
        cube(0, 60, 6),
        lambda x, rng: float((np.maximum(rng.normal(means, spreads) - x, 0) ** 2).sum()),
        lambda x: table[x, range(6)].sum(),
        1000,
        lambda: table[0].sum() + np.sort(np.diff(table, axis=0), axis=None)[:120].sum(),
        (((1,) * 6, 120, 120),),
    )


LITERATURE = {
    "inventory": inventory(),
    "miller-shaw": noisy(cube(0, 100, 2), miller_shaw, 0.3, 2000, -2.0),
    "powell": noisy(cube(-100, 100, 4), powell, 30, 5000, 1.0),
    "bus": bus(),
    "bell": noisy(cube(-25, 25, 10), bell, lambda value: 0.3 * abs(value), 5000, -10000.0),
}
TUNING = {
    "rastrigin": shifted(rastrigin, 6, 25, 3, 5000),
    "ellipsoid": shifted(ellipsoid, 8, 50, 100, 3000, rotated=True),
    "rosenbrock": shifted(rosenbrock, 5, 30, lambda value: 0.5 + 0.2 * value, 4000),
    "plateaus": shifted(lambda z: (np.abs(z) // 4).sum(), 5, 40, 2, 1500),
    "hills": hills(3, 40, 1.5, 2000, test=lambda x: x[0] * x[1] <= 900),
    "fixed-total": newsvendors(8, 200, 2000),
    "projects": projects(16, 1000),
    "workshop": noisy(
        [
            ["fifo", "spt", "edd", "random"],
            ["line", "cell", "shop"],
            [1, 2, 5, 10, 20, 50, 100, 200, 500],
            [0.25, 0.5, 0.6, 1, 2, 2.5, 6],
            range(1, 13),
        ],
        workshop,
        1,
        600,
    ),
    "desks": desks(),
    "chain-30": chain(30, 6000),
    "small": shifted(lambda z: np.log1p(z**2 @ [1, 2, 4]), 3, 5, 0.7, 200, rotated=True),
    "ridge": shifted(lambda z: np.abs(z) @ np.arange(1, 13), 12, 30, lambda value: 5 + 0.1 * value, 5000, rotated=True),
    "appointments": appointments(),
    "edge": noisy(cube(0, 40, 6), edge, 4, 1500, 0.0),
    "ackley": shifted(ackley, 8, 30, 1, 4000),
    "griewank": shifted(griewank, 4, 60, 0.2, 3000),
    "pits": hills(2, 150, 2, 800),
    "shops": newsvendors(5, None, 300),
    "assignment": assignment(),
    "deadline": deadline(),
    "rugged-20": shifted(rastrigin, 20, 25, 10, 20_000, rotated=True),
}
CASES = LITERATURE | TUNING
