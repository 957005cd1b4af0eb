"""The runs in and round a region, from every stream. Those that have judged one design may help to choose the next."""

from __future__ import annotations

from collections import defaultdict
from itertools import chain

import numpy as np
from attrs import evolve

import sbbcore as sbb

from ._arrays import Floats, Ints
from ._region import Region

# A quadratic errs by the cube of the distance. That is taken to equal a run's own noise at this distance,
_AS_NOISE_AT = 1.3
_REACH = 3 * _AS_NOISE_AT  # and at this one a run counts for a seven-hundredth, and is left out
_STREAM_BITS = 40


class Nearby:
    """Run number i was of `designs[design_of[i]]`, in the scenario `scenario_of[i]`.

    Each design has had `counts` runs, and has a weight from 0 to 1 that falls with its distance.
    """

    def __init__(self, study: sbb.Study, region: Region) -> None:
        self._observations = observations = study.gateway.observations
        made: dict[sbb.Point, list[tuple[int, dict[int, int]]]] = defaultdict(list)
        for stream, points in enumerate(observations.rows.values()):
            for point, rows in points.items():
                if point not in study.gateway.excluded:
                    made[point].append((stream << _STREAM_BITS, rows))
        points_run = list(made)
        designs = np.array(points_run, dtype=np.int64).reshape(-1, len(region.centre))
        distances = region.distances(designs)
        near = np.flatnonzero(distances <= max(_REACH, distances.min(initial=np.inf)))
        self.designs: Ints = designs[near]
        self.weights: Floats = 1 / (1 + (distances[near] / _AS_NOISE_AT) ** 6)

        groups = [(number, *group) for number, at in enumerate(near.tolist()) for group in made[points_run[at]]]
        lengths = [len(rows) for _, _, rows in groups]
        streams = np.repeat(np.array([stream for _, stream, _ in groups], dtype=np.int64), lengths)
        replications = np.fromiter(chain.from_iterable(rows for _, _, rows in groups), np.int64)
        self._rows = list(chain.from_iterable(rows.values() for _, _, rows in groups))
        self.design_of: Ints = np.repeat(np.array([number for number, _, _ in groups], dtype=np.int64), lengths)
        self.scenario_of: Ints = np.unique(streams + replications, return_inverse=True)[1]
        self.counts: Ints = np.bincount(self.design_of, minlength=len(near))

    def values(self, measure: sbb.Measure) -> Floats:
        """In each of these runs, without the design's cost."""
        return self._observations.at((), evolve(measure, priced=False), self._rows)

    def most_run(self, count: int) -> Ints:
        """So many designs, for their runs and their nearness."""
        return self.designs[np.argsort(-self.counts * self.weights, kind="stable")[:count]]
