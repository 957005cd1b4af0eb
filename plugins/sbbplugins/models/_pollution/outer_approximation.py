"""Pollution control with the user's own convex penalty, optimised for a batch by outer approximation.

A receptor's mean penalty is convex in the emissions, so each of its tangents lies below it. A master problem minimises
over the tangents found so far, which gives a bound, and new tangents are taken at its solution. This is
Kelley's cutting-plane method.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum
from sbbplugins.highs import Program, Solver
from sbbplugins.models._inputs.arrays import Floats
from sbbplugins.models._one_stage import Batch, OneStage
from sbbplugins.twostage import Block

from .convex_penalty import ConvexPenalty
from .region import Region

# Wherever the work stops, the bound holds. Linear rounds are cheap, and place most of the tangents.
_MOST_LINEAR_ROUNDS = 60
_MOST_INTEGER_ROUNDS = 8
_MOST_MIP_NODES = 2000
_LEAST_SECONDS = 0.01  # for a solve that starts after the deadline, and must still return a bound

# In multiples of the subproblem's tolerance.
_LINEAR_GAP = 1 / 4  # the relaxation is solved closely, so that few integer rounds are needed
_INTEGER_GAP = 2  # one for the MIP's own gap, and one for the tangents

_LEAST_REACH = 1e-3  # of the deposition: the penalty is checked this far even where no excess is expected
_LARGEST_ENTRY = 1e9  # of a tangent in the master problem, well short of what HiGHS refuses
_SHARE_DECIMALS = 12  # beyond these, a share is HiGHS's rounding
_TINY = 1e-300  # in place of a divisor of 0


class PenalisedPollution(OneStage):
    """What `PollutionControl` makes when it is given a `penalty`."""

    def __init__(self, region: Region, penalty: Callable[[Floats], Any]) -> None:
        outputs = {"value": sbb.Output(weight=1)}
        for name, deposition in region.depositions.items():
            outputs[name] = sbb.Output(at_most=deposition.at_most)
        super().__init__(region.variables, region.uncertainty, "min", outputs=outputs, constraints=region.constraints)
        self._region = region
        self._transfer = region.data.reader("transfer")
        self._safe = region.data["safe_level"]

        worst_deposition = region.largest_emissions @ region.data.typical("transfer", region.uncertainty)
        worst_excess = worst_deposition.max(axis=0) - self._safe
        least_reach = _LEAST_REACH * np.abs(worst_deposition).max() or 1.0
        self._penalty = ConvexPenalty(penalty, reach=np.maximum(worst_excess, least_reach))

    def evaluate(self, x: dict[str, Any], scenarios: Block) -> dict[str, float]:
        region = self._region
        emitted = np.array([levels[x[name]] for name, levels in zip(region.names, region.emissions, strict=True)])
        deposited = emitted @ self._transfer(scenarios.data)
        penalties = self._penalty(deposited - self._safe).sum(axis=1)
        outputs = {"value": float(scenarios.weights @ penalties)}
        for name, deposition in region.depositions.items():
            outputs[name] = float(scenarios.weights @ deposited[:, deposition.receptor])
        return outputs

    def optimize_batch(self, batch: Batch) -> Optimum:
        """Tangents gather around the optimum of the linear relaxation, and then around the best designs."""
        subproblem = batch.subproblem
        scenarios = batch.scenarios
        deadline = time.perf_counter() + subproblem.seconds
        transfer = np.ascontiguousarray(self._transfer(scenarios.data))
        master = _Master(self._region, subproblem.subset, self._penalty.floor)

        bound = float(self._penalty.floor.sum())
        best_value = np.inf
        best_design = None
        has_converged = False
        for is_integer in [False] * _MOST_LINEAR_ROUNDS + [True] * _MOST_INTEGER_ROUNDS:
            if has_converged and not is_integer:
                continue
            proven, shares = master.solve(is_integer, subproblem.tolerance(bound), deadline - time.perf_counter())
            bound = max(bound, proven)
            if shares is None or bound >= subproblem.cutoff:
                break

            emitted = master.emissions @ shares
            heights, slopes = self._mean_tangents(emitted, transfer, scenarios.weights)
            master.add_tangents(emitted, heights, slopes)
            value = heights.sum()
            if is_integer and value < best_value:
                best_value = value
                best_design = master.design(shares)

            tolerance = subproblem.tolerance(bound)
            has_converged = value - bound <= _LINEAR_GAP * tolerance
            if best_value - bound <= _INTEGER_GAP * tolerance:
                break
        return Optimum(bound, best_design)

    def _mean_tangents(self, emitted: Floats, transfer: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """For each receptor, the height of its mean penalty's tangent at these emissions, and its slope by source."""
        heights, slopes = self._penalty.tangents(emitted @ transfer - self._safe)
        weighted_slopes = weights[:, None] * slopes
        slopes_by_source = np.einsum("kir,kr->ri", transfer, weighted_slopes)  # scenario, source, receptor
        return weights @ heights, slopes_by_source


