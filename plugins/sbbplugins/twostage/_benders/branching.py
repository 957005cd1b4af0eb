"""The partition rule "cut-guided", which branches on the solution of the Benders master problem."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._sampling.sampler import for_a_tree

from .master import Solution
from .providers import DualCuts

_FRACTIONAL = 1e-4  # well above HiGHS's tolerances, so that no split is spent on rounding
# Every variable's impact is raised by these, so that among those without any the most fractional is taken.
_LEAST_RELATIVE_IMPACT = 1e-3
_LEAST_IMPACT = 1e-9


class CutGuided:
    """Branches on a fractional variable that matters to the objective. A whole solution becomes a subset of its own."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._first = for_a_tree(problem).first_stage

    def split(self, subset: sbb.Subset, study: sbb.Study) -> Sequence[sbb.Subset] | None:
        # A resumed run must meet the subsets whose bounds are stored.
        key = ("cut-guided", subset.low, subset.high)
        corners = study.gateway.recall(key, lambda: self._corners_of_pieces(subset, study))
        pieces = [sbb.Subset(tuple(low), tuple(high)) for low, high in corners]
        return pieces or None

    def _corners_of_pieces(self, subset: sbb.Subset, study: sbb.Study) -> list[tuple[sbb.Point, sbb.Point]]:
        for provider in study.plugins["bound"]:
            if not isinstance(provider, DualCuts):
                continue
            solution = provider.solution(subset, study)
            if solution is not None:
                pieces = self._branch_on_fraction(subset, solution) or self._isolate_design(subset, solution)
                return [(piece.low, piece.high) for piece in pieces]
        return []

    def _branch_on_fraction(self, subset: sbb.Subset, solution: Solution) -> list[sbb.Subset]:
        """Two pieces, split at the variable with the most fractionality times impact; none if all are whole."""
        first = self._first
        positions, fractionality = first.positions(solution.columns)
        fractionality[np.equal(subset.low, subset.high)] = 0
        is_fractional = fractionality > _FRACTIONAL
        if not is_fractional.any():
            return []

        # The two slopes cancel at a fractional optimum, so their sizes are added.
        recourse_slopes = np.abs(solution.row - solution.fixed)[1:]
        cost_slopes = np.abs(first.cost[1:])
        impact = np.bincount(first.owner, recourse_slopes + cost_slopes)
        impact = impact + _LEAST_RELATIVE_IMPACT * impact.max() + _LEAST_IMPACT
        axis = int(np.argmax(is_fractional * fractionality * impact))

        low = subset.low[axis]
        high = subset.high[axis]
        last_below = min(max(int(positions[axis]), low), high - 1)
        return [subset.within(axis, low, last_below), subset.within(axis, last_below + 1, high)]

    def _isolate_design(self, subset: sbb.Subset, solution: Solution) -> list[sbb.Subset]:
        """The solution's design by itself, and boxes that cover the rest of the subset.

        One variable after another is fixed at the design, and what lies on either side of it becomes a piece. The
        first pieces are the largest. They go to the variables with the largest reduced costs, so their bounds are high.
        """
        point = self._first.nearest(solution.columns)
        reduced_costs = np.bincount(self._first.owner, np.abs(solution.row[1:]))
        pieces = []
        rest = subset
        for axis in np.argsort(-reduced_costs, kind="stable").tolist():
            position = point[axis]
            if subset.low[axis] < position:
                pieces.append(rest.within(axis, subset.low[axis], position - 1))
            if position < subset.high[axis]:
                pieces.append(rest.within(axis, position + 1, subset.high[axis]))
            rest = rest.within(axis, position, position)
        return [*pieces, rest]
