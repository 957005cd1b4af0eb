"""Labels: values without an order, which may be text, routes, arrays or any other object."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Mapping, Set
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
        return type(label).__qualname__, content(getattr(label, "__dict__", repr(label)))
    itself: Hashable = label
    return itself


def is_container(label: Any) -> bool:
    """Whether a model could change its content."""
    try:
        hash(label)
    except TypeError:
        return True
    return False
