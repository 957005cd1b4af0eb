"""Decision variables: the values that each may take, by position."""

from __future__ import annotations

import itertools
import math
import numbers
import sys
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any

import numpy as np
from attrs import Factory, field, frozen

from sbbcore._errors import Error
from sbbcore._problem.floating import FloatingPoint
from sbbcore._problem.labels import content, is_container
from sbbcore._problem.numbers import number
from sbbcore._problem.reals import Continuum, Real

MOST_VALUES = 2**62  # a position must fit numpy's integers
_GRID_DIGITS = 4  # of a step, within which the values of a decimal grid end
_ROUND_OFF = 1e-5  # of the step between two values: it covers single precision, and is no choice that anyone types
_END_ROUND_OFF = 1e-14  # of the end of a continuous range, by which a value may lie beyond it


@frozen
class Variable:
    """A variable's values by position. Numbers are `ordered` and ascend; labels keep the user's order.

    `stated` has the values as they were given, with the round-off of a grid such as `numpy.arange(0, 1, 0.1)`.
    One that has a `continuum` is moved by shares of its range, and not by single steps.
    `title` is the name to show: "staff[08:00]" for the entry "staff[0]" of a vector with labels, and else the name.
    """

    name: str
    values: Sequence[Any]
    ordered: bool
    stated: Sequence[Any] = field(repr=False, eq=False)
    _positions: Mapping[Hashable, int] = field(factory=dict, repr=False, eq=False)  # of labels, by their content
    continuum: Continuum | None = field(default=None, repr=False, eq=False)
    title: str = field(default=Factory(lambda self: self.name, takes_self=True), repr=False, eq=False)

    @classmethod
    def of(cls, name: str, given: Any) -> Variable:
        """The variable that the user stated as a `Real`, a range, a list of numbers or a list of labels."""
        if not isinstance(name, str):
            raise Error(f"a variable's name must be text, not {name!r}.")
        if isinstance(given, Real):
            return cls._of_real(name, given)
        if isinstance(given, FloatingPoint):
            return cls(name, given, ordered=True, stated=given, continuum=given)
        if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
            raise Error(
                f"variable {name!r} must be a range, a list of numbers or a list of labels, or an sbb.Real, "
                f"not {given!r}."
            )
        _refuse_bounds(name, given)
        values = given if isinstance(given, range) else [_plain(value) for value in given]
        if not values:
            raise Error(f"variable {name!r} has no values: {given!r} is empty.")
        if isinstance(values, range):
            return cls._of_range(name, values)
        if any(isinstance(value, Real) for value in values):
            raise Error(
                f"variable {name!r} lists an sbb.Real. Leave out the brackets; for several, use an sbb.Vector, or a "
                "variable for each."
            )
        if all(isinstance(value, numbers.Real) for value in values):
            is_single = getattr(given, "dtype", None) == np.dtype(np.float32)
            return cls._of_numbers(name, values, float(np.finfo(np.float32 if is_single else float).eps))
        return cls._of_labels(name, tuple(values))

    @classmethod
    def _of_real(cls, name: str, real: Real) -> Variable:
        if math.isinf(real.high - real.low):
            raise Error(
                f"variable {name!r} is {real}, and a simulation cannot search an infinite range. Give it finite "
                "ends. Generous ones cost little if you also give `start`."
            )
        values = Continuum(real)
        return cls(name, values, ordered=True, stated=values, continuum=values)

    @classmethod
    def _of_range(cls, name: str, values: range) -> Variable:
        if values[MOST_VALUES:]:
            raise Error(f"variable {name!r} has more than 2**62 values. Use a coarser step.")
        ascending = values if values.step > 0 else values[::-1]
        return cls(name, ascending, ordered=True, stated=ascending)

    @classmethod
    def _of_numbers(cls, name: str, values: list[Any], precision: float) -> Variable:
        what = f"each value of variable {name!r}"
        stated = tuple(sorted(values, key=lambda value: number(value, what)))
        if len(set(stated)) < len(stated):
            raise Error(f"variable {name!r} lists a value twice. List each once.")
        return cls(name, _without_round_off(stated, precision), ordered=True, stated=stated)

    @classmethod
    def _of_labels(cls, name: str, labels: tuple[Any, ...]) -> Variable:
        positions: dict[Hashable, int] = {}
        for position, label in enumerate(labels):
            first = positions.setdefault(content(label), position)
            if first != position:
                raise Error(
                    f"variable {name!r} lists a value twice: {labels[first]!r:.60} equals {label!r:.60}. List each "
                    "once. If they differ for the model, list their names, and look them up in the model."
                )
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            print_alike = len(set(map(repr, labels))) < len(labels)
        if print_alike:
            raise Error(
                f"variable {name!r} has two labels that print alike, so a result could not say which is meant. "
                "List their names, and look them up in the model."
            )
        return cls(name, labels, ordered=False, stated=labels, positions=positions)

    @property
    def is_continuous(self) -> bool:
        """Whether it takes any value in its range."""
        return self.continuum is not None and self.continuum.is_continuous

    @property
    def is_floating(self) -> bool:
        """Whether only the model's own solver moves it."""
        return isinstance(self.continuum, FloatingPoint)

    @property
    def has_containers(self) -> bool:
        """Whether some label is a list, an array or the like, which a model could change."""
        return not self.ordered and any(map(is_container, self.values))

    def position(self, value: Any) -> int | None:
        """Where the value stands, or None. Round-off is forgiven, so 0.1 + 0.2 finds 0.3."""
        if not self.ordered:
            found = self._positions.get(content(value))
            is_itself = (position for position, label in enumerate(self.values) if label is value)
            return next(is_itself, None) if found is None else found  # the model may have changed it
        value = float(value) if isinstance(value, Decimal) else _plain(value)
        if not isinstance(value, numbers.Real) or math.isnan(value):
            return None
        if self.continuum is not None and (self.is_continuous or self.is_floating):
            nearest = self.continuum.nearest(float(value))
            is_inside = value in self.continuum or math.isclose(value, self.values[nearest], rel_tol=_END_ROUND_OFF)
            return nearest if is_inside else None
        above = bisect_left(self.values, value)
        distances = {at: abs(self.values[at] - value) for at in self._inside(above - 1, above)}
        nearest = min(distances, key=distances.__getitem__)
        return nearest if distances[nearest] <= _ROUND_OFF * self._step(nearest) else None

    def amounts(self, table: Mapping[Any, Any]) -> list[Any]:
        """The table's entry for each value in turn, or None where it has none."""
        if isinstance(self.values, Continuum):
            raise Error(
                f"variable {self.name!r} is {self.values.real}, whose values no table can list. Give a number per "
                "unit, or state the variable as a list."
            )
        by_position = {self.position(key): amount for key, amount in table.items()}
        return [by_position.get(at) for at in range(len(self.values))]

    def steps_from(self, position: int) -> list[int]:
        """The positions one step away: the adjacent numbers, or every other label."""
        if self.ordered:
            return self._inside(position - 1, position + 1)
        return [other for other in range(len(self.values)) if other != position]

    def _inside(self, *positions: int) -> list[int]:
        return [position for position in positions if 0 <= position < len(self.values)]

    def _step(self, position: int) -> float:
        """The distance to the nearest other value. A lone value stands in for it."""
        here = self.values[position]
        distances = (abs(self.values[other] - here) for other in self.steps_from(position))
        return float(min(distances, default=abs(here)))


