"""The runs of an earlier checkpoint, as those of today's problem."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from functools import cache, partial
from numbers import Real
from typing import Any

import sbbcore as sbb
from sbbplugins.journals._reading import Record
from sbbplugins.journals._spot_check import Outputs, Rerun, Unrepeatable, at_each_design, first_change, spread


def earlier_study(record: Record, problem: sbb.Problem, rerun: Rerun, *, is_same_code: bool) -> dict[str, Any]:
    """As `sbb.Journal` describes it. Designs are matched by value, and those that no longer exist are left out."""

    @cache
    def today(positions: sbb.Point) -> sbb.Point | None:
        x = record.design(positions)
        found = [variable.position(x[variable.name]) for variable in problem.space.variables]
        return None if None in found else tuple(at for at in found if at is not None)

    variables = problem.space.variables
    continuous = {each.name: each.continuum for each in variables if each.continuum and each.is_continuous}

    @cache
    def is_unmoved(positions: sbb.Point) -> bool:
        """Another range may hold a real value only to rounding, and the model need not repeat there."""
        x = record.design(positions)
        return all(each[each.nearest(x[name])] == x[name] for name, each in continuous.items())

    stored = [run for run in [*record.reused, *record.runs] if today(run.positions) is not None]
    runs = [(stream, index, today(positions), outcome) for stream, index, positions, outcome in stored]
    repeatable = [run for run, then in zip(runs, stored, strict=True) if is_unmoved(then.positions)]
    with suppress(Unrepeatable):  # the runs only steer the search
        _check_the_model(record, repeatable, problem, rerun, is_same_code=is_same_code)
    answer = record.answer and _nearest(record.design(record.answer), problem)
    return {"root": record.root, "tag": record.tag, "answer": answer, "runs": runs}


def _check_the_model(
    record: Record, runs: list[Any], problem: sbb.Problem, rerun: Rerun, *, is_same_code: bool
) -> None:
    """The model is not run at a design that today's constraints forbid."""
    allows = cache(problem.space.allows)
    usable = [run for run in runs if isinstance(run[3], dict) and allows(run[2])]
    if not usable:
        return
    places = spread(len(usable)) if is_same_code else at_each_design([point for _, _, point, _ in usable])
    chosen = [usable[at] for at in places]
    tasks = [(problem.space.decode(point), sbb.Replication(record.root, stream, at)) for stream, at, point, _ in chosen]
    # A run's own quantile changes with the one that is asked for. Its sketch is compared instead.
    quantiles = {name for name, output in problem.outputs.items() if output.quantile is not None}
    stored = [outputs for *_, outputs in chosen]
    if change := first_change(problem, tasks, stored, rerun, partial(_in_both, ignored=quantiles)):
        raise sbb.Error(
            f"the checkpoint {record.path} was made by another model, or by one that has changed since: {change}. "
            "Only costs, weights, limits, constraints and ranges may differ. Leave out `reuse`."
        )


def _in_both(then: Outputs, now: Outputs, ignored: set[str]) -> set[str]:
    """The outputs that are compared. A model may have gained or lost some, but not all."""
    return (then.keys() & now.keys()) - ignored or then.keys() | now.keys()


def _nearest(x: dict[str, Any], problem: sbb.Problem) -> sbb.Point:
    """A value that is gone gives way to the next larger one, or else to the largest; a label to the first."""
    positions = []
    for variable in problem.space.variables:
        value = x[variable.name]
        at = variable.position(value)
        if at is None and variable.ordered and isinstance(value, Real):
            at = min(bisect_left(variable.values, value), len(variable.values) - 1)
        positions.append(at or 0)
    return tuple(positions)
