"""The optimum over one block of scenarios, approached from both sides."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import BadlyScaled
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._extensive_form import LARGE_FORM, extensive_form, extensive_size, with_relaxed_recourse
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.uncertainty import Block

from .decomposition import Decomposition, Trial
from .work import FEW_NODES, Tolerance, Unbounded, Work, optimum_of

# The simplex method's time on an extensive form grows as its entries times its scenarios. Up to this it beats cuts.
_QUICK_FORM = 50_000_000
_LARGEST_OF_MANY = 60_000  # entries. A larger integer program takes longer than a sample is worth


def _suits_cuts(sampler: RecourseSampler, *, is_one_of_many: bool) -> bool:
    """Whether the extensive form would have to branch through every scenario's copy of the recourse, where cuts might
    do without. They would take many rounds on counts, whose relaxation HiGHS has only to round."""
    problem = sampler.problem
    if not is_one_of_many:
        return problem.form.has_integer_recourse and sampler.has_strong_cuts
    lower, upper = problem.first_stage.bounds(problem.space.box)
    return bool((upper - lower == 1)[problem.first_stage.integer].any())


class BlockProblem:
    """No design is below `bound`. The best that is known is the `point`, with its `value` and its recourse `costs`.

    It begins with the extensive form if that `is_small`, and turns to it where cuts leave a gap, if it fits. A block
    that `is_one_of_many` must be quick, and need not be solved closely.
    """

    def __init__(
        self, sampler: RecourseSampler, block: Block, work: Work, tolerance: Tolerance, *, is_one_of_many: bool
    ) -> None:
        self._problem = problem = sampler.problem
        self._block = block
        self._work = work
        self.tolerance = tolerance
        size = extensive_size(problem.form, len(block.weights))
        is_quick = size * len(block.weights) <= _QUICK_FORM
        self.is_small = is_quick and not _suits_cuts(sampler, is_one_of_many=is_one_of_many)
        largest = _LARGEST_OF_MANY if is_one_of_many and problem.is_mixed_integer else LARGE_FORM
        self._form_fits = self.is_small or size <= largest
        self._cuts = Decomposition(sampler, block, work, lambda value: self.tolerance.at(value))
        self._start: Trial | None = None
        self._valued: set[sbb.Point] = set()
        self.bound = -math.inf
        self.point: sbb.Point | None = None
        self.value = math.inf
        self.costs = np.full(len(block.weights), np.inf)

    @property
    def is_closed(self) -> bool:
        return self.bound == math.inf or self.value - self.bound <= self.tolerance.at(self.value)

    @property
    def has_met_no_recourse(self) -> bool:
        return self._cuts.has_met_no_recourse

    def solve_mean_scenario(self) -> sbb.Point | None:
        """Its best design, if it has one. Where scenarios share their duals, the relaxed recourse's cost is convex in
        the scenario, so by Jensen's inequality this gives a bound too. No CVaR is below the mean."""
        problem, mean = self._problem, self._block.at_its_mean()
        program = with_relaxed_recourse(extensive_form(problem, problem.space.box, mean), problem)
        with suppress(Unbounded, BadlyScaled):
            seconds = self._work.seconds_left / 2
            found = optimum_of(problem, program, None, self.tolerance, seconds, FEW_NODES)
            if problem.form.shares_duals:
                self.bound = max(self.bound, found.bound)
            return found.point
        return None

    def begin_at(self, point: sbb.Point) -> None:
        """Value a design, from which the search is to start."""
        if self.is_small:
            self._take(point)
        else:
            self._start = self._cuts.begin_at(point)
            self._take_from_cuts(is_last=True)

    def iterate(self, start: sbb.Point) -> Iterator[None]:
        """Until it is closed, or no more can be done."""
        if not self.is_small and not self.is_closed:
            yield from self._decompose(start)
        while self._form_fits and not self.is_closed:
            found = self._work.extensive_form(self.point, self.tolerance)
            self.bound = max(self.bound, found.bound)
            self._take(found.point)
            yield
            if found.is_final:
                return

    def _decompose(self, start: sbb.Point) -> Iterator[None]:
        if self._start is None:
            self.begin_at(start)
            yield
        assert self._start is not None
        try:
            for _ in self._cuts.iterate(self._start):
                self.bound = max(self.bound, self._cuts.bound)
                self._take_from_cuts(is_last=False)
                yield
                if self.is_closed:
                    return
        except BadlyScaled:
            if not self._form_fits:
                raise
        self._take_from_cuts(is_last=True)
        yield

    def _take_from_cuts(self, *, is_last: bool) -> None:
        """A design whose integer programs are yet to be solved waits, unless there is no other."""
        best = self._cuts.best
        if best is None or best.costs is None or best.value >= self.value:
            return
        is_valued = not np.isnan(best.costs).any()
        if is_valued or is_last or self.point is None:
            self._take(self._problem.first_stage.nearest(best.columns), best.costs if is_valued else None)

    def _take(self, point: sbb.Point | None, costs: Floats | None = None) -> None:
        problem = self._problem
        if point is None or point in self._valued or not problem.space.allows(point):
            return
        if costs is None:
            costs = self._work.costs(problem.first_stage.levels_at(point))
        self._valued.add(point)
        if (value := problem.objective_of(point, self._block, costs)) < self.value:
            self.point, self.value, self.costs = point, value, costs
