"""Variables whose values a model's own solver chooses, such as the columns of a linear program.

No search steps through them, so they need no even lattice and no finite ends. Their positions count the decimal
floating-point numbers, which hold a solver's answer as closely at any size.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from attrs import frozen

from sbbcore._problem.reals import Continuum, Floats, Ints

_DIGITS = 13  # few enough to drop a solver's round-off, and for a float to hold every position
_REACH = 15  # powers of ten on either side of 1. A smaller number is 0, and the largest stands for infinity
_FIRST_MANTISSA = 10 ** (_DIGITS - 1)
_PER_DECADE = 9 * _FIRST_MANTISSA


def _rank(value: float) -> int:
    """How many of the numbers lie from 0 up to this one, with its sign."""
    size = min(abs(value), 10.0**_REACH)
    if size < 10.0**-_REACH:
        return 0
    mantissa, exponent = f"{size:.{_DIGITS - 1}e}".split("e")
    rank: int = 1 + (int(exponent) + _REACH) * _PER_DECADE + int(mantissa.replace(".", "")) - _FIRST_MANTISSA
    return rank if value > 0 else -rank


def _number(rank: int) -> float:
    if not rank:
        return 0.0
    decade, rest = divmod(abs(rank) - 1, _PER_DECADE)
    return math.copysign(float(f"{_FIRST_MANTISSA + rest}e{decade - _REACH - _DIGITS + 1}"), rank)


@frozen
class FloatingPoint(Continuum):
    """The values of a `Real` that may have infinite ends. A problem that optimises itself gives this in its place.

    With a step, the values to choose lie whole steps from the `anchor`. Whole ones then come as integers.
    """

    @property
    def anchor(self) -> float:
        """The lower end, or the upper one if only that is finite, or else 0."""
        return next((end for end in (self.real.low, self.real.high) if math.isfinite(end)), 0)

    @property
    def round_off(self) -> float:
        return 0.0

    @cached_property
    def _first_rank(self) -> int:
        return _rank(self.real.low)

    @cached_property
    def _last(self) -> int:
        return _rank(self.real.high) - self._first_rank

    def _cell_of(self, value: float) -> float:
        if step := self.real.step:
            value = self.anchor + round((_number(_rank(value)) - self.anchor) / step) * step
        return _rank(value) - self._first_rank

    def _value(self, cell: int) -> float:
        end = {0: self.real.low, self._last: self.real.high}.get(cell, math.inf)
        value = float(end) if math.isfinite(end) else _number(cell + self._first_rank)
        return int(value) if self.real.step and self.real.step % 1 == value % 1 == 0 else value

    def between(self, least: float, most: float) -> tuple[int, int]:
        first, last = (_rank(end) - self._first_rank - self._cells.start for end in (least, most))
        return max(first, 0), min(last, len(self) - 1)

    def values_at(self, positions: Ints) -> Floats:
        return np.asarray(np.vectorize(self.__getitem__, otypes=[float])(positions))

    def positions_of(self, values: Floats) -> Ints:
        return np.asarray(np.vectorize(self.nearest, otypes=[np.int64])(values))

    def rounded(self, positions: Ints) -> Ints:
        return self.positions_of(self.values_at(positions))
