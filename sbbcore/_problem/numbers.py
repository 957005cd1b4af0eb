"""The numbers that a user gives."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from sbbcore._errors import Error

LARGEST = 1e50  # of any number, so that the fourth powers in a confidence bound stay finite


def number(value: Any, what: str, *, finite: bool = True) -> float:
    """The user's number as a float, or an error that says what it was meant to be."""
    is_number = isinstance(value, Real) and not math.isnan(value)
    if not is_number or (finite and math.isinf(value)):
        kind = "finite number" if finite else "number"
        raise Error(f"{what} must be a {kind}, not {value!r}.")
    if finite and abs(value) > LARGEST:
        raise Error(f"{what} is {value:g}, which is too large to compute with: the limit is {LARGEST:g}.")
    return float(value)
