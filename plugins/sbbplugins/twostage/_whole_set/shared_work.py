"""The solves of a full list. They pass the gateway, which spreads them over the workers and keeps them."""

from __future__ import annotations

import math
from typing import Any

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._extensive_form import extensive_form
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.uncertainty import Block
from sbbplugins.twostage._subproblem.relaxation import Relaxed
from sbbplugins.twostage._subproblem.solves import Solves, charge

from .work import Optimum, Tolerance, optimum_of

_FIRST_SLICE_SECONDS = 1.0  # of a search, after which a checkpoint saves it
_BACKOFF = 4  # each slice starts afresh, so it is this much longer than the last
_TIME_SHARE = 0.95  # of what is left, for a search. The rest, and twice the last valuation's time, is for its design


class SharedWork:
    """The caller ends the run if a search `is_out_of_time` or `was_interrupted`, once it has valued its design."""

    def __init__(self, study: sbb.Study, problem: TwoStage, block: Block) -> None:
        self._study = study
        self._problem = problem
        self._block = block
        self._for_cuts = Solves(study, repeatable=True)
        self._for_costs = Solves(study, repeatable=not problem.form.has_integer_recourse)
        self._slices = 0
        self._seconds_to_value = 0.0
        self.is_out_of_time = False
        self.was_interrupted = False

    @property
    def seconds_left(self) -> float:
        return self._study.gateway.seconds_left

    def relax(self, levels: Floats, scenarios: Ints) -> Relaxed:
        return self._for_cuts.relax(levels, self._block.data[scenarios])

    def costs(self, levels: Floats) -> Floats:
        began = self._study.gateway.seconds
        costs = self._for_costs.solve(levels, self._block.data)
        self._seconds_to_value = self._study.gateway.seconds - began
        return costs

    def extensive_form(self, start: sbb.Point | None, tolerance: Tolerance) -> Optimum:
        study, problem = self._study, self._problem
        available = _TIME_SHARE * self.seconds_left - 2 * self._seconds_to_value
        is_sliced = study.options.checkpoint is not None and problem.is_mixed_integer
        seconds = min(available, _FIRST_SLICE_SECONDS * _BACKOFF**self._slices if is_sliced else math.inf)
        self._slices += 1
        if self.is_out_of_time or seconds <= 0:
            self.is_out_of_time = True
            return Optimum(-math.inf, None)

        def search() -> list[Any]:
            charge(study, len(self._block.weights))
            program = extensive_form(problem, problem.space.box, self._block)
            found = optimum_of(problem, program, start, tolerance, seconds, {}, hands_in=True)
            self.was_interrupted = found.was_interrupted
            self.is_out_of_time = not found.is_final and seconds == available
            return [found.bound, found.point, found.is_final]

        key = "whole-set", "extensive form", self._slices, tolerance.absolute, tolerance.relative
        bound, point, is_final = study.gateway.recall(key, search)
        return Optimum(bound, point and tuple(point), is_final)
