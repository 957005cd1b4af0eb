"""Lower bounds (§4): which providers answer a query, and what their answers must look like."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from attrs import evolve, frozen

from sbbcore._plugins.handle import Handle
from sbbcore._plugins.messages import Bound, Query
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import SEARCH, Runs
from sbbcore._problem.subset import Subset
from sbbcore._simulation.gateway import Gateway

if TYPE_CHECKING:
    from sbbcore._strategies import BoundProvider, Sizes
    from sbbcore._study import Study


class TrivialBound:
    """On a single point the bound is f itself, as (A1) requires. A measure that is all cost needs no simulation."""

    validity: Literal["pathwise"] = "pathwise"

    def __init__(self, problem: Problem, gateway: Gateway) -> None:
        self._problem = problem
        self._gateway = gateway

    def needs(self, query: Query, study: object = None) -> Sequence[Runs] | None:
        if query.measure.weights:
            return [query.runs(query.subset.low)] if query.subset.is_point else None
        return None if self._problem.least_cost(query.subset) is None else []

    def bound(self, query: Query, study: object = None) -> Bound:
        point = query.subset.low
        measure = query.measure
        cost = self._problem.least_cost(query.subset) if measure.priced else None
        constant = measure.offset + (cost or 0.0)
        has_failed = query.subset.is_point and point in self._gateway.excluded
        if not measure.weights and not has_failed:
            return Bound(np.full(query.stop - query.start, constant), range=(constant, constant))
        values = self._gateway.values(query.runs(point), measure)
        if query.size > 1:
            values = values.reshape(-1, query.size).mean(axis=1)
        return Bound(values, range=self._gateway.observations.range_of(measure, constant), point=point)


@frozen(eq=False)
class Inquiry:
    """A query, the `providers` that can answer it, and the runs that they need. They are `valid`, or heuristics."""

    query: Query
    providers: Sequence[Handle[BoundProvider]]
    needs: Sequence[Runs]
    valid: bool
    _study: Study

    def ask(self, handle: Handle[BoundProvider]) -> Bound:
        with handle as provider:
            bound = provider.bound(self.query, self._study)
        batches = self.query.stop - self.query.start
        try:
            values = np.asarray(bound.values, dtype=float) if isinstance(bound, Bound) else None
        except (TypeError, ValueError):
            values = None
        if values is None or values.shape != (batches,) or np.isnan(values).any():
            raise handle.fault("bound", f"must give a Bound with {batches} numbers, not {bound!r:.200}")
        checked: Bound = bound if values is bound.values else evolve(bound, values=values)
        return checked

    def answers(self) -> list[Bound]:
        return [self.ask(provider) for provider in self.providers]


@frozen(eq=False)
class Look:
    """The inquiries about one subset on the same batches: one for the `goal`, and one for each of the `limits`."""

    goal: Inquiry
    limits: Sequence[Inquiry]

    @property
    def needs(self) -> list[Runs]:
        return [runs for inquiry in (self.goal, *self.limits) for runs in inquiry.needs]

    @property
    def can_clear(self) -> bool:
        """Whether valid bounds could rule the subset out: the goal's, and a limit's too if the goal is all cost."""
        is_simulated = bool(self.goal.query.measure.weights)
        return self.goal.valid and (is_simulated or any(limit.valid for limit in self.limits))


class Bounds:
    """The run's bound providers. One that needs runs of more than `most_designs` is taken to have declined."""

    def __init__(self, providers: Sequence[Handle[BoundProvider]], sizes: Handle[Sizes], study: Study) -> None:
        self._study = study
        self._problem = study.problem
        self._sizes = sizes
        self.trivial = Handle("bound", "trivial", TrivialBound(study.problem, study.gateway))
        self._valid = [each for each in providers if each.plugin.validity != "heuristic"]
        self._heuristics = [each for each in providers if each.plugin.validity == "heuristic"]

    def inquire(self, query: Query, *, heuristic: bool = False) -> Inquiry:
        """Find the valid providers for the query, or failing those the heuristics, if a `heuristic` will do."""
        if query.subset.is_point and not self._study.exact:  # an exact run may bound a point to save evaluating it
            return self._gather(query, [self.trivial], valid=True)
        inquiry = self._gather(query, [self.trivial, *self._valid], valid=True)
        if heuristic and not inquiry.valid:
            return self._gather(query, self._heuristics, valid=False)
        return inquiry

    def look(self, subset: Subset, stream: str, batches: range, size: int, *, heuristic: bool = False) -> Look:
        """The inquiries for these batches of `size` replications."""
        queries = [Query(subset, each, stream, batches.start, batches.stop, size) for each in self._problem.measures]
        goal, *limits = (self.inquire(query, heuristic=heuristic) for query in queries)
        return Look(goal, limits)

    def can_bound(self, subset: Subset) -> bool:
        return self.look(subset, SEARCH, range(1), 1).can_clear

    def _gather(self, query: Query, providers: Sequence[Handle[BoundProvider]], *, valid: bool) -> Inquiry:
        able = []
        needs: list[Runs] = []
        for handle in providers:
            with handle as provider:
                given = provider.needs(query, self._study)
            if given is None:
                continue
            wanted = checked_runs(given, handle, "needs")
            if not (valid and self._is_too_dear(wanted)):
                able.append(handle)
                needs += wanted
        return Inquiry(query, able, needs, valid and bool(able), self._study)

    def _is_too_dear(self, wanted: Sequence[Runs]) -> bool:
        if len(wanted) <= 1:
            return False
        with self._sizes as sizes:
            return len({runs.point for runs in wanted}) > sizes.most_designs(self._study)


def checked_runs(given: object, plugin: Handle[object], method: str) -> list[Runs]:
    """What a plugin gave as a list of `Runs`."""
    if isinstance(given, Iterable) and not isinstance(given, Runs):
        listed = list(given)
        if set(map(type, listed)) <= {Runs}:
            return listed
        if all(isinstance(runs, tuple) and len(runs) == len(Runs._fields) for runs in listed):
            return [Runs(*runs) for runs in listed]
    raise plugin.fault(method, f"must give a list of sbb.Runs, not {given!r:.200}")


def level(bound: Bound) -> float:
    """The mean over the batches. One infinite batch proves the subset empty, whatever the others say."""
    values = bound.values.tolist()
    return math.inf if math.inf in values else float(sum(values) / len(values))


def gain(bound: Bound) -> float:
    """What taking the batches as one adds to the bound."""
    if bound.merged is None or not math.isfinite(level(bound)):
        return 0.0
    return bound.merged - level(bound)
