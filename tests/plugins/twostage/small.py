"""Small random two-stage problems, and their true values by brute force with scipy."""

import itertools
from functools import cache

import attrs
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import sbbcore as sbb
from sbbplugins.twostage import Limit, RandomEntries, Recourse, TwoStage, Uncertainty

ROWS, COLUMNS, SCENARIOS = 3, 4, 4
VARIABLES = {"open": range(2), "units": range(1, 4), "size": [0, 1, 4], "kind": ["near", "far"]}
LEVELS = {"kind": {"near": 2.0, "far": -1.0}}


@attrs.frozen
class Kind:
    """What a problem has beyond a linear recourse with random right-hand sides and technology."""

    random_recourse: bool = False
    integer: bool = False
    shortage: bool = True
    limited: bool = False
    sense: str = "min"


class Small:
    """Buy y to cover three random needs. Row 0 is a capacity that `open` switches, and a slack may mend any row."""

    def __init__(self, seed, kind):
        rng, self.kind, self.sign = np.random.default_rng(seed), kind, 1 if kind.sense == "min" else -1
        self.matrix = np.c_[rng.integers(1, 4, (ROWS, COLUMNS)) * [[-1], [1], [1]], np.eye(ROWS)]
        self.technology = np.r_[[[rng.integers(4, 12), 0, 0, 0]], rng.integers(-1, 3, (ROWS - 1, 4))]
        self.prices = np.r_[rng.uniform(-2, 4, COLUMNS), rng.uniform(5, 9, ROWS)]
        self.upper = np.r_[rng.integers(1, 4, COLUMNS), np.full(ROWS, np.inf if kind.shortage else 0)]
        self.needs = np.r_[0, rng.uniform(2, 8, ROWS - 1)]
        self.data, self.weights = rng.normal(size=(SCENARIOS, 7)), rng.dirichlet(np.full(SCENARIOS, 3))
        self.cost = {"open": rng.uniform(0, 6), "units": rng.uniform(0, 6)}
        self.cost["size"] = dict(zip(VARIABLES["size"], rng.uniform(0, 12, 3), strict=True))
        self.emission = rng.uniform(0.5, 2, 4)
        self.integer = (np.arange(COLUMNS + ROWS) < COLUMNS) & kind.integer
        designs = [dict(zip(VARIABLES, values, strict=True)) for values in itertools.product(*VARIABLES.values())]
        self.cap = float(np.median([self.emitted(x) for x in designs])) + 1e-3 if kind.limited else np.inf
        self.values = {tuple(x.values()): self._value(x) for x in designs}
        self.unlimited = min(self.weights @ values for values in self.values.values())

    def problem(self, uncertainty=None):
        random = [
            RandomEntries("rhs", [0, 1], row=[1, 2], scale=2),
            RandomEntries("technology", 2, row=1, column=1, scale=0.5),
            RandomEntries("first_objective", 3, column=2, scale=self.sign),
            RandomEntries("constant", 3, scale=self.sign),
            RandomEntries("limit", 4, column=1),
        ]
        if self.kind.random_recourse:
            random += [RandomEntries("objective", 5, column=0, scale=self.sign)]
            random += [RandomEntries("matrix", 6, row=2, column=1, scale=0.3)]
        recourse = Recourse(
            objective=self.sign * self.prices,
            matrix=self.matrix,
            technology=self.technology,
            row_lower=self.needs,
            upper=self.upper,
            integer=self.integer,
        )
        return TwoStage(
            VARIABLES,
            recourse,
            uncertainty or Uncertainty.listed(self.data, self.weights),
            random,
            sense=self.kind.sense,
            cost=self.cost,
            constraints=[sbb.Linear({"units": 1, "size": 1}, upper=6)],
            levels=LEVELS,
            limits={"emission": Limit(self.emission, at_most=self.cap if self.kind.limited else None)},
            constant=self.sign * 30,
        )

    def unlisted(self):
        """The same problem, for a solver that is told nothing but how to draw."""
        return self.problem(Uncertainty(7, lambda rng, count: rng.choice(self.data, count, p=self.weights)))

    def levels(self, x):
        return np.array([x["open"], x["units"], x["size"], LEVELS["kind"][x["kind"]]])

    def emitted(self, x):
        return self.emission @ self.levels(x) + self.weights @ self.data[:, 4] * x["units"]

    def _value(self, x):
        """As a cost, in each scenario."""
        if x["units"] + x["size"] > 6:
            return np.full(SCENARIOS, np.inf)
        first = 30 + self.cost["open"] * x["open"] + self.cost["units"] * x["units"] + self.cost["size"][x["size"]]
        return np.array([first + each[3] * (1 + x["size"]) + self._recourse(x, each) for each in self.data])

    def _recourse(self, x, scenario):
        prices, matrix = self.prices.copy(), self.matrix.copy()
        if self.kind.random_recourse:
            prices[0] += scenario[5]
            matrix[2, 1] += 0.3 * scenario[6]
        needs = self.needs + np.r_[0, 2 * scenario[:2]] - self.technology @ self.levels(x)
        needs[1] -= 0.5 * scenario[2] * x["units"]
        rows = LinearConstraint(matrix, needs)
        done = milp(prices, constraints=rows, bounds=Bounds(0, self.upper), integrality=self.integer)
        return done.fun if done.success else np.inf

    def mean(self, x):
        """The true objective as a cost; infinite for a design that is not feasible."""
        return self.weights @ self.values[tuple(x.values())] if self.emitted(x) <= self.cap else np.inf

    def least(self, space, subset=None):
        return min(self.mean(space.decode(point)) for point in subset or space.box)


small = cache(Small)
