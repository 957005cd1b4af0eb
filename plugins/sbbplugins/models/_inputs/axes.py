"""Fitting a model's arguments together: sizes agree, scalars broadcast, and labels are aligned and become names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from .arrays import Labelled, Labels, order

_MOST_NAMED = 5  # labels in one sentence


@attrs.define
class _Axis:
    """What is known of one axis, and which arguments said so."""

    size: int
    sized_by: str
    labels: Labels | None = None
    labelled_by: str = ""
    unnamed_order: Labels | None = None  # of the first argument that was ordered by labels which give no names


class Axes:
    """The axes of one model, such as its sites and clients. First `learn` from every argument, then `fit` each."""

    def __init__(self) -> None:
        self._known: dict[str, _Axis] = {}

    def learn(self, name: str, array: Labelled, axes: Sequence[str]) -> None:
        """Take the sizes and labels that an argument shows. As in numpy, a short shape means the last axes."""
        shape = array.values.shape
        if len(shape) > len(axes):
            wanted = f"one number for each {' and '.join(axes)}" if axes else "one number"
            raise sbb.Error(f"`{name}` has the shape {shape}, but must be {wanted}.")
        last_axes = axes[len(axes) - len(shape) :]
        for axis, size, labels in zip(last_axes, shape, array.labels, strict=True):
            if size == 1 and len(shape) > 1 and is_positional(labels):
                continue  # a single row or column of a table is repeated
            known = self._known.setdefault(axis, _Axis(size, name))
            if size != known.size:
                raise sbb.Error(
                    f"`{name}` has the shape {shape}, which means {size} {axis}s, but `{known.sized_by}` means "
                    f"{known.size}. Give `{name}` one entry for each {' and '.join(axes)}."
                )
            if labels is not None:
                _learn_labels(name, axis, labels, known)

    def assume(self, axis: str, size: int) -> None:
        """The size of an axis that no argument has shown."""
        self._known.setdefault(axis, _Axis(size, ""))

    def size(self, axis: str, otherwise: int = 1) -> int:
        return self._known[axis].size if axis in self._known else otherwise

    def shape(self, axes: Sequence[str]) -> tuple[int, ...]:
        return tuple(self.size(axis) for axis in axes)

    def labels(self, axis: str) -> Labels | None:
        """The user's labels; None where there are only positions."""
        labels = self._known[axis].labels if axis in self._known else None
        return None if is_positional(labels) else labels

    def names(self, axis: str) -> list[str]:
        """The labels as text; or names such as "site_0", where there are none."""
        labels = self.labels(axis)
        if labels is None:
            return [f"{axis}_{index}" for index in range(self.size(axis))]
        return [str(label) for label in labels]

    def align(self, name: str, array: Labelled, axes: Sequence[str]) -> NDArray[Any]:
        """The values, with their last axes in the model's order."""
        values = array.values
        for dimension, axis, labels in self._labelled_axes(array, axes):
            known = self._known[axis]
            if known.labels is None or labels == known.labels:
                continue
            if _is_permutation(labels, known.labels):
                values = values.take(order(labels, known.labels), dimension)
            elif not is_positional(labels):
                raise _mismatch(name, axis, labels, known)
        return values

    def reorder(self, array: Labelled, axes: Sequence[str]) -> NDArray[Any] | None:
        """Like `align`, for labels that were never learnt and give no names. None if they are not the model's."""
        values = array.values
        for dimension, axis, labels in self._labelled_axes(array, axes):
            if len(labels) == 1:
                continue
            known = self._known[axis]
            is_named = bool(self.labels(axis))
            wanted = known.labels or ()
            if not is_named and set(labels) != set(wanted):
                # The first argument with such labels sets the order for the others.
                known.unnamed_order = known.unnamed_order or labels
                wanted = known.unnamed_order
            is_distinct = len(labels) == len(set(labels))
            if is_distinct and set(labels) == set(wanted):
                values = values.take(order(labels, wanted), dimension)
            elif is_named and not is_positional(labels):
                return None
        return values

    def _labelled_axes(self, array: Labelled, axes: Sequence[str]) -> Iterator[tuple[int, str, Labels]]:
        """The array's dimension, the axis and the labels, for each known axis that it labels, from the last back."""
        from_last = zip(reversed(axes), reversed(array.labels), strict=False)
        for back, (axis, labels) in enumerate(from_last, start=1):
            if labels is not None and axis in self._known:
                yield -back, axis, labels

    def fit(self, name: str, array: Labelled, axes: Sequence[str]) -> NDArray[Any]:
        """The values, aligned and broadcast to the full shape."""
        return np.broadcast_to(self.align(name, array, axes), self.shape(axes))


def is_positional(labels: Labels | None) -> bool:
    """pandas numbers the rows of a table that was given no labels."""
    return labels is None or labels == tuple(range(len(labels)))


def _is_permutation(labels: Labels, others: Labels) -> bool:
    return len(labels) == len(others) and set(labels) == set(others)


def _learn_labels(name: str, axis: str, labels: Labels, known: _Axis) -> None:
    if len(set(map(str, labels))) < len(labels):
        raise sbb.Error(f"`{name}` uses a label for more than one {axis}. Make the labels distinct.")
    if known.labels is not None and set(labels) == set(known.labels):
        return
    if is_positional(known.labels):
        known.labels = labels
        known.labelled_by = name
    elif not is_positional(labels):
        raise _mismatch(name, axis, labels, known)


def _mismatch(name: str, axis: str, labels: Labels, known: _Axis) -> sbb.Error:
    odd = sorted(map(repr, set(labels) ^ set(known.labels or ())))
    return sbb.Error(
        f"`{name}` and `{known.labelled_by}` label the {axis}s differently: only one of them has "
        f"{', '.join(odd[:_MOST_NAMED])}. Use the same labels in both, in any order."
    )
