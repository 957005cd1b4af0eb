"""The interchange bound of §4.1, by batch: the mean of a batch's optimum is at most the optimum of the mean."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, Literal, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

SHARE_OF_GAP = 0.25
MOST_MERGED = 4  # batches; enough to show what larger ones would gain


@attrs.frozen
class Subproblem:
    """A subset, and the replications from `start` up to `stop` of a stream, whose mean objective is to be optimised.

    `choices` gives the values that each variable may take in the subset. The model may stop once `seconds` have
    passed, once it has proven that no design is better than `cutoff`, or once its bound is within `tolerance` of the
    optimum. `incumbent` is the best design known, if it lies in the subset.
    """

    subset: sbb.Subset
    choices: Mapping[str, Sequence[Any]]
    root: int
    stream: str
    start: int
    stop: int
    cutoff: float
    seconds: float = math.inf
    incumbent: sbb.Point | None = None
    options: sbb.Options = attrs.field(factory=sbb.Options, repr=False)

    @property
    def replications(self) -> list[sbb.Replication]:
        """The batch. The objective's `rng` is a replication's `rng()`, and its `seed` is the replication's."""
        return [sbb.Replication(self.root, self.stream, index) for index in range(self.start, self.stop)]

    def tolerance(self, value: float) -> float:
        """How far a bound may stay from an optimum of about this value: a small part of the gap that the run wants."""
        return SHARE_OF_GAP * self.options.tolerance(value)


@attrs.frozen
class Optimum:
    """No feasible design of the subset has a better mean over the batch than `value`. `x` is a good one, if known.

    The value is in the problem's own sense and includes its cost. A relaxation will do. The worst infinity says that
    the subset has no feasible design.
    """

    value: float
    x: Mapping[str, Any] | None = None


@runtime_checkable
class SelfOptimizing(Protocol):
    """An objective, or a sampler, that can optimise itself once the scenarios are known."""

    def optimize(self, subproblem: Subproblem) -> Optimum:
        """Solve the deterministic problem. A batch's noise must not decide which designs meet a limit on an output."""


Optimize = Callable[[Any, Subproblem], Optimum]
_Span = tuple[int, int]  # replications
_Solved = tuple[float, sbb.Point | None]  # as the goal counts it: less is better


class Interchange:
    """Asks the model for the optimum of each batch. A batch spends one observation for each of its replications.

    It serves a problem whose objective or sampler is `SelfOptimizing`; a kind of problem whose usual sampler is says
    so with an attribute, `self_optimizing = True`. For another bound that is worked out batch by batch, pass a `name`
    and `optimize(sampler, subproblem)`, and `merges=False` if larger batches do not make it stronger.
    """

    validity: Literal["pathwise"] = "pathwise"

    def __init__(
        self,
        problem: sbb.Problem,
        options: sbb.Options,
        optimize: Optimize | None = None,
        name: str = "interchange",
        *,
        merges: bool = True,
    ) -> None:
        able = [each for each in (*options.use, problem.objective) if isinstance(each, SelfOptimizing)]
        if not (optimize or able or getattr(problem, "self_optimizing", False)):
            raise sbb.Decline("the model has no method `optimize(subproblem)` to solve it for given scenarios")
        self.name, self._given, self._merges = name, optimize, merges
        self._solved: dict[tuple[sbb.Subset, str], dict[_Span, _Solved]] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> Sequence[sbb.Runs] | None:
        return [] if query.measure == study.problem.goal and self._optimizer(study) else None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        size = query.size
        spans = [(0, 1)] if study.exact else [(at * size, (at + 1) * size) for at in range(query.start, query.stop)]
        batches = self._solve(query, spans, study)
        values, point = np.array([value for value, _ in batches]), batches[0][1]
        if study.exact:
            return sbb.Bound(values, point=point, outputs=_true_outputs(point, study) if point else None)
        if len(spans) == 1 or not self._merges or not np.isfinite(values).all():
            return sbb.Bound(values, point=point)
        if (gain := _gain_of_exact(query, values, point, study)) is None:
            ((together, point),) = self._solve(query, [(spans[0][0], spans[:MOST_MERGED][-1][1])], study)
            gain = together - values[:MOST_MERGED].mean()
        return sbb.Bound(values, merged=values.mean() + gain if math.isfinite(gain) else None, point=point)

    def _optimizer(self, study: sbb.Study) -> Optimize | None:
        if self._given is not None:
            return self._given
        if hasattr(study.sampler, "optimize"):
            return _ask_sampler
        objective = study.problem.objective
        return partial(_ask_objective, objective) if hasattr(objective, "optimize") else None

    def _solve(self, query: sbb.Query, spans: list[_Span], study: sbb.Study) -> list[_Solved]:
        solved = self._solved.setdefault((query.subset, query.stream), {})
        if new := [span for span in dict.fromkeys(spans) if span not in solved]:
            key = (self.name, query.subset.low, query.subset.high, query.stream, tuple(new))
            answers = study.gateway.recall(key, partial(self._compute, query, new, study))
            for span, (value, point) in zip(new, answers, strict=True):
                solved[span] = value, point and tuple(point)
        return [solved[span] for span in spans]

    def _compute(self, query: sbb.Query, spans: list[_Span], study: sbb.Study) -> list[_Solved]:
        problem, subset, optimize = study.problem, query.subset, self._optimizer(study)
        assert optimize is not None
        ends = zip(problem.space.variables, subset.low, subset.high, strict=True)
        choices = {variable.name: variable.values[low : high + 1] for variable, low, high in ends}
        root, cutoff, seconds = study.options.seed or 0, problem.sign * query.cutoff, study.gateway.seconds_left
        incumbent = study.answer if study.answer is not None and study.answer in subset else None
        first = Subproblem(subset, choices, root, query.stream, 0, 0, cutoff, seconds, incumbent, _wanted(study))
        subproblems = [attrs.evolve(first, start=start, stop=stop) for start, stop in spans]
        optima = study.gateway.map(optimize, subproblems, cost=sum(stop - start for start, stop in spans))
        return [_read(optimum, subset, problem) for optimum in optima]


