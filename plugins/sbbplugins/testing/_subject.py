"""A plugin under test, and what every check needs around it."""

from __future__ import annotations

import math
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
FRESH_STREAM = "certificate 1"  # the stream on which a run's first certificate judges the answer
_MOST_DESCRIBED = 12  # variables, which keeps a message to a few lines


class Fault(sbb.Error, AssertionError):
    """A plugin breaks the contract of its hook."""


@attrs.frozen
class Subject:
    """A plugin in a live study. A `thorough` test may take its time; any other ends soon after its `deadline`, or
    once the study has made so many `observations`."""

    plugin: Any
    study: sbb.Study
    deadline: float = math.inf
    observations: float = math.inf

    @property
    def thorough(self) -> bool:
        return self.deadline == math.inf

    @property
    def has_time(self) -> bool:
        return time.perf_counter() < self.deadline and self.study.gateway.spent < self.observations

    def in_time(self, cases: Iterable[_Case]) -> Iterator[_Case]:
        """The first case, and the others for as long as there is time."""
        for case in cases:
            yield case
            if not self.has_time:
                return

    def design(self) -> sbb.Point:
        """Some design that meets the constraints."""
        study = self.study
        return study.start or study.problem.feasible_point(study.rng("start"))

    def describe(self, subset: sbb.Subset) -> str:
        """A box in the user's terms."""
        sides = []
        for variable, low, high in zip(self.study.problem.space.variables, subset.low, subset.high, strict=True):
            first, last = variable.values[low], variable.values[high]
            values = f"{first!r} to {last!r}" if low < high else repr(first)
            sides.append(f"{variable.name} = {values}")
        if len(sides) > _MOST_DESCRIBED:
            sides[_MOST_DESCRIBED:] = ["..."]
        return "{" + ", ".join(sides) + "}"


@attrs.frozen
class Bench:
    """Makes the plugin afresh, with the same seed each time, for checks that compare one run with another.

    `open(**options)` gives a subject in a new study, and `solve(**options)` a short run in which the plugin takes part.
    """

    kind: str
    problem: sbb.Problem
    open: Callable[..., AbstractContextManager[Subject]]
    solve: Callable[..., sbb.Result]


def global_randomness() -> bytes:
    """The state of the generators that belong to the user."""
    return pickle.dumps((random.getstate(), np.random.get_state()))


def fresh_runs(study: sbb.Study) -> int:
    """The replications made so far on the streams that judge the answer."""
    rows = study.gateway.observations.rows
    fresh = [designs for stream, designs in rows.items() if stream != sbb.SEARCH]
    return sum(len(made) for designs in fresh for made in designs.values())


def difference(one: sbb.Result, other: sbb.Result) -> str | None:
    """The first thing in which two runs differ, in words."""
    for name in ("seed", "x", "observations", "guarantee", "gap", "value"):
        this, that = getattr(one, name), getattr(other, name)
        are_close = isinstance(this, float) and isinstance(that, float) and np.isclose(this, that)
        if this != that and not are_close:
            return f"`{name}` was {this!r} in one and {that!r} in the other"
    return None
