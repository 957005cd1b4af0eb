"""Branch and Benders cut over a full list of scenarios, where no bound has a sampling error.

A box is bounded by the master problem, and a single design by solving its scenarios.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._benders.master import Solution
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.uncertainty import merge_equal_scenarios
from sbbplugins.twostage._subproblem.solves import ReserveReached

from .candidates import Candidates, seconds_for_a_short_search
from .diving import Diving
from .evaluation import Evaluator, ExactBound
from .handover import Handover, suits_highs
from .mip_search import MipSearch, suits_mean_scenario
from .provisional import Provisional

_GROUPS = 16  # of scenarios with cuts of their own: stronger than a single cut, and the master problem stays small
_ROUNDS = 2  # of cuts in a box below the root, whose cuts have done most of the work


class ListedCuts:
    """Answers the queries of an exact run. `solutions` holds the master problem's solution in each open box.

    `global_bound` is what has been proved for the whole set, and so for every subset.
    """

    def __init__(self, study: sbb.Study, sampler: RecourseSampler) -> None:
        problem = sampler.problem
        assert problem.uncertainty.scenarios is not None
        block = merge_equal_scenarios(problem.uncertainty.scenarios)
        count = len(block.weights)
        self._study = study
        self._root = study.partition.root or problem.space.box
        self._queries = 0
        self.solutions: dict[sbb.Subset, Solution] = {}
        self.global_bound = -math.inf

        # Single cuts keep HiGHS's program small. They are strong enough beside the mean scenario's second stage, and
        # for an integer recourse, of which the master problem gives only a first bound.
        is_hard = suits_highs(sampler, self._root, count)
        has_single_cuts = is_hard and (suits_mean_scenario(problem) or problem.form.has_integer_recourse)
        self.pool = Pool(study, block, groups=1 if has_single_cuts else _GROUPS, deepest=count)
        self._evaluator = Evaluator(study, self.pool)
        seconds = seconds_for_a_short_search(study)
        mip_search = MipSearch(problem, self.pool, self._root, is_hard=is_hard, seconds=seconds)
        self._candidates = Candidates(study, problem, self.pool, mip_search)
        self._diving = Diving(study, problem, self.pool, self._candidates, self._evaluator)
        self._handover = Handover(study, self.pool, mip_search, self._candidates, self._evaluator, is_for_good=is_hard)

    @property
    def provisional(self) -> Provisional | None:
        """The design that is being valued, if the time limit may make it the answer."""
        return self._evaluator.provisional

    def bound(self, query: sbb.Query) -> sbb.Bound:
        def compute() -> tuple[Any, ...]:
            return attrs.astuple(self._answer(query.subset, query.cutoff), recurse=False)

        key = ("dual-cuts", query.subset.low, query.subset.high, query.start)
        bound, unfinished, point, outputs = self._study.gateway.recall(key, compute)
        if point is not None:
            point = tuple(point)  # a checkpoint gives a list back
        return sbb.Bound(np.array([bound]), point=point, outputs=outputs, unfinished=unfinished)

    def _answer(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        self.pool.release_reserves()
        if cutoff == math.inf:
            self._diving.keep_reserves()
        try:
            return self._search(subset, cutoff)
        except ReserveReached:
            self.pool.release_reserves()
            if not self._diving.is_late:
                self._handover.is_for_good = False  # its search would come back to the same lack of budget
            return self._value_a_design_now(subset, cutoff)

    def _search(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        handover = self._handover
        self._queries += 1
        if handover.unvalued is not None:
            return handover.value_designs(handover.unvalued, self.global_bound, cutoff)
        if handover.was_interrupted:  # what HiGHS had found by then has been handed in
            raise KeyboardInterrupt
        if self.global_bound >= cutoff:
            return ExactBound(self.global_bound, unfinished=True)
        if handover.is_due(self._queries):
            self.global_bound = max(self.global_bound, handover.search(self._queries, cutoff))
            return ExactBound(self.global_bound, unfinished=True)
        answer = self._evaluator.step(subset, cutoff) if subset.is_point else self._bound_box(subset, cutoff)
        return attrs.evolve(answer, bound=max(answer.bound, self.global_bound))

    def _bound_box(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        if subset == self._root:
            solution = self.pool.refine_root(subset, cutoff)
        else:
            solution = self.pool.refine(subset, cutoff, _ROUNDS)
        if solution is None:
            return ExactBound(math.inf)
        if solution.value >= cutoff:
            return ExactBound(solution.value)
        self._keep(subset, solution)
        return self._diving.dive_if_due(solution, cutoff)

    def _value_a_design_now(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        """The budget or the time would not pay for that after any more cuts."""
        if subset.is_point:
            return self._evaluator.evaluate(subset.low, cutoff)
        solution = self.pool.master.solve(subset)
        if solution is None:
            return ExactBound(math.inf)
        self._keep(subset, solution)
        return self._diving.dive_on_reserve(subset, solution, max(solution.value, self.global_bound), cutoff)

    def _keep(self, subset: sbb.Subset, solution: Solution) -> None:
        """Keep it for the split. The root's bound is kept too, lest the time run out before it is handed in."""
        self.solutions[subset] = solution
        if subset == self._root:
            self.global_bound = max(self.global_bound, solution.value)

    def untried_design(self, seconds: float) -> sbb.Point | None:
        """A design that no cut rules out and that has not been tried. It solves no scenario."""
        solution = self.pool.master.solve(self._root)
        return None if solution is None else self._candidates.propose(self._root, solution, seconds)
