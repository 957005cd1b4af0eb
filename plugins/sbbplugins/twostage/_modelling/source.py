"""What a user gives a converter: a function that builds models, its scenarios, and the first stage's names."""

from __future__ import annotations

import difflib
import importlib.util
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.second_stage import NamedValues
from sbbplugins.twostage._statement.uncertainty import Uncertainty

from .affine import Affine
from .model import Model

Create = Callable[[Any], Any]

_MOST_NAMED = 12  # variables, in one message


@attrs.frozen
class Builder:
    language: str
    read: Callable[[Create, Any], Model]
    create: Create

    def __attrs_post_init__(self) -> None:
        if importlib.util.find_spec(self.language) is None:
            raise sbb.Error(f"this needs {self.language}. From the checkout: pip install '.[{self.language}]'.")
        if not callable(self.create):
            raise sbb.Error(f"`create` must be a function that builds one scenario's model, not {self.create!r:.80}.")

    def __call__(self, scenario: Any) -> Model:
        with in_scenario(scenario):
            return self.read(self.create, scenario)


@contextmanager
def in_scenario(scenario: Any) -> Iterator[None]:
    """Names the scenario in an error."""
    try:
        yield
    except sbb.Error as error:
        raise sbb.Error(f"in the scenario {scenario!r:.60}, {error}") from error.__cause__
    except Exception as error:
        error.add_note(f"It was raised in building the model of the scenario {scenario!r:.60}.")
        raise


class Source:
    """What a problem was built from: the `listed` arguments, or the `rows` of an uncertainty, or both."""

    def __init__(self, build: Builder, rows: Uncertainty | None) -> None:
        self.build = build
        self.rows = rows
        self.listed: list[Any] = []
        self.affine: Affine | None = None

    def as_argument(self, row: Floats) -> Floats:
        """A copy, which can also be read by the uncertainty's headings."""
        headings = self.rows.headings if self.rows else ()
        return (
            NamedValues(row.copy(), dict(zip(map(str, headings), row.tolist(), strict=True)))
            if headings
            else row.copy()
        )

    def position_of(self, scenario: Any) -> int | None:
        for position, listed in enumerate(self.listed):
            with suppress(TypeError, ValueError):  # not all that holds arrays can be compared
                if listed is scenario or np.array_equal(listed, scenario):
                    return position
        return None


def first_stage_columns(model: Model, given: Any) -> list[int]:
    """Its columns, in the model's order."""
    if given is None and not model.marked:
        raise sbb.Error("`first_stage` must name the variables that are chosen before the scenario is known.")
    if given is None:
        return sorted(set(model.marked or ()))
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not names or not all(isinstance(name, str) for name in names):
        raise sbb.Error(f"`first_stage` must be a list of the names of variables, not {given!r:.80}.")
    position = {model.title(key): column for column, key in enumerate(model.columns)}
    columns: set[int] = set()
    for name in names:
        if (members := [position[name]] if name in position else model.members(name)) is None:
            known = dict.fromkeys(each.partition("[")[0] for each in position)
            close = difflib.get_close_matches(name, [*known, *position], n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {', '.join(list(known)[:_MOST_NAMED])}."
            raise sbb.Error(f"`first_stage` names {name!r}, which is no variable of the model. {hint}")
        columns.update(members)
    if not columns:
        raise sbb.Error("the variables that `first_stage` names are empty, so there is nothing to choose.")
    return sorted(columns)
