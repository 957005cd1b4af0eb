"""The problem (3.1), with the limits on expectations of (4.2)."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from attrs import evolve

from sbbcore._errors import Error
from sbbcore._problem.functions import call, check_takes_a_design
from sbbcore._problem.linear import Linear, Term, terms
from sbbcore._problem.numbers import number
from sbbcore._problem.outputs import Measure, Output, checked_outputs, excesses_of, limits_of
from sbbcore._problem.space import Space
from sbbcore._problem.subset import Point, Subset

_LARGEST_LISTED = 4096  # box in which a cost function is minimised, by calling it at every point
# How long a first feasible point is looked for: a second or two, before the user is asked for one.
_RANDOM_TRIES = 2_000
_BOXES_SEARCHED = 20_000


class Problem:
    """A model, the designs to choose from, and what is wanted of them.

    `goal` is the measure to minimise, whatever the sense, and `limits` holds one measure per limit on an output.
    `measures` is the goal followed by the limits. `cost_unit` is that of the cost, and so of the objective.
    """

    def __init__(
        self,
        objective: Any,
        variables: Mapping[str, Any],
        sense: str = "min",
        *,
        cost: Mapping[str, Any] | Callable[[dict[str, Any]], float] | None = None,
        outputs: Mapping[str, Output] | None = None,
        constraints: Iterable[Linear | Callable[[dict[str, Any]], bool]] | None = (),
        cost_unit: str = "",
    ) -> None:
        if not isinstance(cost_unit, str):
            raise Error(f"cost_unit must be text, such as '£ a day', not {cost_unit!r}.")
        if sense not in ("min", "max"):
            raise Error(f"sense must be 'min' or 'max', not {sense!r}.")
        self.objective = objective
        self.sense = sense
        self.sign = 1 if sense == "min" else -1
        self.space = Space(variables, _listed(constraints))
        self.cost = cost
        self.cost_unit = cost_unit
        if callable(cost):
            check_takes_a_design(cost, variables, "the cost function")
        has_prices = cost is not None and not callable(cost)
        self._prices = terms(cost, self.space.names, "the cost") if has_prices else ()
        self.outputs = checked_outputs(outputs, self.space, has_cost=cost is not None)

        weights = tuple((name, self.sign * float(each.weight)) for name, each in self.outputs.items() if each.weight)
        self.goal = Measure("objective", weights, priced=True)
        self.limits = tuple(limit for name, output in self.outputs.items() for limit in limits_of(name, output))
        self._excesses = {each.column: each for item in self.outputs.items() for each in excesses_of(*item)}
        self.measures = (self.goal, *self.limits)
        if not weights and not self.limits:
            raise Error("no output has a weight or a limit, so the model decides nothing. Give one Output a weight.")

        # Sentences on what is only suspect, to which a subclass may add. A run warns of each, and notes it.

    def with_limit(self, name: str, **limit: float | None) -> Problem:
        """A copy in which this output has another `at_most` or `at_least`. The model and the space are shared."""
        other = copy.copy(self)
        outputs = self.outputs | {name: evolve(self.outputs[name], **limit)}  # type: ignore[arg-type]
        other.outputs = checked_outputs(outputs, self.space, has_cost=self.cost is not None)
        other.limits = tuple(each for name, output in other.outputs.items() for each in limits_of(name, output))
        other._excesses = {each.column: each for item in other.outputs.items() for each in excesses_of(*item)}
        other.measures = (self.goal, *other.limits)
        return other

    @property
    def price_terms(self) -> tuple[Term, ...]:
        """The cost, as one term for each variable that has a price. A cost function has none."""
        return self._prices

    def output_of(self, column: str) -> str:
        """The output behind a name in a measure's weights. That is the name itself, except in a pooled output's limit.

        There it is a run's excess over the level, whose mean has the sign of the ratio or the quantile less the level.
        The output's declarations tell only that sign, so a bound on such a limit need only be positive in the mean
        just where every design of its subset misses the limit.
        """
        return self._excesses[column].output if column in self._excesses else column

    def cost_at(self, point: Point) -> float:
        """The known cost of a design."""
        if callable(self.cost):
            x = self.space.decode(point)
            return number(call(self.cost, x, "the cost function"), f"the cost at {x}")
        cost: float = 0
        for term in self._prices:
            cost += term.rate * term.amounts[point[term.axis]]
        return cost

    def least_cost(self, subset: Subset) -> float | None:
        """The least cost in the box; None if it is a function and the box is too large to list."""
        if not callable(self.cost):
            return sum(term.extremes(subset.low[term.axis], subset.high[term.axis])[0] for term in self._prices)
        if subset.size > _LARGEST_LISTED:
            return None
        feasible = filter(self.space.allows, subset)
        return min(map(self.cost_at, feasible), default=math.inf)

    def range_of(
        self, measure: Measure, constant: float, known: Mapping[str, tuple[float, float]] | None = None
    ) -> tuple[float, float] | None:
        """The range of `constant` plus the measure's weighted outputs, if each declares one or has a `known` one."""
        low = high = constant
        for name, weight in measure.weights:
            ends = self.outputs[name].range if name in self.outputs else None
            if ends is None and known:
                ends = known.get(name)
            if ends is None:
                return None
            low += min(weight * end for end in ends)
            high += max(weight * end for end in ends)
        return low, high

    def feasible_point(self, rng: np.random.Generator) -> Point:
        """Some design that meets the constraints, by a bounded search. A model that knows a better way overrides it."""
        space = self.space
        root = space.tighten(space.box)
        boxes = [] if root is None else [root]
        for tries in range(_RANDOM_TRIES if boxes else 0):
            point = space.draw(boxes[0], rng)
            if point is not None:
                return point
            if tries * len(space.rows) > _RANDOM_TRIES and space.allows(boxes[0].low):  # many rows make a try slow
                return boxes[0].low
        for _ in range(_BOXES_SEARCHED):
            if not boxes:
                raise Error("no design meets the constraints. Loosen one, or widen a variable's range.")
            box = boxes.pop()
            if box.is_point:
                return box.low
            halves = map(space.tighten, reversed(box.halves()))
            boxes += [half for half in halves if half is not None]
        raise Error(
            f"no design that meets the constraints was found in {_RANDOM_TRIES + _BOXES_SEARCHED:,} tries. If there "
            "is one, give it as `start`, or state the constraints as sbb.Linear, which the search can follow."
        )


def _listed(constraints: Any) -> list[Any]:
    """A single constraint needs no list round it."""
    if isinstance(constraints, Iterable):
        return list(constraints)
    return [constraints] if constraints else []
