"""Real variables. Their values form a lattice too, so boxes, streams and stored runs know them by position.

Without a step, the lattice is almost as fine as floating point. So it holds any value that a user may name, and can
meet an equality to rounding. A search is led to the values that have few digits: see `Continuum.rounded`.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from attrs import Factory, evolve, field, frozen
from numpy.typing import NDArray

from sbbcore._errors import Error
from sbbcore._problem.numbers import LARGEST, number

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_DIGITS = 14  # of the larger end, at which a linear lattice's values end. A float holds them with a margin
_LOG_SPACING = 5e-13  # above the round-off of any logarithm, and below what a constraint forgives
_TYPED_DIGITS = 10  # a logarithmic lattice holds each number with no more digits as it is
_ROUND_DIGITS = 5  # of a value that a search tries. No simulation could tell closer ones apart
_NEAR_ZERO = 1e-6  # of the range: a smaller value gets no more decimals than this one
_NARROWEST = 1e-10  # a range or a step, as a share of the larger end, that still spans a thousand positions


def _plain(given: Any) -> Any:
    """Numpy's single precision, for one, could not tell the lattice's values apart."""
    return float(given) if isinstance(given, numbers.Real) and not isinstance(given, int) else given


@frozen
class Real:
    """A variable that may take any value from `low` to `high`, both included.

    With a `step` it takes only low, low + step and so on. With `log` the search goes by ratios, not by differences.
    """

    low: float = field(converter=_plain)
    high: float = field(converter=_plain)
    step: float | None = field(default=None, converter=_plain)
    log: bool = False

    def __attrs_post_init__(self) -> None:
        for name, end in (("low", self.low), ("high", self.high)):
            number(end, f"Real's {name}", finite=not (isinstance(end, float) and math.isinf(end)))
        if not isinstance(self.log, bool | np.bool_):
            raise Error(f"Real's log must be True or False, not {self.log!r:.60}.")
        if not self.low < self.high:
            raise Error(f"{self} needs low below high. For one fixed value, write the list [{self.low}].")
        if self.log and self.low < 1 / LARGEST:
            raise Error(f"{self} needs a positive low, {1 / LARGEST:g} or more, since a log scale never reaches 0.")
        size = max((abs(end) for end in (self.low, self.high) if math.isfinite(end)), default=0.0)
        if self.high - self.low < max(_NARROWEST * size, 1 / LARGEST):
            raise Error(f"the ends of {self} are too close to compute with. Let it be the distance from low, rescaled.")
        if self.step is not None:
            self._check_step(size)

    def _check_step(self, size: float) -> None:
        if self.log:
            raise Error(f"{self} has both a step and a log scale, whose steps are not even. Keep one.")
        if isinstance(self.step, bool):
            raise Error(f"the third argument of Real is its step, not {self.step}. For a log scale, write log=True.")
        if not 0 < (step := number(self.step, "Real's step")) <= self.high - self.low + _NARROWEST * size:
            raise Error(f"the step of {self} must be positive, and no longer than the range.")
        if step < _NARROWEST * size:
            raise Error(f"the step of {self} is too fine to compute with. Leave it out, and any value is allowed.")

    def __repr__(self) -> str:
        step = "" if self.step is None else f", step={self.step}"
        return f"Real({self.low}, {self.high}{step}{', log=True' if self.log else ''})"


@frozen
class Continuum(Sequence[float]):
    """The values of a finite `Real`, ascending. Like a `range`, it works each out when asked, and so does a slice."""

    real: Real
    _cells: range = field(default=Factory(lambda self: range(self._last + 1), takes_self=True), repr=False)

    @property
    def is_continuous(self) -> bool:
        return self.real.step is None

    @cached_property
    def _decimals(self) -> int:
        return _DIGITS - math.ceil(math.log10(min(max(-self.real.low, self.real.high), LARGEST)))

    @property
    def round_off(self) -> float:
        """The last digit of a linear lattice's values. A log scale has only a relative error."""
        return 0.0 if self.real.log else 10.0**-self._decimals

    @cached_property
    def spacing(self) -> float:
        """From one value to the next; on a log scale, between their logarithms."""
        return _LOG_SPACING if self.real.log else float(self.real.step or self.round_off)

    @cached_property
    def _origin(self) -> float:
        return float(self.real.low) if self.real.log else round(float(self.real.low), self._decimals)

    @cached_property
    def _last(self) -> int:
        cells = self._cell_of(self.real.high)
        return round(cells) if self.is_continuous else math.floor(cells + self.round_off / self.spacing)

    def _cell_of(self, value: float) -> float:
        return (math.log(value / self._origin) if self.real.log else value - self._origin) / self.spacing

    def __len__(self) -> int:
        return len(self._cells)

    @overload
    def __getitem__(self, at: int) -> float: ...
    @overload
    def __getitem__(self, at: slice) -> Continuum: ...
    def __getitem__(self, at: int | slice) -> float | Continuum:
        if isinstance(at, slice):
            return evolve(self, cells=self._cells[at])
        return self._value(self._cells[at])

    def _value(self, cell: int) -> float:
        real = self.real
        if cell == 0:
            return float(real.low)
        if cell == self._last and real.step is None:
            return float(real.high)
        if not real.log:
            return min(round(self._origin + cell * self.spacing, self._decimals) + 0.0, float(real.high))
        value = self._origin * math.exp(cell * self.spacing)
        typed = float(f"{value:.{_TYPED_DIGITS}g}")
        return typed if round(self._cell_of(typed)) == cell else value

    def __iter__(self) -> Iterator[float]:
        if self.is_continuous or math.isinf(self.real.high - self.real.low):
            raise Error(f"the values of {self.real} cannot be listed. Take the ends, at [0] and [-1].")
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, value: Any) -> bool:
        return bool(self[0] <= value <= self[-1] and (self.is_continuous or self[self.nearest(value)] == value))

    def nearest(self, value: float) -> int:
        """The position of the value that is nearest to this one."""
        cell = round(self._cell_of(min(max(value, self.real.low), self.real.high)))
        return min(max(cell - self._cells.start, 0), len(self) - 1)

    def between(self, least: float, most: float) -> tuple[int, int]:
        """The first and the last position of the values between these; crossed if there is none."""
        first, last = self.nearest(least), self.nearest(most)
        return first + (self[first] < least), last - (self[last] > most)

    def values_at(self, positions: Ints) -> Floats:
        """Many values at once, to within rounding."""
        offsets = (positions + self._cells.start) * self.spacing
        return np.asarray(self._origin * np.exp(offsets) if self.real.log else self._origin + offsets)

    def positions_of(self, values: Floats) -> Ints:
        """As `nearest`, for many values at once."""
        values = values.clip(self.real.low, self.real.high)
        offsets = np.log(values / self._origin) if self.real.log else values - self._origin
        return np.asarray(np.rint(offsets / self.spacing - self._cells.start).clip(0, len(self) - 1), dtype=np.int64)

    def rounded(self, positions: Ints) -> Ints:
        """The nearest values with five digits, or with more where the range is narrow. The ends stay as they are."""
        if not self.is_continuous:
            return positions
        values = self.values_at(positions)
        width = self.real.high - self.real.low
        sizes = np.abs(values).clip(0.0 if self.real.log else _NEAR_ZERO * width, width)
        units = 10.0 ** (np.floor(np.log10(sizes)) + 1 - _ROUND_DIGITS)
        is_an_end = (positions == 0) | (positions == len(self) - 1)
        return np.where(is_an_end, positions, self.positions_of(np.rint(values / units) * units))
