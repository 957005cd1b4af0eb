"""Designs as they are typed: `nurses=3, rule=fifo, staff=[2,3,2]`, or a JSON object."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import sbbcore as sbb

_NEXT_VARIABLE = re.compile(r",(?=[^,=\[\]]+(?:\[[^=]*?\])?\s*=)")  # other commas belong to a vector, or to a label


def design(text: str, problem: sbb.Problem) -> dict[str, Any]:
    """Whether it is complete, and whether the problem has such variables, is for the problem to say."""
    if text.lstrip().startswith("{"):
        try:
            return dict(json.loads(text))
        except ValueError as cause:
            raise sbb.Error(f"the design {text} is no JSON object: {cause}.") from cause
    x = {}
    for part in _NEXT_VARIABLE.split(text):
        name, equals, value = map(str.strip, part.partition("="))
        if not equals:
            raise sbb.Error(f"a design is written as in nurses=3,beds=10, and not as {text!r}.")
        if name in x:
            raise sbb.Error(f"the design {text!r} gives {name!r} twice.")
        x[name] = _value(name, value, problem)
    return x


def named_designs(texts: Sequence[str], problem: sbb.Problem) -> dict[str, dict[str, Any]]:
    """Each is `NAME: DESIGN`, or is its own name. What a later one leaves out is as in the first."""
    designs: dict[str, dict[str, Any]] = {}
    first: dict[str, Any] = {}
    for text in texts:
        name, colon, rest = text.partition(":")
        is_in_a_label = name.count("[") > name.count("]")
        if not colon or is_in_a_label or "=" in name or name.lstrip().startswith("{"):
            name = rest = text
        if name.strip() in designs:
            raise sbb.Error(f"two designs are named {name.strip()!r}. Give each its own name.")
        designs[name.strip()] = first | _by_entry(design(rest, problem), problem)
        first = first or designs[name.strip()]
    return designs


def _by_entry(x: dict[str, Any], problem: sbb.Problem) -> dict[str, Any]:
    """So that a later design can change one entry of a vector."""
    return problem.space.names.by_entry(x, "the design", broadcast=False)


def _value(name: str, text: str, problem: sbb.Problem) -> Any:
    space = problem.space
    if name in space.vectors:
        entry = space.vectors[name][0]
        return [_value(entry, each.strip(), problem) for each in text.strip("[]()").split(",")]
    (name,) = space.flat_names([name])
    if name not in space.axes:
        return text
    variable = space.variables[space.axes[name]]
    if variable.ordered:
        with suppress(ValueError):
            return int(text)
        with suppress(ValueError):
            return float(text)
    listed = () if isinstance(variable.values, range | sbb.Continuum) else variable.values
    labels = (value for value in listed if text in (str(value), repr(value), getattr(value, "__name__", None)))
    return next(labels, text)
