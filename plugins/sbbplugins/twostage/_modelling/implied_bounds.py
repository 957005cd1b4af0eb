"""Bounds for the columns that have none of their own, from the rows that they stand in."""

from contextlib import suppress

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Program, Solver
from sbbplugins.twostage._arrays import Floats

MOST_PROGRAMS = 500
"""The most linear programs that are solved for the bounds that no single row gives."""

_LP_SLACK = 1e-6  # relative; it keeps a bound on the safe side of the LP's tolerances
_LOWER, _UPPER = 0, 1  # the two rows of an array of bounds or limits


def implied_bounds(program: Program, wanted: list[int]) -> tuple[Floats, Floats]:
    """The lower and upper bounds of the wanted columns. They cross if the rows allow nothing, and may be infinite."""
    bounds = np.array([program.lower, program.upper], dtype=float)
    if not _are_finite(bounds, wanted):
        implied = _from_rows(program, wanted)
        bounds = np.where(np.isfinite(bounds), bounds, implied)
    return bounds[_LOWER, wanted], bounds[_UPPER, wanted]


def _are_finite(bounds: Floats, columns: list[int]) -> bool:
    return bool(np.isfinite(bounds[:, columns]).all())


def _from_rows(program: Program, wanted: list[int]) -> Floats:
    """By bound propagation, and where that is not enough by the linear relaxation."""
    relaxation = attrs.evolve(program, cost=0 * program.cost, offset=0.0, integer=np.zeros_like(program.integer))
    lower, upper = relaxation.implied_bounds()
    bounds = np.array([lower, upper])
    if not _are_finite(bounds, wanted):
        with suppress(sbb.Error):  # what HiGHS cannot bound stays infinite
            _optimise(attrs.evolve(relaxation, lower=lower, upper=upper), bounds, wanted)
    return bounds


def _optimise(relaxation: Program, bounds: Floats, wanted: list[int]) -> None:
    """Fill infinite bounds in place from the linear relaxation, up to the first that it leaves infinite."""
    # Presolve cannot tell an infeasible program from an unbounded one.
    solver = Solver(relaxation, presolve="off")
    ends = [(side, column) for column in wanted for side in (_LOWER, _UPPER)]
    missing = [end for end in ends if np.isinf(bounds[end])]
    for side, column in missing[:MOST_PROGRAMS]:
        sign = 1 if side == _LOWER else -1
        direction = np.zeros_like(relaxation.cost)
        direction[column] = sign
        solver.set_costs(direction)
        solver.forget()  # a bound must not rest on the objective of a warm start
        status = solver.run()
        if status == "infeasible":
            bounds[_LOWER] = np.inf
            bounds[_UPPER] = -np.inf
        if status != "optimal":
            return
        least = solver.objective
        margin = _LP_SLACK * max(1, abs(least))
        bounds[side, column] = sign * (least - margin)
