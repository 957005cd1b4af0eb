"""Labels: values without an order, which may be text, routes, arrays or any other object."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Mapping, Set
from functools import cached_property
from typing import Any

import numpy as np


def content(label: Any) -> Hashable:
    """What the label holds now. Labels with equal contents are one label, so [1, 2] finds `array([1, 2])`."""
    if isinstance(label, np.ndarray):
        is_plain_row = label.ndim == 1 and label.dtype.kind in "biuf" and not np.isnan(label).any()
        return tuple(label.tolist()) if is_plain_row else content(label.tolist())
    if isinstance(label, list | tuple | deque):
        return tuple(map(content, label))
    if isinstance(label, Mapping):
        return frozenset((key, content(value)) for key, value in label.items())
    if isinstance(label, Set):
        return frozenset(label)
    if hasattr(label, "iloc"):  # a pandas table
        return content([*map(list, label.axes), label.to_numpy()])
    if isinstance(label, float) and math.isnan(label):  # NaN equals nothing, not even itself
        return "NaN", float
    if is_container(label):
        return type(label).__qualname__, content(_attributes(label) if hasattr(label, "__dict__") else repr(label))
    itself: Hashable = label
    return itself


def _attributes(label: object) -> dict[str, Any]:
    """Without what it has only worked out from the others."""
    is_cached = {name: isinstance(getattr(type(label), name, None), cached_property) for name in vars(label)}
    return {name: value for name, value in vars(label).items() if not is_cached[name]}


def is_container(label: Any) -> bool:
    """Whether a model could change its content."""
    try:
        hash(label)
    except TypeError:
        return True
    return False
