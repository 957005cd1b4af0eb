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
from sbbplugins.journals._terms import terms_of

_EXACTNESS = "use of listed scenarios"
_PROBES = 16  # designs at which a cost function or a constraint function is compared
_DIGITS = 10  # of a function's value that are compared, since another machine may round the rest differently
# The attributes of every problem. They are compared part by part, and not as the data that a subclass adds.
_STATEMENT = {"objective", "sense", "sign", "space", "cost", "cost_unit", "outputs", "goal", "limits", "measures"}


def identity(problem: sbb.Problem, sampler: sbb.Sampler) -> dict[str, str]:
    """A digest of each part of the problem. The objective is not one: it is judged by what it returns."""
    probes = [_probe(number, problem) for number in range(_PROBES)]
    attributes = vars(problem) | dict(terms_of(problem).data)
    parts = {
        "variables": [(variable.name, variable.stated) for variable in problem.space.variables],
        "sense": problem.sense,
        "cost": _cost(problem, probes),
        "outputs": {name: _declarations(output) for name, output in problem.outputs.items()},
        "constraints": _constraints(problem, probes),
        "data": {name: value for name, value in attributes.items() if _is_data(problem, name, value)},
        _EXACTNESS: bool(getattr(sampler, "exact", False)),
    }
    return {name: _digest(part) for name, part in parts.items()}


def is_exact(digests: dict[str, str]) -> bool:
    """Whether the sampler that gave this `identity` was exact."""
    return digests[_EXACTNESS] == _digest(True)


def _probe(number: int, problem: sbb.Problem) -> sbb.Point:
    """A design that is scattered by a hash, since numpy's random streams may change between its releases."""
    sizes = [len(variable.values) for variable in problem.space.variables]
    return tuple(_hashed(f"{number} {axis}") % size for axis, size in enumerate(sizes))


def _cost(problem: sbb.Problem, probes: list[sbb.Point]) -> object:
    if callable(problem.cost):
        return [_tried(problem.cost_at, point) for point in probes]
    return problem.cost or {}


def _declarations(output: sbb.Output) -> object:
    rises_with = set(output.rises_with)
    falls_with = set(output.falls_with)
    parts: list[object] = [output.weight, output.at_most, output.at_least, rises_with, falls_with, output.range]
    if output.depends_on is not None:  # only then, so that other problems keep the digest that they have always had
        parts.append(set(output.depends_on))
    if output.is_pooled:
        parts.append({"per": output.per, "quantile": output.quantile})
    return parts


def _constraints(problem: sbb.Problem, probes: list[sbb.Point]) -> object:
    """The linear ones by their numbers, and functions by what they say of the probes."""
    stated = [variable.stated for variable in problem.space.variables]
    rows = []
    for terms, *ends in problem.space.rows:
        coefficients = [(term.axis, term.rate, stated[term.axis] if term.ascending else term.amounts) for term in terms]
        rows.append((coefficients, *ends))
    verdicts = [_tried(problem.space.passes_tests, point) for point in probes]
    return [rows, verdicts]


def _is_data(problem: sbb.Problem, name: str, value: Any) -> bool:
    """What a subclass adds, such as a two-stage problem's matrices and scenarios; but not what may be a cache."""
    is_cached_property = hasattr(type(problem), name)
    if name in _STATEMENT or is_cached_property:
        return False
    is_public = not name.startswith("_")
    looks_like_data = isinstance(value, np.ndarray | float) or attrs.has(type(value))
    return is_public or looks_like_data


def _digest(part: object) -> str:
    text = json.dumps(_plain(part))
    return f"{_hashed(text):016x}"


def _hashed(text: str) -> int:
    """64 bits that, unlike those of `hash`, are the same in every process."""
    digest = sha256(text.encode()).digest()
    return int.from_bytes(digest[:8])


def _tried(function: Callable[[sbb.Point], float], point: sbb.Point) -> str | None:
    try:
        return f"{function(point):.{_DIGITS}g}"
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
        members = value.items() if isinstance(value, Mapping) else value
        return sorted(json.dumps(_plain(member)) for member in members)
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if attrs.has(type(value)):
        names = [field.name for field in attrs.fields(type(value)) if field.init]
        return _plain({name: getattr(value, name) for name in names})
    if hasattr(value, "tocoo"):  # a sparse matrix
        entries = value.tocoo()
        return _plain([entries.shape, *entries.coords, entries.data])
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _array(value)
    return _name(value)


def _array(value: Any) -> Any:
    array = np.asarray(value)
    is_numeric = array.dtype.kind in "biuf"
    if not is_numeric:
        return _plain(array.tolist())
    content = array.astype("<f8").tobytes()  # whatever its own type and byte order
    return [array.shape, sha256(content).hexdigest()]


def _name(value: Any) -> str:
    text = repr(value)
    shows_address = " at 0x" in text
    fallback = type(value).__name__ if shows_address else text
    return str(getattr(value, "__name__", fallback))
