"""Paired comparisons on common random numbers: the evidence that one design is better than another."""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb
from sbbplugins.intervals import CONFIRMING_DELTA, Forecaster
from sbbplugins.surfaces import Floats

# A short sample's variance is shrunk towards a running geometric mean of those of its kind.
_PRIOR_OBSERVATIONS = 3  # what that mean counts for: as much as the first sample's own degrees of freedom
_FEWEST_FOR_VARIANCE = 3  # values; a variance from fewer is too erratic to enter the mean
_SMOOTHING = 0.1  # so the mean remembers about ten samples
_LEAST_RATIO = 0.01  # of a variance to the mean; one sample of equal values must not take the mean to zero

_FEWEST_FOR_CONTROL = 4  # replications, to estimate a control variate's coefficient
_LARGEST_COEFFICIENT = 2  # designs in a race are alike, so the true one is near 1

_SAFETY = 1  # standard errors of extra slack at a limit, because a certificate that rejects a design costs dearly
_REFRESHES_PER_DOUBLING = 3  # of the observations spent; confidence bounds are dear to compute, and change slowly


class Comparison:
    """All evidence is a z-score, positive in favour of the challenger. Meeting the limits comes before the goal."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._usual_variances: dict[str, float] = {}
        self._most_observed: sbb.Point | None = None
        self._feasibilities: dict[sbb.Point, tuple[object, float]] = {}  # each with the state that it was computed in
        self._epoch: object = None
        self._forecaster: Forecaster | None = None
        self._half_widths: dict[object, float] = {}

    def replications(self, point: sbb.Point) -> int:
        """How many of the search's replications the design has had, from the first and without a gap."""
        done = self._study.gateway.observations.rows[sbb.SEARCH].get(point, ())
        if 0 in done and len(done) - 1 in done:
            return len(done)
        return next(replication for replication in range(len(done) + 1) if replication not in done)

    def evidence(self, challenger: sbb.Point, incumbent: sbb.Point, margin: float = 0.0) -> float:
        """That the challenger is the better answer, by more than the margin in the goal."""
        problem = self._study.problem
        incumbent_is_feasible = self.feasibility(incumbent) >= 0
        goal_is_known = not problem.goal.weights
        if incumbent_is_feasible and goal_is_known:
            is_cheaper = problem.cost_at(challenger) < problem.cost_at(incumbent) - margin
            if not is_cheaper:
                return -math.inf

        shared = self._shared_replications(challenger, incumbent)
        if not shared:
            return 0.0
        if incumbent_is_feasible:  # the challenger must be feasible and better
            better = self._z_score(self.gains(challenger, incumbent) - margin, problem.goal.name)
            return min(self.feasibility(challenger), better)
        # It is enough to be feasible, or nearer to it.
        nearer = self._violation(incumbent, shared) - self._violation(challenger, shared)
        return max(self.feasibility(challenger), self._z_score(nearer, "violation"))

    def gains(self, challenger: sbb.Point, incumbent: sbb.Point) -> Floats:
        """The paired differences: what the challenger gains in the goal, in each replication that both have had."""
        goal = self._study.problem.goal
        shared = self._shared_replications(challenger, incumbent)
        return self._values(incumbent, goal, shared) - self._values(challenger, goal, shared)

    def feasibility(self, point: sbb.Point) -> float:
        """The evidence that the design meets every limit, with enough slack for a certificate to confirm it."""
        study = self._study
        if not study.problem.limits:
            return math.inf
        count = self.replications(point)
        if not count:
            return 0.0

        control = self._most_observed
        if control is None or control in study.gateway.excluded or count > self.replications(control):
            control = self._most_observed = point

        state = (count, self.replications(control), study.patience)
        if point not in self._feasibilities or self._feasibilities[point][0] != state:
            weakest = min(self._meets(point, limit, control) for limit in study.problem.limits)
            self._feasibilities[point] = (state, weakest)
        # Each rejection shows that the search's replications are too kind, and adds a standard error.
        return self._feasibilities[point][1] - _SAFETY - len(study.rejected)

    def _meets(self, point: sbb.Point, limit: sbb.Measure, control: sbb.Point) -> float:
        """The evidence for one limit, with the most observed design as a control variate.

        That design's longer sample tells how lucky the first replications were, which are all that this one has had.
        """
        slack = self._slack(point, limit, self.replications(point))
        controls = self._values(control, limit, self.replications(control))
        luck = controls[: len(slack)] - controls.mean()
        control_knows_more = len(controls) >= 2 * len(slack)
        if len(slack) < _FEWEST_FOR_CONTROL or not control_knows_more or not np.ptp(luck):
            return self._z_score(slack, limit.name)

        coefficient = -np.cov(slack, luck)[0, 1] / luck.var(ddof=1)
        coefficient = np.clip(coefficient, 0, _LARGEST_COEFFICIENT)
        variance_of_control = coefficient**2 * controls.var() / len(controls)
        return self._z_score(slack + coefficient * luck, f"controlled {limit.name}", variance_of_control)

    def _slack(self, point: sbb.Point, limit: sbb.Measure, count: int) -> Floats:
        """By how much each replication meets the limit, beyond what a certificate would need."""
        study = self._study
        excesses = self._values(point, limit, count)

        epoch = (round(_REFRESHES_PER_DOUBLING * math.log2(study.gateway.spent or 1)), len(study.rejected))
        if epoch != self._epoch:
            self._epoch = epoch
            self._half_widths = {}
            attempt = 1 + len(study.rejected)
            self._forecaster = Forecaster(study, CONFIRMING_DELTA * (1 - study.options.confidence) / attempt**2)

        key = (point, limit, count.bit_length())  # also refreshed when the design's replications double
        if key not in self._half_widths:
            self._half_widths[key] = self._forecast_half_width(point, limit)
        return -excesses - self._half_widths[key]

    def _forecast_half_width(self, point: sbb.Point, limit: sbb.Measure) -> float:
        """How far above the mean a confirmation's confidence bound would end."""
        assert self._forecaster is not None
        forecast = self._forecaster.of_limit(point, limit)
        half_width = 0.0 if forecast is None else forecast.width(self._study.patience)
        return half_width if half_width < math.inf else 0.0

    def _violation(self, point: sbb.Point, count: int) -> Floats:
        """In each replication, the sum over the limits that the design misses, each relative to its own size."""
        total = np.zeros(count)
        for limit in self._study.problem.limits:
            slack = self._slack(point, limit, count) / (abs(limit.offset) or 1)
            if slack.mean() < 0:
                total -= slack
        return total

    def _shared_replications(self, one: sbb.Point, other: sbb.Point) -> int:
        return min(self.replications(one), self.replications(other))

    def _values(self, point: sbb.Point, measure: sbb.Measure, count: int) -> Floats:
        return self._study.gateway.values(sbb.Runs(point, 0, count), measure)

    def _z_score(self, values: Floats, kind: str, known_variance: float = 0.0) -> float:
        """The mean in standard errors: a moderated t statistic, whose variance borrows from samples of its kind."""
        count = len(values)
        mean = float(values.mean())
        squares = float((values - mean) @ (values - mean))
        if count >= _FEWEST_FOR_VARIANCE:
            self._learn_variance(kind, squares / (count - 1))

        usual = self._usual_variances.get(kind, math.inf)
        variance = (squares + _PRIOR_OBSERVATIONS * usual) / (count - 1 + _PRIOR_OBSERVATIONS)
        standard_error = math.sqrt(variance / count + known_variance)
        if standard_error:
            return mean / standard_error
        return math.inf if mean > 0 else -math.inf

    def _learn_variance(self, kind: str, variance: float) -> None:
        """The mean is geometric, so that one very noisy design does not blur all the others."""
        usual = self._usual_variances.get(kind, math.inf)
        if 0 < usual < math.inf:
            self._usual_variances[kind] = usual * max(variance / usual, _LEAST_RATIO) ** _SMOOTHING
        else:
            self._usual_variances[kind] = variance
