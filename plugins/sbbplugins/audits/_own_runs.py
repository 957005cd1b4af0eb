"""Which of a study's runs to make again. Reused ones will not do: they may be of the model before an edit."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import sbbcore as sbb


class Run(NamedTuple):
    """`row` is where the observations hold it, if it was made."""

    row: int | None
    design: sbb.Point
    stream: str
    replication: int


def runs_of(design: sbb.Point, study: sbb.Study) -> list[Run]:
    """In the order in which they were made."""
    streams = study.gateway.observations.rows.items()
    made = [(row, stream, index) for stream, designs in streams for index, row in designs.get(design, {}).items()]
    return [Run(row, design, stream, index) for row, stream, index in sorted(made) if row >= len(study.reused)]


def designs_run(study: sbb.Study) -> list[sbb.Point]:
    streams = study.gateway.observations.rows.values()
    own = (design for each in streams for design, rows in each.items() if max(rows.values()) >= len(study.reused))
    return [design for design in dict.fromkeys(own) if design not in study.gateway.excluded]


def earliest_run(study: sbb.Study) -> list[Run]:
    """The one, if there is one."""
    return [run for design in designs_run(study)[:1] for run in runs_of(design, study)[:1]]


def first_and_last(design: sbb.Point, study: sbb.Study) -> list[Run]:
    """Two different replications, whether or not the design has had so many."""
    first, *later = runs_of(design, study) or [Run(None, design, sbb.SEARCH, 0)]
    return [first, later[-1] if later else Run(None, design, first.stream, first.replication + 1)]


def far_apart(designs: Sequence[sbb.Point], count: int, study: sbb.Study) -> list[Run]:
    """Each is at the design furthest from those before it. When all designs have had a turn, they get another."""
    positions = np.array(designs, dtype=float) / np.maximum(study.problem.space.box.high, 1)
    distances = np.full(len(designs), np.inf)
    turns = []
    for _ in range(min(count, len(designs))):
        furthest = int(distances.argmax())
        turns.append(itertools.cycle(runs_of(designs[furthest], study)))
        distances = np.minimum(distances, np.abs(positions - positions[furthest]).sum(axis=1))
    return [next(runs) for runs in itertools.islice(itertools.cycle(turns), count)]
