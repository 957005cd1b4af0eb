"""When HiGHS searches the whole set in place of our tree, for how long, and which of its designs are then valued.

A hard first stage is HiGHS's for good. Any other is lent to it now and then, while the tree grows slowly.
"""

from __future__ import annotations

import math

import sbbcore as sbb
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._extensive_form import extensive_size
from sbbplugins.twostage._sampling.sampler import RecourseSampler, recourse_sampler

from .candidates import SHORTEST_SEARCH_SECONDS, Candidates
from .evaluation import Evaluator, ExactBound
from .mip_search import SMALL_EXTENSIVE_FORM, MipSearch, Outcome, has_hard_first_stage, suits_extensive_form

_QUERIES_OF_A_SLOW_TREE = 400  # an easy problem is solved by then
_BACKOFF = 4  # each loan or slice of a search is this much later or longer, so that their cost stays a share

# The time for one search by HiGHS.
_FIRST_SLICE_SECONDS = 1.0
_LOAN_SHARE = 1 / 2  # of the time so far, where the tree may yet finish first
_LINEAR_TIME_SHARE = 0.97  # of the time left; the rest is for valuing the design found
_INTEGER_TIME_SHARE = 0.92  # less, because some designs' integer programs take far longer than others'
_FIRST_TIME_SHARE = 1 / 2  # until one design has been valued, nobody knows how long that takes
_EVALUATIONS_RESERVED = 2  # times the longest evaluation so far
_SECONDS_RESERVED = 0.2  # for ending the run

# Where the master problem comes first, the extensive form is tried too: after so many seconds, for so many. If its
# relaxation is tight, HiGHS finishes it at the root, while the master problem would take hundreds of rounds.
_TRIALS = (0.0, 0.2), (4.0, 2.0)
_TRIAL_SHARE = 1 / 4  # of the time left, at most

# Which of the designs that HiGHS found are valued on every scenario, unless that is cheap.
_GAP_LEFT = 1 / 4  # a design must promise to shrink the gap to this share
_FIRST_GAP = 0.02  # or, if it is the first, to leave a gap of this share of the bound
_LAST_EVALUATIONS = 3  # or the time left must be too short for so many more


def suits_highs(sampler: RecourseSampler, root: sbb.Subset, scenarios: int) -> bool:
    """Whether the first stage is too hard for our tree, and HiGHS can close the gap."""
    problem = sampler.problem
    is_hard = has_hard_first_stage(root) and not sampler.has_strong_cuts
    return is_hard and (not problem.form.has_integer_recourse or suits_extensive_form(problem, scenarios))


