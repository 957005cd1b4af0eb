"""The gap of a sampled run's answer, by the multiple replications procedure of Mak, Morton and Wood (1999).

In a fresh batch of scenarios, take the answer's mean cost less a bound on the batch's own optimum. That bound is at
most the batch's mean at the true optimum, so the difference has a mean of at least the answer's true excess (§4.1).
Each batch is solved from the frozen answer and its own scenarios alone, so the differences are independent and alike.

Under a CVaR the answer's cost is Rockafellar and Uryasev's function at a frozen threshold, whose mean is no less than
the objective. The bound is free to choose a threshold of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.sampler import recourse_sampler
from sbbplugins.twostage._sampling.value.costs import DesignCosts, deviations_of
from sbbplugins.twostage._subproblem.solves import Solves, end_on_time

from .tasks import Task, solve_blocks
from .training import Answer, Training
from .work import Tolerance

BATCHES = 16  # with fewer, the interval's allowance for skew outweighs what larger batches would gain
_CLEARLY = 2  # standard errors


class Batches:
    """A proof from batches of `size` scenarios. In its first half `gives_up` may end it, given the share done and the
    least that the mean difference seems to be.

    Of the batches that were `begun`, `values` has the answer's cost in each that was solved, and `differences` what
    its bound gained on that.
    """

    def __init__(
        self,
        study: sbb.Study,
        training: Training,
        answer: Answer,
        size: int,
        tolerance: Tolerance,
        gives_up: Callable[[float, float], bool],
    ) -> None:
        self._study = study
        self._sampler = recourse_sampler(study)
        self._training = training
        self._answer = answer
        self._design = DesignCosts(study, self._sampler.problem, self._sampler.stream, answer.point)
        self._size = size
        self._tolerance = tolerance
        self._gives_up = gives_up
        self._is_run = False
        self._deviations: list[Floats] = []
        self.values: list[float] = []
        self.differences: list[float] = []
        self.begun = 0
        self.lacks_recourse = False

    def needs(self, stream: str) -> Sequence[sbb.Runs]:
        return []

    def scenarios(self) -> tuple[float, float]:
        return BATCHES * self._size, BATCHES * self._size

    def gap(self, stream: str, delta: float, among: Sequence[sbb.Point] | None) -> float:
        if not self._is_run:
            self._is_run = True
            self._run(stream)
        if len(self.differences) < BATCHES:
            return math.inf
        # Noise that has cancelled in every batch may fail to in a rare one. Other scenarios show more of it.
        own, answer = np.concatenate(self._deviations), self._answer
        seen = [own, self._deviations_of(answer.costs, answer.sample.weights)]
        if (valued := self._sampler.valued.get(answer.point)) is not None:
            seen.append(self._deviations_of(valued.costs.ravel(), valued.probabilities))
        pilot = np.concatenate(seen)
        if not pilot.any():
            pilot = self._design.noise_elsewhere
        replications = self._sampler.stream.replications_for(self._size)
        sample = sbb.Sample(np.array(self.differences), None, pilot, replications, planned=True, met=float(own.max()))
        return self._study.upper(sample, delta)

    def _run(self, stream: str) -> None:
        study, problem, answer = self._study, self._sampler.problem, self._answer
        draw = self._sampler.stream.spread
        blocks = [draw(study.options.seed or 0, stream, index, self._size) for index in range(BATCHES)]
        blocks = [self._training.with_hard_scenarios(block) for block in blocks]
        solves = study.gateway.left // BATCHES
        tasks = [
            Task(block, self._size, answer.point, self._tolerance, solves, study.gateway.seconds_left, judges=True)
            for block in blocks
        ]
        levels = self._design.levels
        for block, solved in zip(blocks, solve_blocks(study, tasks), strict=True):
            self.begun += 1
            if solved.cut_by == "seconds":
                end_on_time(study)
            if solved.point is None or solved.is_unbounded:
                return
            if np.isinf(solved.costs).any():
                self._note_failure(block.data, levels)
                return
            costs = solved.costs + problem.form.direct_costs(levels, block.data)
            own = block.weights @ problem.aversion.at_threshold(costs, answer.threshold)
            self.values.append(problem.cost_at(answer.point) + float(own))
            self.differences.append(max(0.0, self.values[-1] - solved.bound))
            self._deviations.append(self._deviations_of(costs, block.weights))
            done = len(self.values)
            error = np.std(self.differences, ddof=1) / math.sqrt(done) if 1 < done < BATCHES / 2 else math.inf
            if self._gives_up(done / BATCHES, float(np.mean(self.differences) - _CLEARLY * error)):
                return

    def _deviations_of(self, costs: Floats, probabilities: Floats) -> Floats:
        """A list's extreme, which is drawn more often than it occurs, counts for less."""
        values = self._sampler.problem.aversion.noise(costs, self._answer.threshold)
        is_drawn = probabilities > 0
        weights = np.minimum(probabilities * is_drawn.sum(), 1) if self._sampler.stream.strata else 1.0
        deviations = weights * (values - probabilities @ values)
        return np.asarray(deviations[is_drawn] * deviations_of(values).any())

    def _note_failure(self, data: Floats, levels: Floats) -> None:
        self.lacks_recourse = self._sampler.has_cut_off_a_design = True
        costs = Solves(self._study).solve(levels, data)
        self._training.hard = np.vstack([self._training.hard, data[np.isinf(costs).argmax()]])
