"""The search of a black box: a population finds the region, and a fitted model finishes in it."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

import sbbcore as sbb

from ._contest import Contest
from ._evolution import Evolution
from ._lattice import Lattice, distinct, points_of
from ._ledger import Entry, Ledger
from ._model import Model
from ._scout import Scout

Rounds = Iterator[Sequence[sbb.Runs]]
_FITS = int(os.environ.get("FITS", 22))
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
        self._end = 0.0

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
        study, lattice, rng = self._study, self._lattice, self._rng
        allowance, answer = _SHARE * self._left, np.array(self._answer)
        widths, finalists = (lattice.high - lattice.low + 1.0), [self._answer]
        if lattice.dimension <= 3 or allowance < 40 * lattice.dimension:
            count = int(max(4, min(0.8 * self._capacity, allowance / 2)))
            strata = rng.permuted(np.tile(np.arange(count), (len(answer), 1)), axis=1).T + rng.random(
                (count, len(answer))
            )
            targets = lattice.low - 0.5 + strata / count * widths
            designs = distinct(
                np.vstack(
                    [answer, lattice.towards(np.where(lattice.graded, targets, np.rint(targets)), widths, answer)]
                )
            )
            blocks = np.array_split(designs, max(1, len(designs) // 16))
            runs = int(max(1, min(allowance / 2 / count, 4)))
            self._entries += yield from self._ledger.observe(
                [dict.fromkeys(points_of(block), runs) for block in blocks]
            )
        else:
            recent: deque[Entry] = deque(maxlen=int(0.8 * self._capacity))
            size = int(np.clip(allowance / (18 + 2 * lattice.dimension), 16, 400))
            middle = lattice.low + rng.uniform(0.3, 0.7, len(answer)) * (widths - 1)
            given = study.options.start is not None and self._model is None
            start = (
                answer if given else lattice.towards(np.where(lattice.graded, middle, answer)[None], widths, answer)[0]
            )
            evolution, until = Evolution(lattice, size, start, 0.25, rng), study.gateway.spent + allowance
            while study.gateway.spent < until and not evolution.collapsed and self._left > size:
                recent += yield from evolution.generation(self._ledger)
                if self._model is None:
                    study.nominate(tuple(evolution.centre.tolist()))
            finalists = [*finalists * (given or self._model is not None), tuple(evolution.centre.tolist())]
            self._entries += [*recent, *(yield from self._ledger.observe([dict.fromkeys(finalists, 4)]))]
            self._answer = finalists[-1]
        self._model = None

    def _refine(self, allowance: float) -> Rounds:
        study, lattice = self._study, self._lattice
        contest = self._judge()
        turns = 8 * int(np.clip(min(1.5 + lattice.dimension / 5, allowance / 8), 1, 8))
        blocks = contest.blocks(turns, max(1, round(allowance / turns)), self._guests())
        if len(self._entries) > self._capacity and self._model:
            self._entries = self._kept(self._model)
        self._entries = self._entries + (yield from self._ledger.observe(blocks))

    def _judge(self) -> Contest:
        study = self._study
        self._model = model = Model(study, self._lattice, self._entries, self._model)
        designs, values, observed = Scout(self._lattice, model, self._rng).shortlist(
            np.array(self._answer), self._doubts
        )
        usable = np.array(
            [not (point in study.rejected or point in study.gateway.excluded) for point in points_of(designs)]
        )
        contest = Contest(model, designs[usable], values[usable], (np.arange(len(designs)) < observed)[usable])
        self._answer, self._loss, self._doubts = contest.answer, contest.loss, contest.doubts
        study.nominate(self._answer)
        return contest

    def _kept(self, model: Model) -> list[Entry]:
        """The entries that say most about the best designs: many replications, and little height."""
        ranks = np.argsort(model.ranking(model.fitted))
        heights = np.abs(model.fitted - np.append(model.fitted[ranks.argmin(), 0], np.zeros(len(model.room) - 1)))
        vagueness = sum(heights[:, index] ** 2 / (each.noise + 1e-100) for index, each in model.surfaces.items())
        if 0 not in model.surfaces:
            vagueness = vagueness + (heights[:, 0] / (np.quantile(heights[:, 0], 0.3) + 1e-100)) ** 2
        worth = np.array([entry.count for entry in model.entries]) / (1 + vagueness)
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
