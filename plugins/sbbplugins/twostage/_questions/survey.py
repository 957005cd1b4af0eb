"""Measures something in every listed scenario, or in a random sample of scenarios."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import attrs
import numpy as np

from sbbplugins.highs import OutOfTime
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.stream import ScenarioStream
from sbbplugins.twostage._statement.uncertainty import Block, merge_equal_scenarios

Measure = Callable[[Floats], Sequence[Floats]]
"""Gives a vector for each of some scenarios, or raises `OutOfTime`."""


@attrs.frozen(eq=False)
class Survey:
    """Row k of `values` was measured in row k of `scenarios`, whose weights sum to 1.

    If it `is_whole`, these are the listed scenarios in their order. Otherwise they are independent replications, one
    after another, of `size` scenarios each.
    """

    scenarios: Block
    values: Floats
    is_whole: bool
    size: int = 1

    def by_replication(self, values: Floats) -> Floats:
        """Each replication's weighted mean of a number that is given by scenario."""
        weighted = (self.scenarios.weights * values).reshape(-1, self.size)
        return np.asarray(len(weighted) * weighted.sum(axis=1))


def survey(
    stream: ScenarioStream, seed: int, measure: Measure, *, replications: int, whole: bool, at_once: int = 1
) -> Survey | None:
    """Measure so many replications, and then, with `whole`, the rest of the list. No scenario is measured twice.

    The sample comes first, so that a survey which is cut short is still a random one. None if it is empty.
    """
    known: dict[bytes, Floats] = {}

    def learn(data: Floats) -> None:
        new = {row.tobytes(): row for row in data if row.tobytes() not in known}
        if new:
            known.update(zip(new, measure(np.array(list(new.values()))), strict=True))

    def values_of(block: Block) -> Floats:
        return np.array([known[row.tobytes()] for row in block.data])

    listed = stream.uncertainty.scenarios
    done = 0
    with suppress(OutOfTime):
        while done < replications:
            stop = min(done + at_once, replications)
            learn(stream.batch(seed, "survey", done, stop).data)
            done = stop
        if whole and listed is not None:
            for start in range(0, len(listed.weights), at_once):
                learn(listed.data[start : start + at_once])
            return Survey(listed, values_of(listed), is_whole=True)
    if not done:
        return None
    sample = stream.batch(seed, "survey", 0, done)
    return Survey(sample, values_of(sample), is_whole=False, size=len(stream.weights))


def distinct_count(listed: Block) -> int:
    """How many scenarios a survey of the whole list measures."""
    return len(merge_equal_scenarios(listed).weights)
