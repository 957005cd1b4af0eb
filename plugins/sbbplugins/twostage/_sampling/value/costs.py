"""One design's cost in fresh scenarios, beyond its known cost and as it is minimised."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

import sbbcore as sbb
from sbbplugins.highs import OutOfTime
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._extensive_form import quick_design
from sbbplugins.twostage._sampling.stream import ScenarioStream
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._subproblem.solves import Solves

_LONGEST_ROUND = 2048  # replications, between two looks at the clock
_SCENARIOS_ELSEWHERE = 32
_MOST_SECONDS = 5.0  # for the design at which they are solved
_ROUND_OFF = 1e-9  # relative


class LacksRecourse(Exception):
    """In a fresh scenario."""


class DesignCosts:
    def __init__(self, study: sbb.Study, problem: TwoStage, stream: ScenarioStream, point: sbb.Point) -> None:
        self.study = study
        self.problem = problem
        self.stream = stream
        self.point = point
        self.levels = problem.first_stage.levels_at(point)
        self._solves = Solves(study, repeatable=not problem.form.has_integer_recourse)

    def rounds(self, name: str, count: float, share: float) -> Iterator[tuple[Floats, Floats]]:
        """The scenarios and the costs of a stream's first replications, within this share of the solves and of the
        seconds left. The rounds double, and what the caller does with them counts towards the time."""
        gateway = self.study.gateway
        count = int(min(count, share * gateway.left / len(self.stream.weights)))
        began, seconds, done = gateway.seconds, share * gateway.seconds_left, 0
        with suppress(sbb.Exhausted):
            while done < count:
                used = gateway.seconds - began
                in_time = done * (seconds - used) / used / 2 if done else count
                if not (size := int(max(0, min(max(2, done), _LONGEST_ROUND, count - done, in_time)))):
                    return
                data = self.stream.batch(self.study.options.seed or 0, name, done, done + size).data
                yield data, self._costs(data)
                done += size

    def sample(self, name: str, count: float, share: float) -> tuple[Floats, Floats]:
        """All those rounds as one."""
        nothing = np.zeros((0, self.problem.uncertainty.size)), np.zeros(0)
        data, costs = zip(nothing, *self.rounds(name, count, share), strict=True)
        return np.concatenate(data), np.concatenate(costs)

    @cached_property
    def noise_elsewhere(self) -> Floats:
        """A design that never runs short shows no noise, though a rare scenario may yet cost it more. The deviations at
        the mean scenario's design show how much. They are empty if that has no recourse."""
        problem, count = self.problem, self.stream.replications_for(_SCENARIOS_ELSEWHERE)
        typical = self.stream.mean(self.study.options.seed or 0, "noise", 0, count)
        with suppress(LacksRecourse, OutOfTime, sbb.Exhausted):
            seconds = self.study.gateway.seconds_left / 2
            if (point := quick_design(problem, problem.space.box, min(seconds, _MOST_SECONDS), typical)) is not None:
                _, costs = DesignCosts(self.study, problem, self.stream, point).sample("noise", count, 1 / 2)
                by_replication = costs.reshape(-1, len(self.stream.weights)) @ self.stream.weights
                return deviations_of(by_replication)
        return np.zeros(0)

    def _costs(self, data: Floats) -> Floats:
        distinct, inverse = np.unique(data, axis=0, return_inverse=True)  # as a list's extremes recur
        costs = self._solves.solve(self.levels, distinct)[inverse.ravel()]
        if np.isinf(costs).any():
            raise LacksRecourse
        return costs + self.problem.form.direct_costs(self.levels, data)


def deviations_of(values: Floats) -> Floats:
    """From their mean. They are empty if the values differ by round-off alone."""
    varies = len(values) > 0 and np.ptp(values) > _ROUND_OFF * np.abs(values).max()
    return values - values.mean() if varies else np.zeros(0)
