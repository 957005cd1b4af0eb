"""Reading one argument: its numbers, and its labels if it has any."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.tables import check_separator, check_totals, faulty_cell, without_empty_lines

Floats = NDArray[np.float64]
Labels = tuple[Hashable, ...]

# Quantities whose largest lies in this range are far from HiGHS's tolerances, and keep the user's unit.
_SMALLEST_KEPT = 0.5
_LARGEST_KEPT = 1e5
_RESCALED_SIZE = 32  # the largest of any others is brought to about this


@attrs.frozen(eq=False)
class Labelled:
    """An array, and for each of its axes the labels that came with it, if any."""

    values: NDArray[Any]
    labels: tuple[Labels | None, ...]


def read(name: str, given: Any) -> Labelled:
    """The numbers of a scalar, an array-like, a pandas object or a mapping by label."""
    given = without_empty_lines(given)
    check_separator(f"`{name}`", given)
    try:
        array = _read(given)
    except (TypeError, ValueError) as cause:
        fault = faulty_cell(given) or f"must be a number or a rectangular array of numbers ({cause})."
        raise sbb.Error(f"`{name}` {fault}") from None
    if 0 in array.values.shape:
        raise sbb.Error(f"`{name}` is empty. Give at least one number.")
    blank = faulty_cell(given) if np.isnan(array.values).any() else None
    if blank:
        raise sbb.Error(f"`{name}` {blank}")
    return array


def read_table(name: str, given: Any) -> Labelled:
    """`read`, for what may have come from a spreadsheet with its totals."""
    array = read(name, given)
    for axis, labels in enumerate(array.labels):
        is_table = array.values.ndim == 2 and min(array.values.shape) > 1 and hasattr(given, "axes")
        check_totals(f"`{name}`", array.values, labels, axis=axis, by_chance=not is_table)
    return array


def _read(given: Any) -> Labelled:
    if given is None:
        raise TypeError("it is None")
    if hasattr(given, "axes"):  # a pandas object
        axis_labels = tuple(tuple(axis) for axis in given.axes)
        return Labelled(np.array(given, dtype=float), axis_labels)
    labels, rows = entries(given)
    if any(_has_labels(row) for row in rows):
        return _stack(labels, [_read(row) for row in rows])
    values = np.array(given if labels is None else rows, dtype=float)
    if values.ndim == 0:
        return Labelled(values, ())
    unlabelled = [None] * (values.ndim - 1)
    return Labelled(values, (labels, *unlabelled))


def _has_labels(given: Any) -> bool:
    return hasattr(given, "axes") or isinstance(given, Mapping)


def _stack(labels: Labels | None, rows: list[Labelled]) -> Labelled:
    """Rows that carry labels of their own, each brought into the order of the first."""
    inner = rows[0].labels
    aligned = []
    for row in rows:
        values = row.values
        for axis, (theirs, ours) in enumerate(zip(row.labels, inner, strict=True)):
            if theirs != ours:
                if theirs is None or ours is None or set(theirs) != set(ours):
                    raise ValueError("its rows have different labels")
                values = values.take(order(theirs, ours), axis)
        aligned.append(values)
    return Labelled(np.array(aligned), (labels, *inner))


def entries(given: Any) -> tuple[Labels | None, list[Any]]:
    """The labels and the entries along the first axis of a container. Numeric arrays and scalars have neither."""
    if isinstance(given, Mapping):
        return tuple(given), list(given.values())
    if hasattr(given, "axes"):
        items = given.iterrows() if given.ndim == 2 else given.items()
        return tuple(given.index), [row for _, row in items]
    is_object_array = isinstance(given, np.ndarray) and given.dtype == object and given.ndim > 0
    if isinstance(given, list | tuple) or is_object_array:
        return None, list(given)
    return None, []


def order(given: Labels, wanted: Labels) -> list[int]:
    """Where each wanted label stands among the given ones."""
    position = {label: place for place, label in enumerate(given)}
    return [position[label] for label in wanted]


def check_numbers(name: str, values: Floats, *, nonnegative: bool = False, infinite: bool = False) -> None:
    """Refuse NaN and whatever else the argument cannot mean, and say where it stands."""
    is_wrong_infinity = np.isneginf(values) if infinite else np.isinf(values)
    faults = [
        (np.isnan(values), "Fill in the missing number."),
        (is_wrong_infinity, "It must be finite."),
        ((values < 0) & nonnegative, "It must not be negative."),
    ]
    for wrong, remedy in faults:
        if wrong.any():
            place = [int(index) for index in np.argwhere(wrong)[0]]
            found = f"{values[tuple(place)]:g}".replace("nan", "NaN")
            where = f" at position {place}" if place else ""
            raise sbb.Error(f"`{name}` is {found}{where}. {remedy}")


def plain(number: float) -> float:
    """A Python number that prints as the user would write it."""
    return int(number) if float(number).is_integer() else float(number)


def unit_of(*quantities: Floats) -> float:
    """A unit in which the largest of these is an everyday number, since HiGHS's tolerances are absolute.

    It is a power of 2, so that no digit changes, and 1 where the user's own unit will do.
    """
    largest = max(float(np.abs(each).max()) for each in quantities)
    if largest == 0 or _SMALLEST_KEPT <= largest <= _LARGEST_KEPT:
        return 1.0
    exponent = np.round(np.log2(largest / _RESCALED_SIZE))
    return float(2.0**exponent)
