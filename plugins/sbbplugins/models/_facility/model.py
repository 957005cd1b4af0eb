"""Facility location: Example 2 of the paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbbplugins.models._inputs.arrays import unit_of
from sbbplugins.models._inputs.data import Data, Fixed, Random
from sbbplugins.models._inputs.named import labelled
from sbbplugins.twostage import NamedValues, Recourse, TwoStage


class FacilityLocation(TwoStage):
    """Open sites, see the demand, then ship at least cost. `x` is 0 or 1 for each site.

    `shipping_cost` (clients × sites) and `shortage_cost` (by client) are per unit. An infinite shipping cost bars
    the pair.
    """

    def __init__(self, opening_cost: Any, capacity: Any, shipping_cost: Any, shortage_cost: Any, demand: Any) -> None:
        from scipy import sparse

        data = Data(
            opening_cost=Fixed(opening_cost, "site"),
            capacity=Fixed(capacity, "site", nonnegative=True),
            shipping_cost=Fixed(shipping_cost, "client site", infinite=True),
            shortage_cost=Fixed(shortage_cost, "client", nonnegative=True),
            demand=Random(demand, "client", nonnegative=True),
        )
        names = data.axes.names("site")
        clients, sites = data["shipping_cost"].shape
        self.opening_cost = data["opening_cost"]
        self.capacity = data["capacity"]
        self.demand = data.reader("demand")
        self.shortage_cost = data["shortage_cost"]
        # Nobody ships at more than the cost of a shortage. So any cap above that changes no value, and makes an
        # infinite cost finite.
        above_shortage_cost = self.shortage_cost[:, None] * 2 + 1
        self.shipping_cost = np.minimum(data["shipping_cost"], above_shortage_cost)

        uncertainty = data.uncertainty()
        unit = data.unit = unit_of(data.typical("demand", uncertainty))
        # The columns are, for each client, a shipment from each site and then the shortage.
        # The rows are each client's demand, then each site's capacity.
        served = sparse.kron(sparse.eye_array(clients), np.ones((1, sites + 1)))
        load = sparse.kron(np.ones((1, clients)), sparse.eye_array(sites, sites + 1))
        recourse = Recourse(
            objective=unit * np.column_stack([self.shipping_cost, self.shortage_cost]).ravel(),
            matrix=sparse.vstack([served, load]).tocsr(),
            technology=np.vstack([np.zeros((clients, sites)), -np.diag(self.capacity / unit)]),
            row_lower=np.r_[data["demand"] / unit, np.full(sites, -np.inf)],
            row_upper=np.r_[data["demand"] / unit, np.zeros(sites)],
            complete=True,
        )
        super().__init__(
            dict.fromkeys(names, range(2)),
            recourse,
            uncertainty,
            data.entries("demand", "rhs", row=np.arange(clients), scale=1 / unit),
            cost=dict(zip(names, self.opening_cost, strict=True)),
        )
        self._data = data

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """Who is served from where: `["ship"][client][site]`, and `["short"][client]` for what is not delivered."""
        values = self._data.unit * super().recourse_at(x, self._data.scenario(scenario, self.uncertainty.size))
        clients = self._data.axes.names("client")
        by_client = values.reshape(len(clients), -1)
        shipped = labelled(by_client[:, :-1], clients, self._data.axes.names("site"))
        return NamedValues(values, {"ship": shipped, "short": labelled(by_client[:, -1], clients)})
