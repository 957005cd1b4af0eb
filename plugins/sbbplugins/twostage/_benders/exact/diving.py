"""Diving: round the master problem's solution, and value that design.

Best-first search meets a whole design late, so a run that is cut short might have none. The first dive comes after so
many solves, or after a share of the time limit, and at the latest when the budget has just enough left for it.
"""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbplugins.twostage._benders.master import Solution
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._sampling.exact_or_sampled import passes_for_a_design
from sbbplugins.twostage._statement.problem import TwoStage

from .candidates import Candidates, seconds_for_a_short_search
from .evaluation import Evaluator, ExactBound

_PASSES_BEFORE_DIVE = 30  # through the list of scenarios; a dive takes one more
_SOLVES_BEFORE_DIVE = 1000  # in addition, so that a small problem needs no dive at all
_BACKOFF = 4  # each dive comes so many times later than the last, so that their cost stays a share
_TIME_FOR_A_DESIGN = 3 / 4  # of the limit, since nobody knows beforehand how long a valuation takes
_TIME_AFTER_SCREENING = 1 / 2  # of that, which no search for a better first design may take


class Diving:
    """Each dive gives the bound that it was handed, together with the design if that turned out to be good."""

    def __init__(
        self, study: sbb.Study, problem: TwoStage, pool: Pool, candidates: Candidates, evaluator: Evaluator
    ) -> None:
        count = len(pool.block.weights)
        self._study = study
        self._problem = problem
        self._pool = pool
        self._candidates = candidates
        self._evaluator = evaluator
        self._solves_for_a_design = passes_for_a_design(problem) * count
        self._seconds_for_a_design = _TIME_FOR_A_DESIGN * (study.options.time_limit or 0.0)
        self._solves_at_next_dive = _PASSES_BEFORE_DIVE * count + _SOLVES_BEFORE_DIVE

    def keep_reserves(self, share_of_time: float = 1.0) -> None:
        """Have the pool keep back the solves and the seconds that it takes to value a design."""
        self._pool.reserve = self._solves_for_a_design
        self._pool.solves.seconds_reserved = share_of_time * self._seconds_for_a_design

    @property
    def is_late(self) -> bool:
        """Whether no more time is left than is kept for a first design."""
        return self._study.gateway.seconds_left <= self._seconds_for_a_design

    def dive_if_due(self, solution: Solution, cutoff: float) -> ExactBound:
        gateway = self._study.gateway
        point = self._problem.first_stage.nearest(solution.columns)
        has_incumbent = cutoff < math.inf
        is_due = (self.is_late and not has_incumbent) or gateway.spent >= self._solves_at_next_dive
        if not (is_due and self._problem.space.allows(point)):
            return ExactBound(solution.value)
        dive = self._evaluator.evaluate(point, cutoff)
        if dive.bound < math.inf:
            self._solves_at_next_dive = _BACKOFF * gateway.spent
        return ExactBound(solution.value, point=dive.point, outputs=dive.outputs)

    def dive_on_reserve(self, subset: sbb.Subset, solution: Solution, bound: float, cutoff: float) -> ExactBound:
        """This may be the only design that is valued, so it is chosen with more care than by rounding."""
        point = self._candidates.propose(subset, solution, seconds_for_a_short_search(self._study))
        if point is not None and self._is_worth_screening():
            self.keep_reserves(_TIME_AFTER_SCREENING)
            point = self._candidates.improve(subset, point)
        if point is None:  # the subset is split, and its pieces try again
            return ExactBound(bound)
        self._candidates.valued.add(point)
        dive = self._evaluator.evaluate(point, cutoff)
        resumes_cuts = self.is_late and dive.point is not None
        return ExactBound(bound, unfinished=resumes_cuts, point=dive.point, outputs=dive.outputs)

    def _is_worth_screening(self) -> bool:
        """Whether time is what is short, and a few scenarios can judge a design for far less than its value costs."""
        return self.is_late and not self._candidates.are_cheap_to_value and self._problem.form.shares_duals
