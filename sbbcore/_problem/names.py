"""The names by which a user may refer to the variables: a vector as a whole, and an entry by its index or its label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from attrs import evolve

from sbbcore._errors import Error, unknown
from sbbcore._problem.variables import Variable
from sbbcore._problem.vectors import Vector, is_sequence


class Names:
    """The scalar `variables`, and their `axes` by name. `vectors` has the names of each vector's entries, which go by
    index, and `labels` the labels of those vectors that have any."""

    def __init__(self, stated: Mapping[str, Any]) -> None:
        variables: list[Variable] = []
        self.vectors: dict[str, tuple[str, ...]] = {}
        self.labels: dict[str, list[str]] = {}
        self._entries: dict[str, str] = {}  # each entry's name, under that and under its title
        for name, given in stated.items():
            if not isinstance(given, Vector):
                variables.append(Variable.of(name, given))
                continue
            entries = _entries_of(name, given)
            variables += entries
            self.vectors[name] = tuple(entry.name for entry in entries)
            if given.labels:
                self.labels[name] = list(given.labels)
            aliases = {alias: each.name for each in entries for alias in (each.name, each.title)}
            for alias in aliases:
                if alias in stated or alias in self._entries:
                    raise Error(f"variable {alias!r} has the name of an entry of the vector {name!r}. Rename one.")
            self._entries |= aliases
        self.variables = tuple(variables)
        self.axes = {variable.name: axis for axis, variable in enumerate(variables)}

    def flat(self, names: Iterable[str]) -> tuple[str, ...]:
        """These names as `axes` has them. A vector's is replaced by those of its entries."""
        return tuple(entry for name in names for entry in self.vectors.get(name, (self._entries.get(name, name),)))

    def in_brief(self, names: Iterable[str]) -> list[str]:
        """The reverse, for a reader: titles, and a vector's name in place of all its entries."""
        titles = {name: self.variables[self.axes[name]].title for name in names}
        for vector, entries in self.vectors.items():
            if all(entry in titles for entry in entries):
                titles |= dict.fromkeys(entries, vector)
        return list(dict.fromkeys(titles.values()))

    def unknown(self, what: str, name: object) -> Error:
        return Error(unknown(what, name, [*self.vectors, *(variable.title for variable in self.variables)]))

    def by_entry(self, given: Mapping[str, Any], what: str, *, broadcast: bool) -> dict[str, Any]:
        """The mapping, with what it says of a vector shared out among the entries. An entry's own item comes first.

        A sequence has one item for each entry, and so has a table by label. With `broadcast`, anything else goes to
        every entry.
        """
        flat: dict[str, Any] = {}
        named: dict[str, str] = {}
        for name, value in given.items():
            if name in self.vectors:
                for entry, item in zip(self.vectors[name], self._items(name, value, what, broadcast), strict=True):
                    flat.setdefault(entry, item)
                continue
            entry = self._entries.get(name, name)
            if named.setdefault(entry, name) != name:
                raise Error(f"{what} names one entry twice, as {named[entry]!r} and as {name!r}. Keep one.")
            flat[entry] = value
        return flat

    def _items(self, name: str, value: Any, what: str, broadcast: bool) -> list[Any]:
        size = len(self.vectors[name])
        if name in self.labels and self._is_by_label(name, value, what, broadcast):
            return self._by_label(name, value, what)
        items = list(value) if is_sequence(value) else [value] * size if broadcast else []
        if len(items) != size:
            raise Error(f"{what} needs {size} entries for the vector {name!r}, not {value!r:.80}.")
        return items

    def _is_by_label(self, name: str, value: Any, what: str, broadcast: bool) -> bool:
        """A dict of prices may also go from value to amount, and a pandas Series may have no index of its own."""
        if not hasattr(value, "items"):
            return False
        keys = [key for key, _ in value.items()]
        if not isinstance(value, Mapping):
            return keys != list(range(len(keys)))
        variable = self.variables[self.axes[self.vectors[name][0]]]
        has_every_value = len({variable.position(key) for key in keys} - {None}) == len(variable.values)
        if not broadcast or not has_every_value:
            return not broadcast or not set(map(str, keys)).isdisjoint(self.labels[name])
        if set(map(str, keys)) >= set(self.labels[name]):
            raise Error(
                f"{what} has a table for {name!r} whose keys are both its labels and its values. Give a list with one "
                "item for each entry: a number per unit, or a table from value to amount."
            )
        return False

    def _by_label(self, name: str, table: Any, what: str) -> list[Any]:
        labels = self.labels[name]
        items: dict[str, Any] = {}
        for key, item in table.items():
            if str(key) in items:
                raise Error(f"{what} gives {name!r} the label {str(key)!r} twice. Keep one.")
            items[str(key)] = item
        for label in sorted(items.keys() - set(labels)):
            raise Error(unknown(f"{what} gives {name!r} the unknown label", label, labels))
        for label in labels:
            if label not in items:
                raise Error(
                    f"{what} has nothing for the label {label!r} of {name!r}. Give every label, or name single "
                    f"entries, as in {f'{name}[{label}]'!r}."
                )
        return [items[label] for label in labels]


def _entries_of(name: str, vector: Vector) -> list[Variable]:
    each = Variable.of(name, vector.values)
    labels = vector.labels or range(vector.size)
    return [evolve(each, name=f"{name}[{index}]", title=f"{name}[{label}]") for index, label in enumerate(labels)]