class _Master:
    """The master problem. Its columns are the share of each source's every technology, then each receptor's penalty.

    `emissions` turns the shares into each source's emission.
    """

    def __init__(self, region: Region, subset: sbb.Subset, floor: Floats) -> None:
        self._region = region
        self._floor = floor
        counts = [len(levels) for levels in region.emissions]
        self._sum_by_source = np.repeat(np.eye(len(counts)), counts, axis=1)
        self._technology = np.concatenate([np.arange(count) for count in counts])
        first_allowed = subset.low @ self._sum_by_source
        last_allowed = subset.high @ self._sum_by_source
        self._is_allowed = (first_allowed <= self._technology) & (self._technology <= last_allowed)
        self.emissions = self._sum_by_source * np.concatenate(region.emissions)

        self._slopes = np.zeros((0, len(self._technology)))
        self._constants = np.zeros(0)
        # HiGHS's tolerances are absolute, so penalties are counted in a unit of about their latest size.
        self._unit = 1.0

    def add_tangents(self, emitted: Floats, heights: Floats, slopes: Floats) -> None:
        """Add one tangent for each receptor, with its slopes by source."""
        self._slopes = np.vstack([self._slopes, slopes @ self.emissions])
        self._constants = np.r_[self._constants, heights - slopes @ emitted]
        size = float(np.abs(heights - self._floor).sum())
        # Just where a penalty begins, its size is mere rounding. So small a unit would blow up the other tangents.
        smallest_unit = float(np.abs(self._slopes).max()) / _LARGEST_ENTRY
        self._unit = max(size or self._unit, smallest_unit)

    def solve(self, integer: bool, tolerance: float, seconds: float) -> tuple[float, Floats | None]:
        """The bound proven, and the shares found. There are none if the subset is infeasible or the time is up."""
        program = self._program(integer)
        solver = Solver(program, mip_rel_gap=0.0, mip_abs_gap=tolerance / self._unit, mip_max_nodes=_MOST_MIP_NODES)
        if solver.run(max(seconds, _LEAST_SECONDS)) == "infeasible":
            return np.inf, None
        bound = solver.proven * self._unit
        solution = solver.solution
        if solution is None or seconds <= 0:
            return bound, None
        shares = solution[: len(self._technology)]
        return bound, shares.round(0 if integer else _SHARE_DECIMALS)

    def _program(self, integer: bool) -> Program:
        """The rows say that each source's shares sum to 1, then hold the region's constraints, then the tangents."""
        from scipy import sparse

        source_count, share_count = self._sum_by_source.shape
        receptor_count = len(self._floor)
        tangent_count = len(self._constants)

        constraints = self._region.rows
        amounts = np.array([np.concatenate(row.amounts) for row in constraints]).reshape(-1, share_count)
        sizes = np.abs(amounts).max(axis=1) + _TINY
        at_most = np.array([row.at_most for row in constraints]) / sizes
        on_shares = np.vstack([self._sum_by_source, amounts / sizes[:, None]])
        constraint_rows = np.pad(on_shares, [(0, 0), (0, receptor_count)])

        own_penalty = np.tile(np.eye(receptor_count), (tangent_count // receptor_count, 1))
        tangent_rows = np.hstack([-self._slopes / self._unit, own_penalty])
        return Program(
            cost=np.r_[np.zeros(share_count), np.ones(receptor_count)],
            lower=np.r_[np.zeros(share_count), self._floor / self._unit],
            upper=np.r_[self._is_allowed, np.full(receptor_count, np.inf)],
            matrix=sparse.csr_array(np.vstack([constraint_rows, tangent_rows])),
            row_lower=np.r_[np.ones(source_count), np.full(len(at_most), -np.inf), self._constants / self._unit],
            row_upper=np.r_[np.ones(source_count), at_most, np.full(tangent_count, np.inf)],
            integer=np.r_[np.full(share_count, integer), np.zeros(receptor_count, bool)],
        )

    def design(self, shares: Floats) -> dict[str, int]:
        """The technology of each source, where the shares are whole."""
        chosen = self._sum_by_source @ (shares * self._technology)
        return {name: int(index) for name, index in zip(self._region.names, chosen, strict=True)}
