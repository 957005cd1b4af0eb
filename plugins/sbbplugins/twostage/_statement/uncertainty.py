"""Where scenarios come from. A scenario is one vector of numbers, the random data θ."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import sbbcore as sbb
from sbbplugins.tables import check_scenarios, check_separator, check_totals, faulty_cell, headings, without_empty_lines
from sbbplugins.twostage._arrays import Floats

PROBABILITY_TOLERANCE = 1e-3  # published probabilities are rounded, and rarely sum to exactly 1
_ROUND_OFF = 1e-9  # relative, by which a draw may pass its declared range
LARGEST = 1e15  # HiGHS refuses larger matrix entries


def _optional_vector(values: ArrayLike | None) -> Floats | None:
    return None if values is None else np.asarray(values, dtype=float).ravel()


@attrs.frozen(eq=False)
class Block:
    """Scenarios, one a row, whose weighted sum of outcomes estimates an expectation without bias."""

    data: Floats
    weights: Floats

    @classmethod
    def single(cls, scenario: Floats) -> Block:
        return cls(scenario[None], np.ones(1))

    def at_its_mean(self) -> Block:
        return Block.single(self.weights @ self.data)


@attrs.frozen(eq=False)
class ListedPart:
    """The numbers of a random vector that come from a list. `whole` builds the vector with another list instead."""

    scenarios: Block
    whole: Callable[[Uncertainty], Uncertainty]


@attrs.frozen(eq=False)
class Uncertainty:
    """A random vector of `size` numbers, and what is known about it.

    `draw(rng, count)` returns `count` independent scenarios as rows. All else is optional:
    `mean` must be exact, `low` and `high` must bound every scenario (infinities are allowed), and
    `from_uniforms` must turn rows of `uniforms` independent uniform numbers into scenarios of the same law.
    """

    size: int
    draw: Callable[[np.random.Generator, int], ArrayLike]
    mean: Floats | None = attrs.field(default=None, converter=_optional_vector, kw_only=True)
    low: Floats | None = attrs.field(default=None, converter=_optional_vector, kw_only=True)
    high: Floats | None = attrs.field(default=None, converter=_optional_vector, kw_only=True)
    from_uniforms: Callable[[Floats], Floats] | None = attrs.field(default=None, kw_only=True)
    uniforms: int = attrs.field(default=0, kw_only=True)
    scenarios: Block | None = attrs.field(default=None, kw_only=True)
    # These are no arguments, and so no part of what a checkpoint knows the problem by.
    _headings: tuple[Hashable, ...] = attrs.field(default=(), init=False, repr=False)  # names of the numbers
    _listed_part: ListedPart | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        for name, known in (("mean", self.mean), ("low", self.low), ("high", self.high)):
            if known is not None and (len(known) != self.size or np.isnan(known).any()):
                raise sbb.Error(f"`{name}` of the uncertainty must hold {self.size} numbers, none of them NaN.")
        if self.scenarios is not None and self.mean is None:
            raise sbb.Error("an uncertainty with `scenarios` needs their `mean`. Build it with Uncertainty.listed.")

    @classmethod
    def listed(cls, values: ArrayLike, probabilities: ArrayLike | None = None) -> Uncertainty:
        """All scenarios, one a row. They are equally likely unless `probabilities` says otherwise."""
        values = without_empty_lines(values)
        check_separator("`values`", values)
        try:
            data = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            data = np.zeros(0)
        if data.ndim != 2 or not len(data) or not np.isfinite(data).all():
            wanted = "`values` must be a table of finite numbers with a row for each scenario."
            fault = faulty_cell(values)
            raise sbb.Error(f"{wanted} It {fault}" if fault else wanted)
        check_scenarios("`values`", values, data)
        weights = checked_probabilities(_in_order_of(values, probabilities), len(data))
        is_possible = weights > 0
        data = data[is_possible]
        weights = weights[is_possible]
        cumulative = np.cumsum(weights)
        uncertainty = cls(
            data.shape[1],
            partial(_draw_listed, data, cumulative),
            mean=weights @ data,
            low=data.min(axis=0),
            high=data.max(axis=0),
            from_uniforms=partial(_pick, data, cumulative),
            uniforms=1,
            scenarios=Block(data, weights),
        )
        return uncertainty.with_headings(headings(values))

    @property
    def support(self) -> tuple[Floats, Floats]:
        """`low` and `high`, infinite where unknown."""
        unknown = np.full(self.size, np.inf)
        low = -unknown if self.low is None else self.low
        high = unknown if self.high is None else self.high
        return low, high

    @property
    def has_quantiles(self) -> bool:
        """Whether scenarios can be made from uniform numbers, as variance reduction needs."""
        return self.from_uniforms is not None and self.uniforms > 0

    def sample(self, rng: np.random.Generator, count: int) -> Block:
        """`count` independent scenarios of equal weight."""
        data = np.asarray(self.draw(rng, count), dtype=float)
        if data.shape != (count, self.size):
            raise sbb.Error(f"`draw` returned the shape {data.shape}; {count} scenarios need {(count, self.size)}.")
        if not (np.abs(data) < LARGEST).all():
            raise sbb.Error(f"`draw` returned NaN, an infinity or a number beyond {LARGEST:g}. Return finite numbers.")
        low, high = self.support
        is_outside = np.maximum(low - data, data - high) > _ROUND_OFF * (1 + np.abs(data))
        for row, column in np.argwhere(is_outside)[:1].tolist():
            raise sbb.Error(
                f"`draw` returned {data[row, column]:g} for {self.describe(column)}, which contradicts its `low` and "
                f"`high`, {low[column]:g} and {high[column]:g}. Correct those, or leave them out."
            )
        return Block(data, np.full(count, 1 / count))

    def describe(self, column: int) -> str:
        """One of the random numbers, for a message."""
        return f"`{self._headings[column]}`" if self._headings else f"number {column} of a scenario"

    @property
    def headings(self) -> tuple[Hashable, ...]:
        """A name for each of its numbers, or none. Messages and reports use them, and so may a user's scenario."""
        return self._headings

    def with_headings(self, names: Iterable[Hashable]) -> Uncertainty:
        """A copy with these `headings`."""
        return self._with("_headings", tuple(names))

    @property
    def listed_part(self) -> ListedPart | None:
        """The whole vector if its scenarios are listed, or else the part that is known to come from a list."""
        if self.scenarios is not None:
            return ListedPart(self.scenarios, lambda listed: listed)
        return self._listed_part

    def as_part_of(self, whole: Callable[[Uncertainty], Uncertainty]) -> Uncertainty:
        """The longer vector that `whole` builds from this list. A sampler still allows for the list's extremes."""
        if self.scenarios is None:
            raise sbb.Error("only listed scenarios can be the listed part of a vector. Use Uncertainty.listed.")
        return whole(self)._with("_listed_part", ListedPart(self.scenarios, whole))

    def _with(self, field: str, value: object) -> Uncertainty:
        changed = copy.copy(self)
        object.__setattr__(changed, field, value)
        return changed


