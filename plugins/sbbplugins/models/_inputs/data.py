"""A model's arguments, checked and fitted together."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.tables import index_column, index_message
from sbbplugins.twostage import RandomEntries, Uncertainty

from .arrays import Floats, Labelled, check_numbers, entries, read, read_table
from .axes import Axes, is_positional
from .joint import joined, list_joined, positive_part
from .random_arguments import Law, Listed, Scenarios, recognise

_TYPICAL_SCENARIOS = 64  # only orders of magnitude are taken from them
_SAME_PROBABILITY = 1e-6  # relative: two copies of one list differ by no more than rounding


@attrs.frozen(eq=False)
class Fixed:
    """An argument with a number for each combination of its axes, whose names are separated by spaces."""

    given: Any
    axes: str = ""
    nonnegative: bool = False
    infinite: bool = False


@attrs.frozen(eq=False)
class Random(Fixed):
    """An argument that may be random. If it is `nonnegative`, a negative draw counts as 0."""


@attrs.frozen(eq=False)
class Ragged(Fixed):
    """An argument with a list for each entry of its one axis. A single list serves them all."""


class Data:
    """The arguments of one model, by name.

    `data[name]` is an argument in its full shape. For a random one it is all zeros: `uncertainty` then draws its
    numbers, and `entries` says where in the problem they are added. `unit` is the model's to set: how many of the
    user's units make one of its second stage.
    """

    def __init__(self, axes: Axes | None = None, /, **arguments: Fixed) -> None:
        self.axes = axes or Axes()
        self.unit = 1.0
        self._arguments = arguments
        self._arrays: dict[str, Labelled] = {}
        self._lists: dict[str, list[Labelled]] = {}
        self._tables: dict[str, Labelled] = {}  # those that may have come from a file
        self._random: dict[str, Listed | Law] = {}
        shown = {name: self._read(name, argument) for name, argument in arguments.items()}
        for name in arguments:
            self._refuse_index(name, shown)
        for name, arrays in shown.items():
            for array in arrays:
                self.axes.learn(name, array, self._axes(name))

    def _read(self, name: str, argument: Fixed) -> Sequence[Labelled]:
        """Check and keep one argument. Returns the arrays that show its shape and labels."""
        if isinstance(argument, Ragged):
            if hasattr(argument.given, "columns"):
                self._tables[name] = read_table(name, argument.given)
            self._arrays[name], self._lists[name] = _lists(name, argument.given)
            for each in self._lists[name]:
                check_numbers(name, each.values, nonnegative=argument.nonnegative)
            return [self._arrays[name]]
        form = recognise(name, argument.given)
        given = argument.given.values if isinstance(argument.given, Scenarios) else argument.given
        if isinstance(form, Listed) and (hasattr(given, "columns") or (hasattr(given, "shape") and not form.fixed)):
            self._tables[name] = form.arrays()[0] if form.fixed else form.rows
        if isinstance(form, Listed):
            numbers = form.rows.values[0] if form.fixed else form.rows.values
            check_numbers(name, np.asarray(numbers), nonnegative=argument.nonnegative, infinite=argument.infinite)
        if isinstance(form, Listed) and form.fixed:
            self._arrays[name] = form.arrays()[0]
        elif isinstance(argument, Random):
            self._random[name] = form
        else:
            raise sbb.Error(f"`{name}` cannot be random in this model. Give numbers, such as its means.")
        return form.arrays()

    def _refuse_index(self, name: str, shown: Mapping[str, Sequence[Labelled]]) -> None:
        """A first column that looks like an index is data if another argument has as many entries along that axis."""
        table = self._tables.get(name)
        if table is None or table.values.ndim != 2 or not self._axes(name):
            return
        axis = self._axes(name)[-1]
        width = table.values.shape[1]
        sizes = [self.axes.size(axis, otherwise=0)]
        for other in shown.keys() - {name}:
            for array in shown[other]:
                by_axis = dict(zip(reversed(self._axes(other)), reversed(array.values.shape), strict=False))
                sizes.append(by_axis.get(axis, 0))
        has_index = not is_positional(table.labels[0])
        may_be_data = has_index or width == 1 or width in sizes or isinstance(self._arguments[name], Ragged)
        labels = table.labels[-1]
        if (column := index_column(table.values, labels, may_be_data=may_be_data)) is not None:
            advice = "If it is data, put another column first, or give the table as lists."
            raise sbb.Error(f"{index_message(f'`{name}`', column, labels)} {advice}")

    def _axes(self, name: str) -> list[str]:
        return self._arguments[name].axes.split()

    def __getitem__(self, name: str) -> Floats:
        if name in self._random:
            return np.zeros(self.axes.shape(self._axes(name)))
        return np.array(self.axes.fit(name, self._arrays[name], self._axes(name)))

    def paired(self, first: str, second: str, option: str) -> list[tuple[Floats, Floats]]:
        """Two ragged arguments side by side, such as the costs and the emissions of each source's technologies."""
        (axis,) = self._axes(first)
        pairs = []
        for owner, first_index, second_index in zip(self.axes.names(axis), self[first], self[second], strict=True):
            first_list = self._lists[first][int(first_index)]
            second_list = self._lists[second][int(second_index)]
            options = Axes()
            try:
                options.learn(first, first_list, [option])
                options.learn(second, second_list, [option])
            except sbb.Error as cause:
                raise sbb.Error(f"At the {axis} {owner!r}, {cause}") from None
            pairs.append((options.fit(first, first_list, [option]), options.fit(second, second_list, [option])))
        return pairs

    def uncertainty(self, **labels: list[str]) -> Uncertainty:
        """The random arguments, flattened and end to end. `labels` is as for `entry_names`."""
        parts = []
        listed = [form for form in self._random.values() if isinstance(form, Listed)]
        if listed:
            probabilities = _shared_probabilities(listed)
            tables = [form.table(self.axes, self._axes(form.name)) for form in listed]
            parts.append(Uncertainty.listed(np.hstack(tables), probabilities))
        for name, form in self._random.items():
            if isinstance(form, Listed):
                continue
            part = form.uncertainty(self.axes, self._axes(name))
            if self._arguments[name].nonnegative:
                part = _clipped(name, part)
            parts.append(part)
        if not parts:
            return Uncertainty.listed([[]])  # one scenario, with no numbers in it
        whole = list_joined(parts[0], parts[1:]) if listed else joined(parts)
        return whole.with_headings(self.entry_names(**labels))

    def entry_names(self, **labels: list[str]) -> list[str]:
        """A name for each number of a scenario, such as "demand[north]". `labels` may replace an axis's own."""
        names = []
        for name in self._scenario_order():
            by_axis = [labels.get(axis) or self.axes.names(axis) for axis in self._axes(name)]
            names += [f"{name}[{', '.join(entry)}]" for entry in itertools.product(*by_axis)]
        return names

    def _scenario_order(self) -> list[str]:
        """The random arguments as they stand in a scenario: the listed ones first."""
        return sorted(self._random, key=lambda name: not isinstance(self._random[name], Listed))

    def positions(self, name: str) -> Any:
        """Where a random argument's entries stand in a scenario; None if it is fixed."""
        start = 0
        for each in self._scenario_order():
            shape = self.axes.shape(self._axes(each))
            size = math.prod(shape)
            if each == name:
                return start + np.arange(size).reshape(shape)
            start += size
        return None

    def scenario(self, given: Any, size: int) -> Any:
        """A user's scenario as a row. It may be one already, with `size` numbers; or a mapping with a value for each
        random argument; or, where there is only one of those, its value."""
        names = list(self._random)
        is_by_argument = isinstance(given, Mapping) and set(given) == set(names)
        if not is_by_argument:
            is_labelled = hasattr(given, "keys")
            if is_labelled and len(names) != 1:
                raise sbb.Error(f"`scenario` must give a value for each random argument, and no other: {names}.")
            if len(names) != 1 or (not is_labelled and read("scenario", given).values.shape in ((size,), (1, size))):
                return given
            given = {names[0]: given}

        row = np.zeros(sum(self[name].size for name in names))
        for name in names:
            array = read(name, given[name])
            check_numbers(name, array.values, nonnegative=self._arguments[name].nonnegative)
            copy.deepcopy(self.axes).learn(name, array, self._axes(name))  # it refuses a wrong shape or label
            row[self.positions(name)] = self.axes.fit(name, array, self._axes(name))
        return row

    def entries(self, name: str, place: Any, **where: Any) -> list[RandomEntries]:
        """Put a random argument into the problem. `row`, `column` and `scale` broadcast to the argument's shape."""
        return [RandomEntries(place, self.positions(name), **where)] if name in self._random else []

    def typical(self, name: str, uncertainty: Uncertainty) -> Floats:
        """A few scenarios of an argument, which show how large it gets."""
        scenarios = uncertainty.sample(np.random.default_rng(0), _TYPICAL_SCENARIOS)
        return self.reader(name)(scenarios.data)

    def reader(self, name: str) -> Reader:
        return Reader(self[name], self.positions(name))


