"""Whether the model still gives what a checkpoint holds."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import sbbcore as sbb
from sbbplugins.journals._terms import terms_of

Task = tuple[dict[str, Any], sbb.Replication]
Outputs = dict[str, Any]  # numbers, and the sketch of each quantile's values
Outcome = Outputs | sbb.Failure
Rerun = Callable[[Sequence[Task]], list[Outcome]]

SPOT_CHECKS = 6  # stored replications that are made again, to notice an edited model
_UNKNOWN_CODE_SHARE = 0.1  # of the stored replications at most, where the code is not known to be the same
_REFERENCES = 4  # designs; each costs a pass over all scenarios


class Unrepeatable(Exception):
    """The model gives other outputs each time for one seed, so its stored runs show neither an edit nor its absence."""


def spread(count: int) -> list[int]:
    """The places of the spot checks among so many runs, evenly spaced from the first to the last."""
    return sorted({(count - 1) * step // (SPOT_CHECKS - 1) for step in range(SPOT_CHECKS)}) if count else []


def at_each_design(points: Sequence[sbb.Point]) -> list[int]:
    """The places of wider checks among runs at these designs: one more for each design, the most observed first."""
    places = defaultdict(list)
    for at, point in enumerate(points):
        places[point].append(at)
    most_observed = sorted(places.values(), key=len, reverse=True)[: int(_UNKNOWN_CODE_SHARE * len(points))]
    usual = spread(len(points))
    return sorted([*usual, *(each[0] for each in most_observed if set(each).isdisjoint(usual))])


def references(problem: sbb.Problem, sampler: sbb.Sampler, seed: int, rerun: Rerun) -> dict[tuple[Any, ...], Outputs]:
    """Observations to check against later, where an exact run may store bounds alone though its model is code."""
    may_store_bounds_alone = getattr(sampler, "exact", False) and hasattr(sampler, "optimize")
    if not (may_store_bounds_alone and callable(problem.objective)):
        return {}
    space = problem.space
    replication = sbb.Replication(seed, "reference", 0)
    rng = replication.rng()
    drawn = [space.draw(space.box, rng) for _ in range(_REFERENCES)]
    points = [point for point in drawn if point] or [problem.feasible_point(rng)]
    outcomes = rerun([(space.decode(point), replication) for point in points])
    return {
        ("run", replication.stream, replication.index, point): outcome
        for point, outcome in zip(points, outcomes, strict=True)
        if isinstance(outcome, dict)
    }


def _in_either(then: Outputs, now: Outputs) -> set[str]:
    return then.keys() | now.keys()


def first_change(
    problem: sbb.Problem,
    tasks: list[Task],
    stored: list[Outputs],
    rerun: Rerun,
    compared: Callable[[Outputs, Outputs], set[str]] = _in_either,
) -> str | None:
    """What the model now does differently in the outputs that are `compared`, in words, or None.

    Where something differs, the tasks are run a second time. An output that differs between two runs of one seed, such
    as a clock reading, says nothing about an edit. Nor does a failure that comes only once. If such an output is a
    declared one, and nothing else has changed, `Unrepeatable` is raised.
    """
    precision = terms_of(problem).precision

    def is_unchanged(then: Outputs, now: Outcome) -> bool:
        return not isinstance(now, sbb.Failure) and _differing(then, now, precision).isdisjoint(compared(then, now))

    first = rerun(tasks)
    if all(map(is_unchanged, stored, first)):
        return None
    second = rerun(tasks)
    unrepeatable = _unrepeatable_outputs(first, second, precision)
    for (x, replication), then, one, other in zip(tasks, stored, first, second, strict=True):
        where = f"at {x} (seed {replication.seed})"
        only_the_second_worked = not isinstance(one, dict) and isinstance(other, dict)
        now = other if only_the_second_worked else one
        if isinstance(now, sbb.Failure):
            return f"{where} the objective now {now.reason}"
        if changed := (_differing(then, now, precision) & compared(then, now)) - unrepeatable:
            name = min(changed)
            return f"{where} {name!r} was {then.get(name, 'missing')!s:.80} and is now {now.get(name, 'missing')!s:.80}"
    if unrepeatable & problem.outputs.keys():
        raise Unrepeatable
    return None


def _unrepeatable_outputs(first: list[Outcome], second: list[Outcome], precision: float) -> set[str]:
    names = set()
    for one, other in zip(first, second, strict=True):
        if isinstance(one, dict) and isinstance(other, dict):
            names |= _differing(one, other, precision)
    return names


def _differing(one: Outputs, other: Outputs, precision: float) -> set[str]:
    """The names of the outputs that differ. One that is missing counts as NaN."""
    names = set()
    for name in one | other:
        this = _numbers(one.get(name, math.nan))
        that = _numbers(other.get(name, math.nan))
        if len(this) != len(that) or not all(_agree(*pair, precision) for pair in zip(this, that, strict=True)):
            names.add(name)
    return names


def _numbers(value: Any) -> list[float]:
    """Of a sketch, the part that does not depend on the limits."""
    return [value["count"], *value["kept"]] if isinstance(value, dict) else [value]


def _agree(this: float, that: float, precision: float) -> bool:
    are_both_missing = math.isnan(this) and math.isnan(that)
    return are_both_missing or math.isclose(this, that, rel_tol=precision)
