"""The answer of a sampled run: the optimum of a training sample, made to withstand the hardest scenarios known."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.complete_recourse import MOST_VARYING, corners_of, is_sure_of_recourse
from sbbplugins.twostage._sampling.sampler import recourse_sampler
from sbbplugins.twostage._statement.uncertainty import Block, extremes_of
from sbbplugins.twostage._subproblem.solves import Solves

from .tasks import Solved, Task, solve_blocks
from .work import Tolerance

_SHARE = 1 / 3  # of the solves and the seconds that are left, at most
_DRAWS_FOR_EXTREMES = 10_000
_EDGE = 1e-12  # from the ends of a uniform number, at which a quantile is still defined
_SECONDS_FOR_A_PROOF = 1.0
_MOST_TRIALS = 1 / 4  # of the solves left, for trying an answer in hard scenarios


@attrs.frozen(eq=False)
class Answer:
    """A design, and its `value` on the training `sample`. Its `costs` there and their value at risk, the `threshold`,
    leave out the known cost."""

    point: sbb.Point
    value: float
    threshold: float
    sample: Block
    costs: Floats


class Training:
    """`hard` holds scenarios that can happen, and in which some answer had no recourse.

    A design must have one in every scenario, so they join each block as constraints, with a weight of 0.
    """

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._sampler = sampler = recourse_sampler(study)
        self._problem = sampler.problem
        self.hard = np.zeros((0, self._problem.uncertainty.size))
        self._samples = 0
        self._size = 0

    def with_hard_scenarios(self, block: Block, more: Floats | None = None) -> Block:
        hard = self.hard if more is None else np.vstack([self.hard, more])
        return Block(np.vstack([block.data, hard]), np.r_[block.weights, np.zeros(len(hard))])

    def train(self, size: int, start: sbb.Point | None, tolerance: Tolerance) -> Answer | Solved:
        """On a fresh sample of so many scenarios. If there is no answer, the sample's outcome shows why."""
        self._samples += 1
        self._size = size
        sample = self._sampler.stream.spread(self._study.options.seed or 0, "training", self._samples, size)
        answer = self._solve(self.with_hard_scenarios(sample), start, tolerance)
        while isinstance(answer, Answer) and (failure := self._failure(answer, self._extremes)) is not None:
            self.hard = np.vstack([self.hard, failure])
            answer = self._solve(self.with_hard_scenarios(sample), answer.point, tolerance)
        return self._fit_for_corners(answer, sample, tolerance) if isinstance(answer, Answer) else answer

    def _fit_for_corners(self, answer: Answer, sample: Block, tolerance: Tolerance) -> Answer:
        """A design with a recourse at every corner of the declared ranges is proved to have one always. The corners
        may never happen, so that design is taken only if it costs next to nothing more."""
        corners, fitted = corners_of(self._problem), answer
        failures = self.hard[:0]
        while corners is not None and (failure := self._failure(fitted, lambda: corners)) is not None:
            failures = np.vstack([failures, failure])
            found = self._solve(self.with_hard_scenarios(sample, failures), fitted.point, tolerance)
            if isinstance(found, Solved) or found.value - answer.value > tolerance.at(answer.value):
                return answer
            fitted = found
        return fitted

    def _solve(self, block: Block, start: sbb.Point | None, tolerance: Tolerance) -> Answer | Solved:
        gateway, problem = self._study.gateway, self._problem
        task = Task(block, self._size, start, tolerance, _SHARE * gateway.left, _SHARE * gateway.seconds_left)
        solved = next(solve_blocks(self._study, [task]))
        if solved.point is None or solved.is_unbounded:
            return solved
        costs = solved.costs + problem.form.direct_costs(problem.first_stage.levels_at(solved.point), block.data)
        value = problem.objective_of(solved.point, block, solved.costs)
        return Answer(solved.point, value, problem.aversion.value_at_risk(costs, block.weights), block, costs)

    def _failure(self, answer: Answer, scenarios: Callable[[], Floats]) -> Floats | None:
        """The first of these in which the answer has no recourse, unless it is sure to have one."""
        levels = self._problem.first_stage.levels_at(answer.point)
        if is_sure_of_recourse(self._study, levels, min(_SECONDS_FOR_A_PROOF, self._study.gateway.seconds_left / 10)):
            return None
        data = scenarios()[: int(min(_MOST_TRIALS * self._study.gateway.left, 2**62))]
        is_failure = np.isinf(Solves(self._study).solve(levels, data)) if len(data) else np.zeros(0, bool)
        return data[is_failure.argmax()] if is_failure.any() else None

    def _extremes(self) -> Floats:
        """Of many draws; and where few uniform numbers make a bounded scenario, those that their ends make."""
        uncertainty = self._problem.uncertainty
        draws = uncertainty.sample(self._study.rng("extremes"), _DRAWS_FOR_EXTREMES).data
        totals = np.c_[draws, draws.sum(axis=1)]
        found = extremes_of(totals)[:, :-1]
        if (
            uncertainty.from_uniforms
            and 0 < uncertainty.uniforms <= MOST_VARYING
            and corners_of(self._problem) is not None
        ):
            ends = np.array(list(itertools.product([_EDGE, 1 - _EDGE], repeat=uncertainty.uniforms)))
            found = np.vstack([uncertainty.from_uniforms(ends), found])
        return found
