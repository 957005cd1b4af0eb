"""The shipped problems: quick to run, with exact optima, and between them work for every kind of strategy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._known import Design, Known

Floats = NDArray[np.float64]


def _values(x: Design) -> NDArray[np.int64]:
    return np.array(list(x.values()))


def _shortfalls(means: Floats, levels: int) -> Floats:
    """E[max(demand - stock, 0)] for Poisson demand: a row for each mean, and a column for each stock from 0."""
    from scipy.stats import poisson

    stock, mean = np.arange(levels), means[:, None]
    return np.asarray(mean * poisson.sf(stock - 1, mean) - stock * poisson.sf(stock, mean))


def shops() -> Known:
    """A convex black box. Five newsvendors in a row pay for leftovers, lost sales, and stocks unlike a neighbour's."""
    means, stocks, lost_sale, unlike = np.array([12.0, 30, 21, 17, 25]), np.arange(61), 4, 0.3
    losses = stocks - means[:, None] + (1 + lost_sale) * _shortfalls(means, len(stocks))

    def day(x: Design, rng: np.random.Generator) -> float:
        left = _values(x) - rng.poisson(means)
        return float(np.maximum(left, -lost_sale * left).sum() + unlike * np.abs(np.diff(_values(x))).sum())

    def truth(x: Design) -> float:
        return float(losses[range(len(means)), _values(x)].sum() + unlike * np.abs(np.diff(_values(x))).sum())

    least = losses[0]  # of the shops so far, for each stock of the last of them
    for loss in losses[1:]:
        least = loss + (least + unlike * np.abs(stocks[:, None] - stocks)).min(axis=1)
    problem = sbb.Problem(day, {f"shop {shop}": range(len(stocks)) for shop in range(len(means))})
    return Known(problem, truth, optimum=least.min())


def peaks() -> Known:
    """A black box with 25 peaks, of which the highest is at (10, 10). No two designs share their noise."""

    def height(x: Design) -> float:
        return float(sum(math.sin(0.05 * math.pi * at) ** 6 / 4 ** (((at - 10) / 80) ** 2) for at in x.values()))

    def measured(x: Design, seed: int) -> float:
        return height(x) + np.random.default_rng([seed, *x.values()]).normal(0, 0.3)

    return Known(sbb.Problem(measured, dict.fromkeys("ab", range(101)), "max"), height, optimum=2)


def offers() -> Known:
    """Few designs, and an output with a range. Which of twelve offers do most of 20 customers take?"""
    chances = dict(zip("ABCDEFGHIJKL", 0.5 - 0.015 * (5 * np.arange(1, 13) % 12), strict=True))

    def day(x: Design, seed: int) -> float:
        return float(np.random.default_rng([seed, ord(x["offer"])]).binomial(20, chances[x["offer"]]) / 20)

    outputs = {"value": sbb.Output(weight=1, range=(0, 1))}
    return Known(sbb.Problem(day, {"offer": list(chances)}, "max", outputs=outputs), lambda x: chances[x["offer"]])


def _spare_parts(count: int, *, has_scopes: bool) -> Known:
    """How many of each spare part to hold, at 1 each a month, against Poisson demand. A run is a year."""
    means, penalties, levels = np.linspace(3, 8, count), np.linspace(9, 4, count), 16
    costs = np.arange(levels) + penalties[:, None] * _shortfalls(means, levels)
    names = [f"part {part}" for part in range(count)]

    def year(x: Design, rng: np.random.Generator) -> dict[str, float]:
        losses = penalties * np.maximum(rng.poisson(means, (12, count)) - _values(x), 0).mean(axis=0)
        return dict(zip(outputs, losses if has_scopes else [losses.sum()], strict=True))

    outputs = {"shortage": sbb.Output(weight=1, falls_with=names)}
    if has_scopes:
        outputs = {f"shortage of {name}": sbb.Output(weight=1, falls_with=[name], depends_on=[name]) for name in names}
    problem = sbb.Problem(year, dict.fromkeys(names, range(levels)), cost=dict.fromkeys(names, 1), outputs=outputs)
    return Known(problem, lambda x: costs[range(count), _values(x)].sum(), optimum=costs.min(axis=1).sum())


def spares() -> Known:
    """Declared directions, so that corners bound the boxes."""
    return _spare_parts(2, has_scopes=False)


def depot() -> Known:
    """A model made of parts: each shortage declares the one stock that it depends on."""
    return _spare_parts(6, has_scopes=True)


def crews() -> Known:
    """A limit. The cheapest crews that finish three jobs in turn within 18 hours, on average."""
    work, wages, hours = np.array([30, 55, 20]), {"dig": 3, "build": 2, "paint": 5}, 18

    def project(x: Design, rng: np.random.Generator) -> dict[str, float]:
        return {"hours": float((rng.gamma(9, work / 9) / _values(x)).sum())}

    outputs = {"hours": sbb.Output(at_most=hours, falls_with=list(wages))}
    return Known(
        sbb.Problem(project, dict.fromkeys(wages, range(1, 13)), cost=wages, outputs=outputs),
        lambda x: sum(wages[job] * crew for job, crew in x.items()),
        meets_limits=lambda x: (work / _values(x)).sum() <= hours,
    )


def _catering(sizes: range, *, is_listed: bool) -> Known:
    """Hire vans and cooks, see two districts' orders, and deliver what you can. All `sizes` are equally likely."""
    from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty

    prices, per_van, per_cook = {"vans": 45, "cooks": 50}, 20, 15
    near, far, missed = 2, 3, 12  # the cost of a meal
    recourse = Recourse(  # y: meals delivered near and far, and then orders missed near and far
        objective=[near, far, missed, missed],
        matrix=[[1, 0, 1, 0], [0, 1, 0, 1], [1, 1, 0, 0], [1, 1, 0, 0]],
        technology=[[0, 0], [0, 0], [-per_van, 0], [0, -per_cook]],
        row_lower=[0, 0, -np.inf, -np.inf],
        row_upper=0,
        complete=True,
    )
    scenarios = np.array(list(itertools.product(sizes, sizes)))
    drawn = Uncertainty(2, lambda rng, count: rng.choice(scenarios, count))
    orders = Uncertainty.listed(scenarios) if is_listed else drawn
    random = [RandomEntries("rhs", [0, 1], row=[0, 1])]

    def truth(x: Design) -> float:
        """The near district is served first, since its meals save more."""
        capacity = min(per_van * x["vans"], per_cook * x["cooks"])
        near_orders, far_orders = scenarios.T
        near_meals = np.minimum(near_orders, capacity)
        far_meals = np.minimum(far_orders, capacity - near_meals)
        costs = near * near_meals + far * far_meals + missed * (near_orders + far_orders - near_meals - far_meals)
        return float(sum(prices[name] * count for name, count in x.items()) + costs.mean())

    return Known(TwoStage(dict.fromkeys(prices, range(16)), recourse, orders, random, cost=prices), truth)


def caterer() -> Known:
    """Two stages, with scenarios that are drawn."""
    return _catering(range(151), is_listed=False)


def canteen() -> Known:
    """Two stages, with 36 listed scenarios, so that the search is exact."""
    return _catering(range(0, 151, 30), is_listed=True)


PROBLEMS: dict[str, Callable[[], Known]] = {
    each.__name__: each for each in (shops, peaks, offers, spares, crews, depot, caterer, canteen)
}
"""By name, the function that builds the problem."""
