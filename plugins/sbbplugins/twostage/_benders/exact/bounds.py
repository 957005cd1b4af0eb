"""Branch and Benders cut over a full list of scenarios, where no bound has a sampling error.

A box is bounded by the master problem, and a single design by solving its scenarios. Where the first stage is hard, or
the tree grows slowly, HiGHS searches the whole set instead (mip_search.py). The numbers below decide only where the
work goes. None of them can make a bound false.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._benders.master import Solution
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._benders.solves import ReserveReached
from sbbplugins.twostage._extensive_form import extensive_size
from sbbplugins.twostage._sampling.exact_or_sampled import passes_for_a_design
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.uncertainty import merge_equal_scenarios

from .candidates import SCREENING_SCENARIOS, SHORTEST_SEARCH_SECONDS, Candidates, seconds_for_a_short_search
from .evaluation import Evaluator, ExactBound
from .mip_search import (
    SMALL_EXTENSIVE_FORM,
    MipSearch,
    Outcome,
    has_hard_first_stage,
    suits_extensive_form,
    suits_mean_scenario,
)
from .provisional import Provisional

_GROUPS = 16  # of scenarios with cuts of their own: stronger than a single cut, and the master problem stays small
_ROUNDS = 2  # of cuts in a box below the root, whose cuts have done most of the work

# When HiGHS takes over.
_QUERIES_OF_A_SLOW_TREE = 400  # an easy problem is solved by then
# Each dive, loan to HiGHS or slice of its search is this much later or longer, so that their cost stays a share.
_BACKOFF = 4

# Best-first search meets a whole design late, so a run that is cut short might have none. A *dive* rounds the master's
# solution and values that design. The first comes after so many solves, or after a share of the time limit,
# and at the latest when the budget has just enough left for it.
_PASSES_BEFORE_DIVE = 30  # through the list of scenarios; a dive takes one more
_SOLVES_BEFORE_DIVE = 1000  # in addition, so that a small problem needs no dive at all
_TIME_FOR_A_DESIGN = 3 / 4  # of the limit, since nobody knows beforehand how long a valuation takes
_TIME_AFTER_SCREENING = 1 / 2  # of that, which no search for a better first design may take

# The time for one search by HiGHS.
_FIRST_SLICE_SECONDS = 1.0
_LOAN_SHARE = 1 / 2  # of the time so far, where the tree may yet finish first
_LINEAR_TIME_SHARE = 0.97  # of the time left; the rest is for valuing the design found
_INTEGER_TIME_SHARE = 0.92  # less, because some designs' integer programs take far longer than others'
_FIRST_TIME_SHARE = 1 / 2  # until one design has been valued, nobody knows how long that takes
_EVALUATIONS_RESERVED = 2  # times the longest evaluation so far
_SECONDS_RESERVED = 0.2  # for ending the run

# Which of the designs that HiGHS found are valued on every scenario.
_CHEAP_LIST = 4 * SCREENING_SCENARIOS  # up to here the whole list costs little more than the screening did
_GAP_LEFT = 1 / 4  # on a longer list, a design must promise to shrink the gap to this share
_FIRST_GAP = 0.02  # or, if it is the first, to leave a gap of this share of the bound
_LAST_EVALUATIONS = 3  # or the time left must be too short for so many more


def has_strong_cuts(sampler: RecourseSampler) -> bool:
    """Whether capacity rows give the cuts a strength that HiGHS would not see in the extensive form."""
    has_capacity_rows = len(sampler.maker.capacity_rows.rows) > 0
    return sampler.problem.form.shares_duals and has_capacity_rows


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
        self._problem = problem
        self._root = study.partition.root or problem.space.box

        is_linear = not problem.form.has_integer_recourse
        is_hard = has_hard_first_stage(self._root) and not has_strong_cuts(sampler)
        highs_can_close_gap = is_linear or suits_extensive_form(problem, count)
        self._is_left_to_highs = is_hard and highs_can_close_gap

        # Single cuts keep HiGHS's program small. They are strong enough beside the mean scenario's second stage, and
        # for an integer recourse, of which the master problem gives only a first bound.
        has_single_cuts = self._is_left_to_highs and (suits_mean_scenario(problem) or not is_linear)
        self.pool = Pool(study, block, groups=1 if has_single_cuts else _GROUPS, deepest=count)
        self.solutions: dict[sbb.Subset, Solution] = {}
        self._evaluator = Evaluator(study, self.pool)
        seconds = seconds_for_a_short_search(study)
        self._mip_search = MipSearch(problem, self.pool, self._root, is_hard=self._is_left_to_highs, seconds=seconds)
        self._candidates = Candidates(study, problem, self.pool, self._mip_search)

        self._queries = 0
        self._solves_for_a_design = passes_for_a_design(problem) * count
        self._solves_at_next_dive = _PASSES_BEFORE_DIVE * count + _SOLVES_BEFORE_DIVE
        may_lend = is_linear or extensive_size(problem.form, count) <= SMALL_EXTENSIVE_FORM
        self._queries_at_next_loan = _QUERIES_OF_A_SLOW_TREE if may_lend else math.inf
        self.global_bound = -math.inf
        self._seconds_for_a_design = _TIME_FOR_A_DESIGN * (study.options.time_limit or 0.0)
        self._slice_seconds = _FIRST_SLICE_SECONDS
        self._evaluation_seconds = 0.0
        self._least_estimate = math.inf  # among the designs of HiGHS's last search, with the recourse relaxed
        self._was_interrupted = False
        self._unvalued: Outcome | None = None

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
            self.pool.reserve = self._solves_for_a_design
            self.pool.solves.seconds_reserved = self._seconds_for_a_design
        try:
            return self._search(subset, cutoff)
        except ReserveReached:
            self.pool.release_reserves()
            if not self._is_late():
                self._is_left_to_highs = False  # its search would come back to the same lack of budget
            return self._dive_on_reserve(subset, cutoff)

    def _is_late(self) -> bool:
        """Whether no more time is left than is kept for a first design."""
        return self._study.gateway.seconds_left <= self._seconds_for_a_design

    def _dive_on_reserve(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        """Value a design now, since the budget or the time would not pay for that after any more cuts."""
        if subset.is_point:
            return self._evaluator.evaluate(subset.low, cutoff)
        solution = self.pool.master.solve(subset)
        if solution is None:
            return ExactBound(math.inf)
        self._keep(subset, solution)
        bound = max(solution.value, self.global_bound)
        point = self._candidates.propose(subset, solution, seconds_for_a_short_search(self._study))
        if point is not None and self._is_worth_screening():
            self.pool.reserve = self._solves_for_a_design
            self.pool.solves.seconds_reserved = _TIME_AFTER_SCREENING * self._seconds_for_a_design
            point = self._candidates.improve(subset, point)
        if point is None:  # the subset is split, and its pieces try again
            return ExactBound(bound)
        self._candidates.valued.add(point)
        dive = self._evaluator.evaluate(point, cutoff)
        resumes_cuts = self._is_late() and dive.point is not None
        return ExactBound(bound, unfinished=resumes_cuts, point=dive.point, outputs=dive.outputs)

    def _is_worth_screening(self) -> bool:
        """Whether time is what is short, and a few scenarios can judge a design for far less than its value costs."""
        is_long = len(self.pool.block.weights) > _CHEAP_LIST
        return self._is_late() and is_long and self._problem.form.shares_duals

    def _keep(self, subset: sbb.Subset, solution: Solution) -> None:
        """Keep it for the split. The root's bound is kept too, lest the time run out before it is handed in."""
        self.solutions[subset] = solution
        if subset == self._root:
            self.global_bound = max(self.global_bound, solution.value)

    def untried_design(self, seconds: float) -> sbb.Point | None:
        """A design that no cut rules out and that has not been tried. It solves no scenario."""
        solution = self.pool.master.solve(self._root)
        return None if solution is None else self._candidates.propose(self._root, solution, seconds)

    def _search(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        self._queries += 1
        if self._unvalued is not None:
            return self._value_designs_found(self._unvalued, cutoff)
        if self._was_interrupted:  # what HiGHS had found by then has been handed in
            raise KeyboardInterrupt
        if self.global_bound >= cutoff:
            return ExactBound(self.global_bound, unfinished=True)
        if self._is_left_to_highs or self._queries >= self._queries_at_next_loan:
            self._search_with_highs(cutoff)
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

        point = self._problem.first_stage.nearest(solution.columns)
        if not (self._is_dive_due(cutoff) and self._problem.space.allows(point)):
            return ExactBound(solution.value)
        dive = self._evaluator.evaluate(point, cutoff)
        if dive.bound < math.inf:
            self._solves_at_next_dive = _BACKOFF * self._study.gateway.spent
        return ExactBound(solution.value, point=dive.point, outputs=dive.outputs)

    def _is_dive_due(self, cutoff: float) -> bool:
        has_incumbent = cutoff < math.inf
        return (self._is_late() and not has_incumbent) or self._study.gateway.spent >= self._solves_at_next_dive

    def _search_with_highs(self, cutoff: float) -> None:
        """Raise the global bound by one search of the whole set.

        Its designs wait for the next query, so that the bound is handed in even if the time runs out in valuing them.
        """
        self._queries_at_next_loan = _BACKOFF * self._queries
        available = self._seconds_available(cutoff)
        if available < SHORTEST_SEARCH_SECONDS:
            self._is_left_to_highs = False
            return
        seconds = min(self._seconds_wanted(cutoff), available)
        outcome = self._mip_search.search(self._study.answer, cutoff, self._study.options, seconds)
        self.global_bound = max(self.global_bound, outcome.bound)
        self._was_interrupted = outcome.was_interrupted
        self._unvalued = outcome
        self._candidates.found_by_highs = list(outcome.designs)
        if not outcome.is_finished:
            self._slice_seconds *= _BACKOFF

    def _seconds_wanted(self, cutoff: float) -> float:
        """A hard first stage is HiGHS's for good. Any other is lent to it now and then, while the tree is slow."""
        if not self._is_left_to_highs:
            return _LOAN_SHARE * self._study.gateway.seconds
        # The master problem gets short slices until a design has given it cuts. So does any, for a checkpoint's sake.
        lacks_cuts = cutoff == math.inf and not self._mip_search.is_extensive
        is_sliced = lacks_cuts or self._study.options.checkpoint is not None
        return self._slice_seconds if is_sliced else math.inf

    def _seconds_available(self, cutoff: float) -> float:
        """The time left, less what it will take to value the design that HiGHS finds."""
        seconds_left = self._study.gateway.seconds_left
        share = _INTEGER_TIME_SHARE if self._problem.form.has_integer_recourse else _LINEAR_TIME_SHARE
        seconds = share * seconds_left - _EVALUATIONS_RESERVED * self._evaluation_seconds - _SECONDS_RESERVED
        is_quick_to_value = self._mip_search.is_extensive and not self._problem.form.has_integer_recourse
        if cutoff == math.inf and not is_quick_to_value:
            return min(seconds, _FIRST_TIME_SHARE * seconds_left)
        return seconds

    def _value_designs_found(self, outcome: Outcome, cutoff: float) -> ExactBound:
        self._unvalued = None
        rows_before = len(self.pool.master.rows)
        best = self._best_of(outcome.designs, cutoff)
        has_new_cuts = len(self.pool.master.rows) > rows_before
        cuts_may_help = has_new_cuts and not self._mip_search.is_extensive and not self._is_relaxation_solved()
        would_repeat = outcome.is_finished and not cuts_may_help
        if would_repeat and not self._mip_search.turn_to_extensive_form():
            self._is_left_to_highs = False  # the tree closes whatever gap rounding has left
        return ExactBound(self.global_bound, unfinished=True, point=best.point, outputs=best.outputs)

    def _is_relaxation_solved(self) -> bool:
        """Whether the bound has reached the best value with a relaxed integer recourse. No cut can lift it further."""
        room = self._least_estimate - self.global_bound
        return self._problem.form.has_integer_recourse and room <= self._study.options.tolerance(self.global_bound)

    def _best_of(self, designs: list[sbb.Point], cutoff: float) -> ExactBound:
        """Screen each design on a few scenarios, which adds its cuts, and value the best if that is worth the work."""
        if not designs:
            return ExactBound(math.inf)
        gateway = self._study.gateway
        began = gateway.seconds
        estimates = {point: self._candidates.screen(point, cutoff) for point in designs}
        best = min(designs, key=lambda point: estimates[point])
        self._least_estimate = estimates[best]
        if not self._is_worth_valuing(estimates[best], cutoff):
            return ExactBound(math.inf)
        self._candidates.valued.add(best)
        valued = self._evaluator.evaluate(best, cutoff, may_be_last=self._is_short_of_time())
        self._evaluation_seconds = max(self._evaluation_seconds, gateway.seconds - began)
        return valued

    def _is_short_of_time(self) -> bool:
        return self._study.gateway.seconds_left < _LAST_EVALUATIONS * self._evaluation_seconds

    def _is_worth_valuing(self, estimate: float, cutoff: float) -> bool:
        is_cheap = len(self.pool.block.weights) <= _CHEAP_LIST
        if is_cheap or self._is_short_of_time() or self._was_interrupted:
            return True
        if cutoff == math.inf:  # the reserves see to it that some design is valued in the end
            return self._mip_search.is_extensive or estimate - self.global_bound <= _FIRST_GAP * abs(self.global_bound)
        return estimate <= _GAP_LEFT * cutoff + (1 - _GAP_LEFT) * self.global_bound
