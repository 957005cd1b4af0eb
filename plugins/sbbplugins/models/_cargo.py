"""Cargo network design: Example 5 of the paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage import NamedValues, RandomEntries, Recourse, TwoStage

from ._defaults import stratified
from ._inputs.arrays import Floats, unit_of
from ._inputs.axes import Axes
from ._inputs.data import Data, Fixed, Random
from ._inputs.graph import Pairs, incidence
from ._inputs.named import labelled


class CargoNetwork(TwoStage):
    """Schedule flights, see the cargo, then route it at least cost. `x` is the number of flights on each arc.

    As many flights leave a node as arrive, and at most `node_capacity`. Cargo that is not delivered costs
    `shortage_cost` a unit; without that argument, all must be delivered.
    """

    def __init__(
        self,
        arcs: Any,
        flight_cost: Any,
        node_capacity: Any,
        payload: Any,
        shipping_cost: Any,
        routes: Any,
        cargo: Any,
        shortage_cost: Any = None,
    ) -> None:
        allows_shortage = shortage_cost is not None
        axes = Axes()
        arc_pairs = Pairs("arcs", arcs, axes, "arc")
        route_pairs = Pairs("routes", routes, axes, "route")
        data = Data(
            axes,
            flight_cost=Fixed(flight_cost, "arc"),
            node_capacity=Fixed(node_capacity, "node", nonnegative=True),
            payload=Fixed(payload, "arc", nonnegative=True),
            shipping_cost=Fixed(shipping_cost, "arc", nonnegative=True),
            cargo=Random(cargo, "route", nonnegative=True),
            shortage_cost=Fixed(shortage_cost if allows_shortage else 0, "route", nonnegative=True),
        )
        axes.assume("node", 1 + int(arc_pairs.nodes().max()))
        tails, heads = arc_pairs.nodes()
        origins, destinations = route_pairs.nodes()
        names = arc_pairs.names()
        network = incidence(tails, heads, axes.size("node"))

        uncertainty = data.uncertainty(route=route_pairs.names())
        unit = data.unit = unit_of(data.typical("cargo", uncertainty))
        recourse, random = _multicommodity_flow(data, network, origins, destinations, unit, allows_shortage)

        most_departures = np.floor(data["node_capacity"])
        most_flights = np.minimum(most_departures[tails], most_departures[heads])
        variables = {name: range(int(most) + 1) for name, most in zip(names, most_flights, strict=True)}
        cost = dict(zip(names, data["flight_cost"], strict=True))
        constraints = _schedule_constraints(names, network, most_departures)
        super().__init__(variables, recourse, uncertainty, random, cost=cost, constraints=constraints)
        self._data = data
        self._origins = [axes.names("node")[node] for node in np.unique(origins)]
        self._routes = route_pairs.names()

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """How the cargo travels: `["carry"][origin][arc]`, and `["short"][route]` for what is not delivered."""
        values = self._data.unit * super().recourse_at(x, self._data.scenario(scenario, self.uncertainty.size))
        arcs = [variable.name for variable in self.space.variables]
        flows, shortages = np.split(values, [len(self._origins) * len(arcs)])
        carried = labelled(flows.reshape(-1, len(arcs)), self._origins, arcs)
        return NamedValues(values, {"carry": carried, "short": labelled(shortages, self._routes)})

    def feasible_point(self, rng: np.random.Generator) -> sbb.Point:
        """No flights at all always balance."""
        return self.space.box.low

    def preferred_plugins(self) -> tuple[str, ...]:
        """The schedule is a hard integer program of its own, which is left to HiGHS."""
        return stratified(self, "interchange", "sample-optimum")


def _schedule_constraints(names: list[str], network: Floats, most_departures: Floats) -> list[sbb.Linear]:
    """At each node, as many flights leave as arrive, and no more than it can handle."""
    constraints = []
    for signs, most in zip(network, most_departures, strict=True):
        balance = {name: sign for name, sign in zip(names, signs, strict=True) if sign}
        if balance:
            constraints.append(sbb.Linear(balance, lower=0, upper=0))
        departures = {name: sign for name, sign in balance.items() if sign > 0}
        if departures:
            constraints.append(sbb.Linear(departures, upper=most))
    return constraints


def _multicommodity_flow(
    data: Data, network: Floats, origins: Any, destinations: Any, unit: float, allows_shortage: bool
) -> tuple[Recourse, list[RandomEntries]]:
    """The second stage, with cargo counted in `unit`s. Cargo from one origin is one commodity, wherever it goes.

    The columns are a flow for each commodity and arc, then a shortage for each route. The rows are a flow balance for
    each commodity and each node but its origin, then a capacity for each arc.
    """
    from scipy import sparse

    node_count, arc_count = network.shape
    route_count = len(origins)
    routes = np.arange(route_count)
    sources, commodity = np.unique(origins, return_inverse=True)
    flow_count = arc_count * len(sources)

    net_arrivals: Any = sparse.block_diag([-np.delete(network, source, axis=0) for source in sources])
    balance_count = net_arrivals.shape[0]
    is_past_origin = destinations > origins  # the origin has no row, so later nodes move up by one
    balance_of_route = commodity * (node_count - 1) + destinations - is_past_origin
    delivery = sparse.coo_array((np.ones(route_count), (balance_of_route, routes)), shape=(balance_count, route_count))
    load_by_arc = sparse.hstack([sparse.eye_array(arc_count)] * len(sources))
    blocks: Any = [[net_arrivals, delivery], [load_by_arc, None]]

    cargo = data["cargo"] / unit
    random = data.entries("cargo", "rhs", row=balance_of_route, scale=1 / unit)
    most_short = np.full(route_count, np.inf if allows_shortage else 0)
    if np.ptp(data["shortage_cost"]) > 0:
        # A shortage acts as cargo. Where it is cheaper than on another route it must be held to the route's own.
        most_short = cargo
        random += data.entries("cargo", "upper", column=flow_count + routes, scale=1 / unit)

    flow_costs = np.tile(data["shipping_cost"], len(sources))
    recourse = Recourse(
        objective=unit * np.r_[flow_costs, data["shortage_cost"]],
        matrix=sparse.block_array(blocks).tocsr(),
        technology=np.vstack([np.zeros((balance_count, arc_count)), -np.diag(data["payload"] / unit)]),
        row_lower=np.r_[delivery @ cargo, np.full(arc_count, -np.inf)],
        row_upper=np.r_[delivery @ cargo, np.zeros(arc_count)],
        upper=np.r_[np.full(flow_count, np.inf), most_short],
        complete=allows_shortage,
    )
    return recourse, random
