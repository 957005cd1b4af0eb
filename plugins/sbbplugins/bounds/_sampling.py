"""A stand-in for a bound, where nothing is known of the model."""

from __future__ import annotations

from typing import Literal

import numpy as np

import sbbcore as sbb


class Sampling:
    """The best of a few random designs of the subset, one for each batch. It steers the search and never certifies."""

    validity: Literal["heuristic"] = "heuristic"

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._drawn: dict[sbb.Subset, tuple[int, list[sbb.Point]]] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> list[sbb.Runs] | None:
        # All designs share the first replication, so that common noise does not rank them.
        return [sbb.Runs(point, 0, 1, query.stream) for point in self._designs(query, study)] or None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        seen = {runs.point: study.gateway.values(runs, query.measure)[0] for runs in self.needs(query, study) or ()}
        best = min(seen, key=seen.__getitem__)
        return sbb.Bound(np.full(query.stop - query.start, seen[best]), point=best)

    def _designs(self, query: sbb.Query, study: sbb.Study) -> list[sbb.Point]:
        subset = query.subset
        if subset not in self._drawn or self._drawn[subset][0] != query.start:
            rng = study.rng("sampling", subset.low, subset.high, query.start)
            draws = (study.problem.space.draw(subset, rng) for _ in range(query.start, query.stop))
            self._drawn[subset] = query.start, [point for point in draws if point is not None]
        return self._drawn[subset][1]
