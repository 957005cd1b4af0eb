"""What is known of a design's value before all its scenarios are solved, in case the time limit comes first.

Scenarios are solved in the order of a random sample, and no integer program may take more than its share of the time.
A program that is stopped leaves two numbers: its best solution's cost, and a bound. So at any moment there is

- a certain range for the value, if every scenario has been met;
- otherwise a confidence interval, which holds whenever the sampling is stopped.

The cuts at the design are a control variate: their mean over the list is known, and only the rest has to be estimated.
"""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._benders.pool import Pool
from sbbplugins.twostage._sampling.paired import FEWEST_EVENTS, upper_of_paired
from sbbplugins.twostage._sampling.sampler import recourse_sampler
from sbbplugins.twostage._sampling.stream import ScenarioStream, fresh_stream
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.uncertainty import Uncertainty

_PILOT = 64  # scenarios: enough for a rough interval, and to tell how long the whole list will take
_SPARE_TIME = 2  # the sampling ends once the time left would pay for the rest of the list so many times over
_TIME_SHARE = 0.8  # of what is left, for a pilot's integer programs; HiGHS overruns short limits a little
_LEAST_SECONDS = 0.1  # for one integer program: its first solutions may be very poor
_ROUND_GROWTH = 1 / 8  # a round adds this share to the sample, so little is lost with the one that the limit cuts off

_CONTROL_SCENARIOS = 100  # whose dual solutions make the control variate,
_CONTROL_TIME_SHARE = 1 / 20  # unless they have taken this share of the time left


