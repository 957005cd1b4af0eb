"""The extensive form of a two-stage problem, built without the engine: the oracle, and the benchmark's peer."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Mip(NamedTuple):
    """`constant + cost @ z`, subject to `row_lower <= matrix @ z <= row_upper` and `lower <= z <= upper`."""

    constant: float
    cost: Any
    matrix: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    integer: Any


def scenario_of(problem, data):
    """The one MIP, over both stages, that a `TwoStage` read from a file states for this scenario."""
    recourse, variables = problem.recourse, problem.space.variables
    first = len(variables)
    early = np.zeros((len(problem.space.rows), first))
    for row, (terms, _, _) in zip(early, problem.space.rows, strict=True):
        row[[term.axis for term in terms]] = [term.rate for term in terms]
    parts = {
        name: np.array(getattr(recourse, name)) for name in ("objective", "row_lower", "row_upper", "lower", "upper")
    }
    parts["first_objective"] = problem.sign * np.array([problem.cost[variable.name] for variable in variables])
    parts["constant"] = np.array([problem.constant], dtype=float)
    matrices = {"matrix": recourse.matrix, "technology": recourse.technology}
    for entries in problem.random:
        values = entries.scale * data[entries.datum]
        if entries.place in matrices:
            base = matrices[entries.place]
            matrices[entries.place] = base + sparse.coo_array((values, (entries.row, entries.column)), base.shape)
            continue
        for place in ["row_lower", "row_upper"] if entries.place == "rhs" else [entries.place]:
            np.add.at(parts[place], entries.row + entries.column, values)
    return Mip(
        parts["constant"][0],
        np.r_[parts["first_objective"], parts["objective"]],
        sparse.block_array([[sparse.csr_array(early), None], [matrices["technology"], matrices["matrix"]]]).tocsr(),
        np.r_[[lower for _, lower, _ in problem.space.rows], parts["row_lower"]],
        np.r_[[upper for _, _, upper in problem.space.rows], parts["row_upper"]],
        np.r_[[variable.values[0] for variable in variables], parts["lower"]],
        np.r_[[variable.values[-1] for variable in variables], parts["upper"]],
        np.r_[np.ones(first, bool), recourse.integer],
    )


def scenarios_of(problem):
    """Each listed scenario's probability and MIP."""
    listed = problem.uncertainty.scenarios
    return [(weight, scenario_of(problem, data)) for weight, data in zip(listed.weights, listed.data, strict=True)]


def extensive_form(scenarios, columns, rows):
    """One MIP for all scenarios, which share their first `columns` columns and `rows` rows."""
    mips = [mip for _, mip in scenarios]

    def joined(name, shared):
        return np.concatenate([getattr(mips[0], name)[:shared], *(getattr(mip, name)[shared:] for mip in mips)])

    technology = sparse.vstack([mip.matrix[rows:, :columns] for mip in mips])
    recourse = sparse.block_diag([mip.matrix[rows:, columns:] for mip in mips])
    first_cost = sum(weight * mip.cost[:columns] for weight, mip in scenarios)
    return Mip(
        sum(weight * mip.constant for weight, mip in scenarios),
        np.concatenate([first_cost, *(weight * mip.cost[columns:] for weight, mip in scenarios)]),
        sparse.block_array([[mips[0].matrix[:rows, :columns], None], [technology, recourse]]).tocsr(),
        *(joined(name, rows) for name in ("row_lower", "row_upper")),
        *(joined(name, columns) for name in ("lower", "upper", "integer")),
    )


def optimum(mip, sense="min", fixed=()):
    """The optimal value with the first columns `fixed`; None if the MIP is infeasible."""
    sign = 1 if sense == "min" else -1
    # Without presolve, HiGHS misses optima when an integer has a fractional bound.
    lower = np.where(mip.integer, np.ceil(mip.lower), mip.lower)
    upper = np.where(mip.integer, np.floor(mip.upper), mip.upper)
    lower[: len(fixed)] = upper[: len(fixed)] = fixed
    solved = milp(
        sign * mip.cost,
        constraints=LinearConstraint(mip.matrix, mip.row_lower, mip.row_upper),
        bounds=Bounds(lower, upper),
        integrality=mip.integer,
        options={"mip_rel_gap": 1e-9, "presolve": False},
    )
    assert solved.status in (0, 2), solved.message
    return None if solved.status else mip.constant + sign * solved.fun


def extensive_form_of(problem):
    """The extensive form of a `TwoStage` read from a file."""
    return extensive_form(scenarios_of(problem), len(problem.space.variables), len(problem.space.rows))
