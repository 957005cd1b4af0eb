"""The finder of a model made of parts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.finders import BlackBox
from sbbplugins.schedules import THOROUGH_LOOK

from ._allocation import allocate
from ._covering import cover, length
from ._grid import Flags, Ints
from ._outlook import Outlook
from ._smoothing import MANY_CELLS, can_be_smoothed
from ._tables import RunLog
from ._terms import FIRST_LOOK, FIRST_LOOKS_SHARE, Term, require_parts, terms_of

Rounds = Iterator[Sequence[sbb.Runs]]

_WINDOW_CELLS = 32  # of a table, if the budget allows, and that leaves each variable three values
_MOST_MOVES = 2  # at one spacing, which cross what the last one left open. More are only noise among near ties
_SCENARIO_SETS = 31  # for a large survey: a prime, so that the cells round any one get different sets
_GROWTH = 1 / 3  # of the runs so far, for a round. Fewer would solve more programs, and more would react too late
_OVERSHOOT = 1.2  # by which overlaps may lengthen a round before it is cut back
# The answer gets this share of a round until it has met so many scenarios, so that its rare events show in time.
_ANSWER_SHARE = 1 / 3
_ANSWER_SCENARIOS = 400
CONFIRMING_SHARE = 0.25  # of the run, for confirming the limits
_WORTH_A_STEP = 4  # times fewer than the cells that the next corners must be, or they would rule out too few
_USUAL_GAP = 0.02  # of the objective: what the corners must be fine enough for, where no gap is asked for
_NEGLIGIBLE = 1 / 4  # of the gap


class TableSearch:
    """Estimate the tables, minimise their sum, and observe more where that is in doubt.

    At first only a window of cells round the answer is observed, whose spacing halves as in a pattern search. Then the
    rest of each table is surveyed, if the budget allows, as far as declared directions do not rule it out.

    `outlook` is what it knew after its last round, and it `is_surveying` while cells that matter are unobserved.
    If a design fails, it is not known which cell is to blame, and the usual finder takes over.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        require_parts(problem, options)
        self._terms = terms_of(problem, options)
        self._grid = self._terms[0].grid
        self._window: _Window
        self._next_replication = FIRST_LOOK  # those before it are for first looks
        self.outlook: Outlook | None = None
        self.is_surveying = True
        self.seems_feasible = False

    @property
    def is_fine(self) -> bool:
        """Whether the window has come down to the answer's next values."""
        return self._window.is_finest

    def search(self, study: sbb.Study) -> Rounds:
        for runs in self._rounds(study):
            yield runs
            if study.gateway.excluded:
                yield from BlackBox().search(study)

    def _rounds(self, study: sbb.Study) -> Rounds:
        answer = study.reused.answer or study.start or study.problem.feasible_point(study.rng("start"))
        if self._grid.anchor is not None and not self._grid.has(np.array([answer])).item():
            answer = self._grid.anchor
        study.nominate(answer)
        affordable = FIRST_LOOKS_SHARE * (study.options.budget or math.inf) / FIRST_LOOK
        self._window = _Window(study.problem, self._terms, min(_WINDOW_CELLS, affordable))
        new = [self._window.cells(term, answer) for term in self._terms]
        wanted = self._first_looks(new, answer)
        while True:
            yield from _in_pieces(wanted, study)
            outlook = Outlook(study, self._terms, answer)
            former = answer
            answer, self.seems_feasible = outlook.best_design(confirming_runs(study))
            study.nominate(answer)
            catching_up = self._catching_up(answer, study) if answer != former else []
            if not study.options.batch:  # else they join the next
                yield from _in_pieces(catching_up, study)
            if answer != former:
                outlook = Outlook(study, self._terms, answer)
            self._window.follow(former, answer)
            new = self._new_cells(outlook, study)
            self.is_surveying = any(map(np.any, new)) or not self._window.is_finest
            self.outlook = outlook
            study.nominate(answer, settled=answer == former and not self.is_surveying)
            yield []  # the schedule reads the outlook before another run is made
            wanted = self._first_looks(new, answer)
            runs = _GROWTH * study.gateway.spent - (length(wanted) if self.is_fine else 0)
            runs = min(runs, max(study.pace, study.horizon - study.gateway.spent) - length(wanted))
            if batch := study.options.batch:
                room = batch * max(1, math.ceil(length(wanted) / batch), round((length(wanted) + runs) / batch))
                later = self._later_looks(outlook, study, room - length(wanted))
                wanted = _first(room, [*wanted, *catching_up, *later], study)
            elif runs > 0:
                wanted += self._later_looks(outlook, study, runs)

    def _catching_up(self, answer: sbb.Point, study: sbb.Study) -> list[sbb.Runs]:
        """A new answer is run on the scenarios that other designs share and one of its cells has not met."""
        log = RunLog(study, self._grid, sbb.SEARCH)
        is_shared = np.bincount(log.scenarios) > 1
        is_missing = np.zeros_like(is_shared)
        for term in self._terms:
            is_missing |= (
                np.bincount(log.scenarios[log.cells(term) == term.cell(answer)], minlength=len(is_shared)) == 0
            )
        return [sbb.Runs(answer, index, index + 1) for index in log.replications[is_shared & is_missing].tolist()]

    def _new_cells(self, outlook: Outlook, study: sbb.Study) -> list[Flags]:
        nearby = [self._window.cells(each.term, outlook.answer) & ~each.observed for each in outlook.estimates]
        if not self._window.is_finest or study.options.certify == "local":
            return nearby
        return [near | far for near, far in zip(nearby, _survey(outlook, study), strict=True)]

    def _first_looks(self, cells: Sequence[Flags], answer: sbb.Point) -> list[sbb.Runs]:
        """All are on the same scenarios, so that cells compare well. But smoothing gains only from different ones."""
        covering = cover(self._terms, [FIRST_LOOK * each.astype(np.int64) for each in cells], answer)
        if len(covering) <= MANY_CELLS or not can_be_smoothed(max(self._terms, key=lambda term: term.size)):
            return covering
        first = self._next_replication
        self._next_replication += _SCENARIO_SETS * FIRST_LOOK
        starts = itertools.cycle(range(first, self._next_replication, FIRST_LOOK))
        spread = [
            sbb.Runs(runs.point, start, start + FIRST_LOOK) for runs, start in zip(covering, starts, strict=False)
        ]
        return [sbb.Runs(answer, first, self._next_replication), *spread]

    def _later_looks(self, outlook: Outlook, study: sbb.Study, runs: float) -> list[sbb.Runs]:
        runs = max(study.pace, runs)
        observed = [each.observed for each in outlook.estimates]
        allocations = allocate(outlook, observed, runs, [1.0] * len(observed), tops_up=True)
        # A short sample is no ground for more than twice as many again.
        pairs = zip(allocations, outlook.estimates, strict=True)
        wanted = [np.minimum(allocation.counts, 2 * each.counts) for allocation, each in pairs]
        for term, cells in outlook.unsure_cells(confirming_runs(study)).items():
            number = self._terms.index(term)
            counts = _cheapest_first(cells, outlook.estimates[number].counts, runs)
            wanted[number] = np.maximum(counts, (1 - counts.sum() / runs) * wanted[number]).astype(np.int64)
        covering = cover(self._terms, wanted, outlook.answer)
        if length(covering) > _OVERSHOOT * runs:
            fewer = [(runs / length(covering) * counts).astype(np.int64) for counts in wanted]
            covering = cover(self._terms, fewer, outlook.answer)
        if outlook.scenarios < _ANSWER_SCENARIOS or not length(covering):
            covering.append(sbb.Runs(outlook.answer, 0, min(_ANSWER_SCENARIOS, math.ceil(_ANSWER_SHARE * runs))))
        first = self._next_replication
        self._next_replication += max(each.stop for each in covering)
        return [sbb.Runs(design, first + start, first + stop) for design, start, stop, _ in covering]


