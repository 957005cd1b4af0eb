"""The interchange bound of §4.1, by batch.

Let F(x) be a design's mean objective over one batch of replications. For every design y of the subset,
min F(x) ≤ F(y) in each batch. Taking expectations, and the best y, gives

    E[min F(x)] ≤ min E[F(x)],

so the optima of independent batches are observations of a lower bound. Anything below a batch's optimum, such as that
of a relaxation, is one too. The bound rises with the size of the batches, since one design must then serve more
scenarios at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._subproblem import SHARE_OF_GAP, Optimum, SelfOptimizing, Subproblem

Floats = NDArray[np.float64]
Optimize = Callable[[Any, Subproblem], Optimum]
_Span = tuple[int, int]  # the replications of a batch: from the first up to the second

MOST_MERGED = 4  # batches; enough to show what larger ones would gain
_ALL_SCENARIOS = 0, 1  # the one batch of an exact run
# It sets the solver's tolerance in a run that asks for no gap. Such a search aims at 1% at first, and then at less.
_USUAL_GAP = "0.5%"
_NEARLY_EXACT = 2 * SHARE_OF_GAP  # of the gap wanted: the solver's tolerance, with as much again to spare
_ROUNDING = 1e-9  # relative


class _Solved(NamedTuple):
    """A batch's bound as the goal counts it, where less is better, and a good design if one is known."""

    value: float
    point: sbb.Point | None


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
        candidates = [*options.use, problem.objective]
        has_method = any(isinstance(each, SelfOptimizing) for each in candidates)
        if not (optimize or has_method or getattr(problem, "self_optimizing", False)):
            raise sbb.Decline("the model has no method `optimize(subproblem)` to solve it for given scenarios")
        self.name = name
        self.asks_the_model = optimize is None
        self._given = optimize
        self._merges = merges
        self._solved: dict[tuple[sbb.Subset, str], dict[_Span, _Solved]] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> Sequence[sbb.Runs] | None:
        can_bound = query.measure == study.problem.goal and self._optimizer(study)
        return [] if can_bound else None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        if study.exact:
            ((value, point),) = self._solve(query, [_ALL_SCENARIOS], study)
            outputs = _true_outputs(point, study) if point else None
            return sbb.Bound(np.array([value]), point=point, outputs=outputs)

        size = query.size
        spans = [(batch * size, (batch + 1) * size) for batch in range(query.start, query.stop)]
        batches = self._solve(query, spans, study)
        values = np.array([batch.value for batch in batches])
        point = batches[0].point
        can_merge = self._merges and len(spans) > 1 and np.isfinite(values).all()
        if not can_merge:
            return sbb.Bound(values, point=point)

        # `merged` only tells the run whether larger batches would pay. No guarantee rests on it.
        gain = _gain_by_simulation(query, values, point, study)
        if gain is None:
            together, point = self._solve_as_one(query, spans[:MOST_MERGED], study)
            gain = together - values[:MOST_MERGED].mean()
        merged = values.mean() + gain if math.isfinite(gain) else None
        return sbb.Bound(values, merged=merged, point=point)

    def _optimizer(self, study: sbb.Study) -> Optimize | None:
        """What solves a subproblem: the function given, or else the sampler's method, or else the objective's."""
        if self._given is not None:
            return self._given
        if hasattr(study.sampler, "optimize"):
            return _ask_sampler
        objective = study.problem.objective
        return partial(_ask_objective, objective) if hasattr(objective, "optimize") else None

    def _solve_as_one(self, query: sbb.Query, spans: list[_Span], study: sbb.Study) -> _Solved:
        start, _ = spans[0]
        _, stop = spans[-1]
        return self._solve(query, [(start, stop)], study)[0]

    def _solve(self, query: sbb.Query, spans: list[_Span], study: sbb.Study) -> list[_Solved]:
        """Each batch is solved once in a run, and not at all if the checkpoint holds it."""
        subset = query.subset
        solved = self._solved.setdefault((subset, query.stream), {})
        new = [span for span in dict.fromkeys(spans) if span not in solved]
        if new:
            key = (self.name, subset.low, subset.high, query.stream, tuple(new))
            answers = study.gateway.recall(key, partial(self._ask_model, query, new, study))
            for span, (value, point) in zip(new, answers, strict=True):
                solved[span] = _Solved(value, point and tuple(point))  # a checkpoint gives the point as a list
        return [solved[span] for span in spans]

    def _ask_model(self, query: sbb.Query, spans: list[_Span], study: sbb.Study) -> list[_Solved]:
        optimize = self._optimizer(study)
        assert optimize is not None
        subproblems = _subproblems(query, spans, study)
        replications = sum(stop - start for start, stop in spans)
        optima = study.gateway.map(optimize, subproblems, cost=replications)
        return [_checked(optimum, query.subset, study.problem) for optimum in optima]


