"""Random arguments that were made from labelled parameters, but whose draws carry no labels."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import sbbcore as sbb

from .arrays import Labels
from .axes import Axes

_MOST_NAMED = 5  # labels in one sentence


def kept_labels(law: Any) -> tuple[Labels, ...] | None:
    """The labels on the last axes of one of scipy's newer distributions. None if there may have been others.

    Some of them, such as `stats.Normal`, keep their parameters as given. Others hold only arrays, which may have been
    a Series in any order. scipy has no public way to ask, so where its attribute is missing nothing is known.
    """
    parameters = getattr(law, "_original_parameters", None)
    if parameters is None:
        return None
    tables = []
    for parameter in parameters.values():
        if hasattr(parameter, "axes"):
            tables.append(tuple(tuple(axis) for axis in parameter.axes))
        elif isinstance(parameter, np.ndarray) and np.unique(parameter).size > 1:
            return None
    widest = max(tables, key=len, default=())
    agree = all(table == widest[len(widest) - len(table) :] for table in tables)
    return widest if agree else None


def check_order(name: str, shape: tuple[int, ...], model: Axes, axes: Sequence[str]) -> None:
    """Refuse a distribution of this shape wherever the model has labels that it lacks."""
    for axis, size in zip(reversed(axes), reversed(shape), strict=False):
        labels = model.labels(axis)
        if labels is not None and size > 1:
            raise sbb.Error(
                f"`{name}` is a scipy distribution that keeps no labels, or not those of the {axis}s, so its order is "
                f"unknown. State it with `WithLabels(distribution, [{_listed(labels)}])`, or with "
                "`WithLabels(distribution, mean.index)` if it was made from a Series `mean`."
            )


def check_function(
    name: str, function: Callable[..., Any], drawn: Sequence[Labels | None], model: Axes, axes: Sequence[str]
) -> None:
    """Refuse a function, such as `lambda rng: rng.poisson(mean)`, that drops labels that are in another order."""
    used = _values_used(function)
    for axis, own in zip(reversed(axes), reversed(drawn), strict=False):
        labels = model.labels(axis)
        if own is not None or labels is None:
            continue
        for variable, value in used.items():
            if _has_other_order(value, labels):
                raise sbb.Error(
                    f"`{name}` returns no labels, so its entries are taken in this order of {axis}s: "
                    f"{_listed(labels)}. But it uses `{variable}`, which has them in another order. Return a Series."
                )


def _values_used(function: Callable[..., Any]) -> dict[str, Any]:
    """What a function, a partial or an object with `__call__` has at hand, by name."""
    if isinstance(function, partial):
        return _values_used(function.func) | function.keywords | {f"args[{k}]": v for k, v in enumerate(function.args)}
    if not inspect.isfunction(function):
        return dict(getattr(getattr(function, "__self__", function), "__dict__", {}))
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    try:
        used = inspect.getclosurevars(function)
    except ValueError:  # it names a variable that has no value yet
        return defaults
    return {**used.globals, **used.nonlocals, **defaults}


def _has_other_order(value: Any, labels: Labels) -> bool:
    if inspect.isclass(value) or not hasattr(value, "iloc"):
        return False
    return any(tuple(axis) != labels and set(axis) == set(labels) for axis in value.axes)


def _listed(labels: Labels) -> str:
    shown = [repr(label) for label in labels[:_MOST_NAMED]]
    if len(labels) > _MOST_NAMED:
        shown.append("…")
    return ", ".join(shown)
