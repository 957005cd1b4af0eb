"""A stand-in for a bound, where nothing is known of the model."""

from __future__ import annotations

from typing import Literal

import attrs
import numpy as np

import sbbcore as sbb


@attrs.frozen
class _Draw:
    """The runs that were drawn for a subset's batches from `start` on, so that `needs` and `bound` agree on them."""

    start: int
    runs: list[sbb.Runs]

    def answers(self, query: sbb.Query) -> bool:
        is_same_stream = not self.runs or self.runs[0].stream == query.stream
        return self.start == query.start and is_same_stream


class Sampling:
    """The best of a few random designs of the subset, one for each batch. It steers the search and never certifies.

    This is the "promising index" of Shi and Ólafsson's nested partitions method.
    """

    validity: Literal["heuristic"] = "heuristic"

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._space = problem.space
        self._rng: np.random.Generator | None = None
        self._latest: dict[sbb.Subset, _Draw] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> list[sbb.Runs] | None:
        draw = self._latest.get(query.subset)
        if draw is None or not draw.answers(query):
            points = self._random_designs(query, study)
            # All designs share the first replication, so that common noise does not rank them.
            runs = [sbb.Runs(point, 0, 1, query.stream) for point in points]
            draw = self._latest[query.subset] = _Draw(query.start, runs)
        return draw.runs or None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        drawn = self.needs(query, study) or []
        values = [study.gateway.values(runs, query.measure).item() for runs in drawn]
        least = min(values)
        best = drawn[values.index(least)]
        return sbb.Bound(np.full(query.stop - query.start, least), point=best.point)

    def _random_designs(self, query: sbb.Query, study: sbb.Study) -> list[sbb.Point]:
        """One for each batch, or fewer where the constraints make them hard to find."""
        subset = query.subset
        count = query.stop - query.start
        if self._rng is None:
            self._rng = study.rng("sampling")
        is_constrained = self._space.rows or self._space.tests
        if is_constrained:
            draws = [self._space.draw(subset, self._rng) for _ in range(count)]
            return [point for point in draws if point is not None]
        shape = count, len(subset.low)
        positions = self._rng.integers(subset.low, subset.high, shape, endpoint=True)
        return [tuple(row) for row in self._space.rounded(positions).clip(subset.low, subset.high).tolist()]
