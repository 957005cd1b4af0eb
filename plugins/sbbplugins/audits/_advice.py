"""What would strengthen a claim: how many more runs, and where they would go."""

from __future__ import annotations

import math
from collections.abc import Iterator

from attrs import evolve

import sbbcore as sbb
from sbbcore import words
from sbbplugins.intervals import CONFIRMING_DELTA, Forecaster
from sbbplugins.schedules import RUNS_PER_SUBSET, USEFUL_GAP

_TOO_WIDE = 2 * USEFUL_GAP  # of the objective
_CLEARLY_MISSED = 2.5  # standard errors
_FEWEST_SEEN = 8  # runs, for a design's mean to say anything
_SHORTLIST = 30  # the most observed of the cheaper designs
_MOST_NAMED = 8  # variables
_BEYOND_REACH = 1e9  # runs


class Advice:
    """It only adds notes."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = problem

    def begin(self, study: sbb.Study) -> None:
        """The run makes the observations that are needed."""

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        if study.options.certify == "none" and result.gap is None:
            return evolve(result, notes=[*result.notes, "No gap was asked for: `certify` is 'none'."])
        if result.x is None or result.gap is None or study.exact:
            return result
        answer = self._problem.space.encode(result.x)
        notes = [*_on_the_global_gap(result, answer, study), *_on_an_undecided_design(result, answer, study)]
        return evolve(result, notes=[*result.notes, *notes])


def _on_the_global_gap(result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> Iterator[str]:
    if result.stop_reason == "gap" or study.options.certify in ("local", "none") or result.gap is None:
        return
    if result.guarantee == "local":
        every_design = words.about_runs(RUNS_PER_SUBSET * min(study.problem.space.box.size, _BEYOND_REACH))
        yield (
            f"No design further away is ruled out. A global gap would take {every_design}, or fewer with a bound, "
            "as from declared directions (`falls_with`, `rises_with`)."
        )
        return
    if result.value is None or result.interval is None or result.gap <= _TOO_WIDE * abs(result.value):
        return
    if result.interval[0] <= 0 <= result.interval[1]:
        return  # a share of the objective then means nothing
    useful = USEFUL_GAP * abs(result.value)
    own = [each for each in study.certificates if each.scope == "global" and each.answer == answer]
    comparisons = min(own, key=lambda each: each.gap).comparisons if own else ()
    subsets = [each.subset for each in comparisons if each.gap > useful]
    if not subsets or (all(subset.is_point for subset in subsets) and study.problem.limits):
        return  # then it is a close call at a limit, which has its own note
    if all(subset.is_point for subset in subsets):
        runs = result.observations * min(result.gap / useful if useful else math.inf, _BEYOND_REACH) ** 2
    else:
        runs = max(study.partition.forecast, 2 * result.observations)
    effort = words.about_runs(runs)
    yield f"A global gap of {USEFUL_GAP:.0%} would take {effort}. Not yet ruled out: {_ranges(subsets, study)}."


def _ranges(subsets: list[sbb.Subset], study: sbb.Study) -> str:
    variables = study.problem.space.variables
    sides = []
    for axis, variable in enumerate(variables[:_MOST_NAMED]):
        first = variable.values[min(subset.low[axis] for subset in subsets)]
        last = variable.values[max(subset.high[axis] for subset in subsets)]
        if first == last:
            sides.append(f"{variable.name} = {first}")
        else:
            sides.append(f"{variable.name} from {first} to {last}" if variable.ordered else f"any {variable.name}")
    others = len(variables) - len(sides)
    return ", ".join(sides) + (f", and {others:,} more variables" if others else "")


def _on_an_undecided_design(result: sbb.Result, answer: sbb.Point, study: sbb.Study) -> Iterator[str]:
    """Of the better designs that are neither confirmed nor ruled out, the likeliest to meet the limits."""
    problem = study.problem
    if not problem.limits or not result.gap:
        return
    forecaster = Forecaster(study, CONFIRMING_DELTA * (1 - result.confidence))
    closest: tuple[float, float, sbb.Point] | None = None
    for point in _better_designs(answer, study):
        forecasts = [each for limit in problem.limits if (each := forecaster.of_limit(point, limit)) is not None]
        worst = max(forecasts, key=lambda each: each.mean / (each.error or math.inf), default=None)
        if worst is None or not worst.error or worst.mean > _CLEARLY_MISSED * worst.error:
            continue
        # The true distance from the limit is about that seen, or as large as its error.
        distance = math.hypot(worst.mean, worst.error)
        runs = evolve(worst, mean=-distance, error=0.0).runs_for(0.0, caution=1.0)
        if closest is None or worst.mean / worst.error < closest[0]:
            closest = worst.mean / worst.error, runs, point
    if closest is not None:
        _, runs, point = closest
        word = "better" if problem.goal.weights else "cheaper"
        design = ", ".join(f"{name} = {value}" for name, value in problem.space.decode(point).items())
        yield f"The {word} design with {design} could not be decided: that would take {words.about_runs(runs)} of it."


def _better_designs(answer: sbb.Point, study: sbb.Study) -> list[sbb.Point]:
    problem = study.problem
    observations = study.gateway.observations
    counts: dict[sbb.Point, int] = {}
    for points in observations.rows.values():
        for point, rows in points.items():
            counts[point] = counts.get(point, 0) + len(rows)

    def objective(point: sbb.Point) -> float:
        if not problem.goal.weights:
            return problem.cost_at(point)
        totals = (observations.seen(point, problem.goal, stream).sum() for stream in list(observations.rows))
        return float(sum(totals)) / counts.get(point, 1)

    own = objective(answer)
    seen = [point for point, count in counts.items() if count >= _FEWEST_SEEN and point not in study.gateway.excluded]
    better = [point for point in seen if objective(point) < own and problem.space.allows(point)]
    return sorted(better, key=lambda point: -counts[point])[:_SHORTLIST]
