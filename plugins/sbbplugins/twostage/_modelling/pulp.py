"""A PuLP model as arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import sbbcore as sbb

from .model import Model, Sums, program_of


def read_pulp(model: Any) -> Model:
    import pulp

    if not isinstance(model, pulp.LpProblem):
        raise sbb.Error(f"`create` must return a pulp.LpProblem, not {model!r:.80}.")
    if model.objective is None:
        raise sbb.Error("the model has no objective. It needs one, for both stages together.")
    if model.sos1 or model.sos2:
        raise sbb.Error("the model has special ordered sets, and only linear constraints are supported.")
    variables = model.variables()
    names = [variable.name for variable in variables]
    if len(set(names)) < len(names):
        raise sbb.Error(f"two variables are named {Counter(names).most_common(1)[0][0]!r}. Give each its own name.")
    position = {name: column for column, name in enumerate(names)}

    sums = Sums()
    sums.add([position[each.name] for each in model.objective], model.objective.values())
    rows: list[str] = []
    sides = []
    for constraint in model.constraints():
        sums.add([position[each.name] for each in constraint.keys()], constraint.values())  # noqa: SIM118 (no dict)
        side = -constraint.constant
        rows.append(constraint.name or f"_C{len(rows) + 1}")
        sides.append((side if constraint.sense >= 0 else -math.inf, side if constraint.sense <= 0 else math.inf))
    program = program_of(sums, model.objective.constant, sides, [_domain(each) for each in variables])
    is_least = model.sense == pulp.LpMinimize
    return Model(program, "min" if is_least else "max", names, rows, title=str, members=partial(_members, names))


def _domain(variable: Any) -> tuple[float, float, bool]:
    lower, upper = variable.lowBound, variable.upBound
    return -math.inf if lower is None else lower, math.inf if upper is None else upper, variable.cat != "Continuous"


def _members(names: Sequence[str], given: str) -> list[int]:
    """PuLP keeps no indexed variables. It names the members of `LpVariable.dicts("open", ...)` "open_1" and so on."""
    import pulp

    name = given.translate(pulp.LpElement.trans)  # as PuLP spells it
    if name in names:
        return [names.index(name)]
    prefix = f"{name}_"
    indices = {each.removeprefix(prefix): column for column, each in enumerate(names) if each.startswith(prefix)}
    if stranger := _of_another_family(list(indices)):
        raise sbb.Error(
            f"`first_stage` names {given!r}, which may or may not take in {prefix + stranger!r}: PuLP's names do not "
            "show which variables belong together. List each first-stage variable by its full name, as "
            "`[v.name for v in variables.values()]` does, or rename one of the two."
        )
    return list(indices.values())


def _of_another_family(indices: Sequence[str]) -> str | None:
    """An index that looks like the rest of a longer name: "late_1" beside "1", or a word among numbers and tuples."""
    known = set(indices)
    has_words_only = all(index[:1].isalpha() for index in indices)
    for index in indices:
        parts = index.split("_")
        endings = ("_".join(parts[start:]) for start in range(1, len(parts)))
        if not known.isdisjoint(endings) or (index[:1].isalpha() and not has_words_only):
            return index
    return None
