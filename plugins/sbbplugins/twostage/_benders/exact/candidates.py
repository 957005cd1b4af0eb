"""Which design is to be valued first, where the budget or the time may pay for no second one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import sbbcore as sbb
from sbbplugins.twostage._benders.master import Solution
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._extensive_form import quick_design
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._subproblem.solves import ReserveReached

from .mip_search import MipSearch

_SCREENING_SCENARIOS = 100  # enough to rank designs, and to give each good cuts
_CHEAP_LIST = 4 * _SCREENING_SCENARIOS  # up to here the whole list costs little more than the screening did
SHORTEST_SEARCH_SECONDS = 0.1  # HiGHS proves nothing in less
_SHORT_SEARCH_SHARE = 1 / 8  # of the time left, so that screening has several rounds


def seconds_for_a_short_search(study: sbb.Study) -> float:
    return max(_SHORT_SEARCH_SHARE * study.gateway.seconds_left, SHORTEST_SEARCH_SECONDS)


class Candidates:
    """Proposes designs and screens them. The caller keeps `found_by_highs` up to date, and adds to `valued`."""

    def __init__(self, study: sbb.Study, problem: TwoStage, pool: Pool, mip_search: MipSearch) -> None:
        self._study = study
        self._problem = problem
        self._pool = pool
        self._mip_search = mip_search
        self.are_cheap_to_value = len(pool.block.weights) <= _CHEAP_LIST
        self.found_by_highs: list[sbb.Point] = []
        self.valued: set[sbb.Point] = set()
        self._estimates: dict[sbb.Point, float] = {}  # of those that were screened, and not found to lack a recourse

    def propose(self, subset: sbb.Subset, solution: Solution, seconds: float) -> sbb.Point | None:
        """A design that is worth valuing, given the master problem's solution in a subset. It solves no scenario."""
        return next(filter(self._is_worth_trying, self._in_order(subset, solution, seconds)), None)

    def _in_order(self, subset: sbb.Subset, solution: Solution, seconds: float) -> Iterator[sbb.Point]:
        """From the likeliest to the last resort. The mean scenario's design serves only where no cut knows better."""
        yield from sorted(self._estimates, key=lambda point: self._estimates[point])
        yield from self.found_by_highs
        has_optimality_cuts = solution.value > -math.inf
        if not has_optimality_cuts:
            seconds /= 2
            if (point := quick_design(self._problem, subset, seconds)) is not None:
                yield point
        yield from self._mip_search.best_by_cuts(subset, seconds)
        yield self._problem.first_stage.nearest(solution.columns)

    def _is_worth_trying(self, point: sbb.Point) -> bool:
        """Whether it meets the constraints, and nothing so far rules it out."""
        columns = extended(self._problem.first_stage.columns(point))
        is_ruled_out = self._pool.lower_bounds(columns[None])[0] == math.inf
        return point not in self.valued and not is_ruled_out and self._problem.space.allows(point)

    def screen(self, point: sbb.Point, cutoff: float) -> float:
        """A bound on the design's value, from a few scenarios whose cuts join the pool."""
        self._mip_search.add_cuts_near(point)
        cost = self._problem.cost_at(point)
        levels = self._problem.first_stage.levels_at(point)
        trial = self._pool.deepen_until(levels, cutoff - cost, enough=_SCREENING_SCENARIOS)
        if trial.value < math.inf:
            self._estimates[point] = cost + trial.value
        return cost + trial.value

    def improve(self, subset: sbb.Subset, point: sbb.Point) -> sbb.Point:
        """Benders' original method on a few scenarios: screen a design, and ask for the best by the cuts again.

        It goes on until a design comes back or the pool reaches its reserves, and returns the best that it screened.
        A design that looks good only for lack of cuts is then not the one that is valued.
        """
        estimates: dict[sbb.Point, float] = {}
        with suppress(ReserveReached):
            while point not in estimates:
                estimates[point] = self.screen(point, min(estimates.values(), default=math.inf))
                if self._study.gateway.seconds_left <= self._pool.solves.seconds_reserved:
                    break
                found = self._mip_search.best_by_cuts(subset, seconds_for_a_short_search(self._study))
                point = next(filter(self._is_worth_trying, found), point)
        feasible = [each for each in estimates if estimates[each] < math.inf]
        return min(feasible, key=lambda each: estimates[each], default=point)
