"""The forms in which a random argument may be given, each turned into the `Uncertainty` of its flattened entries."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any, Protocol

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.tables import check_scenarios, without_empty_lines
from sbbplugins.twostage import Uncertainty

from .arrays import Floats, Labelled, Labels, check_numbers, entries, read, read_table
from .axes import Axes
from .distributions import distribution, is_distribution
from .joint import joined
from .lost_labels import check_function


@attrs.frozen(eq=False)
class Scenarios:
    """Listed scenarios. The first axis of `values` is the scenario, and row k of a model's lists belongs together.

    They are equally likely unless `probabilities` says otherwise.
    """

    values: Any
    probabilities: Any = None


@attrs.frozen(eq=False, init=False)
class WithLabels:
    """A scipy distribution, and the labels of its entries in their order: a list for each of its axes."""

    law: Any
    labels: tuple[Labels, ...]

    def __init__(self, law: Any, *labels: Iterable[Hashable]) -> None:
        self.__attrs_init__(law, tuple(map(tuple, labels)))


class Law(Protocol):
    """An argument that is drawn afresh for every scenario."""

    def arrays(self) -> Sequence[Labelled]:
        """Arrays that show the shape and the labels of one draw."""

    def uncertainty(self, model: Axes, axes: Sequence[str]) -> Uncertainty:
        """Its entries, aligned, broadcast and flattened."""


@attrs.frozen(eq=False)
class Listed:
    """An argument with a value for each listed scenario. A fixed array has one, which holds in all of them."""

    name: str
    rows: Labelled
    probabilities: Floats | None = None
    fixed: bool = False

    def arrays(self) -> Sequence[Labelled]:
        return [Labelled(self.rows.values[0], self.rows.labels[1:])]

    def table(self, model: Axes, axes: Sequence[str]) -> Floats:
        """A flattened row for each scenario."""
        values = model.align(self.name, Labelled(self.rows.values, self.rows.labels[1:]), axes)
        count = len(values)
        # Axes that the argument leaves out come after the scenario's, and before its own.
        missing = len(axes) - (values.ndim - 1)
        values = np.expand_dims(values, tuple(range(1, 1 + missing)))
        full = np.broadcast_to(values, (count, *model.shape(axes)))
        return full.reshape(count, -1)


@attrs.frozen(eq=False)
class _Function:
    """A function of `rng` that returns one scenario. Nothing else is known about its law."""

    name: str
    function: Callable[[np.random.Generator], Any]
    specimen: Labelled

    def arrays(self) -> Sequence[Labelled]:
        return [self.specimen]

    def uncertainty(self, model: Axes, axes: Sequence[str]) -> Uncertainty:
        check_function(self.name, self.function, self.specimen.labels, model, axes)
        return Uncertainty(int(np.prod(model.shape(axes))), partial(self._draw, model, axes))

    def _draw(self, model: Axes, axes: Sequence[str], rng: np.random.Generator, count: int) -> Floats:
        drawn = np.empty((count, *model.shape(axes)))
        for row in range(count):
            array = _call(self.name, self.function, rng)
            if array.values.shape != self.specimen.values.shape:
                raise sbb.Error(
                    f"`{self.name}` returned the shape {array.values.shape} after {self.specimen.values.shape}. "
                    "It must return the same shape every time."
                )
            drawn[row] = model.align(self.name, array, axes)
        if not np.isfinite(drawn).all():
            first_wrong = np.argwhere(~np.isfinite(drawn))[0, 0]
            check_numbers(self.name, drawn[first_wrong])
        return drawn.reshape(count, -1)


def _call(name: str, function: Callable[[np.random.Generator], Any], rng: np.random.Generator) -> Labelled:
    try:
        drawn = function(rng)
    except Exception as cause:
        raise sbb.Error(
            f"`{name}` raised {cause!r}. It must take a numpy Generator and return one scenario."
        ) from cause
    if isinstance(drawn, np.ndarray) and drawn.dtype.kind in "fiu" and drawn.size:  # the usual case, kept quick
        return Labelled(drawn.copy(), (None,) * drawn.ndim)
    return read(name, drawn)


def _function(name: str, function: Callable[[np.random.Generator], Any]) -> _Function:
    specimen = _call(name, function, np.random.default_rng(0))
    again = _call(name, function, np.random.default_rng(0))
    check_numbers(name, specimen.values)
    if not np.array_equal(specimen.values, again.values):
        raise sbb.Error(
            f"`{name}` returned different scenarios from the same seed, so designs cannot be compared on the same "
            "scenarios. Draw only from the `rng` that it is given."
        )
    return _Function(name, function, specimen)


def _scenarios(name: str, given: Scenarios) -> Listed:
    rows = read_table(name, given.values)
    if not rows.values.ndim:
        raise sbb.Error(f"`{name}` lists no scenarios. The first axis of its `values` must be the scenario.")
    check_scenarios(f"`{name}`", without_empty_lines(given.values), rows.values)
    if given.probabilities is None:
        return Listed(name, rows)
    label = f"probabilities` of `{name}"  # messages put a backquote at each end
    probabilities = read_table(label, given.probabilities)
    scenarios = Axes()
    scenarios.learn(name, Labelled(np.empty(len(rows.values)), rows.labels[:1]), ["scenario"])
    scenarios.learn(label, probabilities, ["scenario"])
    check_numbers(label, probabilities.values, nonnegative=True)
    weights = scenarios.fit(label, probabilities, ["scenario"])
    try:  # only for its check of the sum
        Uncertainty.listed(np.empty((len(weights), 0)), weights)
    except sbb.Error as cause:
        raise sbb.Error(f"In `{name}`, {cause}") from None
    return Listed(name, rows, weights / weights.sum())


@attrs.frozen(eq=False)
class _Entrywise:
    """A container whose entries are independent: distributions, functions of `rng` and numbers."""

    name: str
    positions: Labelled
    parts: Sequence[Uncertainty]

    def arrays(self) -> Sequence[Labelled]:
        return [self.positions]

    def uncertainty(self, model: Axes, axes: Sequence[str]) -> Uncertainty:
        positions = model.fit(self.name, self.positions, axes)
        return joined([self.parts[int(position)] for position in positions.flat])


def _entrywise(name: str, given: Any) -> _Entrywise:
    parts: list[Uncertainty] = []

    def numbered(entry: Any) -> Any:
        """The same container, with each entry replaced by the position of its uncertainty in `parts`."""
        labels, inner = entries(entry.tolist() if isinstance(entry, np.ndarray) else entry)
        if inner:
            positions = list(map(numbered, inner))
            return positions if labels is None else dict(zip(labels, positions, strict=True))
        form = recognise(name, entry)
        if form.arrays()[0].values.ndim or isinstance(entry, Scenarios):
            raise sbb.Error(
                f"`{name}` is given entry by entry, so each must be a number, or a distribution or function for one "
                "number. To make entries depend on each other, give one function, or one Scenarios, for them all."
            )
        if isinstance(form, Listed):
            check_numbers(name, form.rows.values[0])
            parts.append(Uncertainty.listed([form.rows.values]))
        else:
            parts.append(form.uncertainty(Axes(), ()))
        return len(parts) - 1

    positions = read(name, numbered(given))
    return _Entrywise(name, positions, parts)


def _holds_randomness(given: Any) -> bool:
    if is_distribution(given) or callable(given) or isinstance(given, Scenarios | WithLabels):
        return True
    _, inner = entries(given)
    return any(_holds_randomness(entry) for entry in inner)


def recognise(name: str, given: Any) -> Listed | Law:
    """Tell which form a random argument has."""
    if isinstance(given, Scenarios):
        return _scenarios(name, given)
    if isinstance(given, WithLabels):
        return distribution(name, given.law, given.labels)
    if is_distribution(given):
        return distribution(name, given)
    if callable(given):
        return _function(name, given)
    if _holds_randomness(given):
        return _entrywise(name, given)
    array = read_table(name, given)
    return Listed(name, Labelled(array.values[None], (None, *array.labels)), fixed=True)
