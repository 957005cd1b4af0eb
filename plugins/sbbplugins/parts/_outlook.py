"""What the search knows of all tables at one moment, seen from one answer."""

from __future__ import annotations

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np

import sbbcore as sbb
from sbbplugins.intervals import CONFIRMING_DELTA

from ._estimates import Estimates
from ._program import TableProgram
from ._smoothing import smoothed
from ._tables import RunLog
from ._terms import Flags, Floats, Ints, Term

_HYSTERESIS = 1 / 3  # standard errors against a cell that would replace the answer's, since many try their luck
_CLEARLY_MISSED = 3.0  # standard errors; a certificate of a few times the runs will then rule the cell out
_ROOM = 2  # steps from the nearest cell that seems to miss a limit, since the first that seems not to is often lucky
_FAILING_CHANCE = 0.2  # that an answer may have of failing its confirmation, over all limits together


class Outlook:
    """`estimates` has an entry for each of the `terms`, from the `spent` runs so far."""

    def __init__(self, study: sbb.Study, terms: list[Term], answer: sbb.Point) -> None:
        self._study = study
        self._log = RunLog(study)
        self.terms = terms
        self.answer = answer
        self.spent = study.gateway.spent
        self.estimates = [smoothed(Estimates.of(term, self._log, answer, study)) for term in terms]

    def check_time(self) -> None:
        """A plan for hundreds of parts takes seconds, and must not outlast the time limit."""
        if self._study.gateway.seconds_left <= 0:
            raise sbb.Exhausted("time")

    @property
    def scenarios(self) -> int:
        """How many every cell of the answer has met."""
        return min(int(each.counts[each.own]) for each in self.estimates)

    @cached_property
    def value(self) -> float:
        """An estimate of the goal at the answer."""
        means = [self._log.table(term).means[term.cell(self.answer)] for term in self.terms if not term.is_limit]
        return self._study.problem.cost_at(self.answer) + float(np.sum(means))

    @property
    def is_bounded(self) -> bool:
        """Whether every cell of the goal is observed, or has a corner that is."""
        return all((each.nearest_corners >= 0).all() for each in self.estimates if not each.term.is_limit)

    def program(self, losses: list[Floats]) -> TableProgram:
        return TableProgram(self._study, self.terms, losses, self.answer)

    @cached_property
    def reduced_costs(self) -> list[Floats]:
        """What a design loses by each cell, at least, on the best that may meet the limits."""
        losses = []
        for each in self.estimates:
            if each.term.is_limit:
                misses = each.optimistic + _CLEARLY_MISSED * each.errors[each.nearest_corners] < 0
                losses.append(np.where(misses, np.inf, 0.0))
            else:
                losses.append(np.nan_to_num(-each.optimistic, nan=np.inf))
        return self.program(losses).reduced_costs() or [np.zeros(term.size) for term in self.terms]

    def handicaps(self, number: int) -> Floats:
        """How far each cell of this term is from mattering: its reduced cost, or its distance from the limit."""
        estimates = self.estimates[number]
        if estimates.term.is_limit:
            return np.nan_to_num(np.abs(estimates.optimistic))
        return self.reduced_costs[number]

    def best_design(self, confirming_runs: float, extra_caution: float = 0.0) -> tuple[sbb.Point, bool]:
        """The best of the observed cells, and whether so many runs are likely to confirm that it meets the limits.

        If no design's would, it is the one that comes nearest.
        """
        shortfalls = self._shortfalls(confirming_runs, self._caution + extra_caution)
        hopes = self._shortfalls(confirming_runs, 0.0)
        losses = []
        for each in self.estimates:
            if each.term.is_limit:
                will_do = shortfalls[each.term] <= 0
                if not will_do.any():  # no cell has had runs enough, so those round it must vouch for it
                    steps = math.ceil(_ROOM * (1 + extra_caution))
                    will_do = _far_from_misses(each, hopes[each.term] <= 0, steps)
                losses.append(np.where(will_do, 0.0, np.inf))
            else:
                losses.append(np.where(each.observed, _HYSTERESIS * each.errors - each.means, np.inf))
        if (design := self.program(losses).solve().design) is not None:
            return design, True
        return self._nearest_miss(shortfalls) or self.answer, not shortfalls

    def unsure_cells(self, confirming_runs: float) -> dict[Term, Ints]:
        """For each limit, the cells that seem to meet it but have had too few runs to be chosen, the cheapest first.

        If the answer's cell can be chosen, dearer ones are left out.
        """
        hopes = self._shortfalls(confirming_runs, 0.0)
        doubts = self._shortfalls(confirming_runs, self._caution)
        unsure = {}
        for term, own, costs in zip(self.terms, self.estimates, self.reduced_costs, strict=True):
            if term.is_limit:
                to_beat = costs[own.own] if doubts[term][own.own] <= 0 else math.inf
                cells = np.flatnonzero((hopes[term] <= 0) & (doubts[term] > 0) & (costs <= to_beat))
                unsure[term] = cells[np.argsort(costs[cells], kind="stable")]
        return unsure

    @property
    def _caution(self) -> float:
        """The standard errors of bad luck that a cell must be able to bear."""
        return NormalDist().inv_cdf(1 - _FAILING_CHANCE / max(1, len(self._study.problem.limits)))

    def _shortfalls(self, runs: float, caution: float) -> dict[Term, Floats]:
        """For each limit, by how much a confirmation of each cell would miss it, with so much bad luck."""
        limits = [term for term in self.terms if term.is_limit]
        critical = NormalDist().inv_cdf(1 - CONFIRMING_DELTA * (1 - self._study.options.confidence))
        shortfalls = {}
        for term in limits:
            excess = Estimates.of_excess(term, self._log, self.answer, self._study)
            luck = caution * np.hypot(excess.errors, np.sqrt(excess.variances / runs))
            shortfalls[term] = np.where(excess.observed, excess.means + excess.widths(runs, critical) + luck, np.inf)
        return shortfalls

    def _nearest_miss(self, shortfalls: dict[Term, Floats]) -> sbb.Point | None:
        """The least sum of the shortfalls, each relative to its limit, at any price."""
        if not shortfalls:
            return None
        losses = []
        for each in self.estimates:
            if each.term.is_limit:
                losses.append(np.maximum(shortfalls[each.term], 0.0) / (abs(each.term.measure.offset) or 1.0))
            else:
                losses.append(np.where(each.observed, 0.0, math.inf))
        return TableProgram(self._study, self.terms, losses, None).solve().design


def _far_from_misses(estimates: Estimates, seems_met: Flags, steps: int) -> Flags:
    """The cells that seem to meet a limit, with none that seems to miss it within so many steps of each variable."""
    from scipy.ndimage import maximum_filter

    term = estimates.term
    misses = (estimates.observed & ~seems_met).reshape(term.shape)
    window = [2 * steps + 1 if is_ordered else 1 for is_ordered in term.ordered]
    is_near: Flags = maximum_filter(misses, window, mode="nearest").ravel() if term.axes else ~seems_met
    return seems_met & ~is_near
