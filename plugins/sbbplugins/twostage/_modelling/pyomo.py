"""A Pyomo model as arrays, with what mpi-sppy's markings say of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import sbbcore as sbb

from .model import Model, Sums, program_of


def read_pyomo(create: Callable[[Any], Any], scenario: Any) -> Model:
    from pyomo.common.gc_manager import PauseGC

    with PauseGC():  # until the model is read, collections would take much time and find little
        return _read(create(scenario))


def _read(model: Any) -> Model:
    import pyomo.core as pyo
    from pyomo.repn import generate_standard_repn

    _check_components(model)
    objective = _objective(model)
    variables: dict[int, tuple[Hashable, Any]] = {}  # by identity. A reference repeats its variables
    for key, variable in _entries(model, pyo.Var, active=None):
        variables.setdefault(id(variable), (key, variable))
    position = {identity: column for column, identity in enumerate(variables)}
    sums = Sums()

    def add(expression: Any, owner: Any) -> float:
        """Returns its constant, which takes in the fixed variables."""
        try:
            terms = generate_standard_repn(expression, quadratic=False)
        except ValueError as cause:
            raise sbb.Error(f"{owner.name!r} holds a parameter or a fixed variable with no value: {cause}") from cause
        if terms.nonlinear_expr is not None:
            raise sbb.Error(
                f"{owner.name!r} has the nonlinear term {str(terms.nonlinear_expr)!s:.80}. Only linear models are "
                "supported: state it with further variables and rows."
            )
        try:
            sums.add(map(position.__getitem__, map(id, terms.linear_vars)), terms.linear_coefs)
        except KeyError:
            raise sbb.Error(f"{owner.name!r} uses a variable of another model. Build all of it in `create`.") from None
        return float(terms.constant)

    constant = add(objective.expr, objective)
    rows, sides = [], []
    for key, constraint in _entries(model, pyo.Constraint, active=True):
        if constraint.active:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            shift = add(body, constraint)
            rows.append(key)
            sides.append((-math.inf if lower is None else lower - shift, math.inf if upper is None else upper - shift))

    def members(name: str) -> list[int] | None:
        found = None
        with suppress(AssertionError, TypeError, OSError):  # as Pyomo takes a name that it cannot parse
            found = model.find_component(name)
        if found is None or getattr(found, "ctype", None) is not pyo.Var:
            return None
        return [position[id(each)] for each in (found.values() if found.is_indexed() else [found])]

    marked = _marked(model)
    probability = getattr(model, "_mpisppy_probability", "uniform")
    return Model(
        program_of(sums, constant, sides, _domains([variable for _, variable in variables.values()])),
        "min" if objective.is_minimizing() else "max",
        columns=[key for key, _ in variables.values()],
        rows=rows,
        title=_title,
        members=members,
        marked=None if marked is None else [position[id(each)] for each in marked],
        probability=None if isinstance(probability, str | None) else float(pyo.value(probability)),
    )


def _check_components(model: Any) -> None:
    """Any other kind of component would constrain the model in a way that is not read."""
    import pyomo.core as pyo

    if not isinstance(model, pyo.Block):
        raise sbb.Error(f"`create` must return a Pyomo model, not {model!r:.80}.")
    if not model.is_constructed():
        raise sbb.Error("`create` returned an AbstractModel. Return its `create_instance(data)`.")
    read = {pyo.Block, pyo.Var, pyo.Objective, pyo.Constraint}
    harmless = {
        pyo.Param,
        pyo.Set,
        pyo.SetOf,
        pyo.RangeSet,
        pyo.Expression,
        pyo.Suffix,
        pyo.BuildAction,
        pyo.BuildCheck,
    }
    for kind in model.collect_ctypes(active=True) - read - harmless:
        if kind.__name__ not in ("Port", "ContinuousSet"):  # of packages that need not be imported
            name = next(model.component_objects(kind, active=True)).name
            raise sbb.Error(
                f"{name!r} is a {kind.__name__}, and only linear constraints are supported. Have Pyomo transform it "
                "in `create`, or for a Piecewise choose a `pw_repn` with binaries, such as 'INC'."
            )


def _objective(model: Any) -> Any:
    import pyomo.core as pyo

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise sbb.Error(f"the model has {len(objectives)} active objectives. It needs one, for both stages together.")
    return objectives[0]


def _entries(model: Any, kind: Any, *, active: bool | None) -> list[tuple[Hashable, Any]]:
    """Each with its component's name and its index. References come last. Full names would take too long."""
    entries: list[tuple[Hashable, Any]] = []
    for component in sorted(model.component_objects(kind, active=active), key=lambda each: each.is_reference()):
        name = component.name
        entries += [((name, index), entry) for index, entry in component.items()]
    return entries


def _title(key: Any) -> str:
    from pyomo.core.base.component_namer import index_repr

    name, index = key
    return str(name if index is None else name + index_repr(index))


def _domains(variables: list[Any]) -> list[tuple[float, float, bool]]:
    is_whole: dict[int, bool] = {}  # by the identity of a domain, which many variables share
    found = []
    for variable in variables:
        domain = id(variable.domain)
        if domain not in is_whole:
            is_whole[domain] = variable.is_integer()
            if not (is_whole[domain] or variable.is_continuous()):
                raise sbb.Error(f"the domain of {variable.name!r} is neither real nor whole. State it with binaries.")
        if variable.fixed and variable.value is None:
            raise sbb.Error(f"{variable.name!r} is fixed, but has no value. Give `fix` one.")
        lower, upper = variable.bounds
        if variable.fixed:  # perhaps at a solver's 0.9999999
            lower = upper = round(variable.value) if is_whole[domain] else variable.value
        found.append((-math.inf if lower is None else lower, math.inf if upper is None else upper, is_whole[domain]))
    return found


def _marked(model: Any) -> list[Any] | None:
    """The variables that mpi-sppy would hold equal in all scenarios. It lists a node for each stage but the last."""
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        return None
    if len(nodes) > 1:
        raise sbb.Error(
            f"the model is marked as having {len(nodes) + 1} stages, and a third stage is not supported. "
            "Use a multistage solver."
        )
    return [*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())]
