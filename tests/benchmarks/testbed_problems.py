"""The problems of SimOpt's testbed (Eckman, Henderson and Shashaani 2023), with its own budgets and starts.

Many have no upper end, so their boxes are ours. ERM-EXAMPLE-1 is left out, since the package lacks its data file.
"""

import functools
import math
import os

import numpy as np

import sbbcore as sbb

os.environ.setdefault("MRG32K3A_BACKEND", "rust")

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.directory import problem_directory

OUR_STREAM = 1000  # clear of SimOpt's own
JUDGING_STREAM = 0  # which SimOpt keeps for post-replications

# Each with its variables' values, if SimOpt's bounds will not do, and the post-replications that judge an answer.
PROBLEMS = {
    "SSCONT-1": (sbb.Real(0, 2000), 1000),
    "PARAMESTI-1": (None, 5000),
    "IRONORECONT-1": (sbb.Real(0, 1000), 400),
    "SAN-1": (sbb.Real(0.01, 10), 2000),
    "AMBULANCE-1": (None, 200),
    "AMUSEMENTPARK-1": (None, 10),
    "CNTNEWS-1": (sbb.Real(0, 10), 5000),
    "DUALSOURCING-1": (range(501), 100),
    "DYNAMNEWS-1": (sbb.Real(0, 30), 400),
    "EXAMPLE-1": (sbb.Real(-20, 20), 100),
    "EXAMPLE-2": (None, 100),
    "FACSIZE-2": (sbb.Real(0, 500), 5000),
    "FIXEDSAN-1": (sbb.Real(0.01, 100), 2000),
    "HOTEL-1": (None, 20),
    "IRONORE-1": ([sbb.Real(0, 1000), range(70_001), sbb.Real(0, 1000), sbb.Real(0, 1000)], 400),
    "MM1-1": (sbb.Real(0.01, 50), 100),
    "NETWORK-1": (None, 100),
    "RMITD-1": (range(1001), 5000),
    "TABLEALLOCATION-1": (range(41), 400),
    "CHESS-1": (None, 200),
    "CONTAM-1": (None, 5000),
    "CONTAM-2": (None, 5000),
    "FACSIZE-1": (sbb.Real(0, 1000), 5000),
    "SAN-2": (None, 2000),
}
# The deterministic constraints, as (coefficients, lower, upper). SimOpt states them only as functions.
ROWS = {
    "AMUSEMENTPARK-1": [((1,) * 7, -math.inf, 350)],
    "FACSIZE-2": [((1, 1, 1), -math.inf, 500)],
    "NETWORK-1": [((1,) * 10, 1, 1)],
    "RMITD-1": [((1, -1, 0), 0, math.inf), ((0, 1, -1), 0, math.inf)],
    "TABLEALLOCATION-1": [((2, 4, 6, 8), -math.inf, 80)],
}
COSTS_ALONE = "CONTAM-1", "CONTAM-2", "FACSIZE-1"  # whose objective is the sum of the variables


class Case:
    def __init__(self, name):
        self.name = name
        self.simopt = problem_directory[name]()
        self.budget = self.simopt.factors["budget"]
        self.start = tuple(self.simopt.factors["initial_solution"])
        self.names = [f"x{axis}" for axis in range(self.simopt.dim)]
        self.sign = -self.simopt.minmax[0]

    def run(self, x, stream, replication):
        """The cost, which is the objective or minus it, and then by how much each stochastic constraint is missed."""
        simopt = self.simopt
        rngs = [MRG32k3a(s_ss_sss_index=[stream, each, replication]) for each in range(simopt.model.n_rngs)]
        simopt.model.factors.update(simopt.vector_to_factor_dict(x))
        simopt.model.before_replicate(rngs)
        simopt.before_replicate(rngs)
        result = simopt.replicate(x)
        misses = [float(each.value()) for each in result.stochastic_constraints or ()]
        return self.sign * float(result.objectives[0].value()), *misses

    @functools.cache  # noqa: B019 (the cases last as long as the process)
    def judged(self, x):
        """The mean cost, and whether a constraint is missed by more than three standard errors."""
        runs = np.array([self.run(x, JUDGING_STREAM, each) for each in range(PROBLEMS[self.name][1])])
        cost, *misses = runs.mean(axis=0)
        return float(cost), bool((misses > 3 * runs[:, 1:].std(axis=0) / len(runs) ** 0.5).any())

    def variables(self):
        given = PROBLEMS[self.name][0]
        if given is None:
            ends = zip(self.simopt.lower_bounds, self.simopt.upper_bounds, strict=True)
            is_whole = self.simopt.variable_type.name == "DISCRETE"
            given = [range(low, high + 1) if is_whole else sbb.Real(low, high) for low, high in ends]
        return dict(zip(self.names, given if isinstance(given, list) else [given] * len(self.names), strict=True))

    def problem(self):
        limits = {f"miss{each}": sbb.Output(at_most=0) for each in range(self.simopt.n_stochastic_constraints)}
        is_all_cost = self.name in COSTS_ALONE

        def simulate(x, seed):
            cost, *misses = self.run(tuple(x.values()), OUR_STREAM, seed)
            return dict(zip(limits, misses, strict=True)) | ({} if is_all_cost else {"value": cost})

        rows = [sbb.Linear(dict(zip(self.names, row, strict=True)), *ends) for row, *ends in ROWS.get(self.name, ())]
        return sbb.Problem(
            simulate,
            self.variables(),
            constraints=rows,
            cost=dict.fromkeys(self.names, 1) if is_all_cost else None,
            outputs=limits | ({} if is_all_cost else {"value": sbb.Output(weight=1)}),
        )


case_named = functools.cache(Case)
