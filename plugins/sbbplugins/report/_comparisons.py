"""Other designs beside the answer, from the replications that they share with it."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Mapping

import attrs
import numpy as np

import sbbcore as sbb

_RUNNERS_UP = 6
_WELL_KNOWN = 10  # shared replications; of the many designs with fewer, some rank high by luck alone
_MOST_LABELS = 50  # of one variable
_MOST_EVALUATED, _SECONDS = 500, 5.0  # after which an exact run's report starts no further evaluation


@attrs.frozen
class Comparison:
    """A design, as its `changes` from the answer. It is worse by `loss`, over `runs` pairs, and `misses` some limits.

    `loss` is None where there is nothing to compare, and `why` then says why.
    """

    changes: dict[str, object]
    loss: sbb.Estimate | None = None
    runs: int = 0
    misses: tuple[str, ...] = ()
    why: str = ""


@attrs.frozen
class Comparisons:
    """The best of the other designs, and each single step from the answer. `evaluated` were run for the report."""

    runners_up: list[Comparison] = attrs.Factory(list)
    steps: list[Comparison] = attrs.Factory(list)
    evaluated: int = 0

    @classmethod
    def of(cls, result: sbb.Result) -> Comparisons:
        study = result.study
        if study is None or result.x is None:
            return cls()
        space = study.problem.space
        answer = space.encode(result.x)
        steps = _steps(study.problem, answer)
        judge = _Exact(study, answer, result, steps) if study.exact else _Paired(study, answer)
        known = {point: judge.compare(point) for point in judge.designs() if point != answer and space.allows(point)}
        losses = {point: each.loss.mean for point, each in known.items() if each.loss and not each.misses}
        ranked = [point for point in losses if known[point].runs >= _WELL_KNOWN or point in steps]
        best = heapq.nsmallest(_RUNNERS_UP, losses if study.exact or not ranked else ranked, key=losses.__getitem__)

        def finished(point: sbb.Point) -> Comparison:
            changes = {
                each.name: each.values[at]
                for each, at, own in zip(space.variables, point, answer, strict=True)
                if at != own
            }
            if point in known:
                return attrs.evolve(judge.compare(point, interval=True), changes=changes)
            why = "fails" if point in study.gateway.excluded else "not run"
            return Comparison(changes, why=why if space.allows(point) else "breaks a constraint")

        return cls([*map(finished, best)], [*map(finished, steps)], judge.evaluated)


def _steps(problem: sbb.Problem, answer: sbb.Point) -> list[sbb.Point]:
    """One value down and up in each number, and every other label."""
    return [
        (*answer[:axis], to, *answer[axis + 1 :])
        for axis, (variable, at) in enumerate(zip(problem.space.variables, answer, strict=True))
        for to in ((at - 1, at + 1) if variable.ordered else range(min(len(variable.values), _MOST_LABELS)))
        if to != at and 0 <= to < len(variable.values)
    ]


class _Paired:
    """Reads the run's own observations, and makes none."""

    evaluated = 0

    def __init__(self, study: sbb.Study, answer: sbb.Point) -> None:
        self._study, self._answer, self._observations = study, answer, study.gateway.observations
        self._pilot = self._observations.pilot(answer, study.problem.goal)

    def designs(self) -> list[sbb.Point]:
        seen = dict.fromkeys(point for stream in self._observations.rows.values() for point in stream)
        return [point for point in seen if point not in self._study.gateway.excluded]

    def compare(self, point: sbb.Point, *, interval: bool = False) -> Comparison:
        problem, at = self._study.problem, self._observations.at
        streams = [(rows.get(point, {}), rows.get(self._answer, {})) for rows in self._observations.rows.values()]
        everywhere = [row for theirs, _ in streams for row in theirs.values()]
        misses = tuple(limit.name for limit in problem.limits if at(point, limit, everywhere).mean() > 0)
        if not problem.goal.weights:  # all cost, so known without a run
            loss = problem.cost_at(point) - problem.cost_at(self._answer)
            return Comparison({}, sbb.Estimate(loss, loss, loss), len(everywhere), misses)
        pairs = [(theirs[index], ours[index]) for theirs, ours in streams for index in sorted(theirs.keys() & ours)]
        if not pairs:
            return Comparison({}, why="not run beside the answer")
        their_rows, our_rows = map(list, zip(*pairs, strict=True))
        own = at(self._answer, problem.goal, our_rows)
        losses = at(point, problem.goal, their_rows) - own
        sample = sbb.Sample(losses, pilot=self._pilot, met=float(np.abs(own - own.mean()).max()))
        low, high = self._ends(point, sample) if interval else (-math.inf, math.inf)
        return Comparison({}, sbb.Estimate(float(losses.mean()), low, high), len(pairs), misses)

    def _ends(self, point: sbb.Point, sample: sbb.Sample) -> tuple[float, float]:
        """The data decided how often a design was run, so the sample is not `planned`."""
        study, problem = self._study, self._study.problem
        theirs, ours = (problem.range_of(problem.goal, problem.cost_at(each)) for each in (point, self._answer))
        sample = attrs.evolve(sample, range=theirs and ours and (theirs[0] - ours[1], theirs[1] - ours[0]))
        delta = (1 - study.options.confidence) / 2
        return -study.upper(-sample, delta), study.upper(sample, delta)


class _Exact:
    """An exact run prunes most designs unseen. If the user set it no limit, the steps are evaluated now."""

    def __init__(self, study: sbb.Study, answer: sbb.Point, result: sbb.Result, steps: list[sbb.Point]) -> None:
        self._problem, self._goal = study.problem, study.problem.sign * (result.value or 0.0)
        observations, options, space = study.gateway.observations, study.options, study.problem.space
        self._outputs = {
            point: {name: column[rows[0]] for name, column in observations.columns.items()}
            for point, rows in observations.rows[sbb.SEARCH].items()
            if 0 in rows
        }
        self.evaluated, deadline = 0, time.perf_counter() + _SECONDS
        if result.stop_reason != "gap" or options.budget or options.time_limit or options.timeout:
            return
        for point in itertools.islice(space.neighbours(answer), _MOST_EVALUATED):
            if point not in self._outputs and point not in study.gateway.excluded and time.perf_counter() < deadline:
                self.evaluated += 1
                self._outputs[point] = _evaluate(study, point)

    def designs(self) -> list[sbb.Point]:
        return list(self._outputs)

    def compare(self, point: sbb.Point, *, interval: bool = False) -> Comparison:
        problem, outputs = self._problem, self._outputs[point]
        goal, *excesses = (
            measure.offset + sum(weight * outputs.get(name, math.nan) for name, weight in measure.weights)
            for measure in problem.measures
        )
        if not np.isfinite([goal, *excesses]).all():
            return Comparison({}, why="fails")
        loss = goal + problem.cost_at(point) - self._goal
        loss = 0.0 if abs(loss) <= 1e-9 * abs(self._goal) else loss
        misses = tuple(limit.name for limit, excess in zip(problem.limits, excesses, strict=True) if excess > 1e-9)
        return Comparison({}, sbb.Estimate(loss, loss, loss), 1, misses)


def _evaluate(study: sbb.Study, point: sbb.Point) -> dict[str, float]:
    """The declared outputs, or none: a design that fails must not cost the user the page."""
    try:
        replication = sbb.Replication(study.options.seed or 0, sbb.SEARCH, 0)
        returned = study.sampler.sample(study.problem.space.decode(point), replication)
        outputs = returned if isinstance(returned, Mapping) else {"value": returned}
        return {name: float(outputs[name]) for name in study.problem.outputs}
    except Exception:
        return {}
