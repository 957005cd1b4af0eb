"""Variables with one entry for each hour, site or the like. Inside a run, each entry is a variable of its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from numbers import Integral
from typing import Any

from attrs import frozen

from sbbcore._errors import Error


@frozen(init=False)
class Vector:
    """A variable whose value is a tuple of `size` entries, each from `values`. Labels, one for each entry, may stand in
    place of the size: `Vector(range(9), ["08:00", "09:00"])`.

    In a cost, a `Linear` constraint, a design or a declaration, "staff" means every entry. "staff[1]" is the second,
    and so is "staff[09:00]".
    """

    values: Any
    size: int
    labels: tuple[str, ...] = ()

    def __init__(self, values: Any, size: Any) -> None:
        if isinstance(values, Vector):
            raise Error("a Vector cannot hold Vectors. Use one long Vector, or one for each row.")
        if isinstance(values, Integral) and is_sequence(size):
            raise Error(f"in Vector(values, size) the values come first, and {values} is none. Swap the two.")
        is_a_size = isinstance(size, Integral) and not isinstance(size, bool) and int(size) >= 1
        labels = () if is_a_size else _checked_labels(size)
        kept = list(values) if isinstance(values, Iterator) else values  # an iterator could be read only once
        self.__attrs_init__(kept, len(labels) or size, labels)


def is_sequence(value: Any) -> bool:
    is_numpy_scalar = getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set) and not is_numpy_scalar


def _checked_labels(given: Any) -> tuple[str, ...]:
    if isinstance(given, str):
        raise Error(
            f"a Vector's labels are a list, not the one text {given!r:.60}. Write each label apart, as in "
            "['08:00', '09:00'], or give the size as a number."
        )
    if isinstance(given, Set | Mapping) and not isinstance(given, type({}.keys())):
        raise Error(f"a Vector's labels must be a list, in the order of its entries, not {given!r:.60}.")
    if not is_sequence(given) and not isinstance(given, Set):
        raise Error(
            f"in Vector(values, size), size must be a whole number, 1 or more, or a list of labels, not {given!r:.60}."
        )
    labels = tuple(map(_as_text, given))
    if not labels:
        raise Error("a Vector's list of labels is empty. Give one label for each entry.")
    for label, count in Counter(labels).items():
        if count > 1:
            raise Error(f"a Vector has the label {label!r:.60} twice. Give each entry its own.")
    for index, label in enumerate(labels):
        if label.strip().isdecimal() and index != int(label) < len(labels):
            raise Error(
                f"a Vector's label {label!r} could be taken for an index: [{int(label)}] would mean both the entry "
                f"with that label and the one at that index. Add to it, as in 'hour {label}' or '{label}:00'."
            )
    return labels


def _as_text(label: Any) -> str:
    """A number, a date or a time is known by how it prints."""
    text = str(label)
    has_no_text = text == object.__repr__(label)
    is_missing = label is None or not text.strip() or (not isinstance(label, str) and text in ("nan", "NaT", "<NA>"))
    if has_no_text or is_missing:
        raise Error(f"each label of a Vector must be text that is not blank, a number or a time, not {label!r:.60}.")
    return text