def _in_order_of(table: Any, probabilities: Any) -> Any:
    """A Series that has the table's row labels is matched to them."""
    if not (hasattr(table, "iloc") and hasattr(probabilities, "iloc")):
        return probabilities
    is_reordered = probabilities.index.is_unique and set(probabilities.index) == set(table.index)
    return probabilities.loc[table.index] if is_reordered else probabilities


def checked_probabilities(probabilities: ArrayLike | None, count: int) -> Floats:
    if probabilities is None:
        return np.full(count, 1 / count)
    try:
        weights = np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    if weights.shape != (count,) or not (weights >= 0).all():
        wanted = f"must be {count} numbers, one for each scenario, none negative or NaN."
        raise sbb.Error(f"`probabilities` {faulty_cell(probabilities) or wanted}")
    total = float(weights.sum())
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        check_totals("`probabilities`", weights, getattr(probabilities, "axes", [None])[0])
        raise sbb.Error(f"`probabilities` sum to {total:.6g}. They must sum to 1.")
    return np.asarray(weights / total)


def _pick(data: Floats, cumulative: Floats, uniforms: Floats) -> Floats:
    """The listed scenario for each uniform number, by inversion of the cumulative probabilities."""
    picked = np.searchsorted(cumulative[:-1], uniforms[:, 0], side="right")
    return np.asarray(data[picked])


def _draw_listed(data: Floats, cumulative: Floats, rng: np.random.Generator, count: int) -> Floats:
    return _pick(data, cumulative, rng.random((count, 1)))


def merge_equal_scenarios(block: Block) -> Block:
    """The same distribution, with each distinct scenario once."""
    if not block.data.size:
        return Block.single(block.data[0])
    data, inverse = np.unique(block.data, axis=0, return_inverse=True)
    weights = np.bincount(inverse.ravel(), block.weights).astype(float)
    return Block(data, weights)


def extremes_of(data: Floats) -> Floats:
    """The scenarios in which some datum is at its least or its greatest."""
    return np.asarray(data[np.union1d(data.argmin(axis=0), data.argmax(axis=0))])
