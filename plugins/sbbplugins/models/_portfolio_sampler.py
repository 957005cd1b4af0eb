"""A sampler for project financing, whose integer recourse is too dear to hand to HiGHS scenario by scenario."""

from __future__ import annotations

from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum, Subproblem
from sbbplugins.twostage import Design, RecourseSampler

from ._financing import ProjectFinancing, financing
from ._portfolios import best_income, mean_incomes, subset_sums

MOST_TABULATED = 20  # projects; the table for one scenario then takes about as long as three MIPs


class PortfolioSampler(RecourseSampler):
    """A batch is optimised exactly where the subset allows few projects, and bounded by its relaxation elsewhere."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options, design: Design | None = None) -> None:
        self._model: ProjectFinancing = financing(problem)
        super().__init__(problem, options, design)

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> dict[str, float]:
        model, block = self._model, self.stream.block(replication)
        started = np.array([x[variable.name] for variable in model.space.variables], float)
        costs, chosen = np.zeros(len(block.weights)), started > 0
        for index, scenario in enumerate(block.data):
            earned = best_income(model.income(scenario)[chosen], model.usage(scenario)[:, chosen], model.available)
            costs[index] = self.solver.solve(started, scenario[None])[0] if earned is None else -earned
        return self.outputs(started, block, costs)

    def optimize(self, subproblem: Subproblem, *, relaxed: bool = False) -> Optimum:
        model, subset = self._model, subproblem.subset
        allowed = np.flatnonzero(subset.high)
        if relaxed or len(allowed) > MOST_TABULATED:
            return super().optimize(subproblem, relaxed=True)
        block = self.stream.batch(subproblem.root, subproblem.stream, subproblem.start, subproblem.stop)
        income, usage = model.income(block.data)[:, allowed], model.usage(block.data)[..., allowed]
        profits = mean_incomes(income, usage, model.available, block.weights) - subset_sums(model.start_cost[allowed])
        bits = 1 << np.arange(len(allowed))
        required = int(bits @ np.array(subset.low)[allowed])
        best = int(np.where(np.arange(len(profits)) & required == required, profits, -np.inf).argmax())
        point = np.zeros(len(subset.low), int)
        point[allowed] = best & bits > 0
        return Optimum(float(profits[best]), model.space.decode(tuple(point.tolist())))
