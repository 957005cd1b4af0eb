"""Pooled dual cuts on sampled scenarios.

The pool learns from a block of its own, and only during the search. It makes a *plan* for each subset, and a batch's
bound is a function of that plan and that batch alone. So a certificate's batches are independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

import sbbcore as sbb

from ._master import LIMIT, Solution
from ._pool import Anchor, Pool
from ._sampler import RecourseSampler
from ._uncertainty import Floats

_SCENARIOS, _UNSHARED_SCENARIOS, _DEEPEST = 256, 32, 64
_ROUNDS = 3
_NUMBERS_KEPT = 20_000_000
_STEPS, _BATCHES_A_STEP = 30, 8


@attrs.frozen(eq=False)
class Plan:
    """A batch's bound is the least of `fixed`, plus the anchors' cuts at these weights, plus the limits at `prices`."""

    fixed: Floats
    anchors: Sequence[Anchor]
    weights: Floats
    prices: Floats
    point: sbb.Point | None


class SampledCuts:
    """Answers the queries of a sampled run."""

    def __init__(self, study: sbb.Study, *, prices_limits: bool) -> None:
        assert isinstance(study.sampler, RecourseSampler)
        self._study, self._stream, self._problem = study, study.sampler.stream, study.sampler.problem
        self._maker = study.sampler.maker
        self._first, self._form, self._root = self._problem.first_stage, self._problem.form, study.options.seed or 0
        count = _SCENARIOS if self._form.shares_duals else _UNSHARED_SCENARIOS
        block = self._problem.uncertainty.sample(study.rng("dual-cuts"), count)
        self._priced = self._problem.limits if prices_limits else ()
        rows = [block.weights @ self._limit_rows(limit, block.data) for limit in self._priced]
        rows = np.reshape(rows, (-1, 1 + self._first.width))
        self._scales = np.maximum(np.abs(rows[:, 1:]).max(axis=1), 1e-12)
        self.pool = Pool(study, block, groups=1, deepest=_DEEPEST, limits=rows / self._scales[:, None])
        self.solutions: dict[sbb.Subset, Solution] = {}
        self._plans: dict[sbb.Subset, Plan | None] = {}
        self._planes: dict[tuple[Anchor, str], Floats] = {}
        self._kept = 0
        self._integer_gaps: dict[sbb.Point, float] = {}

    def bound(self, query: sbb.Query) -> sbb.Bound:
        subset, count = query.subset, query.stop - query.start
        if query.measure != self._problem.goal:
            return self._least(self._batch_limit(query.measure, query), subset)
        is_search = query.stream == sbb.SEARCH
        if subset not in self._plans or (is_search and not query.start):
            self._plans[subset] = self._plan(
                query, self._learn(subset) if is_search else self.pool.master.solve(subset)
            )
        if (plan := self._plans[subset]) is None:
            return sbb.Bound(np.full(count, math.inf))
        if not plan.anchors:
            return sbb.Bound(np.full(count, -math.inf))
        rows = self._batch_rows(plan, query)
        for limit, price in zip(self._priced, plan.prices, strict=True):
            rows += price * self._batch_limit(limit, query)
        return attrs.evolve(self._least(rows, subset), point=plan.point)

    def _least(self, rows: Floats, subset: sbb.Subset) -> sbb.Bound:
        values = self._first.least(np.vstack([rows, rows.mean(axis=0)]), subset)
        return sbb.Bound(values[:-1], merged=float(values[-1]))

    def estimate(self, point: sbb.Point, cutoff: float = math.inf) -> float:
        """The objective on the pool's own scenarios, from below. It is made no sharper once it reaches the cutoff."""
        levels, cost = self._first.levels_at(point), self._problem.cost_at(point)
        anchor = self.pool.at(levels) or self.pool.deepen(levels)
        while cost + anchor.value < cutoff and not self.pool.is_finished(anchor):
            anchor = self.pool.deepen(levels)
        return cost + anchor.value

    def cutoff(self, point: sbb.Point) -> float:
        """The estimate above which a design is no rival to this one."""
        value = self.estimate(point)
        if self._form.integer.any() and value < math.inf:
            anchor, block = self.pool.deepen(self._first.levels_at(point)), self.pool.block
            if point not in self._integer_gaps:
                costs = self.pool.solves.solve(anchor.levels, block.data[: anchor.depth])
                self._integer_gaps[point] = float((costs - anchor.heights[: anchor.depth]).mean())
            value += self._integer_gaps[point]
        return value + self._study.options.tolerance(value) / 2 if value < math.inf else value

    def _learn(self, subset: sbb.Subset) -> Solution | None:
        study = self._study
        cutoff = math.inf if study.answer is None or self._problem.limits else self.cutoff(study.answer)
        return self.pool.refine(subset, cutoff, 5 * self._first.width if subset == study.partition.root else _ROUNDS)

    def _plan(self, query: sbb.Query, solution: Solution | None) -> Plan | None:
        if solution is None:
            return None
        self.solutions[query.subset] = solution
        is_limit = self.pool.master.groups[solution.cuts] == LIMIT
        prices = np.bincount(solution.cuts[is_limit], solution.weights[is_limit], len(self._priced)) / self._scales
        anchors = [self.pool.anchors[cut] for cut in solution.cuts[~is_limit].tolist()]
        point = self._first.nearest(solution.columns)
        plan = Plan(
            solution.fixed,
            anchors,
            solution.weights[~is_limit],
            prices,
            point if self._problem.space.allows(point) else None,
        )
        return plan

    def _batch_rows(self, plan: Plan, query: sbb.Query) -> Floats:
        start, stop = query.start * query.size, query.stop * query.size
        planes = sum(
            weight * self._replications(anchor, query.stream, stop)[start:stop]
            for anchor, weight in zip(plan.anchors, plan.weights, strict=True)
        )
        return plan.fixed + self._first.rows(
            np.reshape(planes, (query.stop - query.start, query.size, -1)).mean(axis=1)
        )

    def _replications(self, anchor: Anchor, stream: str, stop: int) -> Floats:
        """An anchor's plane in each replication of a stream, at least as far as `stop`."""
        known = self._planes.get((anchor, stream), np.zeros((0, 1 + len(anchor.levels))))
        if len(known) < stop:
            if self._form.shares_duals:
                stop = max(stop, 2 * len(known), 128 // len(self._stream.weights))
            data = self._stream.batch(self._root, stream, len(known), stop).data
            planes = self._scenario_planes(anchor, data) + self._form.direct_planes(data)
            known = np.vstack([known, self._stream.weights @ planes.reshape(stop - len(known), -1, planes.shape[1])])
            self._kept += planes.size
            if self._kept > _NUMBERS_KEPT:
                self._planes, self._kept = {}, known.size
            self._planes[anchor, stream] = known
        return known

    def _scenario_planes(self, anchor: Anchor, data: Floats) -> Floats:
        if self._form.shares_duals:
            return self.pool.borrowed(anchor.levels, anchor.relaxed.duals, data)
        relaxed = self.pool.solves.relax(anchor.levels, data)
        if len(relaxed.values):
            return relaxed.planes
        if len(data) > 1:
            return np.vstack([self._scenario_planes(anchor, half) for half in np.array_split(data, 2)])
        # This scenario has no recourse at the anchor. Multipliers of 0 may still bound it elsewhere.
        cuts, valid = self._maker.cuts(0 * relaxed.duals, data)
        return self._maker.planes(cuts, data) if valid.all() else np.r_[-np.inf, 0 * anchor.levels][None]

    def _batch_limit(self, limit: sbb.Measure, query: sbb.Query) -> Floats:
        size, stream = query.size, self._stream
        data = stream.batch(self._root, query.stream, query.start * size, query.stop * size).data
        means = np.tile(stream.weights / size, size) @ data.reshape(query.stop - query.start, -1, data.shape[1])
        return self._limit_rows(limit, means)

    def _limit_rows(self, limit: sbb.Measure, data: Floats) -> Floats:
        ((name, side),) = limit.weights
        planes = side * self._form.direct_planes(data, 1 + list(self._problem.limit_rows).index(name))
        planes[:, 0] += limit.offset
        return self._first.rows(planes)
