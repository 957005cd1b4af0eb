"""The bound providers that rest on the pool of Benders cuts: "dual-cuts" and "lagrangian"."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import sbbcore as sbb
from sbbplugins.twostage._sampling.sampler import RecourseSampler, for_a_tree, recourse_sampler

from .exact.bounds import ListedCuts
from .master import Solution
from .sampled.bounds import SampledCuts


class DualCuts:
    """Bounds a subset by the Benders master problem: §4.3 with multipliers that adapt.

    With integer recourse, the cuts are those of its linear relaxation.
    """

    _prices_limits = False

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        # A widened batch (see sampled/bounds.py) is bounded on other scenarios than its own.
        is_widened = for_a_tree(problem).form.shares_duals
        is_pathwise = not is_widened and not self._prices_limits
        self.validity: Literal["pathwise", "expectation"] = "pathwise" if is_pathwise else "expectation"
        self._cuts: ListedCuts | SampledCuts | None = None

    def cuts(self, study: sbb.Study) -> ListedCuts | SampledCuts:
        """The run's cuts, which are set up on first use."""
        if self._cuts is None:
            sampler = recourse_sampler(study)
            if study.exact:
                self._cuts = ListedCuts(study, sampler)
            else:
                self._cuts = SampledCuts(study, sampler, prices_limits=self._prices_limits)
        return self._cuts

    def needs(self, query: sbb.Query, study: sbb.Study) -> Sequence[sbb.Runs] | None:
        can_bound = isinstance(study.sampler, RecourseSampler) and query.measure in study.problem.measures
        return [] if can_bound else None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        return self.cuts(study).bound(query)

    def solution(self, subset: sbb.Subset, study: sbb.Study) -> Solution | None:
        """The master problem's solution in the subset: the one that last bounded it, or else a new one."""
        if not isinstance(study.sampler, RecourseSampler):
            return None
        cuts = self.cuts(study)
        return cuts.solutions.pop(subset, None) or cuts.pool.master.solve(subset)


class Lagrangian(DualCuts):
    """The Benders cuts, with a Lagrangian relaxation of each limit: §4.2 joined to §4.3.

    A design that meets a limit has a mean excess of at most 0, so adding the excess at a price that is not negative
    leaves a lower bound (4.4). One batch's excess may still be positive, so the bound holds in expectation only.
    """

    _prices_limits = True
