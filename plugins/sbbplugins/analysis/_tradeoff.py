"""What each level of a limit costs."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from contextlib import ExitStack
from numbers import Real
from typing import Any

import sbbcore as sbb
from sbbplugins.analysis._checkpoints import budgets, first_study
from sbbplugins.analysis._curve import Curve
from sbbplugins.analysis._following import Following
from sbbplugins.analysis._in_turn import InTurn
from sbbplugins.analysis._picking import LEAST_BUDGET, pick_levels
from sbbplugins.analysis._shared_workers import with_shared_workers
from sbbplugins.analysis._side import side_of


def tradeoff(problem: sbb.Problem, output: str, levels: Iterable[float] | None = None, **options: Any) -> Curve:
    """Solve the problem for each of these levels of a limit on `output`. Without levels, it picks some.

    The options are those of `sbb.solve`. `budget` and `time_limit` are for all levels together, and what one level
    leaves goes to the next. An error that ends the work has the curve so far as its `result`.
    """
    given = sbb.Options.of(options)
    deadline = time.monotonic() + (given.time_limit or math.inf)
    side = side_of(problem, output)
    listed = [] if levels is None else _checked_levels(levels)
    _check_budget(given.budget or math.inf, listed)

    def strictest_first(levels: list[float]) -> dict[float, sbb.Problem]:
        in_order = sorted(levels, reverse=side == "at_least")
        return {level: problem.with_limit(output, **{side: level}) for level in in_order}

    def curve(reason: str) -> Curve:
        results = in_turn.results(reason)
        found = [results[level] for level in listed]
        return Curve(output=output, side=side, levels=listed, results=found, observations=in_turn.observations)

    any_level = problem.with_limit(output, **{side: 0.0})  # so that the problem's own limit is no part of a checkpoint
    with ExitStack() as workers:
        options = with_shared_workers(any_level, options, workers)
        with first_study(any_level, list(strictest_first(listed)), options) as first:
            following = Following(first)
            workers.enter_context(sbb.notebook_progress(given, following.spent, following.news))
            start = first.reused.answer
            if not listed:
                listed, start = _picked(first, output, side, getattr(problem.outputs[output], side))
            sittings = budgets(first, sorted(listed), given)
        in_turn = following.in_turn = InTurn(strictest_first(listed), sbb.Sequel(first, start), given)
        if given.progress is None:  # or else each level would show its own in a notebook
            options = options | {"progress": following.note}
        try:
            return curve(in_turn.solve(sittings, options, deadline))
        except KeyboardInterrupt:
            return curve("interrupted")
        except sbb.Error as error:
            error.result = curve("error")
            raise


def _picked(first: sbb.Study, output: str, side: str, stated: float | None) -> tuple[list[float], sbb.Point]:
    try:
        return pick_levels(first, output, side, stated)
    except sbb.Exhausted as limit:
        raise sbb.Error(f"the {limit} ran out before the levels were picked. Allow more, or give the levels.") from None


def _check_budget(budget: float, levels: list[float]) -> None:
    if not levels and budget < LEAST_BUDGET:
        raise sbb.Error(f"to pick levels and solve them takes a budget of at least {LEAST_BUDGET}. Or give the levels.")
    if budget < len(levels):
        raise sbb.Error(f"a budget of {budget} is less than one run for each of the {len(levels)} levels.")


def _checked_levels(levels: Any) -> list[float]:
    listed = list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str | bytes) else []
    if not listed or not all(isinstance(level, Real) and math.isfinite(level) for level in listed):
        raise sbb.Error(f"levels must be a list of finite numbers, such as [4, 6, 9], not {listed or levels!r:.80}.")
    if len(set(listed)) < len(listed):
        raise sbb.Error(f"the levels {listed} have one twice. List each once.")
    return [float(level) for level in listed]
