"""A two-stage problem from a function that builds one scenario's model, in Pyomo or in PuLP."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.risk import CVaR
from sbbplugins.twostage._statement.uncertainty import Uncertainty, checked_probabilities

from .affine import Affine
from .converted import Converted, assembled
from .pulp import read_pulp
from .pyomo import read_pyomo
from .randomness import from_list
from .source import Builder, Create, Source, first_stage_columns, in_scenario
from .table import Table


def from_pyomo(
    create: Create,
    scenarios: Iterable[Any] | Uncertainty,
    first_stage: Iterable[str] | None = None,
    probabilities: Any = None,
    risk: CVaR | None = None,
    complete: bool = False,
) -> Converted:
    """The two-stage problem whose scenarios have the Pyomo models `create(scenario)`, each of both stages.

    `scenarios` lists the arguments, or is an `Uncertainty` whose rows are passed. `first_stage` names the variables
    that are chosen beforehand, indexed ones as a whole. It and `probabilities` may be left to mpi-sppy's markings.
    `complete` declares that every design has a recourse in every scenario.
    """
    return _convert(Builder("pyomo", read_pyomo, create), scenarios, first_stage, probabilities, risk, complete)


def from_pulp(
    create: Create,
    scenarios: Iterable[Any] | Uncertainty,
    first_stage: Iterable[str] | None = None,
    probabilities: Any = None,
    risk: CVaR | None = None,
    complete: bool = False,
) -> Converted:
    """As `from_pyomo`, for a `create` that returns a `pulp.LpProblem`."""
    return _convert(Builder("pulp", read_pulp, create), scenarios, first_stage, probabilities, risk, complete)


def _convert(
    build: Builder, scenarios: Any, first_stage: Any, probabilities: Any, risk: CVaR | None, complete: bool
) -> Converted:
    source = Source(build, scenarios if isinstance(scenarios, Uncertainty) else None)
    if source.rows is not None and probabilities is not None:
        raise sbb.Error("an Uncertainty has its own probabilities. Give them to `Uncertainty.listed`, and not here.")
    if source.rows is not None and source.rows.scenarios is None:
        source.affine = Affine(lambda row: build(source.as_argument(row)), source.rows)
        table = source.affine.table
        columns = first_stage_columns(table.first, first_stage)
        random = source.affine.random_program(columns)
    else:
        if source.rows is not None and (listed := source.rows.scenarios) is not None:
            scenarios, probabilities = map(source.as_argument, listed.data), listed.weights
        table, columns, weights = _tabulated(source, _arguments(scenarios), first_stage, probabilities)
        random = from_list(table, weights, columns)
    problem = assembled(table, columns, random)
    problem._source = source
    return problem.declaring(risk=risk, complete=complete)


def _arguments(scenarios: Any) -> list[Any]:
    if hasattr(scenarios, "columns"):
        raise sbb.Error("`scenarios` is a table. Give `Uncertainty.listed(table)`, or `table.to_dict('records')`.")
    if isinstance(scenarios, str) or not isinstance(scenarios, Iterable) or not (listed := list(scenarios)):
        raise sbb.Error(
            f"`scenarios` must list the arguments for `create`, such as range(50), or be an Uncertainty, "
            f"not {scenarios!r:.60}."
        )
    return listed


def _tabulated(source: Source, arguments: list[Any], first_stage: Any, given: Any) -> tuple[Table, list[int], Floats]:
    """The models of the scenarios that can happen, the first stage's columns, and the probabilities."""
    stated = None if given is None else checked_probabilities(_in_order(given, arguments), len(arguments))
    table: Table | None = None
    columns: list[int] = []
    weights: list[float | None] = []
    for position, argument in enumerate(arguments):
        if stated is not None and not stated[position]:
            continue
        model = source.build(argument)
        weight = model.probability if stated is None else stated[position]
        if weight == 0:
            continue
        with in_scenario(argument):
            if table is None:
                table, columns = Table(model), first_stage_columns(model, first_stage)
            else:
                table.add(model)
        source.listed.append(argument)
        weights.append(weight)
    if table is None or (None in weights and any(weights)):
        raise sbb.Error("only some of the models have a positive `_mpisppy_probability`. Give `probabilities`.")
    try:
        return table, columns, checked_probabilities(None if None in weights else np.array(weights), len(weights))
    except sbb.Error as error:
        raise sbb.Error(f"as the models' `_mpisppy_probability` has them, {error} Or give your own.") from None


def _in_order(probabilities: Any, arguments: list[Any]) -> Any:
    """A dict or a Series is matched to the scenarios, unless its labels only count them."""
    if not hasattr(probabilities, "keys"):
        return probabilities
    table = dict(probabilities)
    if all(isinstance(argument, Hashable) and argument in table for argument in arguments):
        return [table[argument] for argument in arguments]
    if list(table) == list(range(len(table))):
        return list(table.values())
    raise sbb.Error("the labels of `probabilities` are not the scenarios. Give a list, in the scenarios' order.")
