"""What the search knows of all tables at one moment, seen from one answer."""

from __future__ import annotations

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np
from attrs import evolve

import sbbcore as sbb

from ._estimates import Estimates
from ._grid import Flags, Floats, Ints
from ._program import TableProgram
from ._smoothing import smoothed
from ._tables import RunLog
from ._terms import Term

ATTEMPT_DELTA = 0.8  # of the error probability that is left, for an attempt that may need another after it
# Standard errors against a cell that would replace the answer's, since many try their luck. With none, the regret on
# `newsvendors(30)` is a quarter higher.
_HYSTERESIS = 1 / 3
_CLEARLY_MISSED = 3.0  # standard errors; a certificate of a few times the runs will then rule the cell out
_FAILING_CHANCE = 0.2  # that an answer may have of failing its confirmation, over all limits together


class Outlook:
    """`estimates` has an entry for each of the `terms`, from the `spent` runs so far."""

    def __init__(self, study: sbb.Study, terms: list[Term], answer: sbb.Point) -> None:
        self._study = study
        self._log = RunLog(study, terms[0].grid)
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

    def program(self, losses: list[Floats], *, is_bound: bool = False) -> TableProgram:
        return TableProgram(self._study, self.terms, losses, self.answer, is_bound=is_bound)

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

    def best_design(self, confirming_runs: float) -> tuple[sbb.Point, bool]:
        """The best of the observed cells, and whether so many runs are likely to confirm that it meets the limits.

        If no design's would, it is the safest.
        """
        failures = len(self._study.rejected)  # each calls for more caution
        shortfalls = self._shortfalls(confirming_runs, self._caution + failures)
        hopes = self._shortfalls(confirming_runs, 0.0)
        will_do = {term: each <= 0 for term, each in shortfalls.items()}
        for term, excess in self._excesses.items():
            if not will_do[term].any():  # no cell has had runs enough, so those round it must vouch for it
                steps = np.where(excess.observed, _steps_from_misses(term, hopes[term]), 0.0)
                will_do[term] = (steps > 1 + failures) | ((steps > 0) & (steps == steps.max()))
        if (design := self._best_among(will_do)) is not None:
            return design, True
        return self.safest_design() if shortfalls else self.answer, not shortfalls

    def safest_design(self) -> sbb.Point:
        """The best of those with the most room at the limits."""
        if (roomiest := self._roomiest()) is None:
            return self.answer
        its_cells = {term: np.arange(term.size) == term.cell(roomiest) for term in self._excesses}
        return self._best_among(its_cells) or roomiest

    def runs_to_confirm(self, design: sbb.Point, noise: float = 1.0) -> float:
        """If its outputs have so many times the `noise` seen. Infinite if it seems to miss a limit."""
        needed = []
        for term, seen in self._excesses.items():
            room = np.where(seen.means < 0, -seen.means, np.nan)
            feared = evolve(seen, variances=noise**2 * seen.variances)
            needed.append(feared.counts_for(room, self._critical)[term.cell(design)])
        return float(np.nan_to_num(needed, nan=np.inf, posinf=np.inf).max())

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

    @property
    def _critical(self) -> float:
        """The standard errors of a confirmation's bound."""
        return -NormalDist().inv_cdf(ATTEMPT_DELTA * delta_left(self._study))

    @cached_property
    def _excesses(self) -> dict[Term, Estimates]:
        limits = [term for term in self.terms if term.is_limit]
        return {term: Estimates.of_excess(term, self._log, self.answer, self._study) for term in limits}

    def _shortfalls(self, runs: float, caution: float) -> dict[Term, Floats]:
        """For each limit, by how much a confirmation of each cell would miss it, with so much bad luck."""
        shortfalls = {}
        for term, excess in self._excesses.items():
            luck = caution * np.hypot(excess.errors, np.sqrt(excess.variances / runs))
            bounds = excess.means + excess.widths(runs, self._critical) + luck
            shortfalls[term] = np.where(excess.observed, bounds, np.inf)
        return shortfalls

    def _best_among(self, allowed: dict[Term, Flags]) -> sbb.Point | None:
        """Of the designs whose cells are observed, and `allowed` for each limit."""
        losses = []
        for each in self.estimates:
            if each.term.is_limit:
                losses.append(np.where(allowed[each.term] & each.observed, 0.0, np.inf))
            else:
                losses.append(np.where(each.observed, _HYSTERESIS * each.errors - each.means, np.inf))
        return self.program(losses).solve().design

    def _roomiest(self) -> sbb.Point | None:
        """At any price. A few runs make many cells look alike, so it also keeps away from those that miss a limit."""
        losses = []
        for each in self.estimates:
            term = each.term
            loss = np.zeros(term.size)
            if term.is_limit:
                excesses = np.nan_to_num(self._excesses[term].means)
                softened = np.logaddexp(0.0, excesses / (abs(term.measure.offset) or 1.0))  # room cannot offset a miss
                loss = softened + 1 / (1 + _steps_from_misses(term, excesses))
            losses.append(np.where(each.observed, loss, np.inf))
        return TableProgram(self._study, self.terms, losses, None).solve().design


def delta_left(study: sbb.Study) -> float:
    """About the error probability that the run has left. Each gap has taken its share, and each failed test."""
    attempts = len(study.rejected) + sum(each.scope != "limits" for each in study.certificates)
    return (1 - study.options.confidence) * (1 - ATTEMPT_DELTA) ** attempts


def _steps_from_misses(term: Term, excesses: Floats) -> Floats:
    """For each cell, the distance to the nearest that is known to exceed a limit. Labels are not near each other."""
    from scipy.ndimage import distance_transform_edt

    misses = np.isfinite(excesses) & (excesses > 0)
    if not misses.any() or not term.axes:
        return np.where(misses, 0.0, np.inf)
    step_sizes = [1 if is_ordered else term.size for is_ordered in term.ordered]
    return np.asarray(distance_transform_edt(~misses.reshape(term.shape), step_sizes)).ravel()
