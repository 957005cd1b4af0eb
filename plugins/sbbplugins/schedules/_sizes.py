"""The sizes of a run's rounds, and of what it keeps for the value."""

from __future__ import annotations

import math

import sbbcore as sbb

from ._batches import FEWEST_ROUNDS, has_few_batches
from ._census import Census
from ._looks import THOROUGH_LOOK
from ._prospects import has_valid_bounds, is_on_trial, is_promising
from ._rounds import RoundPlanner

_WIDTH = 32  # a round's size is a multiple of this, to fill many workers whether or not there are any
_GROWTH = 1 / 16  # of the observations so far. So a long run has few rounds, and each can still react to the last

_LEAST_PATIENCE = 20  # replications; fewer decide nothing
_MOST_PATIENCE = 20_000
_PATIENCE_SHARE = 1 / 3  # of the budget, for one design
_PATIENCE_PER_ROOT = 30  # times the root of the budget, so that a long run can afford many close calls
_UNLIMITED = 100  # times the observations so far: the budget that a run without one behaves as if it had

# The value's interval narrows only with the root of its runs, so it gets a small share. A small budget gives more, to
# reach the 40 runs from which an interval is of some use.
_VALUE_SHARE = 1 / 25
_SMALL_VALUE_SHARES = 1 / 10, 1 / 4
_VALUE_RUNS = 10, 40, 2000  # the least, the wanted and the most
_EARLY_END_RUNS = 60  # for the value of a run that ends early, or else this share of what it has spent:
_EARLY_END_SHARE = 1 / 50
_LONGER_LOOK_SHARE = 2 / 3  # of the runs left, at most. If they withdraw the answer, another needs a value
_VALUE_TIME = 0.07  # of a time limit: the value's share, and some for the round that is under way
# Of the budget, for testing declarations, and no more than so many runs. A scope's test must first find its suspect.
_DIRECTIONS_SHARE = 1 / 50
_SCOPES_SHARE = 2 / 25
_MOST_AUDITED = 200
_TIME_MARGIN = 0.8  # of the runs that the time left would allow at the rate so far

_BOUND_SHARE = 1 / 100  # of the budget, for one replication of one subset's bound; a look takes ten or more


class StandardSizes:
    """See `sbb.Sizes`."""

    def __init__(self, *, trusts_bounds: bool) -> None:
        """A model that comes with its own bounds `trusts_bounds` to lead the search, without a trial."""
        self._rounds = RoundPlanner(trusts_bounds=trusts_bounds)
        self._trusts_bounds = trusts_bounds
        self._reserved = 0
        self.census = Census()

    def round_size(self, study: sbb.Study) -> int:
        usual = _WIDTH * (1 + int(study.gateway.spent * _GROWTH) // _WIDTH)
        budget = study.options.budget or math.inf
        return int(max(1, min(study.options.batch or min(usual, budget / FEWEST_ROUNDS), study.gateway.left)))

    def patience(self, study: sbb.Study) -> float:
        spent = study.gateway.spent
        budget = study.options.budget or _UNLIMITED * max(spent, _UNLIMITED)
        left = study.gateway.left
        if _PATIENCE_SHARE * budget < spent < study.horizon < math.inf:  # a long search will leave the certificate less
            left -= study.horizon - spent
        by_budget = min(budget * _PATIENCE_SHARE, _PATIENCE_PER_ROOT * math.sqrt(budget), _MOST_PATIENCE)
        return max(_LEAST_PATIENCE, min(by_budget, left / 2))

    def bounds_lead(self, study: sbb.Study) -> bool:
        """A bound that has cleared little must not be trusted with the search, however valid it is. Where the designs
        are few enough to compare singly, it must have cleared them all by the end of its trial."""
        if self._trusts_bounds or not has_valid_bounds(study):
            return has_valid_bounds(study)
        if study.problem.limits:  # the best design of a box's corner misses them, or has room to spare
            return False
        if study.problem.space.continua:  # a race crawls along a ladder
            return False
        if not is_on_trial(study) and self.census.listing(study) is not None:
            return study.closed and study.partition.bounded
        return is_promising(study)

    def most_designs(self, study: sbb.Study) -> float:
        """The corner bound needs one for each output at most, and always gets those."""
        if study.exact:
            return math.inf
        return max(len(study.problem.outputs), _BOUND_SHARE * (study.options.budget or math.inf))

    def reserve(self, budget: float, seconds: float, study: sbb.Study) -> tuple[int, float]:
        least, wanted, most = _VALUE_RUNS
        small_share, smallest_share = _SMALL_VALUE_SHARES
        runs = max(least, budget * _VALUE_SHARE)
        if not study.problem.limits:  # under limits, each run taken from their tests is paid for in a dearer design
            runs = max(runs, min(budget * small_share, wanted))
        self._reserved = int(min(runs, budget * smallest_share / _valued(study), most))
        audit_share = 0.0 if has_few_batches(study) else _audit_share(study.problem)
        for_audits = int(min(audit_share * budget, _MOST_AUDITED)) if audit_share else 0
        value_seconds = _VALUE_TIME * seconds if seconds < math.inf else 0.0
        return _valued(study) * self._reserved + for_audits, _valued(study) * value_seconds

    def value_runs(self, seconds: float, study: sbb.Study) -> float:
        gateway = study.gateway
        ends_early = gateway.left > 2 * _valued(study) * self._reserved
        runs = max(self._reserved, 1)
        if ends_early:
            runs = min(runs, max(_EARLY_END_RUNS, int(gateway.spent * _EARLY_END_SHARE)))
        if study.options.gap is None and gateway.observations.is_noisy:
            # A gap of 0 can end a run before it has met a rare event. The rest of its budget pays for a longer look.
            lacking = THOROUGH_LOOK - study.gateway.observations.count(study.answer or ())
            affordable = gateway.left * _LONGER_LOOK_SHARE / _valued(study)
            runs = max(runs, int(min(lacking, affordable)))
        if seconds == math.inf:
            return runs
        in_time = _TIME_MARGIN * seconds * gateway.spent / gateway.seconds / _valued(study)
        return min(runs, max(2, in_time))  # an interval needs two

    def plan_round(self, asked: int, last_cost: int, study: sbb.Study) -> sbb.Round | None:
        return self._rounds.plan(asked, last_cost, study)


def _audit_share(problem: sbb.Problem) -> float:
    outputs = problem.outputs.values()
    if any(each.depends_on for each in outputs):
        return _SCOPES_SHARE
    return _DIRECTIONS_SHARE if any(each.rises_with or each.falls_with for each in outputs) else 0.0


def _valued(study: sbb.Study) -> int:
    """The designs that meet the value's scenarios: the answer, and the user's start for the improvement."""
    return 1 if study.options.start is None else 2
