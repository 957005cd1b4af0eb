"""The feasible set X ∩ D of §3.1, and its subsets. Nothing here lists a large set's points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from sbbcore._errors import Error, unknown
from sbbcore._variables import Term, Variable, number, terms

Point = tuple[int, ...]
"""A design, as one position per variable."""

_SWEEPS = 20  # propagation may creep along a wide range, and stopping early only leaves a looser box
_ROUNDING = 1e-12  # relative to a row's size, so that 0.1 + 0.2 meets a limit of 0.3


@frozen
class Linear:
    """The constraint `lower <= sum(coefficient * value) <= upper`. A coefficient may be a table, value to amount."""

    coefficients: Mapping[str, Any]
    lower: float | None = None
    upper: float | None = None


@frozen(cache_hash=True)
class Subset:
    """A box of positions, both ends included. It stands for the feasible points inside it."""

    low: Point
    high: Point

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    @property
    def size(self) -> int:
        """The number of points in the box, feasible or not."""
        return math.prod(high - low + 1 for low, high in zip(self.low, self.high, strict=True))

    def __contains__(self, point: Point) -> bool:
        return all(low <= at <= high for low, at, high in zip(self.low, point, self.high, strict=True))

    def __iter__(self) -> Iterator[Point]:
        return itertools.product(*(range(low, high + 1) for low, high in zip(self.low, self.high, strict=True)))

    def within(self, axis: int, low: int, high: int) -> Subset:
        """This box with one variable held to the given positions."""
        return Subset(_moved(self.low, axis, low), _moved(self.high, axis, high))


class Space:
    """The variables and the deterministic constraints. `rows` holds each linear one as (terms, lower, upper)."""

    def __init__(self, variables: Mapping[str, Any], constraints: Sequence[Any]) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise Error(f"variables must map at least one name to its values, not {variables!r}.")
        self.variables = tuple(Variable.of(name, values) for name, values in variables.items())
        self.axes = {name: axis for axis, name in enumerate(variables)}
        self.box = Subset((0,) * len(variables), tuple(len(variable.values) - 1 for variable in self.variables))
        self.rows = tuple(self._row(each) for each in constraints if isinstance(each, Linear))
        self.tests = tuple(each for each in constraints if not isinstance(each, Linear))
        for test in self.tests:
            if not callable(test):
                raise Error(f"a constraint must be an sbb.Linear or a function of x, not {test!r}.")

    def _row(self, linear: Linear) -> tuple[tuple[Term, ...], float, float]:
        parts = terms(linear.coefficients, self.variables, self.axes, "a Linear constraint's coefficient")
        lower = -math.inf if linear.lower is None else number(linear.lower, "Linear's lower", finite=False)
        upper = math.inf if linear.upper is None else number(linear.upper, "Linear's upper", finite=False)
        if lower > upper or (linear.lower is None and linear.upper is None):
            raise Error(f"{linear} needs a lower or an upper limit, and lower must not exceed upper.")
        return parts, lower, upper

    def decode(self, point: Point) -> dict[str, Any]:
        """The design as the user sees it."""
        return {variable.name: variable.values[at] for variable, at in zip(self.variables, point, strict=True)}

    def encode(self, x: Mapping[str, Any]) -> Point:
        """The positions of a design."""
        for name in x:
            if name not in self.axes:
                raise Error(unknown("the design names the unknown variable", name, self.axes))
        for variable in self.variables:
            if variable.name not in x or x[variable.name] not in variable.values:
                raise Error(f"the design {dict(x)} needs one of the values of {variable.name!r}.")
        return tuple(variable.values.index(x[variable.name]) for variable in self.variables)

    def allows(self, point: Point) -> bool:
        """Whether the point is in the box and meets every constraint."""
        return point in self.box and self.tighten(Subset(point, point)) is not None

    def passes_tests(self, point: Point) -> bool:
        """Whether the point meets the constraints that are functions."""
        return all(call(test, self.decode(point), "a constraint") for test in self.tests)

    def tighten(self, subset: Subset) -> Subset | None:
        """A box inside this one that keeps all its feasible points; None only if it is proven to have none."""
        if self.rows:
            low, high = list(subset.low), list(subset.high)
            for _ in range(_SWEEPS):
                before = (*low, *high)
                if not all(_propagate(*row, low, high) for row in self.rows):
                    return None
                if before == (*low, *high):
                    break
            subset = Subset(tuple(low), tuple(high))
            if subset.is_point and before != (*low, *high):  # the last sweep fixed it: the earlier rows must agree
                return self.tighten(subset)
        return None if subset.is_point and not self.passes_tests(subset.low) else subset

    def draw(self, subset: Subset, rng: np.random.Generator) -> Point | None:
        """A random feasible point of the subset, or None if this one try meets a dead end."""
        point = tuple(rng.integers(subset.low, subset.high, endpoint=True).tolist())
        if not self.rows:
            return point if self.passes_tests(point) else None
        if self.allows(point):
            return point
        rest = self.tighten(subset)
        for axis in rng.permutation(len(point)).tolist():
            if rest is not None and rest.low[axis] < rest.high[axis]:
                at = int(rng.integers(rest.low[axis], rest.high[axis], endpoint=True))
                rest = self.tighten(rest.within(axis, at, at))
        return rest.low if rest is not None else None

    def neighbours(self, point: Point) -> list[Point]:
        """The feasible points one step away in one variable, and the exchanges that get round a blocked step."""
        steps = {
            (axis, to): self.allows(_moved(point, axis, to))
            for axis, (variable, at) in enumerate(zip(self.variables, point, strict=True))
            for to in ((at - 1, at + 1) if variable.ordered else range(len(variable.values)))
            if to != at and 0 <= to < len(variable.values)
        }
        blocked = [step for step, allowed in steps.items() if not allowed]
        pairs = (_moved(_moved(point, *one), *other) for one in blocked for other in steps if one[0] != other[0])
        exchanges = filter(self.allows, dict.fromkeys(pairs))
        return [*(_moved(point, *step) for step, allowed in steps.items() if allowed), *exchanges]


def call(function: Callable[[dict[str, Any]], Any], x: dict[str, Any], what: str) -> Any:
    """A user's function of x, with any fault in it traced to the design."""
    try:
        answer = function(x)
    except Exception as cause:
        raise Error(f"{what} raised {cause!r} at {x}.") from cause
    if answer is None:
        raise Error(f"{what} returned None at {x}. Is a `return` missing?")
    return answer


def _moved(point: Point, axis: int, to: int) -> Point:
    return (*point[:axis], to, *point[axis + 1 :])


def _propagate(parts: tuple[Term, ...], lower: float, upper: float, low: list[int], high: list[int]) -> bool:
    """Shrink the box in place to what one row allows; False if it allows nothing."""
    extremes = [term.extremes(low[term.axis], high[term.axis]) for term in parts]
    least, most = sum(pair[0] for pair in extremes), sum(pair[1] for pair in extremes)
    rounding = _ROUNDING * sum(max(-pair[0], pair[1]) for pair in extremes)
    rise, fall = upper - least + rounding, most - lower + rounding
    if rise < 0 or fall < 0:
        return False
    for term, (bottom, top) in zip(parts, extremes, strict=True):
        if top - bottom > min(rise, fall):
            axis = term.axis
            low[axis], high[axis] = term.narrow(low[axis], high[axis], top - fall, bottom + rise)
            if low[axis] > high[axis]:
                return False
    return True
