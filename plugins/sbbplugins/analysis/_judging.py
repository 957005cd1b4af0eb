"""What the runs of a comparison show, and how the error probability is shared among its claims.

- A design's own objective and outputs each get all of it, as a result's do.
- The differences of one quantity from the first design share it equally (Bonferroni), and so hold together.
- That the best is clear is one more claim. It is false only if a design that misses a limit is said to meet it, or if
  the true best is said to miss one, or to be no better than some other. Under limits, their verdicts get half.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import sbbcore as sbb
from sbbplugins.analysis._compared import Compared, no_differences

_ROUNDING = 1e-9  # by which an exact mean may miss a limit, as in an exact run


class Judge:
    """It reads the replications that every design has had, but for designs that failed."""

    def __init__(self, study: sbb.Study, points: Mapping[str, sbb.Point], stream: str) -> None:
        self._study = study
        self._problem = study.problem
        self._points = points
        self._stream = stream
        self._delta = 1 - study.options.confidence
        standing = {name: point for name, point in points.items() if point not in study.gateway.excluded}
        self._count = min(map(self._made, standing.values()), default=0)
        self._judged = standing if self._count else {}
        self._designs = len(set(points.values()))
        self._is_constant = not study.exact and bool(self._judged) and not self._shows_noise()

    def _shows_noise(self) -> bool:
        """Equal values may be waiting for a rare event, or come from a model that reseeds itself. Only declared or
        evident ranges then say how far off they can be."""
        observations = self._study.gateway.observations
        if all(observations.range_of(measure, 0.0) for measure in self._problem.measures):
            return True
        measures = [*self._problem.measures, *map(sbb.Measure.of, observations.columns)]
        samples = (observations.seen(point, each, self._stream) for point in self._judged.values() for each in measures)
        return any(values.max() > values.min() for values in samples)

    def _made(self, point: sbb.Point) -> int:
        done = self._study.gateway.observations.rows[self._stream].get(point, {})
        return next(index for index in itertools.count() if index not in done)

    def compared(self, stop_reason: str, notes: list[str]) -> Compared:
        study = self._study
        problem = self._problem
        first, *others = self._points
        contrasted = [name for name in others if name in self._judged and first in self._judged]
        each_delta = self._delta / max(1, self._designs - 1)
        goals = {name: self._estimate(name, problem.goal, self._delta) for name in self._judged}
        excesses = {name: self._excesses(name) for name in self._judged}
        limits = {name: {limit: self._verdict(each) for limit, each in excesses[name].items()} for name in excesses}

        def rank(name: str) -> tuple[bool, bool, float]:
            seems_to_miss = any(excess.mean > _ROUNDING for excess in excesses[name].values())
            return "missed" in limits[name].values(), seems_to_miss, goals[name].mean

        best = min(self._judged, key=rank, default=None)
        excluded = study.gateway.excluded
        return Compared(
            designs={name: problem.space.decode(point) for name, point in self._points.items()},
            best=best,
            is_clear=best is not None and self._is_clear(best, limits),
            values={name: self._as_objective(goal) for name, goal in goals.items()},
            differences={
                name: self._as_objective(self._estimate(name, problem.goal, each_delta, first)) for name in contrasted
            },
            outputs={name: self._outputs(name, self._delta) for name in self._judged},
            output_differences={name: self._outputs(name, each_delta, first) for name in contrasted},
            limits=limits if problem.limits else {},
            costs={name: float(problem.cost_at(point)) for name, point in self._points.items() if problem.cost},
            failed={name: excluded[point].reason for name, point in self._points.items() if point in excluded},
            confidence=float(study.options.confidence),
            exact=study.exact,
            sense=problem.sense,
            observations=study.gateway.spent,
            replications=self._count,
            stop_reason=stop_reason,
            seed=study.reused.seed,
            cost_unit=problem.cost_unit,
            units={name: output.unit for name, output in problem.outputs.items() if output.unit},
            labels=dict(problem.space.labels),
            shares=sbb.shares_in(study),
            notes=[*notes, *self._notes(first)],
        )

    def _estimate(self, name: str, what: sbb.Measure | str, delta: float, less: str | None = None) -> sbb.Estimate:
        runs = sbb.Runs(self._points[name], 0, self._count, self._stream)
        found = self._study.estimate(runs, what, delta, less=None if less is None else self._points[less])
        is_all_cost = isinstance(what, sbb.Measure) and not what.weights
        return sbb.Estimate(found.mean, -math.inf, math.inf) if self._is_constant and not is_all_cost else found

    def _outputs(self, name: str, delta: float, less: str | None = None) -> dict[str, sbb.Estimate]:
        outputs = self._study.gateway.observations.columns
        return {output: self._estimate(name, output, delta, less) for output in outputs}

    def _excesses(self, name: str) -> dict[str, sbb.Estimate]:
        """A verdict on one limit can err on only one side, so each side of its interval gets the verdict's share."""
        limits = self._problem.limits
        verdicts = self._designs * len(limits)
        return {limit.name: self._estimate(name, limit, 2 * (self._delta / 2) / verdicts) for limit in limits}

    def _verdict(self, excess: sbb.Estimate) -> str:
        if excess.high <= (_ROUNDING if self._study.exact else 0.0):
            return "met"
        return "missed" if excess.low > 0 else "undecided"

    def _is_clear(self, best: str, limits: Mapping[str, Mapping[str, str]]) -> bool:
        if any(verdict != "met" for verdict in limits[best].values()):
            return False
        one_sided = self._delta / (2 if self._problem.limits else 1) / max(1, self._designs - 1)
        rivals = [name for name in self._judged if "missed" not in limits[name].values()]
        return all(self._estimate(best, self._problem.goal, 2 * one_sided, rival).high <= 0 for rival in rivals)

    def _as_objective(self, goal: sbb.Estimate) -> sbb.Estimate:
        return goal if self._problem.sign > 0 else sbb.Estimate(0 - goal.mean, 0 - goal.high, 0 - goal.low)

    def _notes(self, first: str) -> list[str]:
        notes = []
        if self._is_constant:
            notes.append(
                "The model showed no noise, so no interval can be given. If it starts another program, "
                "pass the seed on. If it waits for a rare event, give a larger budget."
            )
        if self._judged and first not in self._judged:
            notes.append(no_differences(first))
        return notes
