"""The data that pass between the core and the plugins."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from sbbcore._problem.outputs import Measure
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point, Subset

Floats = NDArray[np.float64]


@frozen
class Query:
    """What a bound provider is asked: one number for each batch from `start` up to `stop`.

    Batch j is replications `j * size` up to `(j + 1) * size` of `stream`. An exact run has one batch, all scenarios;
    there `start` counts earlier looks at the subset, and a bound that reaches `cutoff` is as good as any higher one.
    """

    subset: Subset
    measure: Measure
    stream: str
    start: int
    stop: int
    size: int = 1
    cutoff: float = np.inf

    def runs(self, point: Point) -> Runs:
        """All the replications of these batches, at one design."""
        return Runs(point, self.start * self.size, self.stop * self.size, self.stream)


@frozen(eq=False)
class Bound:
    """A provider's answer. `values` has one number per batch; infinity proves that the subset has no feasible point.

    Beware that an excluded design reads as infinity too. A bound on the goal may skip designs that miss a limit.
    `merged` is the bound for all these batches taken as one, where larger batches make it stronger. `range` is
    (low, high) if no value could lie outside it. `point` is a promising design, and `outputs` are its true means,
    if an exact run has worked them out. An exact run asks again about an `unfinished` subset before it splits it.
    """

    values: Floats
    merged: float | None = None
    range: tuple[float, float] | None = None
    point: Point | None = None
    outputs: Mapping[str, float] | None = None
    unfinished: bool = False


@frozen(eq=False)
class Source:
    """Where a sample comes from: the `measure` at the design `own` less that at the `rival`, either of which may be
    missing. For a box, the rival is the design that its bound names. `observations` are those of the whole run."""

    observations: Any
    measure: Measure
    own: Point | None
    rival: Point | None


@frozen(eq=False)
class Sample:
    """Independent observations of one quantity, in the order drawn.

    `range` bounds each, if that is known. `pilot` holds deviations of single replications from their means, seen
    elsewhere in the run: they show what noise these values may not have met yet. Each value is a mean over `batch`
    replications. The sample is `planned` if its length was fixed beforehand and it is looked at only once.
    Where the values are paired differences, `met` is the largest deviation that was there before the pairing.
    `source` lets an interval see what the rest of the run has met. The core fills in the sampler's `scenarios` in one
    replication.
    """

    values: Floats
    range: tuple[float, float] | None = None
    pilot: Floats = np.zeros(0)  # noqa: RUF009 (empty, so nothing is shared)
    batch: int = 1
    planned: bool = False
    met: float = 0.0
    source: Source | None = None
    scenarios: int = 1

    def __neg__(self) -> Sample:
        ends = None if self.range is None else (-self.range[1], -self.range[0])
        source = self.source and evolve(self.source, own=self.source.rival, rival=self.source.own)
        return evolve(self, values=-self.values, range=ends, pilot=-self.pilot, source=source)


@frozen
class Preset:
    """Defaults: names of plugins, of which those that decline are left out, and limits for a run that sets none.

    `gap` applies when the user gives no gap, budget or time limit; `budget` when neither budget nor time limit.
    """

    plugins: tuple[str, ...]
    gap: float | str | None = None
    budget: int | None = None
