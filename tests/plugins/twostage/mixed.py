"""Random two-stage models with continuous and whole variables, in three languages, and their optima by scipy."""

import attrs
import numpy as np
import pulp
import pyomo.environ as pyo
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

FIRST, SECOND, ROWS = 3, 5, 4


@attrs.frozen
class Arrays:
    """One scenario: `constant + cost @ v` is minimised, with `row_lower <= matrix @ v <= row_upper`."""

    cost: np.ndarray
    constant: float
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


class Mixed:
    """The seed decides what is whole, unbounded, fixed or random, the sense, and whether a shortage can be bought.

    The columns are x, y and a slack for each row but the last, which holds x alone. A scenario is six numbers.
    """

    def __init__(self, seed, *, scenarios=5, **features):
        rng = np.random.default_rng(seed)
        chances = {"whole": 0.4, "integer": 0.25, "unshared": 0.3, "shortage": 0.7, "max": 0.3, "fixed": 0.3}
        self.has = has = {name: rng.random() < chance for name, chance in chances.items()} | features
        self.sign = -1 if has["max"] else 1
        self.data, self.weights = rng.uniform(-1, 1, (scenarios, 6)), rng.dirichlet(np.full(scenarios, 3))
        slacks = np.eye(ROWS, ROWS - 1) * has["shortage"]
        matrix = np.c_[rng.integers(-1, 4, (ROWS, FIRST)), rng.integers(0, 3, (ROWS, SECOND)), slacks].astype(float)
        matrix[-1] = np.r_[1, 1, -1, np.zeros(SECOND + ROWS - 1)]
        rest = SECOND + ROWS - 1
        lower = np.r_[rng.choice([0, -2.5]), 0, 0, np.zeros(rest)]
        upper = np.r_[rng.choice([4.5, np.inf], FIRST), rng.integers(1, 4, SECOND), np.full(ROWS - 1, np.inf)]
        if has["fixed"]:
            lower[FIRST + 1] = upper[FIRST + 1] = 1
        self.base = Arrays(
            cost=np.r_[rng.uniform(1.5, 4, FIRST), rng.uniform(-1, 5, SECOND), rng.uniform(6, 12, ROWS - 1)],
            constant=40.0,
            matrix=matrix,
            row_lower=np.r_[rng.uniform(5, 14, ROWS - 1), -3],
            row_upper=np.r_[np.inf, rng.choice([np.inf, 25]), np.inf, 9],
            lower=lower,
            upper=upper,
            integer=np.r_[False, rng.random(2) < 0.8 * has["whole"], np.arange(rest) < 3 * has["integer"]],
        )

    def arrays(self, scenario):
        cost, matrix, row_lower, upper = (
            getattr(self.base, name).copy() for name in ("cost", "matrix", "row_lower", "upper")
        )
        row_lower[:3] += np.array([[4, 0], [0, 3], [2, 2]]) @ scenario[:2]
        matrix[0, 0] += scenario[2] / 2
        cost[1] += scenario[3]
        upper[FIRST + 4] += 1 + scenario[3]
        if self.has["unshared"]:
            cost[FIRST] += scenario[4]
            matrix[1, FIRST + 2] += scenario[5] / 2
        constant = self.base.constant + 3 * scenario[3]
        return attrs.evolve(self.base, cost=cost, matrix=matrix, row_lower=row_lower, upper=upper, constant=constant)

    def in_pyomo(self, scenario):
        a = self.arrays(np.asarray(scenario))
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(range(FIRST)), pyo.Var(range(len(a.cost) - FIRST))
        columns = [*model.x.values(), *model.y.values()]
        for column, lower, upper, is_whole in zip(columns, a.lower, a.upper, a.integer, strict=True):
            column.domain, column.bounds = pyo.Integers if is_whole else pyo.Reals, (lower, upper)
            if lower == upper:
                column.fix(lower)
        model.rows = pyo.ConstraintList()
        for row, lower, upper in zip(a.matrix.tolist(), a.row_lower, a.row_upper, strict=True):
            model.rows.add((lower + 1, 1 + sum(map(lambda c, v: c * v, row, columns)), upper + 1))
        total = a.constant + sum(map(lambda c, v: c * v, a.cost.tolist(), columns))
        model.goal = pyo.Objective(expr=self.sign * total, sense=pyo.maximize if self.has["max"] else pyo.minimize)
        return model

    def in_pulp(self, scenario):
        a = self.arrays(np.asarray(scenario))
        model = pulp.LpProblem("mixed", pulp.LpMaximize if self.has["max"] else pulp.LpMinimize)
        names = [f"x_{index}" for index in range(FIRST)] + [f"y_{index}" for index in range(len(a.cost) - FIRST)]
        columns = [
            model.add_variable(name, lower, None if upper == np.inf else upper, "Integer" if is_whole else "Continuous")
            for name, lower, upper, is_whole in zip(names, a.lower.tolist(), a.upper.tolist(), a.integer, strict=True)
        ]
        model += self.sign * (pulp.lpDot(a.cost.tolist(), columns) + float(a.constant))
        for row, lower, upper in zip(a.matrix.tolist(), a.row_lower.tolist(), a.row_upper.tolist(), strict=True):
            model += pulp.lpDot(row, columns) >= lower
            if upper < np.inf:
                model += pulp.lpDot(row, columns) <= upper
        return model

    def optimum(self, level=0.0, weight=0.0, x=None):
        """As a cost, by the extensive form; of the design `x` if that is given. Infinite if nothing is feasible.

        Each scenario has a copy of x, held equal to the first. Then come the threshold and the excesses of a CVaR.
        """
        parts, count = [self.arrays(scenario) for scenario in self.data], len(self.data)
        width = len(self.base.cost)

        def joined(name):
            return np.concatenate([getattr(part, name) for part in parts])

        def padded(matrix):
            return np.c_[matrix, np.zeros((len(matrix), 1 + count))]

        totals, constants = block_diag(*(part.cost for part in parts)), np.array([part.constant for part in parts])
        equal = np.kron(np.c_[np.ones(count - 1), -np.eye(count - 1)], np.eye(FIRST, width))
        lower, upper = np.r_[joined("lower"), -np.inf, np.zeros(count)], np.r_[joined("upper"), [np.inf] * (1 + count)]
        if x is not None:
            lower[:FIRST] = upper[:FIRST] = list(x.values())
        done = milp(
            np.r_[(1 - weight) * self.weights @ totals, weight, weight * self.weights / (1 - level)],
            constraints=[
                LinearConstraint(
                    padded(block_diag(*(p.matrix for p in parts))), joined("row_lower"), joined("row_upper")
                ),
                LinearConstraint(padded(equal), 0, 0),
                LinearConstraint(np.c_[-totals, np.ones(count), np.eye(count)], constants),
            ],
            bounds=Bounds(lower, upper),
            integrality=np.r_[joined("integer"), np.zeros(1 + count)],
            options={"mip_rel_gap": 1e-9},
        )
        return done.fun + (1 - weight) * self.weights @ constants if done.success else np.inf
