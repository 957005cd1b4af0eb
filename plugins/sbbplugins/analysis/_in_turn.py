"""The levels of a curve, solved from the strictest to the loosest: one chain of designs from roomy to cheap.

Each is a sequel of those before it (`sbb.Sequel`). It searches with all their runs and begins with the last design
that they confirmed, so its own runs go to testing cheaper ones, on streams that no other level has drawn.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

import attrs

import sbbcore as sbb
from sbbplugins.analysis._checkpoints import file_of_level
from sbbplugins.analysis._ordering import served, with_values_in_order, withdrawn

_FIRST_WEIGHT = 2.0  # of a later level's share. The first makes the search that serves them all
# About so many long tests fail even by the next level's limit, and take their error probability from later levels.
_FAILING = 1 / 8
_BATCHES_OF_A_LEVEL = 5  # at least: it must search, and then test a safe design and a cheap one
_LEAST_SECONDS = 1e-3  # a level with less has no turn
_LEAST_INCREASE = 1 / 4  # of a budget. Tests and values from fewer runs would be worse than those that they replace


class InTurn:
    """`problems` has one for each level, the strictest first. The `first` sequel says where that begins.

    `observations` counts the runs of the turns that are over, and `turn` says in words whose it is now.
    """

    def __init__(self, problems: Mapping[float, sbb.Problem], first: sbb.Sequel, options: sbb.Options) -> None:
        self._problems = problems
        self._problem = next(iter(problems.values()))
        self._given = options
        self._solved: dict[float, sbb.Result] = {}
        self._first = first
        self.observations = first.of.gateway.spent
        self.turn = ""

    def solve(self, budgets: list[float], options: Mapping[str, Any], deadline: float) -> str:
        """Go through the levels once for each of the rising `budgets`. Returns why any level has had no turn."""
        for earlier, budget in zip([0.0, *budgets], budgets, strict=False):
            if budget - earlier < _LEAST_INCREASE * earlier:
                continue
            waiting = [level for level in self._problems if not self._has_reached_its_gap(level)]
            for turn, level in enumerate(waiting):
                self.turn = f"Level {turn + 1} of {len(waiting)}"
                later = len(waiting) - turn - 1
                weight = 1.0 if self._solved or self._given.reuse is not None else _FIRST_WEIGHT
                own = self._limits(weight / (weight + later), later, budget, deadline)
                if own.get("time_limit", math.inf) < _LEAST_SECONDS:
                    return "time"
                own["checkpoint"] = file_of_level(self._given.checkpoint, level, after=earlier)
                own["reuse"] = self._sequel(level, later)
                if self._solve(level, {**options, "seed": None, **own}).stop_reason == "interrupted":
                    return "interrupted"
        return "budget"

    def _has_reached_its_gap(self, level: float) -> bool:
        return level in self._solved and self._solved[level].stop_reason == "gap"

    def _limits(self, share: float, later: int, budget: float, deadline: float) -> dict[str, Any]:
        """This share of what is left. Each of the `later` levels keeps a run."""
        limits: dict[str, Any] = {}
        if (left := budget - self.observations) < math.inf:
            limits["budget"] = int(max(1, min(share * left, left - later)))
            if self._given.batch is not None:
                limits["batch"] = min(self._given.batch, math.ceil(limits["budget"] / _BATCHES_OF_A_LEVEL))
        if deadline < math.inf:
            limits["time_limit"] = share * (deadline - time.monotonic())
        return limits

    def _sequel(self, level: float, later: int) -> sbb.Sequel:
        """From the design that serves the level now, or else from the last that was tried."""
        share = 1 / (1 + _FAILING * later)
        shown = served(self._every_level("budget"), self._problem)[level]
        design = next((each.x for each in [shown, *reversed(self._solved.values())] if each.x is not None), None)
        answer = self._first.answer if design is None else self._problem.space.encode(design)
        return sbb.Sequel(self._first.of, answer, is_confirmed=shown.feasible, share=share)

    def _solve(self, level: float, options: dict[str, Any]) -> sbb.Result:
        try:
            result = sbb.solve(self._problems[level], **options)
        except sbb.Error as error:
            if isinstance(error, sbb.Refuted):  # every level rests on what was refuted
                self._solved.clear()
            if error.result is not None:
                self._enter(level, error.result, options["reuse"])
            raise
        self._enter(level, result, options["reuse"])
        return result

    def _enter(self, level: float, result: sbb.Result, sequel: sbb.Sequel) -> None:
        self.observations += result.observations
        if sequel.is_confirmed and sequel.answer is not None and _casts_doubt(result, sequel.answer):
            for other, earlier in self._solved.items():
                if earlier.feasible and self._problem.space.encode(earlier.x or {}) == sequel.answer:
                    self._solved[other] = withdrawn(earlier, level)
        self._solved[level] = result

    def results(self, reason: str) -> dict[float, sbb.Result]:
        """As the curve shows them. Those that have had no turn have this `reason` for it."""
        return with_values_in_order(served(self._every_level(reason), self._problem), self._problem)

    def _every_level(self, reason: str) -> dict[float, sbb.Result]:
        return {level: self._solved.get(level) or self._unsolved(level, reason) for level in self._problems}

    def _unsolved(self, level: float, reason: str) -> sbb.Result:
        nothing = sbb.Result.without_answer(self._problems[level], self._given, reason)
        note = "The work ended before this level had its turn."
        return attrs.evolve(nothing, seed=self._first.of.reused.seed, notes=[note])


def _casts_doubt(result: sbb.Result, kept: sbb.Point) -> bool:
    """Whether the design that the study began with has failed, or lost its confirmation in the core or to an audit."""
    study = result.study
    if study is None or study.exact:
        return False
    is_barred = kept in study.rejected or kept in study.gateway.excluded
    is_withdrawn = any(each.answer == kept and not each.confirmed for each in study.certificates)
    is_the_miss = not result.feasible and result.x is not None and study.problem.space.encode(result.x) == kept
    return is_barred or is_withdrawn or is_the_miss