@attrs.frozen(eq=False)
class Reader:
    """Takes one argument out of a scenario, or out of each of several."""

    fixed: Floats
    positions: Any

    def __call__(self, scenarios: Floats) -> Floats:
        if self.positions is None:
            return np.broadcast_to(self.fixed, scenarios.shape[:-1] + self.fixed.shape)
        return scenarios[..., self.positions]


def _lists(name: str, given: Any) -> tuple[Labelled, list[Labelled]]:
    """The lists, and which of them each entry of the axis takes."""
    is_array = isinstance(given, np.ndarray) and given.ndim > 0
    labels, rows = entries(list(given) if is_array else given)
    lists = [read(name, row) for row in rows]
    is_single_list = all(each.values.ndim == 0 for each in lists)
    if is_single_list:
        return Labelled(np.array(0), ()), [read(name, given)]
    return Labelled(np.arange(len(lists)), (labels,)), lists


def _shared_probabilities(listed: Sequence[Listed]) -> Floats:
    """The probabilities of the scenarios that all these arguments list."""
    first = next((form for form in listed if form.probabilities is not None), listed[0])
    count = len(first.rows.values)
    probabilities = np.full(count, 1 / count) if first.probabilities is None else first.probabilities
    for form in listed:
        if len(form.rows.values) != count:
            raise sbb.Error(
                f"`{form.name}` lists {len(form.rows.values)} scenarios and `{first.name}` lists {count}. "
                "Row k of each belongs together, so they must list equally many."
            )
        if form.probabilities is None:
            continue
        if not np.allclose(form.probabilities, probabilities, rtol=_SAME_PROBABILITY, atol=0):
            raise sbb.Error(
                f"`{form.name}` and `{first.name}` have different `probabilities`. "
                "Row k of each belongs together, so give them the same, or give them once."
            )
    return probabilities


def _clipped(name: str, part: Uncertainty) -> Uncertainty:
    if part.mean is not None and (part.mean < 0).any():
        raise sbb.Error(f"`{name}` has a negative mean, {part.mean.min():g}. It must not be negative.")
    return positive_part(part)
