"""What a model returns, as outputs by name."""

from __future__ import annotations

import contextlib
import math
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


def quantiles_of(problem: sbb.Problem) -> dict[str, float]:
    """The outputs that are sequences, each with its quantile."""
    return {name: float(each.quantile) for name, each in problem.outputs.items() if each.quantile is not None}


def numeric_outputs(returned: Any, quantiles: Mapping[str, float]) -> dict[str, float]:
    """Those of a sampler's outputs that are numbers. A bare number is the output "value".

    A sequence among the `quantiles` gives the run's own quantile, as in the observations.
    """
    named = returned if isinstance(returned, Mapping) else {"value": returned}
    outputs = {}
    for name, value in named.items():
        with contextlib.suppress(TypeError, ValueError):
            quantile = quantiles.get(str(name))
            outputs[str(name)] = float(value) if quantile is None else _own_quantile(value, quantile)
    return outputs


def numbers_in(returned: Any) -> dict[str, Any]:
    """A copy of each output that is a number or a sequence of numbers, as an array."""
    outputs = as_outputs(returned)
    numbers = {}
    for name, value in outputs.items() if isinstance(outputs, Mapping) else [("value", outputs)]:
        listed = list(value) if isinstance(value, Iterable) and not hasattr(value, "__array__") else value
        with contextlib.suppress(TypeError, ValueError):
            numbers[str(name)] = np.array(listed, dtype=float)
    return numbers


def _own_quantile(returned: Any, quantile: float) -> float:
    is_lazy = isinstance(returned, Iterable) and not hasattr(returned, "__array__")
    values: Any = np.ma.compressed(np.ma.asarray(list(returned) if is_lazy else returned, dtype=float))
    return float(np.quantile(values, quantile, method="inverted_cdf")) if len(values) else math.nan
