"""A plugin under test, and what every check needs around it."""

from __future__ import annotations

import pickle
import random
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import attrs
import numpy as np

import sbbcore as sbb

_Case = TypeVar("_Case")


class Fault(sbb.Error, AssertionError):
    """A plugin breaks the contract of its hook."""


@attrs.frozen
class Subject:
    """A plugin in a live study. A `thorough` test may take its time; any other ends soon after its `deadline`."""

    plugin: Any
    study: sbb.Study
    deadline: float = float("inf")

    @property
    def thorough(self) -> bool:
        return self.deadline == float("inf")

    @property
    def has_time(self) -> bool:
        return time.perf_counter() < self.deadline

    def in_time(self, cases: Iterable[_Case]) -> Iterator[_Case]:
        """The first case, and the others for as long as there is time."""
        for case in cases:
            yield case
            if not self.has_time:
                return

    def design(self) -> sbb.Point:
        """Some design that meets the constraints."""
        self.study.start = self.study.start or self.study.problem.feasible_point(self.study.rng("start"))
        return self.study.start

    def describe(self, subset: sbb.Subset) -> str:
        """A box in the user's terms."""
        sides = []
        for variable, low, high in zip(self.study.problem.space.variables, subset.low, subset.high, strict=True):
            first, last = variable.values[low], variable.values[high]
            sides.append(f"{variable.name} = {first!r}" + f" to {last!r}" * (low < high))
        return "{" + ", ".join(sides[:12] + ["..."] * (len(sides) > 12)) + "}"


@attrs.frozen
class Bench:
    """Makes the plugin afresh, with the same seed each time, for checks that compare one run with another.

    `open(**options)` gives a subject in a new study, and `solve(**options)` a short run in which the plugin takes part.
    """

    problem: sbb.Problem
    open: Callable[..., AbstractContextManager[Subject]]
    solve: Callable[..., sbb.Result]


def global_randomness() -> bytes:
    """The state of the generators that belong to the user."""
    return pickle.dumps((random.getstate(), np.random.get_state()))


def fresh_runs(study: sbb.Study) -> int:
    """The replications made so far on the streams that judge the answer."""
    rows = study.gateway.observations.rows
    return sum(len(made) for stream in rows if stream != sbb.SEARCH for made in rows[stream].values())


def difference(one: sbb.Result, other: sbb.Result) -> str | None:
    """The first thing in which two runs differ, in words."""
    for name in ("seed", "x", "observations", "guarantee", "gap", "value"):
        this, that = getattr(one, name), getattr(other, name)
        if this != that and not (isinstance(this, float) and isinstance(that, float) and np.isclose(this, that)):
            return f"`{name}` was {this!r} in one and {that!r} in the other"
    return None
