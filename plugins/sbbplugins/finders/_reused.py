"""An earlier study's runs, as sample means for a metamodel."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict

import numpy as np
from attrs import evolve

import sbbcore as sbb

from ._blocking import Experimenter, SampleMean

_BACKGROUND_SHARE = 1 / 4  # of the samples are spread over all that were run, in case the optimum has moved far


def reused_samples(study: sbb.Study, experimenter: Experimenter, centre: sbb.Point, capacity: int) -> list[SampleMean]:
    """At most so many: those with many replications near the centre, and a background of the others."""
    blocks = _blocks(study)
    every = [runs for block in blocks for runs in block]
    if not every:
        return []
    widths = np.maximum(study.problem.space.box.high, 1)
    distances = (np.abs(np.subtract([runs.point for runs in every], centre)) / widths).sum(axis=1)
    counts = np.array([runs.stop - runs.start for runs in every])
    worth = np.sqrt(counts) / (distances + (1 / widths).sum())  # within a step in each variable, all are equally near
    ranked = np.argsort(-worth, kind="stable")
    nearest = int((1 - _BACKGROUND_SHARE) * capacity)
    others = ranked[nearest:]
    background = others[:: max(1, -(-len(others) // (capacity - nearest)))]
    chosen = {every[at] for at in [*ranked[:nearest], *background]}

    samples = []
    for number, block in enumerate(blocks, 1):
        if kept := [runs for runs in block if runs in chosen]:
            # Streams count their replications alike, so a block is known by a number that no new one can have.
            samples += [evolve(sample, block=-number) for sample in experimenter.read(kept)]
    return samples


def _blocks(study: sbb.Study) -> list[list[sbb.Runs]]:
    """Designs that ran on the same replications. A block begins wherever some design's replications do."""
    made: dict[str, set[tuple[sbb.Point, int]]] = defaultdict(set)
    allowed = set(filter(study.problem.space.allows, study.reused.counts))
    for stream, index, point, _ in study.reused.runs:
        if point in allowed:
            made[stream].add((point, index))
    blocks: dict[tuple[str, int], list[sbb.Runs]] = defaultdict(list)
    for stream, pairs in made.items():
        starts = sorted({index for point, index in pairs if (point, index - 1) not in pairs})
        lengths = Counter((starts[bisect_right(starts, index) - 1], point) for point, index in pairs)
        for (start, point), length in sorted(lengths.items()):
            blocks[stream, start].append(sbb.Runs(point, start, start + length, stream))
    return list(blocks.values())
