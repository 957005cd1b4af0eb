"""The vectors of numbers in a design, such as a rota. Each is one chart, and the other variables are cards."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis import Compared, Curve

from . import _levels, _opening

_MOST_CHARTS = 4  # any further vector is a card


@attrs.frozen
class Profile:
    """A vector's values by label, in each of some named `designs`."""

    name: str
    labels: list[str]
    designs: dict[str, tuple[float, ...]]

    @property
    def figure(self) -> str:
        """Its name among the page's figures."""
        return f"design {self.name}"


def of_result(result: sbb.Result) -> list[Profile]:
    """Today's design and the answer. Only a study knows a vector from a label that is a tuple."""
    vectors = result.x if result.study is None else result.study.problem.space.vectors
    x = {name: value for name, value in (result.x or {}).items() if name in (vectors or ())}
    return _profiles({"Today": result.start or {}, _opening.name_of_the_answer(result): x}, result.labels)


def of_comparison(found: Compared) -> list[Profile]:
    """The first design and the best."""
    if found.best is None:
        return []
    return _profiles({name: found.designs[name] for name in (next(iter(found.designs)), found.best)}, found.labels)


def of_curve(curve: Curve) -> list[Profile]:
    """The confirmed designs, from the loosest level to the tightest. Its figures are named apart from a result's."""
    quantity = curve.quantity
    met = {quantity.exactly(level.limit): level.result.x or {} for level in _levels.levels(curve) if level.is_met}
    found = _profiles(met, curve.results[0].labels) if met else []
    return [attrs.evolve(each, name=f"{each.name} by level") for each in found]


def cards(x: Mapping[str, Any], labels: Mapping[str, list[str]], profiles: list[Profile]) -> dict[str, Any]:
    """What no chart shows. A vector of text with labels is a card for each."""
    charted = {each.name for each in profiles}
    found: dict[str, Any] = {}
    for name, value in x.items():
        if name not in charted:
            is_apart = name in labels and not _are_numbers(value)
            found |= words.entries({name: value}, labels) if is_apart else {name: words.value_of(name, x, labels)}
    return found


def _profiles(designs: Mapping[str, Mapping[str, Any]], labels: Mapping[str, list[str]]) -> list[Profile]:
    """One for each vector of the last design."""
    *_, last = designs.values()
    found = []
    for name, values in last.items():
        if _are_numbers(values):
            own = words.labels_of(name, last, labels) or range(len(values))
            alike = {
                key: x[name] for key, x in designs.items() if _are_numbers(x.get(name)) and len(x[name]) == len(own)
            }
            found.append(Profile(name, [*map(str, own)], alike))
    return found[:_MOST_CHARTS]


def _are_numbers(value: object) -> bool:
    return type(value) is tuple and bool(value) and all(type(entry) in (int, float) for entry in value)
