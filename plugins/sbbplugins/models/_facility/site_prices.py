"""Example 7: the Lagrangian bound L₁ for facility location.

Put a price λ[j] >= 0 on the capacity u[j] of each site, and drop the capacity rows. Client i then pays μ[i] a unit: the
least of its shortage cost and of its shipping costs plus λ. With opening costs c, by weak duality every design costs
at least

    Σ demand[i] μ[i]  +  Σ (c[j] − λ[j] u[j]) x[j]     in every scenario.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, Solver
from sbbplugins.models._inputs.arrays import Floats

from .model import FacilityLocation

_PILOT = 1024  # scenarios that stand in for a mean that is not known; they are only drawn, so they cost little


class SitePrices:
    """Bounds a subset at the prices that are best for the mean demand.

    For given prices the bound is linear in the demand and below every design's cost, scenario by scenario. So it is
    taken at each batch's own demand: its expectation is L₁, and its noise cancels against the answer's.
    """

    validity: Literal["pathwise"] = "pathwise"

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if not isinstance(problem, FacilityLocation):
            raise sbb.Decline("it serves FacilityLocation only")
        self._model = problem
        mean = problem.uncertainty.mean
        if mean is None:  # any prices give a valid bound, so an estimate will do
            pilot = problem.uncertainty.sample(np.random.default_rng(0), _PILOT)
            mean = pilot.data.mean(axis=0)
        self._mean_demand = problem.demand(mean)
        self._prices: dict[sbb.Subset, Floats] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> Sequence[sbb.Runs] | None:
        return [] if hasattr(study.sampler, "stream") else None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        model = self._model
        subset = query.subset
        prices = self._prices_in(subset, study)
        cheapest_delivery = (model.shipping_cost + prices).min(axis=1)
        unit_costs = np.minimum(model.shortage_cost, cheapest_delivery)
        net_opening_cost = model.opening_cost - prices * model.capacity
        best_x = np.where(net_opening_cost < 0, subset.high, subset.low)
        sampler: Any = study.sampler
        demands = model.demand(sampler.stream.batch_means(query, study))
        return sbb.Bound(demands @ unit_costs + net_opening_cost @ best_x)

    def _prices_in(self, subset: sbb.Subset, study: sbb.Study) -> Floats:
        if subset not in self._prices:
            task = partial(_best_prices, self._model, self._mean_demand)
            key = ("site-prices", subset.low, subset.high)
            (prices,) = study.gateway.recall(key, lambda: study.gateway.map(task, [subset]))
            self._prices[subset] = np.array(prices)
        return self._prices[subset]


def _best_prices(model: FacilityLocation, demand: Floats, sampler: sbb.Sampler, subset: sbb.Subset) -> list[float]:
    """The prices that maximise the bound, from a linear program.

    Its columns are each client's μ, each site's λ, and each site's term in the bound.
    """
    from scipy import sparse

    clients, sites = model.shipping_cost.shape

    # μ[i] − λ[j] <= shipping_cost[i, j]
    client_of_pair = sparse.kron(sparse.eye_array(clients), np.ones((sites, 1)))
    site_of_pair = sparse.kron(np.ones((clients, 1)), sparse.eye_array(sites))
    blocks: Any = [[client_of_pair, -site_of_pair, None]]
    sides = [model.shipping_cost.ravel()]

    # A site's term is at most (c − λ u) x at both ends of x's range.
    for x in (subset.low, subset.high):
        blocks.append([None, sparse.diags_array(model.capacity * x), sparse.eye_array(sites)])
        sides.append(model.opening_cost * x)

    row_upper = np.concatenate(sides)
    program = Program(
        cost=-np.r_[demand, np.zeros(sites), np.ones(sites)],
        lower=np.r_[np.full(clients, -np.inf), np.zeros(sites), np.full(sites, -np.inf)],
        upper=np.r_[model.shortage_cost, np.full(2 * sites, np.inf)],
        matrix=sparse.csr_array(sparse.block_array(blocks)),
        row_lower=np.full(len(row_upper), -np.inf),
        row_upper=row_upper,
        integer=np.zeros(clients + 2 * sites, bool),
    )
    solver = Solver(program)
    solver.run()
    solution = solver.solution
    if solution is None:
        return [0.0] * sites
    return [max(0.0, float(price)) for price in solution[clients : clients + sites]]