class Handover:
    """While it `is_for_good`, HiGHS answers every query.

    The designs of a search wait as `unvalued` for the next query, so that its bound is handed in even if the time runs
    out in valuing them.
    """

    def __init__(
        self,
        study: sbb.Study,
        pool: Pool,
        mip_search: MipSearch,
        candidates: Candidates,
        evaluator: Evaluator,
        *,
        is_for_good: bool,
    ) -> None:
        form = recourse_sampler(study).problem.form
        self._study = study
        self._pool = pool
        self._mip_search = mip_search
        self._candidates = candidates
        self._evaluator = evaluator
        self._is_integer = form.has_integer_recourse
        self.is_for_good = is_for_good
        self.unvalued: Outcome | None = None
        self.was_interrupted = False
        may_lend = not self._is_integer or extensive_size(form, len(pool.block.weights)) <= SMALL_EXTENSIVE_FORM
        self._queries_at_next_loan = _QUERIES_OF_A_SLOW_TREE if may_lend else math.inf
        self._slice_seconds = _FIRST_SLICE_SECONDS
        self._trials = list(_TRIALS) if is_for_good and mip_search.has_extensive_form_to_come else []
        self._masters_bound: float | None = None
        self._evaluation_seconds = 0.0
        self._least_estimate = math.inf  # among the designs of the last search, with the recourse relaxed

    def is_due(self, queries: int) -> bool:
        return self.is_for_good or queries >= self._queries_at_next_loan

    def search(self, queries: int, cutoff: float) -> float:
        """The bound that one search of the whole set proves."""
        self._queries_at_next_loan = _BACKOFF * queries
        available = self._seconds_available(cutoff)
        if available < SHORTEST_SEARCH_SECONDS:
            self.is_for_good = False
            return -math.inf
        if self._seconds_to_trial <= SHORTEST_SEARCH_SECONDS:
            outcome = self._try_extensive_form(cutoff, available)
            if not self._mip_search.is_extensive:
                return outcome.bound
        else:
            seconds = min(self._seconds_wanted(cutoff), available, self._seconds_to_trial)
            outcome = self._mip_search.search(self._study.answer, cutoff, self._study.options, seconds)
            self._masters_bound = max(outcome.bound, self._masters_bound or -math.inf)
        self.was_interrupted = outcome.was_interrupted
        self.unvalued = outcome
        self._candidates.found_by_highs = list(outcome.designs)
        if not outcome.is_finished:
            self._slice_seconds *= _BACKOFF
        return outcome.bound

    @property
    def _seconds_to_trial(self) -> float:
        is_to_come = self._trials and self.is_for_good and self._mip_search.has_extensive_form_to_come
        return self._trials[0][0] - self._study.gateway.seconds if is_to_come else math.inf

    def _try_extensive_form(self, cutoff: float, available: float) -> Outcome:
        """It stays if it finishes, or proves more than the master problem has."""
        _, seconds = self._trials.pop(0)
        search = self._mip_search
        search.is_extensive = True
        outcome = search.search(self._study.answer, cutoff, self._study.options, min(seconds, _TRIAL_SHARE * available))
        is_stronger = self._masters_bound is not None and outcome.bound > self._masters_bound
        has_finished = outcome.is_finished and outcome.bound > -math.inf
        search.is_extensive = has_finished or is_stronger or outcome.was_interrupted
        return outcome

    def _seconds_wanted(self, cutoff: float) -> float:
        if not self.is_for_good:
            return _LOAN_SHARE * self._study.gateway.seconds
        # The master problem gets short slices until a design has given it cuts. So does any, for a checkpoint's sake.
        lacks_cuts = cutoff == math.inf and not self._mip_search.is_extensive
        is_sliced = lacks_cuts or self._study.options.checkpoint is not None
        return self._slice_seconds if is_sliced else math.inf

    def _seconds_available(self, cutoff: float) -> float:
        """The time left, less what it will take to value the design that HiGHS finds."""
        seconds_left = self._study.gateway.seconds_left
        share = _INTEGER_TIME_SHARE if self._is_integer else _LINEAR_TIME_SHARE
        seconds = share * seconds_left - _EVALUATIONS_RESERVED * self._evaluation_seconds - _SECONDS_RESERVED
        is_quick_to_value = self._mip_search.is_extensive and not self._is_integer
        if cutoff == math.inf and not is_quick_to_value:
            return min(seconds, _FIRST_TIME_SHARE * seconds_left)
        return seconds

    def value_designs(self, outcome: Outcome, bound: float, cutoff: float) -> ExactBound:
        """`bound` is the best that has been proved for the whole set."""
        self.unvalued = None
        rows_before = len(self._pool.master.rows)
        best = self._best_of(outcome.designs, bound, cutoff)
        has_new_cuts = len(self._pool.master.rows) > rows_before
        cuts_may_help = has_new_cuts and not self._mip_search.is_extensive and not self._is_relaxation_solved(bound)
        would_repeat = outcome.is_finished and not cuts_may_help
        if would_repeat and not self._mip_search.turn_to_extensive_form():
            self.is_for_good = False  # the tree closes whatever gap rounding has left
        return ExactBound(bound, unfinished=True, point=best.point, outputs=best.outputs)

    def _is_relaxation_solved(self, bound: float) -> bool:
        """Whether the bound has reached the best value with a relaxed integer recourse. No cut can lift it further."""
        room = self._least_estimate - bound
        return self._is_integer and room <= self._study.options.tolerance(bound)

    def _best_of(self, designs: list[sbb.Point], bound: float, cutoff: float) -> ExactBound:
        """Screen each design on a few scenarios, which adds its cuts, and value the best if that is worth the work."""
        if not designs:
            return ExactBound(math.inf)
        gateway = self._study.gateway
        began = gateway.seconds
        estimates = {point: self._candidates.screen(point, cutoff) for point in designs}
        best = min(designs, key=lambda point: estimates[point])
        self._least_estimate = estimates[best]
        if not self._is_worth_valuing(estimates[best], bound, cutoff):
            return ExactBound(math.inf)
        self._candidates.valued.add(best)
        valued = self._evaluator.evaluate(best, cutoff, may_be_last=self._is_short_of_time())
        self._evaluation_seconds = max(self._evaluation_seconds, gateway.seconds - began)
        return valued

    def _is_short_of_time(self) -> bool:
        return self._study.gateway.seconds_left < _LAST_EVALUATIONS * self._evaluation_seconds

    def _is_worth_valuing(self, estimate: float, bound: float, cutoff: float) -> bool:
        if self._candidates.are_cheap_to_value or self._is_short_of_time() or self.was_interrupted:
            return True
        if cutoff == math.inf:  # the reserves see to it that some design is valued in the end
            return self._mip_search.is_extensive or estimate - bound <= _FIRST_GAP * abs(bound)
        return estimate <= _GAP_LEFT * cutoff + (1 - _GAP_LEFT) * bound