def _plain(value: Any) -> Any:
    is_numpy_scalar = isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0)
    return value.item() if is_numpy_scalar else value


def _without_round_off(values: tuple[Any, ...], precision: float) -> tuple[Any, ...]:
    """A decimal grid as it was meant, so that its 0.30000000000000004 meets `x["share"] <= 0.3`.

    Any other list stays as it is. So does a least value such as 1e-15, which is there to avoid 0.
    """
    if len(values) < 3 or not all(isinstance(value, float) for value in values):
        return values
    step = min(higher - lower for lower, higher in itertools.pairwise(values))
    decimals = _GRID_DIGITS - 1 - math.floor(math.log10(step))
    # Each value may carry the round-off of all the steps that lead to it.
    round_off = min(len(values) * precision * max(-values[0], values[-1]), _ROUND_OFF * step)
    meant = [round(value, decimals) + 0.0 for value in values]  # the sum turns -0.0 into 0.0
    if any(abs(value - each) > round_off for value, each in zip(values, meant, strict=True)):
        return values
    return meant[0] or values[0], *meant[1:]


def _refuse_bounds(name: str, given: Any) -> None:
    """Other tools read a tuple as (low, high), (low, high, step) or (low, high, prior)."""
    if type(given) is not tuple or len(given) not in (2, 3):
        return
    has_step = len(given) == 3 and not isinstance(given[2], str)
    low, high, step = given[0], given[1], given[2] if has_step else 1
    if not all(isinstance(each, numbers.Real) for each in (low, high, step)) or low >= high:
        return
    if has_step and not 0 < step < high - low:
        return
    is_log = len(given) == 3 and not has_step and "log" in given[2]
    real = f"sbb.Real({low}, {high}{f', step={step}' if has_step else ', log=True' if is_log else ''})"
    whole = "a range"
    if all(isinstance(each, numbers.Integral) for each in (low, high, step)):
        if len(given) == 2 and high - low == 1:  # the usual way to write a switch
            return
        whole = f"range({low}, {high + 1}{f', {step}' if has_step else ''})"
    raise Error(
        f"variable {name!r} is the tuple {given!r}, which may be bounds or {len(given)} values. For real numbers "
        f"between the bounds, write {real}, and for whole ones {whole}. For just these, write the list {list(given)!r}."
    )
