"""What a model returns, as outputs by name."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

import sbbcore as sbb

Outputs = float | Mapping[str, Any]


def as_outputs(returned: Any) -> Outputs:
    """A named tuple, a pandas Series or a one-row DataFrame as a mapping. Anything else is left alone."""
    if isinstance(returned, float):
        return returned
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    is_from_pandas = hasattr(returned, "iloc")
    if not is_from_pandas:
        return returned  # type: ignore[no-any-return]
    if returned.ndim != 2:
        return dict(returned.items())
    if len(returned) != 1:
        raise sbb.Error(
            f"It returned a DataFrame of {len(returned)} rows. Return one row, such as the mean of each column."
        )
    return dict(returned.iloc[0].items())


def numbers_in(returned: Any) -> dict[str, Any]:
    """A copy of each output that is a number or a sequence of numbers, as an array."""
    outputs = as_outputs(returned)
    numbers = {}
    for name, value in outputs.items() if isinstance(outputs, Mapping) else [("value", outputs)]:
        listed = list(value) if isinstance(value, Iterable) and not hasattr(value, "__array__") else value
        with contextlib.suppress(TypeError, ValueError):
            numbers[str(name)] = np.array(listed, dtype=float)
    return numbers
