"""The second stage as a HiGHS model that goes from one scenario to the next and keeps its basis."""

from __future__ import annotations

from typing import Any

import numpy as np

from sbbplugins.highs import OutOfTime, Program, Solver, Status
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.form import Form
from sbbplugins.twostage._statement.second_stage import unbounded_recourse

WHOLE = 1e-7  # how near to a whole number counts as one: HiGHS's feasibility tolerance


def second_stage(form: Form, scenario: Floats, *, integer: bool = False) -> Program:
    """The program of one scenario, with its rows' sides left open: they depend on x."""
    data = scenario[None]
    infinite = np.full(form.matrix.shape[0], np.inf)
    return Program(
        cost=form.objective.at(data)[0],
        lower=form.lower.at(data)[0],
        upper=form.upper.at(data)[0],
        matrix=form.matrix.at(scenario),
        row_lower=-infinite,
        row_upper=infinite,
        integer=form.integer & integer,
    )


class WarmModel(Solver):
    """The linear relaxation, unless `integer` is set."""

    def __init__(self, form: Form, options: dict[str, float | str], *, integer: bool = False) -> None:
        zero_scenario = np.zeros(form.objective.gain.shape[1])
        super().__init__(second_stage(form, zero_scenario, integer=integer), **options)
        self._form = form
        self._has_integer_recourse = form.has_integer_recourse

    def set_scenario(self, scenario: Floats, sides: Floats) -> None:
        """Change only what is random."""
        form = self._form
        data = scenario[None]
        if not form.matrix.values.fixed:
            self.reload(second_stage(form, scenario, integer=self.is_mip))
        else:
            if not form.objective.fixed:
                self.set_costs(form.objective.at(data)[0])
            if not (form.lower.fixed and form.upper.fixed):
                self.set_bounds(form.lower.at(data)[0], form.upper.at(data)[0])
        self.set_sides(*sides)

    def solve(self, scenario: Floats, sides: Floats, seconds: float, basis: Any = None) -> Status:
        """Either "optimal" or "infeasible". It starts from the `basis`, or else from that of the last solve."""
        self.set_scenario(scenario, sides)
        if basis is not None:
            self.highs.setBasis(basis)
        status = self.run(seconds)
        if status == "unbounded":
            raise unbounded_recourse()
        if status == "stopped":
            raise OutOfTime
        return status

    def is_whole(self, scenario: Floats) -> bool:
        """Whether the relaxation's last solution also solves the integer program.

        Beside a big M, a value that is almost 0 still opens a row. So each fraction is weighed by its entries.
        Beside a vast one, even a whole value leaves the row's other terms too few digits.
        """
        if not self._has_integer_recourse:
            return True
        if not self.is_sound:
            return False
        matrix = self._form.matrix
        values = np.asarray(self.solution)
        fractions = (np.abs(values - np.rint(values)) + np.spacing(np.abs(values))) * self._form.integer
        if fractions.max() >= WHOLE:
            return False
        return bool((np.abs(matrix.values.at(scenario[None])) * fractions[matrix.columns] < WHOLE).all())
