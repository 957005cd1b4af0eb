"""A PuLP model as arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import sbbcore as sbb

from .model import Model, Sums, program_of
from .pulp_declarations import Declarations


def read_pulp(create: Callable[[Any], Any], scenario: Any) -> Model:
    import pulp

    declared = Declarations()
    with declared.watching():
        model = create(scenario)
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
    by_name = {each.name: each for each in [*declared.variables, *variables]}
    names, variables = list(by_name), list(by_name.values())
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
    return Model(
        program, "min" if is_least else "max", names, rows, title=str, members=partial(declared.members, names)
    )


def _domain(variable: Any) -> tuple[float, float, bool]:
    lower, upper = variable.lowBound, variable.upBound
    return -math.inf if lower is None else lower, math.inf if upper is None else upper, variable.cat != "Continuous"
