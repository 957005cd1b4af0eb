"""The feasibility cut of a scenario that has no recourse, from the multipliers of its phase-one problem."""

from __future__ import annotations

import numpy as np

from sbbplugins.highs import Program, Solver
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.form import Form, extended

from .cuts import CutMaker
from .warm_model import second_stage


def feasibility_cut(form: Form, maker: CutMaker, scenario: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The multipliers, and the cut's plane. Each is a table of one row."""
    program = second_stage(form, scenario)
    row_lower, row_upper = sides
    constant_plane = np.zeros((1, 1 + form.technology.shape[1]))

    bounds_cross = (program.lower > program.upper).any() or (row_lower > row_upper).any()
    if bounds_cross:  # no x can mend that, so the cut is positive everywhere
        constant_plane[0, 0] = 1
        return np.zeros((1, len(row_lower))), constant_plane

    solver = Solver(_phase_one(program, row_lower, row_upper), presolve="off")
    solver.run()
    duals = solver.duals[None]
    cuts, valid = maker.cuts(duals, scenario[None], feasibility=True)
    if not valid.all():  # a cut of 0 rules nothing out
        return 0 * duals, constant_plane
    return duals, maker.planes(cuts, scenario[None])


def with_deepest_cut(form: Form, maker: CutMaker, duals: Floats, plane: Floats, levels: Floats, data: Floats) -> Floats:
    """A feasibility cut's plane, and the deepest that its multipliers give in these scenarios, if they share duals."""
    if not form.shares_duals:
        return plane
    cuts, valid = maker.cuts(duals, data[:1], feasibility=True)
    if not valid.all():
        return plane
    by_scenario = maker.best_planes(cuts, levels, data)
    return np.vstack([plane, by_scenario[(by_scenario @ extended(levels)).argmax()]])


def _phase_one(program: Program, row_lower: Floats, row_upper: Floats) -> Program:
    """The linear program that minimises the rows' total violation, with a slack and a surplus for each row."""
    from scipy import sparse

    row_count, column_count = program.matrix.shape
    identity = sparse.eye_array(row_count)
    added = 2 * row_count
    return Program(
        cost=np.r_[np.zeros(column_count), np.ones(added)],
        lower=np.r_[program.lower, np.zeros(added)],
        upper=np.r_[program.upper, np.full(added, np.inf)],
        matrix=sparse.hstack([program.matrix, identity, -identity], format="csr"),
        row_lower=row_lower,
        row_upper=row_upper,
        integer=np.zeros(column_count + added, bool),
    )
