"""Which variables a PuLP model declares, and which belong together.

A finished `LpProblem` knows neither. It forgets a variable whose coefficients are all 0, and the name "make_late_1"
may be a member of "make" or of "make_late". So PuLP's constructors are watched while `create` runs.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sbbcore as sbb


class Declarations:
    """The `variables` in the order of their making, and the `families` that `dicts`, `dict` and `matrix` made."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.families: dict[str, list[Any]] = defaultdict(list)

    @contextmanager
    def watching(self) -> Iterator[None]:
        from pulp import LpVariable

        usual = {name: vars(LpVariable)[name] for name in ("__init__", "dicts", "dict", "matrix")}

        def declare(variable: Any, *arguments: Any, **keywords: Any) -> None:
            usual["__init__"](variable, *arguments, **keywords)
            self.variables.append(variable)

        try:
            for name, method in usual.items():
                setattr(LpVariable, name, declare if name == "__init__" else self._noting_family(method.__func__))
            yield
        finally:
            for name, method in usual.items():
                setattr(LpVariable, name, method)

    def _noting_family(self, make: Callable[..., Any]) -> Any:
        def noted(kind: type, name: str, *arguments: Any, **keywords: Any) -> Any:
            first = len(self.variables)
            made = make(kind, name, *arguments, **keywords)
            self.families[_as_spelt(name.partition("%")[0].removesuffix("_"))] += self.variables[first:]
            return made

        return classmethod(noted)

    def members(self, names: Sequence[str], given: str) -> list[int] | None:
        """The positions among the model's `names` of a variable, a family, or those that were named one by one as
        "open_1", "open_2" and so on."""
        name = _as_spelt(given)
        position = {each: column for column, each in enumerate(names)}
        if name in position:
            return [position[name]]
        if name in self.families:
            return [position[each.name] for each in self.families[name] if each.name in position]
        in_families = {each.name for family in self.families.values() for each in family}
        alike = [each for each in names if each.startswith(f"{name}_") and each not in in_families]
        shapes = {_shape(each.removeprefix(f"{name}_")): each for each in alike}
        if len(shapes) > 1:
            first, second, *_ = shapes.values()
            raise sbb.Error(
                f"`first_stage` names {given!r}, which may or may not take in both {first!r} and {second!r}. List each "
                "first-stage variable by its full name, or make them with `add_variable_dicts`."
            )
        return [position[each] for each in alike] or None


def _as_spelt(name: str) -> str:
    from pulp import LpElement

    return name.translate(LpElement.trans)


def _shape(index: str) -> tuple[bool, ...]:
    """For each of its parts, whether it is a word."""
    return tuple(part[:1].isalpha() for part in index.split("_"))
