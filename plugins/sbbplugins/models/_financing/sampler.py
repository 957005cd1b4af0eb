"""A sampler for project financing, whose integer recourse is too costly to hand to HiGHS scenario by scenario."""

from __future__ import annotations

from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum, Subproblem
from sbbplugins.twostage import Design, RecourseSampler

from .model import ProjectFinancing, financing
from .portfolios import best_income, earnings, mean_incomes, subset_sums

_MOST_TRIED = 2**16  # portfolios in one replication, up to which trying them all is quickest
_MOST_TABULATED = 20  # projects; the table for one scenario then takes about as long as three MIPs


class PortfolioSampler(RecourseSampler):
    """A batch is optimised exactly where the subset allows few projects, and bounded by its relaxation elsewhere."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options, design: Design | None = None) -> None:
        self._model: ProjectFinancing = financing(problem)
        super().__init__(problem, options, design)

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> dict[str, float]:
        model = self._model
        block = self.stream.block(replication)
        levels = np.array([x[variable.name] for variable in model.space.variables], float)
        is_started = levels > 0
        incomes = model.income(block.data)[:, is_started]
        usages = model.usage(block.data)[..., is_started]

        portfolios = 2 ** int(is_started.sum())
        if len(block.weights) * portfolios <= _MOST_TRIED:
            best_incomes = earnings(incomes, usages, model.available).max(axis=0)
            return self.outputs(levels, block, -best_incomes)

        costs = np.zeros(len(block.weights))
        for index, (income, usage) in enumerate(zip(incomes, usages, strict=True)):
            earned = best_income(income, usage, model.available)
            if earned is None:
                costs[index] = self.solver.solve(levels, block.data[[index]])[0]
            else:
                costs[index] = -earned
        return self.outputs(levels, block, costs)

    def valuation(self, answer: sbb.Point, delta: float, study: sbb.Study) -> sbb.Valuation | None:
        """That would hand each scenario to HiGHS."""
        return None

    def optimize(self, subproblem: Subproblem, *, relaxed: bool = False) -> Optimum:
        model = self._model
        subset = subproblem.subset
        allowed = np.flatnonzero(subset.high)
        if relaxed or len(allowed) > _MOST_TABULATED:
            return super().optimize(subproblem, relaxed=True)

        block = self.stream.batch(subproblem.root, subproblem.stream, subproblem.start, subproblem.stop)
        income = model.income(block.data)[:, allowed]
        usage = model.usage(block.data)[..., allowed]
        start_costs = subset_sums(model.start_cost[allowed])
        profits = mean_incomes(income, usage, model.available, block.weights) - start_costs

        # Portfolio k holds the allowed projects whose bits are set in k.
        bits = 1 << np.arange(len(allowed))
        required = int(bits @ np.array(subset.low)[allowed])
        portfolios = np.arange(len(profits))
        is_in_subset = (portfolios & required) == required
        best = int(np.where(is_in_subset, profits, -np.inf).argmax())
        point = np.zeros(len(subset.low), int)
        point[allowed] = (best & bits) > 0
        return Optimum(float(profits[best]), model.space.decode(tuple(point.tolist())))
