"""The bound "whole-set": the optimum over a full list of scenarios, where no tree could go through the designs.

The set of all designs is never split. Each look at it is one more step of its `BlockProblem`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Literal

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime
from sbbplugins.twostage._benders.exact.provisional import Provisional
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._extensive_form import quick_design
from sbbplugins.twostage._sampling.sampler import RecourseSampler, recourse_sampler, two_stage
from sbbplugins.twostage._statement.uncertainty import Block, merge_equal_scenarios
from sbbplugins.twostage._subproblem.solves import end_on_time

from .block import BlockProblem
from .shared_work import SharedWork
from .tasks import Task, solve_blocks
from .work import Tolerance

_GAP_SHARE = 0.95  # of the gap asked for, so that rounding does not leave the run just short of it
_ROUND_OFF = 1e-9  # relative. A bound this near the value equals it, however the core adds that up

# A long list starts from the optima of growing samples, which saves passes. They take no more solves than one.
_FIRST_SAMPLE = 32
_SAMPLE_GROWTH = 8
_SAMPLE_SHARE = 1 / 20
_SAMPLE_TOLERANCE = Tolerance(0.0, 1e-3)  # about a sample's own error
_SAMPLE_TIME = 1 / 4  # of the limit
_AMPLE_PASSES = 4  # in the budget


class WholeSet:
    validity: Literal["pathwise"] = "pathwise"

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = two_stage(problem)
        if self._problem.first_stage.is_finite:
            raise sbb.Decline("it is for a first stage with continuous or unbounded variables")
        self._bounds: Iterator[sbb.Bound] | None = None
        self.global_bound = -math.inf
        self.provisional: Provisional | None = None  # the first design, while a time limit may make it the answer

    def needs(self, query: sbb.Query, study: sbb.Study) -> Sequence[sbb.Runs] | None:
        is_whole_set = query.subset == study.partition.root and query.measure == study.problem.goal
        return [] if is_whole_set and study.exact and isinstance(study.sampler, RecourseSampler) else None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        self._bounds = self._bounds or self._steps(study)
        try:
            return next(self._bounds)
        except OutOfTime:
            end_on_time(study)

    def untried_design(self, seconds: float) -> sbb.Point | None:
        return quick_design(self._problem, self._problem.space.box, seconds)

    def _steps(self, study: sbb.Study) -> Iterator[sbb.Bound]:
        sampler = recourse_sampler(study)
        assert self._problem.uncertainty.scenarios is not None
        block = merge_equal_scenarios(self._problem.uncertainty.scenarios)
        work = SharedWork(study, self._problem, block)
        solving = BlockProblem(sampler, block, work, Tolerance.of(study.options, _GAP_SHARE), is_one_of_many=False)
        start = solving.solve_mean_scenario() or self._problem.feasible_point(study.rng("start"))
        self.global_bound = solving.bound
        start = self._improved_on_a_sample(start, block, study)
        if study.options.time_limit is not None and study.gateway.left >= _AMPLE_PASSES * len(block.weights):
            self._value_first(start, solving, block, study)

        handed_in = None
        for _ in chain([None], solving.iterate(start), [None]):
            is_equal = solving.value - solving.bound <= _ROUND_OFF * abs(solving.value) < math.inf
            self.global_bound = solving.value + _ROUND_OFF * abs(solving.value) if is_equal else solving.bound
            bound = sbb.Bound(np.array([self.global_bound]), unfinished=True)
            if solving.point is not None and solving.point != handed_in:
                self.provisional, handed_in = None, solving.point
                bound = attrs.evolve(
                    bound, point=handed_in, outputs=sampler.outputs_at(handed_in, block, solving.costs)
                )
            yield bound
            if work.was_interrupted:
                raise KeyboardInterrupt
        raise sbb.Exhausted("time" if work.is_out_of_time else "undecided")

    def _value_first(self, start: sbb.Point, solving: BlockProblem, block: Block, study: sbb.Study) -> None:
        """So that a time limit leaves a design with a value, or with an estimate of it."""
        if self._problem.form.has_integer_recourse or not solving.is_small:
            self.provisional = Provisional(study, Pool(study, block, groups=1, deepest=len(block.weights)), start)
            self.provisional.work()
        solving.begin_at(start)

    def _improved_on_a_sample(self, start: sbb.Point, block: Block, study: sbb.Study) -> sbb.Point:
        count = len(block.weights)
        if study.gateway.left < _AMPLE_PASSES * count:
            return start
        gateway, rng = study.gateway, np.random.default_rng(0)
        last_solve, last_second = gateway.spent + count, gateway.seconds + _SAMPLE_TIME * gateway.seconds_left
        size = _FIRST_SAMPLE
        while size <= _SAMPLE_SHARE * count:
            sample = Block(block.data[rng.choice(count, size, p=block.weights)], np.full(size, 1 / size))
            room = last_solve - gateway.spent, last_second - gateway.seconds
            solved = next(solve_blocks(study, [Task(sample, size, start, _SAMPLE_TOLERANCE, *room)]))
            if solved.cut_by:
                break
            start, size = solved.point or start, _SAMPLE_GROWTH * size
        return start
