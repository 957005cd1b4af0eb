"""Another design beside the answer, as far as the runs already made know it. Nothing here runs the model."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from sbbcore._certificate.verdict import Estimate
from sbbcore._plugins.messages import Floats, Sample
from sbbcore._problem.labels import content
from sbbcore._problem.outputs import Measure
from sbbcore._problem.subset import Point
from sbbcore._result import declared
from sbbcore._result.fields import Fields
from sbbcore._result.rough import FEWEST_RUNS, Rough, batches
from sbbcore._simulation.observations import standard_error
from sbbcore._study import Study

_ROUND_OFF = 1e-9  # relative to the numbers compared
_Values = Callable[[Point, list[int]], Floats]  # of an output or a limit, in these rows of a design


class Beside:
    """The figures of an `Alternative`, and the evidence for them. That class says where they come from."""

    def __init__(self, result: Fields, study: Study, point: Point, later: Study | None = None) -> None:
        valued = study.gateway.observations.rows.get(study.value_stream, {})
        self._was_valued = result.start is not None and point in valued
        later = None if self._was_valued else later
        self.point = point
        self._result = result
        self._study = study
        self._problem = study.problem
        self._observations = (later or study).gateway.observations
        self._has_failed = point in (later or study).gateway.excluded
        self._is_planned = later is not None
        self._answer = study.problem.space.encode(result.x or {})

    @cached_property
    def changes(self) -> dict[str, tuple[object, object]]:
        """By the title of each variable that differs, its value here and its value in the answer."""
        positions = zip(self._problem.space.variables, self.point, self._answer, strict=True)
        return {each.title: (each.values[at], each.values[own]) for each, at, own in positions if at != own}

    @property
    def runs(self) -> int:
        """How often the design was run. The figures below need at least one run."""
        return 0 if self._has_failed else len(self._rows)

    @property
    def extra_cost(self) -> float:
        """What it costs more than the answer."""
        return _difference(self._problem.cost_at(self.point), self._problem.cost_at(self._answer))

    @cached_property
    def outputs(self) -> dict[str, float]:
        """The result's outputs at this design, from all its runs: means, or pooled ratios and quantiles."""
        return self._levels(self._rows)

    @cached_property
    def misses(self) -> list[str]:
        """The limits that it misses in its runs, which may be chance. `meets_limits` weighs the evidence."""
        return [limit.name for limit in self._problem.limits if self._misses(limit)]

    @cached_property
    def meets_limits(self) -> bool | None:
        """Whether it seems to meet them all. None if the runs do not tell."""
        if not self.runs:
            return None
        if self._clear_misses:
            return False
        if self._study.exact:
            return True
        is_in_doubt = self.misses or self.point in self._study.rejected
        return True if not is_in_doubt and all(map(self._clearly_meets, self._problem.limits)) else None

    def is_denied(self, gain: float) -> bool:
        """Whether the guarantee says that it cannot both meet the limits and gain so much on the answer."""
        return gain > 0 and _difference(gain, self._most_gain) > 0

    @cached_property
    def loss(self) -> float | None:
        """By how much its objective is worse than the answer's. None if no run compares the two."""
        if not self.runs:
            return None
        if not self._problem.goal.weights:
            return self.extra_cost
        if self._study.exact:
            own = self._observations.at(self.point, self._problem.goal, self._rows)[0]
            return _difference(float(own), self._problem.sign * (self._result.value or 0.0))
        own, answers = self._paired_goals
        return float((own - answers).mean()) if len(own) else None

    @cached_property
    def loss_estimate(self) -> Estimate | None:
        """The loss with an interval, which holds for this pair taken alone."""
        if self.loss is None:
            return None
        if self._study.exact or not self._problem.goal.weights:
            return Estimate(self.loss, self.loss, self.loss)
        if self._is_the_start and self._result.improvement is not None:
            return self._result.improvement
        sample = self._paired_sample()
        delta = (1 - self._result.confidence) / 2
        return Estimate(self.loss, -self._study.upper(-sample, delta), self._study.upper(sample, delta))

    @cached_property
    def _most_gain(self) -> float:
        result = self._result
        overall = math.inf if result.gap is None or result.guarantee == "local" else result.gap
        design = content(self._problem.space.decode(self.point))
        if result.local_gap is not None and design in map(content, result.neighbours):
            return min(overall, result.local_gap)
        return overall

    # The runs

    @property
    def _is_the_start(self) -> bool:
        return self._was_valued and self.point == self._problem.space.encode(self._result.start or {})

    @cached_property
    def _judging_streams(self) -> list[dict[Point, dict[int, int]]]:
        """The value's alone, if the start and the search's answer were compared on it. It chose neither."""
        streams = self._observations.rows
        return [streams[self._study.value_stream]] if self._was_valued else list(streams.values())

    @cached_property
    def _judging_rows(self) -> list[int]:
        return [row for stream in self._judging_streams for row in stream.get(self.point, {}).values()]

    @cached_property
    def _rows(self) -> list[int]:
        return self._rows_of(self.point)

    def _rows_of(self, point: Point) -> list[int]:
        return [row for stream in self._observations.rows.values() for row in stream.get(point, {}).values()]

    @cached_property
    def _shared_rows(self) -> tuple[list[int], list[int]]:
        """The design's rows and the answer's, in the replications that both have had."""
        own_rows, answers_rows = [], []
        for stream in self._judging_streams:
            own, answers = stream.get(self.point, {}), stream.get(self._answer, {})
            for replication in sorted(own.keys() & answers.keys()):
                own_rows.append(own[replication])
                answers_rows.append(answers[replication])
        return own_rows, answers_rows

    @cached_property
    def _paired_goals(self) -> tuple[Floats, Floats]:
        own, answers = self._shared_rows
        goal = self._problem.goal
        return self._observations.at(self.point, goal, own), self._observations.at(self._answer, goal, answers)

    def _paired_sample(self) -> Sample:
        """In the study itself the data decided how often a design was run, so only a later sample is `planned`."""
        problem = self._problem
        own, answers = self._paired_goals
        own_range = problem.range_of(problem.goal, problem.cost_at(self.point))
        answers_range = problem.range_of(problem.goal, problem.cost_at(self._answer))
        ends = own_range and answers_range and (own_range[0] - answers_range[1], own_range[1] - answers_range[0])
        pilot = self._study.gateway.observations.pilot(self._answer, problem.goal)
        either_way = np.append(pilot, -pilot)  # a jump may strike either design of a pair
        largest_jump = float(np.abs(answers - answers.mean()).max())
        return Sample(own - answers, ends, either_way, planned=self._is_planned, met=largest_jump)

    def _levels(self, rows: list[int]) -> dict[str, float]:
        names = [name for name in self._result.outputs if name in self._observations.columns]
        levels = {name: self._observations.estimate(name, rows) for name in names}
        return {name: level for name, level in levels.items() if math.isfinite(level)}

    @cached_property
    def _quoted_levels(self) -> dict[str, float]:
        """From all its runs, unless those put it on another side of a limit than the runs that judge it."""
        excesses = {each.name: self._observations.at(self.point, each, self._rows) for each in self._problem.limits}
        is_agreed = [name for name, excess in excesses.items() if excess.mean() > _ROUND_OFF] == self.misses
        return self.outputs if is_agreed else self._levels(self._judging_rows)

    def _misses(self, limit: Measure) -> bool:
        """Scenarios in which a confirmed answer misses the limit too were unlucky ones, and that is allowed for."""
        observations = self._observations
        excess = observations.at(self.point, limit, self._judging_rows).mean()
        _, shared = self._shared_rows
        if shared and self._result.feasible and not self._was_valued:
            answers = observations.at(self._answer, limit, shared).mean()
            if answers > 0:
                bad_luck = answers - observations.at(self._answer, limit, self._rows_of(self._answer)).mean()
                excess -= bad_luck * len(shared) / len(self._judging_rows)
        return bool(excess > _ROUND_OFF)

    # The evidence

    def _level(self, mean: float, values: _Values) -> Rough:
        """From its own runs. A few often hide their noise, so they count as no steadier than the answer's many."""
        answers = self._rows_of(self._answer)
        spread = standard_error(values(self._answer, answers)) * math.sqrt(len(answers)) if answers else math.inf
        least_error = spread / math.sqrt(self.runs) if math.isfinite(spread) else 0.0
        return Rough.of(mean, values(self.point, self._rows), least_error)

    def _output_values(self, name: str, point: Point, rows: list[int]) -> Floats:
        return batches(self._problem, self._observations, name, rows)

    @cached_property
    def _shifts(self) -> dict[str, Rough]:
        """How far the outputs lie above the answer's, for those that clearly differ."""
        shifts = {name: self._shift(name) for name in self.outputs}
        return {
            name: shift
            for name, shift in shifts.items()
            if shift.side and (self._study.exact or self._declared_way(name) in (None, shift.side))
        }

    def _declared_way(self, name: str) -> int | None:
        return declared.of_output(self._problem, name, self._answer, self.point)

    def _shift(self, name: str) -> Rough:
        """Shared replications tell it best. Without enough of them, each design's own runs must do."""
        estimate, values = partial(self._observations.estimate, name), partial(self._output_values, name)
        own, answers = self._shared_rows
        if self._study.exact:
            return Rough(_difference(self.outputs[name], estimate(answers) if own else self._result.outputs[name].mean))
        if len(own) >= FEWEST_RUNS:
            differences = values(self.point, own) - values(self._answer, answers)
            return Rough.of(_difference(estimate(own), estimate(answers)), differences)
        if not (answers := self._rows_of(self._answer)):
            return Rough(0.0, math.inf)
        return self._level(self.outputs[name], values) - Rough.of(estimate(answers), values(self._answer, answers))

    def _paired_shift(self, measure: Measure) -> Rough:
        own, answers = self._shared_rows
        if not own:
            return Rough(0.0, math.inf)
        at = self._observations.at
        differences = at(self.point, measure, own) - at(self._answer, measure, answers)
        return Rough.of(float(differences.mean()), differences)

    @cached_property
    def _clear_misses(self) -> list[str]:
        if self._study.exact or self._is_the_start:  # the study's own note judges the start
            return self.misses
        return [each.name for each in self._problem.limits if each.name in self.misses and self._clearly_misses(each)]

    def _clearly_misses(self, limit: Measure) -> bool:
        """By its own runs, or by the answer's many and the shift from them: whichever is the more precise."""
        if self._is_declared_safe(limit):
            return False

        def values(point: Point, rows: list[int]) -> Floats:
            return self._observations.at(point, limit, rows)

        excesses = [self._level(float(values(self.point, self._rows).mean()), values)]
        if self._shared_rows[0]:
            answers = values(self._answer, self._rows_of(self._answer))
            excesses.append(Rough.of(float(answers.mean()), answers) + self._paired_shift(limit))
        return min(excesses, key=lambda each: each.margin).side > 0

    def _clearly_meets(self, limit: Measure) -> bool:
        """By having more room than a confirmed answer, or else by an interval that allows for rare events.

        A few runs of a skewed output mostly miss its bad days, so their standard error is no evidence.
        """
        way = declared.of_measure(self._problem, limit, self._answer, self.point)
        has_more_room = self._result.feasible and way is None and self._paired_shift(limit).side < 0
        if has_more_room or self._is_declared_safe(limit):
            return True
        observations = self._study.gateway.observations
        excesses = self._observations.at(self.point, limit, self._rows)
        ends, pilot = observations.range_of(limit, 0.0), observations.pilot(self._answer, limit)
        sample = Sample(excesses, ends, pilot, planned=self._is_planned)
        return self._study.upper(sample, 1 - self._result.confidence) <= 0

    def _is_declared_safe(self, limit: Measure) -> bool:
        return self._result.feasible and declared.of_measure(self._problem, limit, self._answer, self.point) in (-1, 0)


def _difference(first: float, second: float) -> float:
    """Zero where it is only round-off."""
    return 0.0 if math.isclose(first, second, rel_tol=_ROUND_OFF) else first - second
