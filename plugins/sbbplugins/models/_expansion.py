"""Arc capacity expansion: Example 4 of the paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbbplugins.twostage import NamedValues, RandomEntries, Recourse, TwoStage

from ._defaults import stratified
from ._inputs.arrays import Floats, plain, unit_of
from ._inputs.axes import Axes
from ._inputs.data import Data, Fixed, Ragged, Random
from ._inputs.graph import Pairs, incidence
from ._inputs.joint import mapped
from ._inputs.named import labelled

_MOST_FOR_CUTS = 10**9  # designs: about where the extensive form overtakes Benders cuts (see `preferred_plugins`)


class ArcExpansion(TwoStage):
    """Buy a capacity for each arc, see the supplies, then route them at least cost. `x` is the capacity of each arc.

    Demand is negative `supply`. Supply that nobody wants stays where it is, free. Demand that is not met costs
    `shortage_cost` a unit; without that argument, all demand must be met.
    """

    def __init__(
        self, arcs: Any, capacities: Any, capacity_cost: Any, flow_cost: Any, supply: Any, shortage_cost: Any = None
    ) -> None:
        allows_shortage = shortage_cost is not None
        axes = Axes()
        pairs = Pairs("arcs", arcs, axes, "arc")
        data = Data(
            axes,
            capacities=Ragged(capacities, "arc", nonnegative=True),
            capacity_cost=Ragged(capacity_cost, "arc"),
            flow_cost=Fixed(flow_cost, "arc", nonnegative=True),
            supply=Random(supply, "node"),
            shortage_cost=Fixed(shortage_cost if allows_shortage else 0, "node", nonnegative=True),
        )
        tails, heads = pairs.nodes()
        axes.assume("node", 1 + int(max(tails.max(), heads.max())))
        node_count = axes.size("node")
        arc_count = len(tails)
        options = data.paired("capacities", "capacity_cost", "option")
        prices = {name: _price_list(*option) for name, option in zip(pairs.names(), options, strict=True)}

        uncertainty = data.uncertainty()
        typical_demands = np.minimum(data.typical("supply", uncertainty), 0)  # a supply may be all but unlimited
        unit = data.unit = unit_of(typical_demands)
        nodes = np.arange(node_count)
        random = data.entries("supply", "rhs", row=nodes, scale=1 / unit)
        most_short = np.full(node_count, np.inf if allows_shortage else 0)
        if np.ptp(data["shortage_cost"]) > 0:
            # A shortage acts as supply. Where it is cheaper than elsewhere it must be held to the node's own demand.
            most_short = np.maximum(-data["supply"] / unit, 0)
            if random:
                demands = [f"demand[{node}]" for node in data.axes.names("node")]
                uncertainty = mapped(uncertainty, _with_demands).with_headings([*data.entry_names(), *demands])
                random.append(RandomEntries("upper", node_count + nodes, column=arc_count + nodes, scale=1 / unit))

        # The columns are a flow for each arc, then a shortage for each node.
        balance_rows = np.hstack([incidence(tails, heads, node_count), -np.eye(node_count)])
        capacity_rows = np.eye(arc_count, arc_count + node_count)
        recourse = Recourse(
            objective=unit * np.r_[data["flow_cost"], data["shortage_cost"]],
            matrix=np.vstack([balance_rows, capacity_rows]),
            technology=np.vstack([np.zeros((node_count, arc_count)), -np.eye(arc_count)]),
            row_upper=np.r_[data["supply"] / unit, np.zeros(arc_count)],
            upper=np.r_[np.full(arc_count, np.inf), most_short],
            complete=allows_shortage,
        )
        variables = {name: list(table) for name, table in prices.items()}
        levels = {name: {size: size / unit for size in table} for name, table in prices.items()}
        super().__init__(variables, recourse, uncertainty, random, cost=prices, levels=levels)
        self._data = data

    def recourse_at(self, x: Mapping[str, Any], scenario: Any) -> NamedValues:
        """How the supply is routed: `["flow"][arc]`, and `["short"][node]` for the demand that is not met."""
        row = self._data.scenario(scenario, self.uncertainty.size)
        if 0 < 2 * np.size(row) == self.uncertainty.size:
            row = _with_demands(np.ravel(row))
        values = self._data.unit * super().recourse_at(x, row)
        arcs = [variable.name for variable in self.space.variables]
        flows, shortages = np.split(values, [len(arcs)])
        nodes = self._data.axes.names("node")
        return NamedValues(values, {"flow": labelled(flows, arcs), "short": labelled(shortages, nodes)})

    def preferred_plugins(self) -> tuple[str, ...]:
        """Benders cuts are quicker on few designs. Among many, HiGHS's own cuts make up for the weak relaxation."""
        is_small = self.space.box.size <= _MOST_FOR_CUTS
        return stratified(self) if is_small else stratified(self, "interchange", "sample-optimum")


def _price_list(sizes: Floats, costs: Floats) -> dict[float, float]:
    """The price of each capacity. One that is offered twice is bought at the lower price."""
    return {plain(size): float(costs[sizes == size].min()) for size in sizes}


def _with_demands(supply: Floats) -> Floats:
    """Scenarios of each node's supply, followed by each node's demand: the supply's negative part."""
    return np.hstack([supply, np.maximum(-supply, 0)])
