"""The runs in and round a region, from every stream and the user's own table. Those that have judged one design may
help to choose the next."""

from __future__ import annotations

from collections import defaultdict
from itertools import chain

import numpy as np
from attrs import evolve

import sbbcore as sbb

from ._arrays import Flags, Floats, Ints
from ._region import Region

_REACH = 3  # times `as_noise_at`, where a run counts for a seven-hundredth
_INSIDE = 1.2  # the region, and its rim
_WIDEST = 2.0  # beyond this, runs do more harm than their lack
_FEWEST_INSIDE = 4
_MOST_DESIGNS = 2000  # so that a fit's time and memory do not grow with the budget
_STREAM_BITS = 40


class Nearby:
    """Run number i was of `designs[design_of[i]]`, in the scenario `scenario_of[i]`.

    Each design has had `counts` runs, and has a weight from 0 to 1 that falls with its distance.
    """

    def __init__(self, study: sbb.Study, region: Region, as_noise_at: float, fewest: int = 0) -> None:
        """A quadratic errs by the cube of the distance. That is taken to equal a run's own noise at this one, or
        further out if the `fewest` designs that a fit needs lie there."""
        self._sources = study.gateway.observations, study.imported
        streams_run = [(source, points) for source, each in enumerate(self._sources) for points in each.rows.values()]
        made: dict[sbb.Point, list[tuple[int, dict[int, int]]]] = defaultdict(list)
        for stream, (_, points) in enumerate(streams_run):
            for point, rows in points.items():
                if point not in study.gateway.excluded:
                    made[point].append((stream << _STREAM_BITS, rows))
        points_run = list(made)
        designs = np.array(points_run, dtype=np.int64).reshape(-1, len(region.centre))
        distances = region.distances(designs)
        as_noise_at = float(np.sort(distances)[:fewest].clip(max=_WIDEST).max(initial=as_noise_at))
        near = np.flatnonzero(distances <= max(_REACH * as_noise_at, distances.min(initial=np.inf)))
        if len(near) > _MOST_DESIGNS:
            runs = np.array([sum(len(rows) for _, rows in made[points_run[at]]) for at in near])
            near = np.sort(near[np.lexsort((runs, distances[near] <= _INSIDE))[-_MOST_DESIGNS:]])
        self.designs: Ints = designs[near]
        self.distances: Floats = distances[near]
        self.inside: Flags = self.distances <= np.sort(self.distances)[:_FEWEST_INSIDE].max(initial=_INSIDE)
        self.weights: Floats = 1 / (1 + (self.distances / as_noise_at) ** 6)

        groups = [(number, *group) for number, at in enumerate(near.tolist()) for group in made[points_run[at]]]
        lengths = [len(rows) for _, _, rows in groups]
        streams = np.repeat(np.array([stream for _, stream, _ in groups], dtype=np.int64), lengths)
        replications = np.fromiter(chain.from_iterable(rows for _, _, rows in groups), np.int64)
        self._rows = np.fromiter(chain.from_iterable(rows.values() for _, _, rows in groups), np.int64)
        self._source_of = np.array([source for source, _ in streams_run], dtype=np.int64)[streams >> _STREAM_BITS]
        self.design_of: Ints = np.repeat(np.array([number for number, _, _ in groups], dtype=np.int64), lengths)
        self.scenario_of: Ints = np.unique(streams + replications, return_inverse=True)[1]
        self.counts: Ints = np.bincount(self.design_of, minlength=len(near))

    def values(self, measure: sbb.Measure) -> Floats:
        """In each of these runs, without the design's cost."""
        values = np.empty(len(self._rows))
        for source, observations in enumerate(self._sources):
            if (is_its := self._source_of == source).any():
                values[is_its] = observations.at((), evolve(measure, priced=False), self._rows[is_its].tolist())
        return values

    def means(self, values: Floats) -> Floats:
        """Of each design's runs."""
        return np.asarray(np.bincount(self.design_of, values) / self.counts)

    def most_run(self, count: int) -> Ints:
        """So many designs, for their runs and their nearness."""
        return self.designs[np.argsort(-self.counts * self.weights, kind="stable")[:count]]
