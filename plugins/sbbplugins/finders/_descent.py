"""The search of a black box: a population finds the region, and a fitted model finishes in it."""

from __future__ import annotations

import math
import os
from collections import Counter, deque
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb

from ._contest import Contest
from ._lattice import Floats, Lattice, points_of
from ._ledger import WAVE, Entry, Ledger
from ._model import Model
from ._restarts import Restarts
from ._scout import Scout
from ._survey import survey

Rounds = Iterator[Sequence[sbb.Runs]]
_FITS = int(os.environ.get("FITS", 22))
_SWING = float(os.environ.get("SWING", 1.3))
_NARROW = float(os.environ.get("NARROW", 4))
_SHARE = float(os.environ.get("SHARE", 0.45))


class Descent:
    """It works in campaigns: one that fills the budget, or ever longer ones if the run's length is not known."""

    def __init__(self, study: sbb.Study) -> None:
        assert study.start is not None
        self._study, self._lattice, self._ledger = study, Lattice(study.problem), Ledger(study)
        self._rng, self._answer, self._read = study.rng("descent"), study.start, len(study.candidates)
        self._entries: list[Entry] = []
        self._model: Model | None = None
        self._loss, self._doubts = math.inf, np.zeros(len(study.problem.measures))
        self._trail: deque[sbb.Point] = deque(maxlen=6)
        self._end = self._progress = 0.0

    def rounds(self) -> Rounds:
        study, former = self._study, None
        study.nominate(self._answer)
        open_ended = study.options.gap is not None or study.options.budget is None
        while True:
            self._end = max(3 * study.gateway.spent, 200 + 150 * self._lattice.dimension) if open_ended else math.inf
            if self._left > study.gateway.spent or self._model is None:
                yield from self._explore()
            for fit in range(_FITS):
                yield from self._refine(self._left * 2 * (fit + 3) / ((_FITS - fit) * (_FITS + fit + 5)))
            value = self._model.fitted[:, 0].min() if self._model else 0.0
            study.nominate(
                self._answer, settled=self._answer == former or self._loss < study.options.tolerance(value) / 4
            )
            former = self._answer
            yield ()

    @property
    def _left(self) -> float:
        """The observations that this campaign may still make."""
        study = self._study
        horizon = study.horizon if study.horizon < math.inf else 0.85 * (study.options.budget or math.inf)
        end = horizon if self._end > horizon / 2 else self._end
        return 0.96 * (end - study.pace / 2 - study.gateway.spent)

    @property
    def _capacity(self) -> int:
        """How many entries a model holds. A fit costs their cube, which a longer run can afford."""
        return int(
            min(120 + 10 * self._lattice.dimension, 420)
            * np.clip((self._study.gateway.spent + self._left) / 4000, 1, 8) ** (1 / 3)
        )

    def _explore(self) -> Rounds:
        study, lattice, spare = self._study, self._lattice, (1 - _SHARE) * self._left
        if lattice.dimension <= 3 or self._left - spare < 40 * lattice.dimension:
            allowance, anchor = int(max(4, 0.36 * self._left)), np.array(self._answer)
            self._entries = self._entries + (
                yield from survey(lattice, self._ledger, anchor, allowance, self._capacity, self._rng)
            )
        else:
            restarts = Restarts(study, lattice, self._ledger, self._capacity * 4 // 5, self._rng)
            if self._entries or study.options.start is not None:
                restarts.regions[self._answer] = self._entries
            self._answer, self._entries = yield from restarts.explore(self._answer, lambda: self._left - spare)
            self._trail.clear()
        self._model = None

    def _refine(self, allowance: float) -> Rounds:
        study, lattice = self._study, self._lattice
        contest, scout, model = self._judge()
        graded = int(lattice.graded.sum())
        turns = int(max(8, min(12 + 1.6 * lattice.dimension, 64, max(allowance, 1.5 * lattice.dimension))))
        runs, guests = max(1, round(allowance / turns)), self._guests()
        if allowance > 0.6 * WAVE:
            turns = max(4, WAVE * round(max(allowance, turns) / WAVE) // runs - len(guests))
        pairs = min(round(turns / 2 * graded / (graded + _NARROW)), turns // 2 - 1)
        swings = np.full(len(model.room), np.inf)
        for index, surface in model.surfaces.items():
            swings[index] = _SWING * math.sqrt(lattice.dimension * surface.noise / runs) + 1e-100
        swings[0] = max(swings[0], 2 * self._progress)
        blocks = contest.blocks(turns - 2 * pairs, runs, guests)
        for at, pair in enumerate(
            scout.pairs(np.array(contest.favourite), pairs, swings, np.array(self._trail)) if pairs else ()
        ):
            blocks[at % len(blocks)] |= Counter(dict.fromkeys(points_of(pair), runs))
        if len(self._entries) > self._capacity:
            self._entries = self._kept(model, swings)
        self._entries = self._entries + (yield from self._ledger.observe(blocks))

    def _judge(self) -> tuple[Contest, Scout, Model]:
        study = self._study
        self._model = model = Model(study, self._lattice, self._entries, self._model)
        scout = Scout(self._lattice, model, self._rng)
        designs, values, observed = scout.shortlist(np.array(self._answer), self._doubts)
        usable = np.array(
            [not (point in study.rejected or point in study.gateway.excluded) for point in points_of(designs)]
        )
        contest = Contest(model, designs[usable], values[usable], (np.arange(len(designs)) < observed)[usable])
        before, after = model.means(np.array([self._answer, contest.answer]))[:, 0]
        self._progress = max(before - after, 0.7 * self._progress)
        self._trail.append(contest.favourite)
        self._answer, self._loss, self._doubts = contest.answer, contest.loss, contest.doubts
        study.nominate(self._answer)
        return contest, scout, model

    def _kept(self, model: Model, swings: Floats) -> list[Entry]:
        """The entries that say most about the best designs: many replications, and little height."""
        ranks = np.argsort(model.ranking(model.fitted))
        heights = np.abs(model.fitted - np.append(model.fitted[ranks.argmin(), 0], np.zeros(len(model.room) - 1)))
        if 0 not in model.surfaces:
            swings = np.append(np.quantile(heights[:, 0], 0.3) + 1e-100, swings[1:])
        excess = np.maximum((heights / swings).max(axis=1) / 2, 1)
        worth = np.array([entry.count for entry in model.entries]) / excess * np.linspace(0.5, 1, len(excess))
        return [model.entries[at] for at in sorted(np.argsort(-worth)[: self._capacity])]

    def _guests(self) -> list[sbb.Point]:
        """The best design that others have proposed since the last fit, unless it has already lost to the answer."""
        study, goal = self._study, self._study.problem.goal
        proposed, self._read = study.candidates[self._read :], len(study.candidates)
        made = study.gateway.observations.rows[sbb.SEARCH]

        def first_value(point: sbb.Point) -> float:
            return study.gateway.values(sbb.Runs(point, 0, 1), goal)[0] if 0 in made.get(point, ()) else -math.inf

        best = min(filter(study.problem.space.allows, proposed), key=first_value, default=None)
        return [best] if best is not None and first_value(best) <= first_value(self._answer) else []