def confirming_runs(study: sbb.Study) -> float:
    """What a confirmation of the limits may take. So the room that an answer needs shrinks as the run grows."""
    spent = study.gateway.spent
    usual = max(THOROUGH_LOOK, min(CONFIRMING_SHARE * study.capacity, spent))
    return max(FIRST_LOOK, min(usual, (1 - CONFIRMING_SHARE) * (study.capacity - spent)))


def _cheapest_first(cells: Ints, made: Ints, runs: float) -> Ints:
    """Each of these cells in turn may take half of the runs that are left, so a close call cannot starve a safe one."""
    counts = np.zeros_like(made)
    for cell in cells:
        counts[cell] = min(2 * made[cell], runs / 2)
        runs -= counts[cell]
    return counts


def _first(count: int, wanted: Sequence[sbb.Runs], study: sbb.Study) -> list[sbb.Runs]:
    """So many of the runs that are missing."""
    missing = itertools.islice(study.gateway.missing(wanted), count)
    return [sbb.Runs(design, index, index + 1, stream) for stream, index, design in missing]


def _in_pieces(wanted: Sequence[sbb.Runs], study: sbb.Study) -> Rounds:
    """Rounds of the study's pace. What is left is dropped if a certificate has come between."""
    tasks = list(study.gateway.missing(wanted))
    certificates = len(study.certificates)
    while tasks and len(study.certificates) == certificates:
        pace = study.pace
        yield [sbb.Runs(point, index, index + 1) for _, index, point in tasks[:pace]]
        del tasks[:pace]


