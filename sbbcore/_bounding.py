"""Which providers answer a query, and what their answers must look like."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from attrs import evolve

from sbbcore._errors import Error
from sbbcore._hooks import Bound, BoundProvider, Query
from sbbcore._streams import Runs

if TYPE_CHECKING:
    from sbbcore._study import Study


class _Itself:
    """On a single point the bound is f itself, as (A1) requires. A measure that is all cost needs no simulation."""

    validity: Literal["pathwise"] = "pathwise"

    def needs(self, query: Query, study: Study) -> Sequence[Runs] | None:
        if not query.measure.weights:
            return None if study.problem.least_cost(query.subset) is None else []
        return [query.runs(query.subset.low)] if query.subset.is_point else None

    def bound(self, query: Query, study: Study) -> Bound:
        point, measure = query.subset.low, query.measure
        constant = measure.offset + (study.problem.least_cost(query.subset) or 0.0 if measure.priced else 0.0)
        if not measure.weights and not (query.subset.is_point and point in study.gateway.excluded):
            return Bound(np.full(query.stop - query.start, constant), range=(constant, constant))
        values = study.gateway.values(query.runs(point), measure)
        batches = values.reshape(-1, query.size).mean(axis=1) if query.size > 1 else values
        return Bound(batches, range=study.problem.range_of(measure, constant), point=point)


ITSELF = _Itself()


class Inquiry:
    """A query with the valid providers that can answer it, or failing those the heuristics if they will do."""

    def __init__(self, query: Query, study: Study, *, heuristic: bool = False) -> None:
        self.query, self._study = query, study
        offered = [ITSELF] if query.subset.is_point and not study.exact else [ITSELF, *study.plugins["bound"]]
        valid = [provider for provider in offered if provider.validity in ("pathwise", "expectation")]
        self.providers: list[BoundProvider] = []
        self.needs: list[Runs] = []
        self.valid = self._gather(valid)
        if heuristic and not self.valid:
            self._gather([provider for provider in offered if provider.validity == "heuristic"])

    def _gather(self, providers: list[BoundProvider]) -> bool:
        for provider in providers:
            if (needs := provider.needs(self.query, self._study)) is not None:
                self.providers.append(provider)
                self.needs += needs
        return bool(self.providers)

    def ask(self, provider: BoundProvider) -> Bound:
        bound = provider.bound(self.query, self._study)
        values, batches = (
            np.asarray(bound.values if isinstance(bound, Bound) else np.nan, dtype=float),
            self.query.stop - self.query.start,
        )
        if values.shape != (batches,) or np.isnan(values).any():
            name = type(provider).__name__
            raise Error(f"the bound provider {name} must give a Bound with {batches} numbers, not {bound!r:.200}.")
        return bound if values is bound.values else evolve(bound, values=values)

    def answers(self) -> list[Bound]:
        return [self.ask(provider) for provider in self.providers]


def level(bound: Bound) -> float:
    """The mean over the batches. One infinite batch proves the subset empty, whatever the others say."""
    return np.inf if bound.values.max() == np.inf else float(bound.values.mean())


def gain(bound: Bound) -> float:
    """What taking the batches as one adds to the bound."""
    return bound.merged - level(bound) if bound.merged is not None and np.isfinite(level(bound)) else 0.0


def covers(look: list[Inquiry]) -> bool:
    """Whether valid bounds can clear a subset: the goal's, and a limit's too if the goal is all cost."""
    return look[0].valid and (bool(look[0].query.measure.weights) or any(each.valid for each in look[1:]))
