"""Small random instances, and their objectives worked out straight from the formulations, without the engine."""

import itertools
from collections.abc import Callable
from functools import cache

import attrs
import numpy as np
from scipy.optimize import linprog

import sbbcore as sbb
from sbbplugins import models


@attrs.frozen
class Case:
    """`build(wrap)` states the model with `wrap(table)` for each random argument.

    `outcome(x, k)` is the objective in scenario k, and `designs` lists the feasible ones by their values.
    """

    build: Callable
    outcome: Callable
    designs: list
    probabilities: np.ndarray
    sign: int = 1

    def listed(self):
        return self.build(lambda table: models.Scenarios(table, self.probabilities))

    def value(self, x):
        return sum(p * self.outcome(tuple(x), k) for k, p in enumerate(self.probabilities))

    def best(self, designs=None):
        values = [self.sign * self.value(x) for x in (self.designs if designs is None else designs)]
        return self.sign * min(values, default=np.inf)


def _start(seed, scenarios):
    rng = np.random.default_rng(seed)
    return rng, rng.dirichlet(np.full(scenarios, 5.0))


def _least(cost, **rows):
    done = linprog(cost, **rows)
    return done.fun if done.status == 0 else np.inf


def _binary(count):
    return list(itertools.product((0, 1), repeat=count))


def bandit(seed, scenarios=4):
    rng, probabilities = _start(seed, scenarios)
    outcome = rng.normal(10, 3, (scenarios, 9))
    return Case(
        lambda wrap: models.Bandit(wrap(outcome)),
        lambda x, k: outcome[k, x[0]],
        [(a,) for a in range(9)],
        probabilities,
    )


def knapsack(seed, scenarios=4):
    rng, probabilities = _start(seed, scenarios)
    weight = rng.uniform(0, 10, 8)
    value, capacity = weight + rng.normal(0, 4, (scenarios, 8)), weight.sum() * rng.uniform(0.2, 0.7)
    return Case(
        lambda wrap: models.Knapsack(wrap(value), weight, capacity),
        lambda x, k: value[k] @ x,
        [x for x in _binary(8) if weight @ x <= capacity],
        probabilities,
        sign=-1,
    )


def pollution(seed, scenarios=4, penalty=None, limited=False):
    rng, probabilities = _start(seed, scenarios)
    counts = [2, 3, 4, 3]
    cost, emission = ([rng.uniform(1, 10, count) for count in counts] for _ in range(2))
    for costs, levels in zip(cost, emission, strict=True):
        levels[np.argsort(costs)] = np.sort(levels)[::-1]
    transfer, safe = rng.uniform(0, 1, (scenarios, 4, 3)), rng.uniform(3, 9, 3)
    budget = sum(each.mean() for each in cost)

    def deposition(x):
        return np.array([levels[at] for levels, at in zip(emission, x, strict=True)]) @ transfer

    designs = [x for x in itertools.product(*map(range, counts)) if sum(map(np.take, cost, x)) <= budget]
    most = None
    if limited:
        least = min((probabilities @ deposition(x))[0] for x in designs)
        most = [1.03 * least, np.inf, np.inf]
        designs = [x for x in designs if (probabilities @ deposition(x))[0] <= most[0]]
    return Case(
        lambda wrap: models.PollutionControl(
            cost, emission, wrap(transfer), safe, budget, penalty=penalty, max_deposition=most
        ),
        lambda x, k: (penalty or np.abs)(np.maximum(deposition(x)[k] - safe, 0)).sum(),
        designs,
        probabilities,
    )


def facility(seed, scenarios=3):
    rng, probabilities = _start(seed, scenarios)
    opening, capacity = rng.uniform(10, 60, 4), rng.uniform(5, 25, 4)
    shipping, shortage = rng.uniform(1, 9, (3, 4)), rng.uniform(6, 15, 3)
    demand = rng.uniform(0, 20, (scenarios, 3))

    @cache
    def outcome(x, k):
        # Each unit shipped saves its client's shortage cost.
        rows = np.vstack([np.kron(np.eye(3), np.ones(4)), np.tile(np.eye(4), 3)])
        saved = _least((shipping - shortage[:, None]).ravel(), A_ub=rows, b_ub=np.r_[demand[k], capacity * x])
        return opening @ x + shortage @ demand[k] + saved

    return Case(
        lambda wrap: models.FacilityLocation(opening, capacity, shipping, shortage, wrap(demand)),
        outcome,
        _binary(4),
        probabilities,
    )


