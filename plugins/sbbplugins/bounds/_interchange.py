"""The interchange bound of §4.1, by batch: the mean of a batch's optimum is at most the optimum of the mean."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, Protocol, runtime_checkable

import attrs
import numpy as np

import sbbcore as sbb


@attrs.frozen
class Subproblem:
    """A subset, and the replications from `start` up to `stop` of a stream, whose mean objective is to be optimised.

    `choices` gives the values that each variable may take in the subset. The model may stop once `seconds` have
    passed, or once it has proven that no design is better than `cutoff`.
    """

    subset: sbb.Subset
    choices: Mapping[str, Sequence[Any]]
    root: int
    stream: str
    start: int
    stop: int
    cutoff: float
    seconds: float = math.inf

    @property
    def replications(self) -> list[sbb.Replication]:
        """The batch. The objective's `rng` is a replication's `rng()`, and its `seed` is the replication's."""
        return [sbb.Replication(self.root, self.stream, index) for index in range(self.start, self.stop)]


@attrs.frozen
class Optimum:
    """No feasible design of the subset has a better mean over the batch than `value`. `x` is a good one, if known.

    The value is in the problem's own sense and includes its cost. A relaxation will do. The worst infinity says that
    the subset has no feasible design.
    """

    value: float
    x: Mapping[str, Any] | None = None


@runtime_checkable
class SelfOptimizing(Protocol):
    """An objective, or a sampler, that can optimise itself once the scenarios are known."""

    def optimize(self, subproblem: Subproblem) -> Optimum:
        """Solve the deterministic problem. A batch's noise must not decide which designs meet a limit on an output."""
