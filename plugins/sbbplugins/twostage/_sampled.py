"""Pooled dual cuts on sampled scenarios.

The pool learns from a block of its own, and only during the search. It makes a *plan* for each subset, and a batch's
bound is a function of that plan and that batch alone. So a certificate's batches are independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice

import attrs
import numpy as np

import sbbcore as sbb

from ._batches import MOST_LISTED, least_by_batch, listed_designs
from ._form import extended
from ._master import BARRIER, LIMIT, Solution
from ._planes import StreamPlanes, batch_means
from ._pool import Anchor, Pool
from ._sampler import RecourseSampler
from ._uncertainty import Floats

import os

_SCENARIOS, _UNSHARED_SCENARIOS, _DEEPEST = 512, 32, int(os.environ.get("DEEP", 64))
_ROUNDS = int(os.environ.get("R", 3))
_SPARE_CUTS = int(os.environ.get("SP", 16))


@attrs.frozen(eq=False)
class Plan:
    """A batch's bound is the least, inside the `walls`, of the highest of the anchors' cuts plus the priced limits."""

    anchors: Sequence[Anchor]
    walls: Floats
    prices: Floats
    point: sbb.Point | None


class SampledCuts:
    """Answers the queries of a sampled run."""

    def __init__(self, study: sbb.Study, *, prices_limits: bool) -> None:
        assert isinstance(study.sampler, RecourseSampler)
        self._study, self._problem = study, study.sampler.problem
        self._first, self._form = self._problem.first_stage, self._problem.form
        count = _SCENARIOS if self._form.shares_duals else _UNSHARED_SCENARIOS
        block = self._problem.uncertainty.sample(study.rng("dual-cuts"), count)
        self._priced = self._problem.limits if prices_limits else ()
        rows = [block.weights @ self._problem.limit_at(limit, block.data) for limit in self._priced]
        rows = np.reshape(rows, (-1, 1 + self._first.width))
        self._scales = np.maximum(np.abs(rows[:, 1:]).max(axis=1), 1e-12)
        self.pool = Pool(study, block, groups=1, deepest=_DEEPEST, limits=rows / self._scales[:, None])
        self._planes = StreamPlanes(study, self.pool)
        self.solutions: dict[sbb.Subset, Solution] = {}
        self._plans: dict[sbb.Subset, Plan | None] = {}
        self._values: dict[tuple[Plan, str, int], Floats] = {}
        self._integer_gaps: dict[sbb.Point, float] = {}

    def bound(self, query: sbb.Query) -> sbb.Bound:
        subset, count, first = query.subset, query.stop - query.start, self._first
        if query.measure != self._problem.goal:
            rows = self._problem.limit_at(query.measure, batch_means(query, self._study))
            return sbb.Bound(first.least(rows, subset), merged=float(first.least(rows.mean(axis=0), subset)))
        is_search = query.stream == sbb.SEARCH
        if subset not in self._plans or (is_search and not query.start):
            self._plans[subset] = self._plan(
                subset, self._learn(subset) if is_search else self.pool.master.solve(subset)
            )
        if (plan := self._plans[subset]) is None or not plan.anchors:
            return sbb.Bound(np.full(count, -math.inf if plan else math.inf))
        cuts = first.cost + first.rows(self._planes.by_batch(plan.anchors, query))
        for limit, price in zip(self._priced, plan.prices, strict=True):
            cuts += price * self._problem.limit_at(limit, batch_means(query, self._study))[:, None]
        # A certificate asks again from its first batch on.
        key = plan, query.stream, query.size
        known = np.zeros(0) if query.start else self._values.get(key, np.zeros(0))[:count]
        new = least_by_batch(first, subset, np.vstack([cuts[len(known) :], cuts.mean(axis=0)[None]]), plan.walls)
        values = np.r_[known, new[:-1]]
        if not is_search and not query.start:
            self._values[key] = values
        if os.environ.get("V"):
            print(
                query.stream[:6],
                "free",
                subset.size.bit_length() - 1,
                query.start,
                query.stop,
                "k",
                query.size,
                "m",
                len(plan.anchors),
                "lp",
                round(self.solutions[subset].value) if subset in self.solutions else 0,
                "cut",
                self._study.answer and round(self.cutoff(self._study.answer)),
                "mean",
                values.mean().round(),
                "gain",
                (new[-1] - values.mean()).round(),
                self._study.gateway.spent,
            )
        may_grow = query.size < max(int(os.environ.get("CAP", 32)), self._study.gateway.spent / 1000)
        return sbb.Bound(values, merged=float(new[-1]) if may_grow else None, point=plan.point)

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
                costs = self.pool.solves.solve(anchor.levels, block.data[anchor.solved])
                self._integer_gaps[point] = float((costs - anchor.heights[anchor.solved]).mean())
            value += self._integer_gaps[point]
        return value + self._study.options.tolerance(value) / 2 if value < math.inf else value

    def _learn(self, subset: sbb.Subset) -> Solution | None:
        study = self._study
        cutoff = math.inf if study.answer is None or self._problem.limits else self.cutoff(study.answer)
        cutoff += float(os.environ.get("M", 2)) * study.options.tolerance(cutoff) if cutoff < math.inf else 0
        if subset.size > MOST_LISTED:
            is_root = subset == study.partition.root
            return self.pool.refine_root(subset, cutoff) if is_root else self.pool.refine(subset, cutoff, _ROUNDS)
        points, columns = listed_designs(self._first, subset, self._first.walls)
        for _ in range(int(os.environ.get("PR", 12)) * bool(len(points))):
            floors = self.pool.floors(columns)
            points, columns, floors = points[floors < cutoff], columns[floors < cutoff], floors[floors < cutoff]
            levels = (self._first.levels_at(points[index]) for index in np.argsort(floors, kind="stable"))
            wanted = (at for at in levels if (known := self.pool.at(at)) is None or not self.pool.is_finished(known))
            if (lowest := next(wanted, None)) is None:
                break
            self.pool.deepen(lowest)
        return self.pool.refine(subset, cutoff, 0)

    def _plan(self, subset: sbb.Subset, solution: Solution | None) -> Plan | None:
        if solution is None:
            return None
        self.solutions[subset], master, first = solution, self.pool.master, self._first
        is_limit = master.groups[solution.cuts] == LIMIT
        prices = np.bincount(solution.cuts[is_limit], solution.weights[is_limit], len(self._priced)) / self._scales
        heights = master.rows @ extended(solution.columns)
        nearest = np.argsort(-heights, kind="stable")
        barriers = nearest[master.groups[nearest] == BARRIER][: 2 * first.width]
        walls = np.vstack([first.walls, master.rows[barriers]])
        # A batch's optimum lies elsewhere than the pool's, so the cuts that almost bind matter too.
        spare = islice(self.pool.current(nearest), _SPARE_CUTS if self._form.shares_duals else 2)
        point = first.nearest(solution.columns)
        if subset.size <= MOST_LISTED and self.pool.anchors:
            points, columns = listed_designs(first, subset, walls)
            if not len(points):
                return None
            cuts = np.array(list(self.pool.current(np.arange(len(heights)))) or list(self.pool.anchors))
            table = columns @ (master.rows[cuts] + first.cost).T
            order = np.argsort(table.max(axis=1), kind="stable")
            spare = islice(dict.fromkeys(cuts[table.argmax(axis=1)[order]].tolist()), 2 * _SPARE_CUTS)
            point = tuple(points[order[0]].tolist())
        anchors = dict.fromkeys(self.pool.anchors[cut] for cut in [*solution.cuts[~is_limit], *spare])
        return Plan(list(anchors), walls, prices, point if self._problem.space.allows(point) else None)