def _ask_sampler(sampler: SelfOptimizing, subproblem: Subproblem) -> Optimum:
    return sampler.optimize(subproblem)


def _ask_objective(objective: SelfOptimizing, sampler: sbb.Sampler, subproblem: Subproblem) -> Optimum:
    return objective.optimize(subproblem)


def _read(optimum: Any, subset: sbb.Subset, problem: sbb.Problem) -> _Solved:
    if not isinstance(optimum, Optimum) or not isinstance(optimum.value, Real) or math.isnan(optimum.value):
        raise sbb.Error(f"`optimize` must return an Optimum whose value is a number, not {optimum!r:.200}.")
    point = None if optimum.x is None else problem.space.encode(optimum.x)
    if point is not None and point not in subset:
        raise sbb.Error(f"`optimize` returned {optimum.x}, which is not in the subset. Keep to `subproblem.choices`.")
    # A relaxation's design may break a constraint.
    return problem.sign * float(optimum.value), point if point and problem.space.allows(point) else None


def _gain_of_exact(
    query: sbb.Query, values: NDArray[np.float64], first: sbb.Point | None, study: sbb.Study
) -> float | None:
    """What larger batches would gain, if the model solves a batch all but exactly; None if it only bounds it.

    Their optimum then tends to the value of the subset's best design, and running a good design on these batches costs
    far less than solving them as one.
    """
    if first is None:
        return None

    def excess(point: sbb.Point, batches: int) -> NDArray[np.float64]:
        runs = attrs.evolve(query, stop=query.start + batches).runs(point)
        means = study.gateway.values(runs, query.measure).reshape(batches, -1).mean(axis=1)
        return np.asarray(means - values[:batches])

    slack, *others = own = excess(first, min(len(values), MOST_MERGED))
    if not slack <= 2 * SHARE_OF_GAP * _wanted(study).tolerance(values[0]) + 1e-9 * abs(values[0]):
        return None
    lost = float(np.mean(others))  # on the batches that did not choose it
    if study.answer is not None and study.answer in query.subset:
        answer = excess(study.answer, len(values))
        is_beaten = len(own) == MOST_MERGED and (own < answer[:MOST_MERGED]).all()
        lost = lost if is_beaten else float(answer.mean())
    return max(0.0, lost - slack)


def _wanted(study: sbb.Study) -> sbb.Options:
    """Only the gap goes to the workers. A run that asks for none wants what its budget can buy."""
    return sbb.Options(gap="0.5%" if study.options.gap is None else study.options.gap)


def _true_outputs(point: sbb.Point, study: sbb.Study) -> dict[str, float] | None:
    gateway, runs = study.gateway, sbb.Runs(point, 0, 1)
    gateway.run([runs])
    if point in gateway.excluded:
        return None
    measures = [sbb.Measure(name, ((name, 1.0),)) for name in gateway.observations.columns]
    return {measure.name: float(gateway.values(runs, measure)[0]) for measure in measures}
