"""Where the first stage is itself a hard integer program, HiGHS searches the whole set."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb

from ._extensive import entries, extensive_form, tolerances
from ._highs import Program, Solver, unbounded_recourse
from ._pool import Pool
from ._statement import TwoStage
from ._uncertainty import Block, Floats

SMALL, LARGE = 60_000, 2_000_000  # entries of an extensive form
_SMALL_SCENARIO = 3_000
_MOST_DESIGNS = 12

# A program over dense cuts gains little from more cuts, and is solved again and again.
_OVER_CUTS: dict[str, float | str] = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


@attrs.frozen
class Outcome:
    """A `bound` on every design that beats the cutoff, and the `designs` met on the way, the best first."""

    bound: float
    designs: list[sbb.Point]
    is_finished: bool
    was_interrupted: bool


class Handover:
    """Gives HiGHS the extensive form if that is small, or if cuts could not see the recourse's integers.

    Otherwise it gives the first stage over the pool's cuts, which the caller sharpens at the designs found.
    """

    def __init__(self, problem: TwoStage, pool: Pool, root: sbb.Subset) -> None:
        self._problem, self._pool, self._root = problem, pool, root
        self.entries = entries(problem.form, len(pool.block.weights))
        self.is_extensive = self.entries <= (LARGE if problem.form.integer.any() else SMALL)
        self._start: Floats | None = None

    def search(self, cutoff: float, gap: float | str, seconds: float) -> Outcome:
        """Until the gap (a number, or a percentage) is closed, the seconds have passed or the user interrupts."""
        options = tolerances(gap, 0.95)
        if self.is_extensive:
            solver, cutoff = Solver(extensive_form(self._problem, self._root, self._pool.block), **options), math.inf
            if self._start is not None:
                solver.start_from(self._start)
        else:
            solver = Solver(self._over_cuts(), objective_bound=cutoff, **options, **_OVER_CUTS)
        found: list[Floats] = []
        proven = [-math.inf]
        # The callbacks also let Python notice Ctrl-C, and keep what is known by then.
        solver.highs.cbMipSolution.subscribe(lambda event: found.append(_copied(event)))
        solver.highs.cbMipInterrupt.subscribe(lambda event: proven.__setitem__(0, event.data_out.mip_dual_bound))
        try:
            status = solver.run(seconds)
        except KeyboardInterrupt:
            return Outcome(min(proven[0], cutoff), self._designs(found), False, True)
        if status == "unbounded":
            raise unbounded_recourse()
        if status != "infeasible" and (best := solver.solution) is not None:
            self._start = best
            found.append(np.r_[-math.inf, best])
        bound = cutoff if status == "infeasible" else min(solver.proven, cutoff)
        return Outcome(bound, self._designs(found), status != "stopped", False)

    def _designs(self, found: list[Floats]) -> list[sbb.Point]:
        points = dict.fromkeys(
            self._problem.first_stage.nearest(each[1:]) for each in sorted(found, key=lambda v: v[0])
        )
        return [*filter(self._problem.space.allows, points)][: 1 if self.is_extensive else _MOST_DESIGNS]

    def _over_cuts(self) -> Program:
        """With a small recourse, that of the mean scenario stands beside the cuts. By Jensen it is a bound too."""
        from scipy import sparse

        problem, master, block = self._problem, self._pool.master, self._pool.block
        program, first = master.program(self._root, self._pool.best_cuts(), integer=True), problem.first_stage
        if not problem.form.shares_duals or entries(problem.form, 1) > _SMALL_SCENARIO:
            return program
        mean = extensive_form(problem, self._root, Block((block.weights @ block.data)[None], np.ones(1)))
        width, stated = first.width, len(first.lower)
        own = np.r_[mean.offset, mean.cost[:width]] - first.cost
        link = [-own[None, 1:], program.cost[None, width:], -mean.cost[None, width:]]
        recourse = [mean.matrix[stated:, :width], None, mean.matrix[stated:, width:]]
        rows = [[program.matrix[:, :width], program.matrix[:, width:], None], recourse, [*map(sparse.csr_array, link)]]
        nothing = np.zeros(len(mean.cost) - width)
        return Program(
            np.r_[program.cost, nothing],
            np.r_[program.lower, mean.lower[width:]],
            np.r_[program.upper, mean.upper[width:]],
            sparse.block_array(rows, format="csr"),
            np.r_[program.row_lower, mean.row_lower[stated:], own[0]],
            np.r_[program.row_upper, mean.row_upper[stated:], np.inf],
            np.r_[program.integer, nothing > 0],
            program.offset,
        )


def _copied(event: Any) -> Floats:
    return np.r_[event.data_out.objective_function_value, event.data_out.mip_solution]
