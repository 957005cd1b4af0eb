"""A certificate for a model made of parts, in one planned stage.

Why the gap is valid:

1. The optimum is one fixed design. What it gains on the answer is what it saves in cost, plus what each of its cells
   gains on the answer's cell.
2. The stage estimates each cell's gain, with an error of standard deviation σ / √n, and adds z times that. The
   standard deviation of a sum is at most the sum of the standard deviations, whatever the correlation. So the sum of
   the optimum's cells' bounds is a confidence bound on its gain, at the δ of z, with no union over cells or parts.
3. The optimum is not known, so the gap is the largest such sum over all designs.

This needs normal bounds, of lengths fixed beforehand. So it does not use the run's interval plugins. Each σ is taken at
the end of its bound, with the jumps that would put the mean there, as in `skew-aware`.

A cell may be bounded by a corner that is no worse by the declared directions. Which corner is fixed beforehand too.
So may the values between the levels of a continuous variable: see _grid.py.
With limits, half of δ goes to ruling cells out. The optimum has one cell for each limit, so the limits share that half.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from attrs import evolve

import sbbcore as sbb

from ._allocation import Allocation, allocate
from ._covering import counts_in, cover, length, stretched
from ._estimates import Estimates, advantages
from ._grid import Floats
from ._outlook import Outlook
from ._program import Solution
from ._tables import RunLog
from ._terms import Term

_FITTINGS = 4  # tries at making the covering designs fit the runs
_MARGIN = 0.9  # so that the next try is likely to fit. It is then stretched
# Standard errors in every cell, that a forecast allows for. They count the search's error as well as the stage's, since
# the answer was chosen by the search's luck. With none, `one_demand` takes twice the runs.
_BAD_LUCK = 1.0
_LENIENCE = 3  # times δ, for a second reading, lest every small change in an allowance widen the gap


class Stage:
    """An `sbb.Proof` for the outlook's answer, against all designs or only the `rivals`.

    It is planned for `delta`, within so many `runs` if first looks allow. `length` is how many it takes.
    """

    def __init__(
        self, study: sbb.Study, outlook: Outlook, runs: float, delta: float, rivals: Sequence[sbb.Point] | None = None
    ) -> None:
        self._study = study
        self._outlook = outlook
        self._grid = outlook.terms[0].grid
        self._rivals = rivals
        self._planned_delta = delta
        self._uppers: list[Floats] | None = None
        self._read_at = -1
        self._solution: Solution | None = None
        compared = np.array([outlook.answer, *(rivals or ())])
        wanted = [np.isin(np.arange(term.size), term.cells(compared)) | self.is_global for term in outlook.terms]
        criticals = [self._normal_critical(term) for term in outlook.terms]
        for_each_table = runs
        for _ in range(_FITTINGS):
            self._allocations = allocate(outlook, wanted, for_each_table, criticals)
            covering = cover(outlook.terms, [each.counts for each in self._allocations], outlook.answer)
            if length(covering) <= runs:
                break
            for_each_table *= _MARGIN * runs / length(covering)
        self._runs = stretched(covering, runs)
        self.length = length(self._runs)

    @property
    def is_global(self) -> bool:
        return self._rivals is None

    @property
    def closest_rival(self) -> sbb.Point | None:
        """The design that has made a global gap as wide as it is."""
        return None if self._solution is None else self._solution.design

    def forecast(self) -> float:
        """About the gap that it will give."""
        uppers = []
        for each, allocation in zip(self._outlook.estimates, self._allocations, strict=True):
            counts = counts_in(each.term, self._runs)
            luck = _BAD_LUCK * np.hypot(each.errors, each.widths(counts, 1.0))
            widths = each.widths(counts, self._normal_critical(each.term))
            cells = np.nan_to_num(each.optimistic, nan=np.inf) + luck + widths
            uppers.append(_by_stand_in(cells, allocation))
        return self._solve(uppers).most_gain if self._rivals is None else self._gap_among(uppers, self._rivals)

    def needs(self, stream: str) -> list[sbb.Runs]:
        return [runs._replace(stream=stream) for runs in self._runs]

    def gap(self, stream: str, delta: float, among: Sequence[sbb.Point] | None) -> float:
        if any(runs.point in self._study.gateway.excluded for runs in self._runs):
            return math.inf
        uppers = self._read(stream, delta)
        if among is not None:
            return self._gap_among(uppers, among)
        self._solution = self._solution or self._solve(uppers)
        return self._solution.most_gain

    def scenarios(self) -> tuple[float, float]:
        """Of the answer's least observed cell, and of the least observed cell that stands for a rival's."""
        log = RunLog(self._study, self._grid)
        owns, rivals = [], []
        for term, allocation in zip(self._outlook.terms, self._allocations, strict=True):
            counts = log.table(term).counts
            owns.append(int(counts[term.cell(self._outlook.answer)]))
            rivals += counts[allocation.stand_ins[allocation.stand_ins >= 0]].tolist()
        return min(owns), min(rivals, default=math.inf)

    def _normal_critical(self, term: Term) -> float:
        return NormalDist().inv_cdf(1 - self._share(term) * self._planned_delta)

    def _share(self, term: Term) -> float:
        """Of δ."""
        problem = self._study.problem
        ways_to_clear = bool(problem.goal.weights) + bool(problem.limits)
        return 1 / ways_to_clear / (len(problem.limits) if term.is_limit else 1)

    def _read(self, stream: str, delta: float) -> list[Floats]:
        """Every cell's upper confidence bound. A jump that later runs have met can only raise it."""
        observations = len(self._study.gateway.observations)
        if self._uppers is None:
            self._uppers = self._bounds(stream, delta)
        elif observations != self._read_at:
            again = self._bounds(stream, min(_LENIENCE * delta, 0.5))
            if any((new > old).any() for new, old in zip(again, self._uppers, strict=True)):
                self._uppers = list(map(np.maximum, again, self._uppers))
                self._solution = None
        self._read_at = observations
        return self._uppers

    def _bounds(self, stream: str, delta: float) -> list[Floats]:
        """The means are of this stream alone. The noise is the larger of its own and that of the whole run."""
        from scipy.special import stdtrit

        study = self._study
        answer = self._outlook.answer
        fresh_log = RunLog(study, self._grid, stream)
        whole_log = RunLog(study, self._grid)
        uppers = []
        for term, allocation in zip(self._outlook.terms, self._allocations, strict=True):
            fresh = advantages(term, fresh_log, answer)
            noise = Estimates.of(term, whole_log, answer, study)
            noise = evolve(noise, variances=np.maximum(noise.variances, fresh.variances))
            critical = stdtrit(np.maximum(noise.counts - 1, 1), 1 - self._share(term) * delta).astype(float)
            cells = np.where(fresh.counts > 1, fresh.means + noise.widths(fresh.counts, critical), np.inf)
            if not term.is_limit:
                cells[noise.own] = 0.0
            uppers.append(_by_stand_in(cells, allocation))
        return uppers

    def _losses(self, uppers: Sequence[Floats]) -> list[Floats]:
        """The least that each cell loses on the answer's; infinity if it is shown to miss a limit."""
        pairs = zip(self._outlook.terms, uppers, strict=True)
        return [np.where(upper < 0, np.inf, 0.0) if term.is_limit else -upper for term, upper in pairs]

    def _solve(self, uppers: Sequence[Floats]) -> Solution:
        losses = self._losses(uppers)
        if any((table == -np.inf).any() for table in losses):
            return Solution(None, math.inf)
        return self._outlook.program(losses, is_bound=True).solve()

    def _gap_among(self, uppers: Sequence[Floats], rivals: Sequence[sbb.Point]) -> float:
        designs = np.array([self._outlook.answer, *rivals])
        costs = np.zeros(len(designs))
        for price in self._study.problem.price_terms:
            costs += [price.at(position) for position in designs[:, price.axis].tolist()]
        pairs = zip(self._outlook.terms, self._losses(uppers), strict=True)
        losses = np.array([table[term.cells(designs[1:])] for term, table in pairs])
        is_possible = (losses < np.inf).all(axis=0)
        gains = costs[0] - costs[1:][is_possible] - losses[:, is_possible].sum(axis=0)
        return float(gains.max(initial=0.0))


def _by_stand_in(bounds: Floats, allocation: Allocation) -> Floats:
    return np.where(allocation.stand_ins >= 0, bounds[allocation.stand_ins], np.inf)