class Provisional:
    """The valuation of the design `point`, as far as it has come.

    By scenario of the pool's block, the recourse cost lies from `low` to `high`. Both are NaN where it is unsolved.
    """

    def __init__(self, study: sbb.Study, pool: Pool, point: sbb.Point) -> None:
        self._study = study
        self._pool = pool
        self._sampler = recourse_sampler(study)
        self.point = point
        self.levels = self._sampler.problem.first_stage.levels_at(point)
        self.low = np.full(len(pool.block.weights), np.nan)
        self.high = self.low.copy()
        self.stream: ScenarioStream | None = None
        self._cut_values: Floats | None = None  # by scenario: at most its recourse cost
        self._replications: list[Ints] = []  # the positions in the block of each one's scenarios
        self._solves = 0
        self._seconds = 0.0

    @property
    def unsolved(self) -> Ints:
        return np.flatnonzero(np.isnan(self.high))

    @property
    def lacks_recourse(self) -> bool:
        """Whether a scenario has proved to have none."""
        return bool(np.isposinf(self.low).any())

    @property
    def is_complete(self) -> bool:
        """Whether every scenario's cost is known exactly, and is finite."""
        return bool((self.low == self.high).all()) and not self.lacks_recourse

    def work(self) -> None:
        """Solve scenarios until the rest of the list is sure to fit into the time, or until none is left."""
        self._take_cuts()
        if self.lacks_recourse:
            return
        if len(self.unsolved) > 1:
            self._sample()
        while len(self.unsolved) and not (self.lacks_recourse or self._can_finish()):
            self._solve(self.unsolved[: self._round_size(self._solves)])

    def _round_size(self, done: int) -> int:
        return max(self._pool.solves.parallel_tasks, int(_ROUND_GROWTH * done))

    def settle(self, positions: Ints, costs: Floats) -> None:
        """Take the true costs of these scenarios. A NaN stands for one that is not known."""
        is_known = ~np.isnan(costs)
        self.low[positions[is_known]] = costs[is_known]
        self.high[positions[is_known]] = costs[is_known]

    def _take_cuts(self) -> None:
        """Make the control variate, and keep the costs that the relaxations have found."""
        pool = self._pool
        gateway = self._study.gateway
        trial = pool.at(self.levels)
        if self._sampler.problem.form.shares_duals:  # otherwise a cut would take the whole list
            until = gateway.seconds + _CONTROL_TIME_SHARE * gateway.seconds_left
            trial = trial or pool.deepen(self.levels)
            while len(trial.solved) < _CONTROL_SCENARIOS and not pool.is_finished(trial) and gateway.seconds < until:
                trial = pool.deepen(self.levels)
        if trial is None:
            return
        if trial.value == math.inf:
            self.low[:] = math.inf
            return
        self.settle(trial.solved, trial.costs)
        self._cut_values = trial.scenario_bounds
        if not len(trial.scenario_bounds):
            self._cut_values = pool.shared_planes(trial, pool.block.data) @ extended(self.levels)

    def _sample(self) -> None:
        """Draw up to as many replications as the list has scenarios. By then most of them are repeats."""
        block = self._pool.block
        self.stream = fresh_stream(Uncertainty.listed(block.data, block.weights))
        position_of = {scenario.tobytes(): position for position, scenario in enumerate(block.data)}
        seed = self._study.options.seed or 0
        while len(self._replications) < len(block.weights) and not (self.lacks_recourse or self._can_finish()):
            start = len(self._replications)
            count = self._round_size(start)
            drawn = self.stream.batch(seed, "provisional", start, start + count).data
            positions = np.array([position_of[scenario.tobytes()] for scenario in drawn])
            self._solve(np.intersect1d(positions, self.unsolved))
            self._replications.extend(positions.reshape(count, -1))

    def _solve(self, positions: Ints) -> None:
        if not len(positions):
            return
        gateway = self._study.gateway
        began = gateway.seconds
        sharing = min(len(self.unsolved), _PILOT)
        seconds_each = max(_TIME_SHARE * gateway.seconds_left / sharing, _LEAST_SECONDS)
        data = self._pool.block.data[positions]
        self.low[positions], self.high[positions] = self._pool.solves.bracket(self.levels, data, seconds_each)
        self._solves += len(positions)
        self._seconds += gateway.seconds - began

    def _can_finish(self) -> bool:
        """Whether there is ample time for the exact valuation, which solves all linear programs again for cuts."""
        if self._solves < _PILOT:
            return False
        is_linear = not self._sampler.problem.form.has_integer_recourse
        solves_needed = len(self.high) if is_linear else len(self.unsolved)
        seconds_needed = solves_needed * self._seconds / self._solves
        return _SPARE_TIME * seconds_needed <= self._study.gateway.seconds_left

    def recourse_cost(self, delta: float) -> sbb.Estimate | None:
        """The recourse's part in the objective, with an interval that errs with a probability of `delta` at most.

        It is certain if no scenario is unsolved. The estimate is the cost of the best recourses found.
        """
        problem, block = self._sampler.problem, self._pool.block
        weights, risk = block.weights, problem.aversion
        cut_values = np.full(len(weights), -np.inf) if self._cut_values is None else self._cut_values
        direct = problem.form.direct_costs(self.levels, block.data)
        direct -= weights @ direct  # how it varies counts in a CVaR
        low, high = direct + np.fmax(self.low, cut_values), direct + self.high
        least = risk.of(low, weights)
        if not len(self.unsolved):
            most = risk.of(high, weights)
            return sbb.Estimate(most, min(least, most), most)
        if self.stream is None or len(self._replications) < FEWEST_EVENTS:  # an estimate would have no interval
            return None
        if risk.weight and self._cut_values is None:  # nothing shows where the tail begins
            return None

        control = direct + (0.0 if self._cut_values is None else self._cut_values)
        threshold = risk.value_at_risk(control, weights)
        control, low, high = (risk.at_threshold(each, threshold) for each in (control, low, high))
        known = float(weights @ control)
        sampled = known + float(self._by_replication(high - control).mean())
        mean = max(sampled, least)
        # At a frozen threshold, a CVaR is estimated from above.
        lower = least if risk.weight else known - self._upper(-low, -control, delta / 2)
        upper = known + self._upper(high, control, delta / 2)
        # A sample that falls short of what is certain has been unlucky. Its upper end rises with the estimate.
        shortfall = mean - sampled if mean > sampled else 0.0  # not a plain difference, since both may be infinite
        return sbb.Estimate(mean, min(max(lower, least), mean), max(upper + shortfall, mean))

    def _upper(self, costs: Floats, control: Floats, delta: float) -> float:
        """An upper confidence bound on the mean of the costs less the control. Both are given by scenario."""
        assert self.stream is not None
        differences = self._by_replication(costs - control)
        unpaired = self._by_replication(costs)
        return upper_of_paired(self._study, self.stream.uncertainty, differences, unpaired, delta, planned=False)

    def _by_replication(self, by_scenario: Floats) -> Floats:
        assert self.stream is not None
        return np.asarray(by_scenario[np.array(self._replications)] @ self.stream.weights)