def financing(seed, scenarios=4):
    rng, probabilities = _start(seed, scenarios)
    start, available = rng.uniform(-1, 6, 6), rng.uniform(8, 20, 2)
    usage, income = rng.uniform(1, 9, (scenarios, 2, 6)), rng.uniform(-2, 20, (scenarios, 6))
    plans = np.array(_binary(6))

    def outcome(x, k):
        possible = (plans <= x).all(axis=1) & (plans @ usage[k].T <= available).all(axis=1)
        return (plans[possible] @ income[k]).max() - start @ x

    return Case(
        lambda wrap: models.ProjectFinancing(start, available, wrap(usage), wrap(income)),
        outcome,
        _binary(6),
        probabilities,
        sign=-1,
    )


def _incidence(arcs, nodes):
    return np.array([[(node == tail) - (node == head) for tail, head in arcs] for node in range(nodes)], float)


def expansion(seed, scenarios=3, shortage=True):
    rng, probabilities = _start(seed, scenarios)
    arcs, capacities = [(0, 1), (0, 2), (1, 2), (2, 3)], [[0, 30], [0, 7, 16], [0, 20], [4, 10]]
    prices = [np.sort(rng.uniform(0, 40, len(each))) for each in capacities]
    flow, penalty = rng.uniform(0, 3, 4), rng.uniform(2, 12, 4) if seed % 2 else np.full(4, 8.0)
    supply = -rng.uniform(-2, 9, (scenarios, 4))
    supply[:, 0] = rng.uniform(10, 30, scenarios) if shortage else 30

    @cache
    def outcome(x, k):
        # Flow out less flow in is the supply used, or minus the demand met.
        demand, spare = np.maximum(-supply[k], 0), np.maximum(supply[k], 0)
        limits = [(0, most) for most in (*x, *spare, *(demand * shortage))]
        rows = np.hstack([_incidence(arcs, 4), -np.eye(4), -np.eye(4)])
        routed = _least(np.r_[flow, np.zeros(4), penalty], A_eq=rows, b_eq=-demand, bounds=limits)
        return routed + sum(price[sizes.index(size)] for price, sizes, size in zip(prices, capacities, x, strict=True))

    return Case(
        lambda wrap: models.ArcExpansion(arcs, capacities, prices, flow, wrap(supply), penalty if shortage else None),
        outcome,
        list(itertools.product(*capacities)),
        probabilities,
    )


def cargo(seed, scenarios=3, shortage=True):
    rng, probabilities = _start(seed, scenarios)
    arcs, routes = [(0, 1), (1, 2), (2, 0), (1, 0), (0, 2)], [(0, 1), (0, 2), (2, 1)]
    flight, shipping = rng.uniform(3, 15, 5), rng.uniform(0, 2, 5)
    penalty, slots = rng.uniform(2, 12, 3) if seed % 2 else np.full(3, 7.0), np.array([3, 2, 2])
    amounts, network = rng.uniform(0, 9, (scenarios, 3)), _incidence(arcs, 3)

    @cache
    def outcome(x, k):
        # A commodity for each route, as in the paper: its flows, then the amounts delivered.
        ends = np.kron(np.eye(3), np.ones((3, 1))) * _incidence(routes, 3).T.reshape(-1, 1)
        routed = _least(
            np.r_[np.tile(shipping, 3), -penalty],
            A_eq=np.hstack([np.kron(np.eye(3), network), -ends]),
            b_eq=np.zeros(9),
            A_ub=np.hstack([np.tile(np.eye(5), 3), np.zeros((5, 3))]),
            b_ub=10 * np.array(x),
            bounds=[(0, None)] * 15 + [(0 if shortage else amount, amount) for amount in amounts[k]],
        )
        return flight @ x + routed + penalty @ amounts[k]

    schedules = itertools.product(range(4), repeat=5)
    return Case(
        lambda wrap: models.CargoNetwork(
            arcs, flight, slots, 10, shipping, routes, wrap(amounts), penalty if shortage else None
        ),
        outcome,
        [x for x in schedules if not (network @ x).any() and (np.maximum(network, 0) @ x <= slots).all()],
        probabilities,
    )


def random_subset(problem, rng):
    """A box in which about a third of the variables are fixed."""
    ends = np.sort(rng.integers(0, problem.space.box.high, (2, len(problem.space.variables)), endpoint=True), axis=0)
    whole = rng.random(ends.shape[1]) < 0.45
    low, high = np.where(whole, 0, ends[0]), np.where(whole, problem.space.box.high, ends[1])
    return sbb.Subset(tuple(low.tolist()), tuple(high.tolist()))


def designs_in(case, problem, subset):
    names = [variable.name for variable in problem.space.variables]
    return [x for x in case.designs if problem.space.encode(dict(zip(names, x, strict=True))) in subset]