def _ask_sampler(sampler: SelfOptimizing, subproblem: Subproblem) -> Optimum:
    return sampler.optimize(subproblem)


def _ask_objective(objective: SelfOptimizing, sampler: sbb.Sampler, subproblem: Subproblem) -> Optimum:
    return objective.optimize(subproblem)


def _subproblems(query: sbb.Query, spans: list[_Span], study: sbb.Study) -> list[Subproblem]:
    subset = query.subset
    sides = zip(study.problem.space.variables, subset.low, subset.high, strict=True)
    holds_incumbent = study.answer is not None and study.answer in subset
    common = Subproblem(
        subset=subset,
        choices={variable.name: variable.values[low : high + 1] for variable, low, high in sides},
        root=study.options.seed or 0,
        stream=query.stream,
        start=0,
        stop=0,
        cutoff=study.problem.sign * query.cutoff,
        seconds=study.gateway.seconds_left,
        incumbent=study.answer if holds_incumbent else None,
        options=wanted_gap(study),
    )
    return [attrs.evolve(common, start=start, stop=stop) for start, stop in spans]


def wanted_gap(study: sbb.Study) -> sbb.Options:
    """The run's gap, or a usual one. It is all that goes to the workers: other options may not pickle."""
    gap = study.options.gap
    return sbb.Options(gap=_USUAL_GAP if gap is None else gap)


def _checked(optimum: Any, subset: sbb.Subset, problem: sbb.Problem) -> _Solved:
    """What the model returned, in the core's terms."""
    has_value = isinstance(optimum, Optimum) and isinstance(optimum.value, Real)
    if not has_value or math.isnan(optimum.value):
        raise sbb.Error(f"`optimize` must return an Optimum whose value is a number, not {optimum!r:.200}.")
    value = problem.sign * float(optimum.value)
    if optimum.x is None:
        return _Solved(value, None)
    point = problem.space.encode(optimum.x)
    if point not in subset:
        raise sbb.Error(f"`optimize` returned {optimum.x}, which is not in the subset. Keep to `subproblem.choices`.")
    is_allowed = problem.space.allows(point)  # a relaxation's design may break a constraint
    return _Solved(value, point if is_allowed else None)


def _gain_by_simulation(query: sbb.Query, optima: Floats, first: sbb.Point | None, study: sbb.Study) -> float | None:
    """What larger batches would gain, if the model solves a batch all but exactly; None if it only bounds it.

    Their optimum then tends to the value of the subset's best design, and running a good design on these batches costs
    far less than solving them as one. `first` is the design that the first batch chose.
    """
    if first is None:
        return None
    regrets = _regrets(first, query, optima[:MOST_MERGED], study)
    solver_gap = regrets[0]
    tolerance = wanted_gap(study).tolerance(optima[0])
    is_nearly_exact = solver_gap <= _NEARLY_EXACT * tolerance + _ROUNDING * abs(optima[0])
    if not is_nearly_exact:
        return None
    regret = float(regrets[1:].mean())  # on the batches that did not choose it
    incumbent = study.answer
    if incumbent is not None and incumbent in query.subset:
        incumbent_regrets = _regrets(incumbent, query, optima, study)
        is_beaten = len(regrets) == MOST_MERGED and (regrets < incumbent_regrets[:MOST_MERGED]).all()
        if not is_beaten:
            regret = float(incumbent_regrets.mean())
    return max(0.0, float(regret - solver_gap))


def _regrets(point: sbb.Point, query: sbb.Query, optima: Floats, study: sbb.Study) -> Floats:
    """By how much the design is worse than the optimum, in each of the query's first batches."""
    batches = len(optima)
    runs = attrs.evolve(query, stop=query.start + batches).runs(point)
    values = study.gateway.values(runs, query.measure)
    batch_means = values.reshape(batches, -1).mean(axis=1)
    return np.asarray(batch_means - optima)


def _true_outputs(point: sbb.Point, study: sbb.Study) -> dict[str, float] | None:
    """The design's means in an exact run, where one replication covers all scenarios; None if it is infeasible."""
    gateway = study.gateway
    runs = sbb.Runs(point, 0, 1)
    gateway.run([runs])
    if point in gateway.excluded:
        return None
    names = list(gateway.observations.columns)
    return {name: float(gateway.values(runs, sbb.Measure.of(name))[0]) for name in names}
