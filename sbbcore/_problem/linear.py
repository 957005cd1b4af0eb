"""Sums with one term per variable: prices, and linear constraints with their propagation."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from attrs import frozen

from sbbcore._errors import Error
from sbbcore._problem.floating import FloatingPoint
from sbbcore._problem.names import Names
from sbbcore._problem.numbers import number
from sbbcore._problem.reals import Continuum

ROUNDING = 1e-12  # relative to a row's size, so that 0.1 + 0.2 meets an upper end of 0.3
_SOLVERS_ROUNDING = 1e-9  # the same, for a solution of many rows at once
_SOLVERS_TOLERANCE = 1e-7  # of a variable: the usual one of linear programming


@frozen
class Linear:
    """The constraint `lower <= sum(coefficient * value) <= upper`. A coefficient may be a table, value to amount.

    That of a vector goes to every entry, unless it is a list with one for each, or a dict by label.
    """

    coefficients: Mapping[str, Any]
    lower: float | None = None
    upper: float | None = None


@frozen
class Term:
    """One variable's part of a sum: `rate` times `amounts[position]`. Only `ascending` amounts can be bisected."""

    axis: int
    rate: float
    amounts: Sequence[float]
    ascending: bool

    def at(self, position: int) -> float:
        return self.rate * self.amounts[position]

    def extremes(self, low: int, high: int) -> tuple[float, float]:
        """The least and the greatest part over these positions."""
        if not self.ascending:
            amounts = self.amounts[low : high + 1]
            return min(amounts), max(amounts)
        first = self.rate * self.amounts[low]
        last = self.rate * self.amounts[high]
        return (first, last) if self.rate > 0 else (last, first)

    def narrow(self, low: int, high: int, least: float, most: float) -> tuple[int, int]:
        """The first and last of these positions whose part lies between least and most; crossed if none does."""
        if self.ascending:
            least, most = sorted((least / self.rate, most / self.rate))
            if type(self.amounts) is Continuum or type(self.amounts) is FloatingPoint:  # quicker than isinstance
                first, last = self.amounts.between(least, most)
                return max(first, low), min(last, high)
            first = bisect_left(self.amounts, least, low, high + 1)
            last = bisect_right(self.amounts, most, low, high + 1) - 1
            return first, last
        fitting = [position for position in range(low, high + 1) if least <= self.amounts[position] <= most]
        return (fitting[0], fitting[-1]) if fitting else (high + 1, high)


def terms(coefficients: Any, names: Names, where: str) -> tuple[Term, ...]:
    """The terms that a mapping states: for each variable a rate per unit, or a table from value to amount."""
    if not hasattr(coefficients, "items"):
        raise Error(f"{where} must map variables to numbers, not {coefficients!r}.")
    axes = names.axes
    found = []
    for name, given in names.by_entry(coefficients, where, broadcast=True).items():
        if name not in axes:
            raise names.unknown(f"{where} names the unknown variable", name)
        variable = names.variables[axes[name]]
        what = f"{where} of {variable.title!r}"
        if isinstance(given, Mapping):
            entries = zip(variable.amounts(given), variable.values, strict=True)
            table = tuple(number(amount, f"{what} at {value!r}") for amount, value in entries)
            found.append(Term(axes[name], 1.0, table, ascending=False))
        elif not variable.ordered:
            raise Error(f"{what} is a rate per unit, but its values are labels. Map each label to an amount.")
        elif number(given, what):
            found.append(Term(axes[name], float(given), variable.values, ascending=True))
    return tuple(found)


class Row(NamedTuple):
    """A `Linear` constraint, by position."""

    terms: tuple[Term, ...]
    lower: float
    upper: float

    @classmethod
    def of(cls, linear: Linear, names: Names) -> Row:
        parts = terms(linear.coefficients, names, "a Linear constraint's coefficient")
        lower = -math.inf if linear.lower is None else number(linear.lower, "Linear's lower", finite=False)
        upper = math.inf if linear.upper is None else number(linear.upper, "Linear's upper", finite=False)
        is_open = linear.lower is None and linear.upper is None
        if is_open or lower > upper:
            raise Error(f"{linear} needs a lower or an upper end, and lower must not exceed upper.")
        is_solved = any(isinstance(each.amounts, FloatingPoint) for each in parts)
        return (_SolvedRow if is_solved else Row)(parts, lower, upper)

    def widened(self) -> Row:
        """So that the lattices can meet it wherever real numbers could."""
        return self._replace(lower=self.lower - 2 * self.leeway, upper=self.upper + 2 * self.leeway)

    @property
    def leeway(self) -> float:
        """What the last digits of the real variables' values may miss the row by."""
        return sum(
            abs(each.rate) * each.amounts.round_off for each in self.terms if isinstance(each.amounts, Continuum)
        )

    def slack(self, low: Sequence[int], high: Sequence[int]) -> tuple[float, float]:
        """How far the sum may rise from its least value over the box, and fall from its greatest."""
        return self._slack(self._extremes(low, high))

    def propagate(self, low: list[int], high: list[int]) -> bool:
        """Shrink the box in place to what the row allows; False if it allows nothing."""
        extremes = self._extremes(low, high)
        rise, fall = self._slack(extremes)
        if rise < 0 or fall < 0:
            return False
        for term, (least, most) in zip(self.terms, extremes, strict=True):
            if most - least > min(rise, fall):
                axis = term.axis
                low[axis], high[axis] = term.narrow(low[axis], high[axis], most - fall, least + rise)
                if low[axis] > high[axis]:
                    return False
        return True

    def _extremes(self, low: Sequence[int], high: Sequence[int]) -> list[tuple[float, float]]:
        return [term.extremes(low[term.axis], high[term.axis]) for term in self.terms]

    def _slack(self, extremes: list[tuple[float, float]]) -> tuple[float, float]:
        least_sum = most_sum = size = 0.0
        for least, most in extremes:
            least_sum += least
            most_sum += most
            size += max(-least, most)
        rounding = ROUNDING * size
        return self.upper - least_sum + rounding, most_sum - self.lower + rounding


class _SolvedRow(Row):
    """One with a variable that a solver chooses. It forgives what a solver does."""

    def _slack(self, extremes: list[tuple[float, float]]) -> tuple[float, float]:
        rates = sum(abs(each.rate) for each in self.terms if isinstance(each.amounts, FloatingPoint))

        def forgiven(parts: Sequence[float]) -> float:
            return _SOLVERS_TOLERANCE * rates + _SOLVERS_ROUNDING * sum(map(abs, parts))

        least, most = zip(*extremes, strict=True)
        return self.upper - sum(least) + forgiven(least), sum(most) - self.lower + forgiven(most)
