"""What tells one problem from another, in any process and in later releases. It is part of the file format."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Set
from enum import Enum
from hashlib import sha256
from numbers import Real
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb

_PROBES = 16  # designs at which a cost function or a constraint function is compared
_STATEMENT = {"objective", "sense", "sign", "space", "cost", "outputs", "goal", "limits", "measures"}


def identity(problem: sbb.Problem, sampler: sbb.Sampler) -> dict[str, str]:
    """A digest of each part of the problem. The objective is not one: it is judged by what it returns."""
    space = problem.space
    probes = [
        tuple(_hashed(f"{probe} {axis}") % len(variable.values) for axis, variable in enumerate(space.variables))
        for probe in range(_PROBES)
    ]
    rows = [([(term.axis, term.rate, term.amounts) for term in terms], *ends) for terms, *ends in space.rows]
    parts = {
        "variables": [(variable.name, variable.values) for variable in space.variables],
        "sense": problem.sense,
        "cost": [_tried(problem.cost_at, point) for point in probes] if callable(problem.cost) else problem.cost or {},
        "outputs": {
            name: (each.weight, each.at_most, each.at_least, {*each.rises_with}, {*each.falls_with}, each.range)
            for name, each in problem.outputs.items()
        },
        "constraints": [rows, [_tried(space.passes_tests, point) for point in probes]],
        "data": {name: each for name, each in vars(problem).items() if _is_data(problem, name, each)},
        "use of listed scenarios": bool(getattr(sampler, "exact", False)),
    }
    return {name: f"{_hashed(json.dumps(_plain(part))):016x}" for name, part in parts.items()}


def _is_data(problem: sbb.Problem, name: str, value: Any) -> bool:
    """What a subclass adds, such as a two-stage problem's matrices and scenarios; but not what may be a cache."""
    if name in _STATEMENT or hasattr(type(problem), name):
        return False
    return not name.startswith("_") or isinstance(value, np.ndarray | float) or attrs.has(type(value))


def _hashed(text: str) -> int:
    return int.from_bytes(sha256(text.encode()).digest()[:8])


def _tried(function: Callable[[sbb.Point], float], point: sbb.Point) -> str | None:
    try:
        return f"{function(point):.10g}"
    except sbb.Error:  # a probe may lie outside the constraints, where a function need not work
        return None


def _plain(value: Any) -> Any:
    """The value as JSON can hold it, free of addresses and of the order of sets. Other objects give only a name."""
    if isinstance(value, str | None):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, range | Enum):
        return repr(value)
    if isinstance(value, Mapping | Set):
        return sorted(json.dumps(_plain(each)) for each in (value.items() if isinstance(value, Mapping) else value))
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if attrs.has(type(value)):
        return _plain({each.name: getattr(value, each.name) for each in attrs.fields(type(value)) if each.init})
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return _plain([entries.shape, *entries.coords, entries.data])
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _array(value)
    return _name(value)


def _array(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        return _plain(array.tolist())
    return [array.shape, sha256(array.astype("<f8").tobytes()).hexdigest()]


def _name(value: Any) -> str:
    text = repr(value)
    return str(getattr(value, "__name__", type(value).__name__ if " at 0x" in text else text))
