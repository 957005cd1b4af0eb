"""Whether the model still gives what a checkpoint holds."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import sbbcore as sbb

Task = tuple[dict[str, Any], sbb.Replication]
Outputs = dict[str, float]
Rerun = Callable[[Sequence[Task]], list[Outputs | sbb.Failure]]

_REFERENCES = 4
_ROUNDING = 1e-9  # relative: another machine or library may round differently


def references(problem: sbb.Problem, sampler: sbb.Sampler, seed: int, rerun: Rerun) -> dict[tuple[Any, ...], Outputs]:
    """Observations to check against later, where an exact run may store bounds alone though its model is code."""
    if not (getattr(sampler, "exact", False) and hasattr(sampler, "optimize") and callable(problem.objective)):
        return {}
    space, replication = problem.space, sbb.Replication(seed, "reference", 0)
    rng = replication.rng()
    points = [point for _ in range(_REFERENCES) if (point := space.draw(space.box, rng))] or [
        problem.feasible_point(rng)
    ]
    outcomes = zip(points, rerun([(space.decode(point), replication) for point in points]), strict=True)
    return {("run", *replication[1:], point): each for point, each in outcomes if isinstance(each, dict)}


def first_change(problem: sbb.Problem, tasks: list[Task], stored: list[Outputs], rerun: Rerun) -> str | None:
    """What the model now does differently, in words, or None.

    An output that differs between two runs of one seed, such as a clock reading, says nothing about an edit.
    """
    first = rerun(tasks)
    if not any(isinstance(now, sbb.Failure) or _differing(then, now) for then, now in zip(stored, first, strict=True)):
        return None
    pairs = list(zip(first, rerun(tasks), strict=True))
    unsteady = {
        name
        for one, other in pairs
        if isinstance(one, dict) and isinstance(other, dict)
        for name in _differing(one, other)
    }
    for (x, replication), then, pair in zip(tasks, stored, pairs, strict=True):
        now, where = (
            next((each for each in pair if isinstance(each, dict)), pair[0]),
            f"at {x} (seed {replication.seed})",
        )
        if isinstance(now, sbb.Failure):
            return f"{where} the objective now {now.reason}"
        for name in sorted(_differing(then, now) - unsteady):
            return f"{where} {name!r} was {then.get(name, 'missing')} and is now {now.get(name, 'missing')}"
    if names := sorted(unsteady & problem.outputs.keys()):
        warnings.warn(
            f"the model gives another {names[0]!r} each time for the same seed, so an edit to it cannot be noticed. "
            "The run resumes; delete the checkpoint if the model has changed.",
            stacklevel=2,
        )
    return None


def _differing(one: Outputs, other: Outputs) -> set[str]:
    pairs = {name: (one.get(name, math.nan), other.get(name, math.nan)) for name in one | other}
    return {
        name
        for name, (this, that) in pairs.items()
        if not (math.isclose(this, that, rel_tol=_ROUNDING) or (math.isnan(this) and math.isnan(that)))
    }
