"""The true value of one design over a full list of scenarios, for no more solves than it takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._benders.pool import Pool, TrialPoint
from sbbplugins.twostage._sampling.exact_or_sampled import passes_for_a_design
from sbbplugins.twostage._sampling.sampler import recourse_sampler
from sbbplugins.twostage._statement.problem import RECOURSE

from .provisional import Provisional

# Integer programs are solved in rounds, and the cutoff is checked between them. A round is at most this share of those
# already solved, so that little is solved in vain, and at most so many for each parallel task.
_ROUND_SHARE = 1 / 4
_MOST_PER_TASK = 16

# From the levels of x and some scenarios' positions, to a bound on each one's cost and the best cost found.
_Bracket = Callable[[Floats, Ints], Sequence[Floats]]


@attrs.frozen
class ExactBound:
    """An exact run's answer to one query, in a form that a checkpoint can keep. The fields are those of `sbb.Bound`.

    A checkpoint stores them in this order.
    """

    bound: float
    unfinished: bool = False
    point: sbb.Point | None = None
    outputs: Mapping[str, float] | None = None


class Evaluator:
    """Values designs: linear relaxations first, and integer programs only where those are fractional.

    Each solve replaces a lower bound on one scenario's cost by a higher one. So the objective is bounded at every
    moment, and the work stops as soon as that reaches the cutoff. Under a time limit, `provisional` holds what is known
    of a design that would be the answer if the run ended in the middle of its valuation.
    """

    def __init__(self, study: sbb.Study, pool: Pool) -> None:
        self._study = study
        self._sampler = recourse_sampler(study)
        self._problem = self._sampler.problem
        self.provisional: Provisional | None = None
        self._pool = pool
        self._integrality_gaps = np.zeros(len(pool.block.weights))  # by scenario: a running mean over designs

    def step(self, subset: sbb.Subset, cutoff: float) -> ExactBound:
        """One more step at a single design, after which another subset may have the least bound."""
        pool = self._pool
        point = subset.low
        levels = self._problem.first_stage.levels_at(point)
        trial = pool.at(levels)
        if trial is None:  # the cuts from other designs may settle it without a solve
            solution = pool.master.solve(subset)
            if solution is not None and solution.value >= cutoff:
                return ExactBound(solution.value, unfinished=True)
        if trial is None or not pool.is_finished(trial):
            bound = self._problem.cost_at(point) + pool.deepen(levels).value
            return ExactBound(bound, unfinished=True)
        return self.evaluate(point, cutoff)

    def evaluate(self, point: sbb.Point, cutoff: float, *, may_be_last: bool = False) -> ExactBound:
        """The design's value with its outputs; or only a bound, if it proves to be no better than the cutoff.

        The first design is valued provisionally beforehand, and so is one that `may_be_last`.
        """
        self._pool.release_reserves()  # this is what they were kept for
        has_time_limit = self._study.options.time_limit is not None
        if has_time_limit and (cutoff == math.inf or may_be_last):
            self.provisional = Provisional(self._study, self._pool, point)
            if self._can_afford_another_pass():
                self.provisional.work()
        valued = self._from_provisional() or self._value_exactly(point, cutoff)
        self.provisional = None
        return valued

    def _from_provisional(self) -> ExactBound | None:
        """The value of a linear recourse whose scenarios have all been solved. Its cuts can wait until they matter."""
        provisional = self.provisional
        if provisional is None or not provisional.is_complete or self._problem.form.has_integer_recourse:
            return None
        outputs = self._sampler.outputs_at(provisional.point, self._pool.block, provisional.high)
        value = self._problem.cost_at(provisional.point) + self._problem.sign * outputs[RECOURSE]
        return ExactBound(value, point=provisional.point, outputs=outputs)

    def _can_afford_another_pass(self) -> bool:
        passes = passes_for_a_design(self._problem) + 1
        return self._study.gateway.left >= passes * len(self._pool.block.weights)

    def _value_exactly(self, point: sbb.Point, cutoff: float) -> ExactBound:
        cost = self._problem.cost_at(point)
        levels = self._problem.first_stage.levels_at(point)
        trial = self._pool.deepen_until(levels, cutoff - cost)
        if trial.value >= cutoff - cost:
            bound = max(cost + trial.value, cutoff)  # the sum may round to just below the cutoff
            return ExactBound(bound, unfinished=True)
        return self._solve_integer_programs(point, trial, cutoff)

    def _solve_integer_programs(self, point: sbb.Point, trial: TrialPoint, cutoff: float) -> ExactBound:
        """Close each scenario's integrality gap, first where it has been the largest at other designs."""
        block = self._pool.block
        costs = trial.costs[np.argsort(trial.solved)]  # in the block's order
        fractional = np.flatnonzero(np.isnan(costs))
        pending = fractional[np.argsort(-self._integrality_gaps[fractional], kind="stable")]
        if self.provisional is not None:
            is_proved = self.provisional.low == self.provisional.high
            costs[is_proved] = self.provisional.high[is_proved]

        bound = self._problem.cost_at(point) + trial.value
        bounds = trial.scenario_bounds.copy()
        for bracket in self._passes(len(pending), cutoff):
            for scenarios in self._rounds(pending):
                if bound >= cutoff:
                    return ExactBound(bound, unfinished=True)
                low, costs[scenarios] = _bounds_and_costs(bracket, trial.levels, scenarios, costs[scenarios])
                if np.isposinf(low).any():
                    return ExactBound(math.inf)
                closed = block.weights[scenarios] * (low - trial.scenario_bounds[scenarios])
                bounds[scenarios] = low
                bound = self._problem.objective_of(point, block, bounds)
                self._integrality_gaps[scenarios] = (self._integrality_gaps[scenarios] + closed) / 2
            pending = pending[np.isnan(costs[pending])]
        outputs = self._sampler.outputs_at(point, block, costs)
        return ExactBound(bound, point=point, outputs=outputs)

    def _passes(self, programs: int, cutoff: float) -> list[_Bracket]:
        """How to go through so many integer programs.

        Most designs lose to the incumbent, and bounds from the programs' root nodes mostly suffice to show it. So
        those come first, unless the design's value is needed in any case, or the budget cannot pay for two passes.
        """
        needs_value = cutoff == math.inf or self.provisional is not None
        can_afford_two_passes = self._study.gateway.left >= 2 * programs
        if needs_value or not can_afford_two_passes:
            return [self._solve_in_full]
        return [self._solve_at_root, self._solve_in_full]

    def _rounds(self, scenarios: Ints) -> Iterator[Ints]:
        """The scenarios in order, in rounds that grow with the number already solved."""
        tasks = self._pool.solves.parallel_tasks
        done = 0
        while done < len(scenarios):
            count = min(int(_ROUND_SHARE * done), _MOST_PER_TASK * tasks)
            count = max(count, tasks)
            yield scenarios[done : done + count]
            done += count

    def _solve_at_root(self, levels: Floats, scenarios: Ints) -> Sequence[Floats]:
        return self._pool.solves.bracket_at_root(levels, self._pool.block.data[scenarios])

    def _solve_in_full(self, levels: Floats, scenarios: Ints) -> Sequence[Floats]:
        costs = self._pool.solves.solve(levels, self._pool.block.data[scenarios])
        if self.provisional is not None:
            self.provisional.settle(scenarios, costs)
        return costs, costs


def _bounds_and_costs(bracket: _Bracket, levels: Floats, scenarios: Ints, known: Floats) -> tuple[Floats, Floats]:
    """A bound on each scenario's cost, and its true cost or NaN. Only those that are NaN in `known` are solved."""
    low = known.copy()
    high = known.copy()
    is_unknown = np.isnan(known)
    if is_unknown.any():
        low[is_unknown], high[is_unknown] = bracket(levels, scenarios[is_unknown])
    is_proved = low == high
    return low, np.where(is_proved, high, np.nan)
