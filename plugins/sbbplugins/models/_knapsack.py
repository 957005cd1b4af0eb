"""The stochastic knapsack of the paper's introduction."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.bounds import Optimum
from sbbplugins.twostage import Block

from ._inputs.arrays import Floats
from ._inputs.data import Data, Fixed, Random
from ._one_stage import Batch, OneStage

_MOST_PACKINGS = 2000  # partial ones; beyond this the least promising are dropped, and their bounds kept
_FITS = 1 + 1e-12  # so that 0.1 + 0.2 fits into 0.3


class Knapsack(OneStage):
    """Pack the items of the greatest expected `value` whose `weight` fits the `capacity`. `x` is 0 or 1 for each."""

    def __init__(self, value: Any, weight: Any, capacity: Any) -> None:
        data = Data(
            value=Random(value, "item"),
            weight=Fixed(weight, "item", nonnegative=True),
            capacity=Fixed(capacity, nonnegative=True),
        )
        self._names = data.axes.names("item")
        self._value = data.reader("value")
        self._weight = data["weight"]
        self._capacity = float(data["capacity"])
        fits = sbb.Linear(dict(zip(self._names, self._weight, strict=True)), upper=self._capacity)
        super().__init__(dict.fromkeys(self._names, range(2)), data.uncertainty(), "max", constraints=[fits])

    def feasible_point(self, rng: np.random.Generator) -> sbb.Point:
        """An empty knapsack always fits."""
        return self.space.box.low

    def evaluate(self, x: dict[str, Any], scenarios: Block) -> dict[str, float]:
        packed = np.array([x[name] for name in self._names], float)
        return {"value": float(scenarios.weights @ self._value(scenarios.data) @ packed)}

    def optimize_batch(self, batch: Batch) -> Optimum:
        """The objective is linear in the values, so this is an ordinary knapsack at the batch's mean values."""
        subset = batch.subproblem.subset
        value = self._value(batch.mean)
        packed = np.array(subset.low)
        room = self._capacity * _FITS - self._weight @ packed
        if room < 0:
            return Optimum(-np.inf)
        fixed_value = float(value @ packed)

        is_open = packed < subset.high
        candidates = np.flatnonzero(is_open & (value > 0) & (self._weight <= room))
        bound, chosen = _pack(value[candidates], self._weight[candidates], room)
        packed[candidates] = chosen
        return Optimum(fixed_value + bound, dict(zip(self._names, packed.tolist(), strict=True)))


class _Packings(NamedTuple):
    """Partial packings: the total weight and value of each, and a row that says which items it holds."""

    weight: Floats
    value: Floats
    items: NDArray[np.bool_]


def _pack(value: Floats, weight: Floats, room: float) -> tuple[float, NDArray[np.bool_]]:
    """A bound on the best packing's value, and a good packing: the best, unless there were too many to keep.

    This is dynamic programming with dominance. Items are decided in the order of their value per weight. A partial
    packing is kept while no lighter one is worth as much and Dantzig's bound gives it a chance. For the problem of one
    batch this is many times faster than HiGHS.
    """
    order = np.argsort(weight / value, kind="stable")
    cumulative_weight = np.cumsum(np.r_[0, weight[order]])
    cumulative_value = np.cumsum(np.r_[0, value[order]])
    packings = _Packings(np.zeros(1), np.zeros(1), np.zeros((1, len(order)), bool))
    best_value = 0.0
    best_items = packings.items[0]
    dropped_bound = 0.0
    for decided, item in enumerate(order, start=1):
        # Each packing goes on without the item, and also with it where it fits.
        count = len(packings.weight)
        fits = np.flatnonzero(packings.weight + weight[item] <= room)
        parents = np.r_[np.arange(count), fits]
        has_item = np.arange(len(parents)) >= count
        weights = np.r_[packings.weight, packings.weight[fits] + weight[item]]
        values = np.r_[packings.value, packings.value[fits] + value[item]]

        # Fill each up with the items that follow: whole ones give a packing, and a part of the next Dantzig's bound.
        reach = cumulative_weight[decided] + room - weights
        ends = np.searchsorted(cumulative_weight, reach, side="right") - 1
        ends = np.maximum(ends, decided)
        greedy_values = values + cumulative_value[ends] - cumulative_value[decided]
        bounds = values + np.interp(reach, cumulative_weight, cumulative_value) - cumulative_value[decided]

        leader = int(greedy_values.argmax())
        if greedy_values[leader] > best_value:
            best_value = float(greedy_values[leader])
            best_items = packings.items[parents[leader]].copy()
            best_items[item] = has_item[leader]
            best_items[order[decided : ends[leader]]] = True

        kept = _undominated(weights, values)
        kept = kept[bounds[kept] > best_value]
        if len(kept) > _MOST_PACKINGS:
            kept = kept[np.argsort(-bounds[kept], kind="stable")]
            dropped_bound = max(dropped_bound, float(bounds[kept[_MOST_PACKINGS]]))
            kept = kept[:_MOST_PACKINGS]
        if not len(kept):
            break
        packings = _Packings(weights[kept], values[kept], packings.items[parents[kept]])
        packings.items[:, item] = has_item[kept]
    return max(best_value, dropped_bound), best_items


def _undominated(weights: Floats, values: Floats) -> NDArray[np.intp]:
    """The packings that are worth more than every lighter one, from the lightest on."""
    lightest_first = np.lexsort((-values, weights))
    sorted_values = values[lightest_first]
    best_before = np.r_[-np.inf, np.maximum.accumulate(sorted_values)[:-1]]
    return np.asarray(lightest_first[sorted_values > best_before])