def _survey(outlook: Outlook, study: sbb.Study) -> list[Flags]:
    """The next corners to observe, for the unobserved cells that could be part of a better design."""
    options = study.options
    gap = options.tolerance(outlook.value) if options.gap is not None else _USUAL_GAP * abs(outlook.value)
    pairs = zip(outlook.reduced_costs, outlook.estimates, strict=True)
    own_losses = [table[each.own] for table, each in pairs]
    parts = len(outlook.terms)
    is_fine_enough = sum(own_losses) <= _NEGLIGIBLE * gap
    doubtful = []
    corners = []
    for each, losses, own_loss in zip(outlook.estimates, outlook.reduced_costs, own_losses, strict=True):
        threshold = -math.inf if is_fine_enough else 2 * max(own_loss, sum(own_losses) / parts) + gap / parts
        doubtful.append(~each.observed & ((each.nearest_corners < 0) | (losses <= threshold)))
        blocks = each.term.corners[:, doubtful[-1]]
        levels = np.arange(len(blocks))[:, None]
        next_level = np.where(each.observed[blocks], levels, -1).max(axis=0) + 1
        corners.append(np.isin(np.arange(each.term.size), blocks[next_level, np.arange(len(next_level))]))

    affordable = FIRST_LOOKS_SHARE * (study.capacity - study.gateway.spent) / FIRST_LOOK
    step, whole = (max(int(each.sum()) for each in cells) for cells in (corners, doubtful))
    if whole <= min(affordable, _WORTH_A_STEP * step):
        return doubtful
    return [each & (step <= affordable) for each in corners]


class _Window:
    """For each variable, so many values on either side of the answer's, at a spacing; or all its labels."""

    def __init__(self, problem: sbb.Problem, terms: Sequence[Term], cells: float) -> None:
        variables = problem.space.variables
        self._ordered = np.array([variable.ordered for variable in variables])
        self._grid = terms[0].grid
        self._sizes = np.array([len(levels) for levels in self._grid.levels])
        widest_scopes = np.zeros(len(variables))
        for term in terms:
            widest_scopes[list(term.axes)] = np.maximum(widest_scopes[list(term.axes)], len(term.axes))
        values = cells ** (1 / np.maximum(widest_scopes, 1))
        self._reaches = np.maximum(1, (values - 1) // 2).astype(np.int64)
        spacings = np.maximum(1, self._sizes // (2 * self._reaches + 1))
        self._moves = np.zeros(len(variables), dtype=np.int64)  # at the present spacing
        self._spacings = np.where(self._ordered & (widest_scopes > 0), spacings, 1)

    @property
    def is_finest(self) -> bool:
        return bool((self._spacings == 1).all())

    def cells(self, term: Term, answer: sbb.Point) -> Flags:
        axes = list(term.axes)
        steps, rest = np.divmod(term.positions - self._grid.levels_of(answer)[axes], self._spacings[axes])
        inside = (rest == 0) & (np.abs(steps) <= self._reaches[axes])
        return np.asarray((inside | ~self._ordered[axes]).all(axis=1))

    def follow(self, former: sbb.Point, answer: sbb.Point) -> None:
        """The spacing halves, unless the answer has moved to the window's edge."""
        is_at_the_edge = (
            np.abs(self._grid.levels_of(answer) - self._grid.levels_of(former)) >= self._reaches * self._spacings
        )
        self._moves = np.where(is_at_the_edge & (self._moves < _MOST_MOVES), self._moves + 1, 0)
        self._spacings = np.where(self._moves > 0, self._spacings, np.maximum(1, self._spacings // 2))
