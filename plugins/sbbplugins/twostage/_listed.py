"""Pooled dual cuts over a full list of scenarios, where no bound has an error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb

from ._handover import SMALL, Handover
from ._master import Solution
from ._pool import Anchor, Pool
from ._sampler import RecourseSampler
from ._uncertainty import Block, Floats

_GROUPS = 16
_ROUNDS = 2
_HARD = 2**40  # designs
_PATIENCE = 400  # looks


@attrs.frozen
class Look:
    """One answer of an exact run, in a form that a checkpoint can keep."""

    bound: float
    unfinished: bool = False
    point: sbb.Point | None = None
    outputs: Mapping[str, float] | None = None


def distinct(block: Block) -> Block:
    """Equal scenarios as one, in an order that is fixed but mixed, so that the first few are typical."""
    data, inverse = np.unique(block.data, axis=0, return_inverse=True) if block.data.size else (block.data[:1], None)
    weights = np.ones(1) if inverse is None else np.bincount(inverse.ravel(), block.weights)
    order = np.random.default_rng(0).permutation(len(data))
    return Block(data[order], weights[order])


def has_strong_cuts(sampler: RecourseSampler) -> bool:
    """Whether the pool knows more than HiGHS would see in the extensive form."""
    return sampler.problem.form.shares_duals and len(sampler.maker.switches.rows) > 0


class ListedCuts:
    """Bounds boxes by the pool. A point's scenarios are solved a few at a time, until their sum loses."""

    def __init__(self, study: sbb.Study) -> None:
        assert isinstance(study.sampler, RecourseSampler)
        self._study, self._sampler, self._problem = study, study.sampler, study.sampler.problem
        assert self._problem.uncertainty.scenarios is not None
        block = distinct(self._problem.uncertainty.scenarios)
        self.pool = Pool(study, block, groups=_GROUPS, deepest=len(block.weights))
        self.solutions: dict[sbb.Subset, Solution] = {}
        self._next_dive = 30 * len(block.weights) + 1000
        self._integer_gaps = np.zeros(len(block.weights))
        problem = self._problem
        self._handover = handover = Handover(problem, self.pool, study.partition.root or problem.space.box)
        is_linear = not problem.form.integer.any()
        self._is_hard = (
            problem.space.box.size > _HARD
            and not has_strong_cuts(study.sampler)
            and (is_linear or handover.is_extensive)
        )
        self._next_handover = _PATIENCE if is_linear or handover.entries <= SMALL else math.inf
        self._floor, self._slice, self._longest_evaluation = -math.inf, 1.0, 0.0
        self._looks, self._was_interrupted = 0, False
        self._centre: Floats | None = None

    def bound(self, query: sbb.Query) -> sbb.Bound:
        key = ("dual-cuts", query.subset.low, query.subset.high, query.start)
        stored: Any = self._study.gateway.recall(key, lambda: attrs.astuple(self.look(query), recurse=False))
        bound, unfinished, point, outputs = stored
        return sbb.Bound(np.array([bound]), point=point and tuple(point), outputs=outputs, unfinished=unfinished)

    def look(self, query: sbb.Query) -> Look:
        if self._was_interrupted:  # what HiGHS had found by then has been handed in
            raise KeyboardInterrupt
        self._looks += 1
        if self._floor >= query.cutoff:
            return Look(self._floor, unfinished=True)
        if self._is_hard or self._looks >= self._next_handover:
            return self._hand_over(query)
        look = self._look_at_point(query.subset, query.cutoff) if query.subset.is_point else self._look_at_box(query)
        return attrs.evolve(look, bound=max(look.bound, self._floor))

    def _hand_over(self, query: sbb.Query) -> Look:
        """A hard first stage is HiGHS's for good, after a first short try. Any other is lent when the tree is slow."""
        study, handover, pool, root = self._study, self._handover, self.pool, self._study.partition.root
        assert root is not None
        gateway, cutoff, bound, first = study.gateway, query.cutoff, self._floor, self._problem.first_stage
        if not handover.is_extensive and self._centre is None:
            solution = pool.refine_root(root, cutoff)
            if solution is None:
                return Look(math.inf)
            self._centre, bound = solution.columns, solution.value
        seconds = self._slice if self._is_hard else gateway.seconds / 2
        self._slice = 4 * self._slice if study.options.checkpoint else math.inf
        self._next_handover = 4 * self._looks
        spare = 0.97 * gateway.seconds_left - 1.5 * self._longest_evaluation
        if spare < 0.1:
            self._is_hard = False
            return Look(bound, unfinished=True)
        outcome = handover.search(cutoff, study.options.gap or 0.0, min(seconds, spare))
        self._floor, self._was_interrupted = max(bound, outcome.bound), outcome.was_interrupted
        best, cuts = Look(math.inf), len(pool.master.rows)
        for point in outcome.designs[: 1 if outcome.was_interrupted else None]:
            began = gateway.seconds
            if best.outputs and gateway.seconds_left < 1.5 * self._longest_evaluation:
                break
            if self._centre is not None:  # of a design's many multipliers, these are the best for other designs
                pool.deepen(first.levels(0.999 * first.columns(point) + 0.001 * self._centre))
            if (look := self.evaluate(point, min(cutoff, best.bound))).outputs and look.bound < best.bound:
                best = look
            self._longest_evaluation = max(self._longest_evaluation, gateway.seconds - began)
        self._is_hard &= not outcome.is_finished or (not handover.is_extensive and len(pool.master.rows) > cuts)
        return Look(self._floor, True, best.point, best.outputs)

    def _look_at_box(self, query: sbb.Query) -> Look:
        subset, cutoff, pool = query.subset, query.cutoff, self.pool
        is_root = subset == self._study.partition.root
        solution = pool.refine_root(subset, cutoff) if is_root else pool.refine(subset, cutoff, _ROUNDS)
        if solution is None or solution.value >= cutoff:
            return Look(solution.value if solution else math.inf)
        self.solutions[subset] = solution
        # Best-first search meets a whole design late. One is worked out early, in case the run is cut short.
        point = self._problem.first_stage.nearest(solution.columns)
        if self._study.gateway.spent >= self._next_dive and self._problem.space.allows(point):
            found = self.evaluate(point, cutoff)
            self._next_dive = 4 * self._study.gateway.spent if found.bound < math.inf else self._next_dive
            return Look(solution.value, point=found.point, outputs=found.outputs)
        return Look(solution.value)

    def _look_at_point(self, subset: sbb.Subset, cutoff: float) -> Look:
        point, pool = subset.low, self.pool
        levels = self._problem.first_stage.levels_at(point)
        anchor = pool.at(levels)
        if anchor is None and ((known := pool.master.solve(subset)) is None or known.value >= cutoff):
            return Look(known.value if known else math.inf, unfinished=True)
        if anchor is None or not pool.is_finished(anchor):
            # One step, since another subset may then have the least bound.
            return Look(self._problem.cost_at(point) + pool.deepen(levels).value, unfinished=True)
        return self.evaluate(point, cutoff)

    def evaluate(self, point: sbb.Point, cutoff: float) -> Look:
        """The true value of a design, unless it proves to be no better than the cutoff."""
        cost = self._problem.cost_at(point)
        anchor = self.pool.sharpen(self._problem.first_stage.levels_at(point), cutoff - cost)
        if anchor.value >= cutoff - cost:
            return Look(max(cost + anchor.value, cutoff), unfinished=True)
        return self._solve_integer(point, anchor, cutoff)

    def _solve_integer(self, point: sbb.Point, anchor: Anchor, cutoff: float) -> Look:
        """Only where the relaxation was not whole; first where integrality has cost most at other designs."""
        block, solves, costs = self.pool.block, self.pool.solves, anchor.costs[np.argsort(anchor.solved)]
        bound = self._problem.cost_at(point) + anchor.value
        pending = np.flatnonzero(np.isnan(costs))
        pending = pending[np.argsort(-self._integer_gaps[pending], kind="stable")]
        done = 0
        while done < len(pending):
            if bound >= cutoff:
                return Look(bound, unfinished=True)
            some = pending[done : done + max(solves.width, min(done // 4, 16 * solves.width))]
            costs[some] = solves.solve(anchor.levels, block.data[some])
            gaps = block.weights[some] * (costs[some] - anchor.heights[some])
            if np.isinf(gaps).any():
                return Look(math.inf)
            self._integer_gaps[some] = (self._integer_gaps[some] + gaps) / 2
            bound, done = bound + float(gaps.sum()), done + len(some)
        return Look(bound, point=point, outputs=self._sampler.outputs(anchor.levels, block, costs))
