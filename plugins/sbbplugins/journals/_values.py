"""A checkpoint knows a design by its positions. This is how they are read as values, once the ranges have changed."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

import sbbcore as sbb
from sbbplugins.journals._identity import _digest, _plain

Values = dict[str, Sequence[Any]]
"""Each variable's values, by position."""

_MOST_GUESSED = 200_000  # ranges that are tried against a digest, which takes a second or two


def describe(problem: sbb.Problem) -> list[dict[str, Any]]:
    """The variables, as a checkpoint's header holds them."""
    described: list[dict[str, Any]] = []
    for variable in problem.space.variables:
        values = variable.values
        if isinstance(values, range):
            described.append({"name": variable.name, "range": [values.start, values.stop, values.step]})
        elif isinstance(values, sbb.Continuum):
            real = values.real
            kind = "floating" if variable.is_floating else "real"
            described.append({"name": variable.name, kind: [real.low, real.high, real.step, bool(real.log)]})
        else:
            described.append({"name": variable.name, "values": [_stored(value) for value in values]})
    return described


def _stored(value: Any) -> Any:
    return value if type(value) in (int, bool) else _plain(value)


def values_then(header: dict[str, Any], problem: sbb.Problem) -> Values | None:
    """The values that the checkpoint's variables had; None if there is no telling."""
    now: Values = {variable.name: variable.values for variable in problem.space.variables}
    digest = header["problem"]["variables"]
    if _digest(list(now.items())) == digest:
        return now
    if "variables" not in header:
        guesses = itertools.islice(_other_ranges(now), _MOST_GUESSED // len(now))
        return next((guess for guess in guesses if _digest(list(guess.items())) == digest), None)
    return {each["name"]: _as_described(each, now.get(each["name"], ())) for each in header["variables"]}


def _as_described(variable: dict[str, Any], now: Sequence[Any]) -> Sequence[Any]:
    if "floating" in variable:
        return sbb.FloatingPoint(sbb.Real(*variable["floating"]))
    if "real" in variable:
        return sbb.Continuum(sbb.Real(*variable["real"]))
    return range(*variable["range"]) if "range" in variable else _as_now(variable["values"], now)


def _as_now(stored: list[Any], now: Sequence[Any]) -> list[Any]:
    """JSON cannot hold every label. One that only a single label of today is stored as, is that label."""
    if isinstance(now, range | sbb.Continuum):
        return stored
    labels: dict[str, list[Any]] = {}
    for value in now:
        labels.setdefault(json.dumps(_stored(value)), []).append(value)
    alike = [labels.get(json.dumps(value), []) for value in stored]
    return [found[0] if len(found) == 1 else value for value, found in zip(stored, alike, strict=True)]


def _other_ranges(now: Values) -> Iterator[Values]:
    """For a file that has only the digest of its variables: the ends of one range moved, or of all, ever further."""
    ranges = {name: values for name, values in now.items() if isinstance(values, range)}
    alike = [tuple(name for name in ranges if ranges[name] == values) for values in ranges.values()]
    groups = dict.fromkeys([*((name,) for name in ranges), *alike, tuple(ranges)])
    for distance in itertools.count(1) if ranges else ():
        for first in range(-distance, distance + 1):
            rest = distance - abs(first)
            for last, group in itertools.product({rest, -rest}, groups):
                yield now | {name: _moved(ranges[name], first, last) for name in group}


def _moved(values: range, first: int, last: int) -> range:
    return range(values.start + first, values.stop + last, values.step)
