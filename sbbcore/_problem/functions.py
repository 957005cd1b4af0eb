"""The user's functions of a design: a cost, and constraints."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from sbbcore._errors import Error

Function = Callable[[dict[str, Any]], Any]
_MISUSE = (TypeError, KeyError, AttributeError)  # what a function raises that takes x for a vector or an object


def call(function: Function, x: dict[str, Any], what: str) -> Any:
    """The function's value, with any fault in it traced to the design."""
    try:
        answer = function(x)
    except Exception as cause:
        message = f"{what} raised {cause!r} at {x}."
        if isinstance(cause, _MISUSE):
            message += f" It takes one dict, as in `lambda x: x[{next(iter(x))!r}]`."
        raise Error(message) from cause
    if answer is None:
        raise Error(f"{what} returned None at {x}. Is a `return` missing?")
    return answer


def check_takes_a_design(function: Any, variables: Collection[str], what: str) -> None:
    """With `lambda policy: policy != "fifo"`, the whole design would be compared with the label, and nothing raised."""
    try:
        first = next(iter(inspect.signature(function).parameters), None)
    except ValueError:  # some compiled functions have no signature
        return
    if first in variables and first != "x":
        raise Error(
            f"{what} has the parameter `{first}`, which is the name of a variable. But it takes one dict of all "
            f"variables, as in `lambda x: x[{first!r}]`. If it does read a dict, call the parameter `x`."
        )


def allows(constraint: Function, x: dict[str, Any]) -> bool:
    """Other tools' constraints return g(x), to be kept below 0. By its truth value that would be another constraint."""
    answer = call(constraint, dict(x), "a constraint")
    is_truth_value = isinstance(answer, int | np.integer | np.bool_) and answer in (0, 1)
    if not is_truth_value:
        raise Error(
            f"a constraint returned {answer!r:.60} at {x}. It must return True or False, True where the design is "
            "allowed: for g(x) <= 0, return that comparison, or `all(g <= 0)`. For any value but 0, return `bool(g)`."
        )
    return bool(answer)
