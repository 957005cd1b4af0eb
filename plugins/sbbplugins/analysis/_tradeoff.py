"""What each level of a limit costs.

The levels are solved in turn, and each reuses all runs of those before it. They are search data to it, so its own
claims rest on streams that no other level has drawn.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack
from numbers import Real
from pathlib import Path
from typing import Any

import attrs

import sbbcore as sbb
from sbbplugins.analysis._curve import Curve
from sbbplugins.analysis._shared_workers import with_shared_workers

_FIRST_WEIGHT = 1.5  # of a later level's share. The first has to search from nothing, which takes half of a run
_LEAST_SECONDS = 1e-3  # a level with less has no turn


def tradeoff(problem: sbb.Problem, output: str, levels: Iterable[float], **options: Any) -> Curve:
    """Solve the problem for each of these levels of its limit on `output`.

    The options are those of `sbb.solve`. `budget` and `time_limit` are for all levels together, and what one level
    leaves goes to the next. An error that ends the work has the curve so far as its `result`.
    """
    given = sbb.Options.of(options)
    side = _side(problem, output)
    listed = _checked_levels(levels)
    if given.budget is not None and given.budget < len(listed):
        raise sbb.Error(f"a budget of {given.budget} is less than one run for each of the {len(listed)} levels.")
    # The loosest comes first. Its search teaches the others more than one that may find nothing feasible.
    in_turn = sorted(listed, reverse=side == "at_most")
    problems = {level: problem.with_limit(output, **{side: level}) for level in in_turn}
    results: dict[float, sbb.Result] = {}

    def curve(reason: str) -> Curve:
        seed = next((result.seed for result in results.values()), given.seed or 0)
        found = [results.get(level) or _unsolved(problems[level], given, seed, reason) for level in listed]
        observations = sum(result.observations for result in found)
        return Curve(output=output, side=side, levels=listed, results=found, observations=observations)

    try:
        return curve(_solve_in_turn(problems, options, results))
    except KeyboardInterrupt:
        return curve("interrupted")
    except sbb.Error as error:
        error.result = curve("error")
        raise


def _solve_in_turn(
    problems: dict[float, sbb.Problem], options: dict[str, Any], results: dict[float, sbb.Result]
) -> str:
    """Fills in the results. Returns why the levels that have none had no turn."""
    given = sbb.Options.of(options)
    deadline = time.monotonic() + (given.time_limit or math.inf)
    with ExitStack() as workers:
        options = with_shared_workers(next(iter(problems.values())), options, workers)
        for turn, (level, problem) in enumerate(problems.items()):
            weight = _FIRST_WEIGHT if options.get("reuse") is None else 1.0
            later = len(problems) - turn - 1
            share = weight / (weight + later)
            if given.budget is not None:
                left = given.budget - sum(result.observations for result in results.values())
                options["budget"] = max(1, min(int(share * left), left - later))
            if given.time_limit is not None:
                options["time_limit"] = share * (deadline - time.monotonic())
                if options["time_limit"] < _LEAST_SECONDS:
                    return "time"
            if given.checkpoint is not None:
                options["checkpoint"] = _checkpoint_of(level, given.checkpoint)
            try:
                result = results[level] = sbb.solve(problem, **options)
            except sbb.Error as error:
                if error.result is not None:
                    results[level] = error.result
                raise
            if result.stop_reason == "interrupted":
                return "interrupted"
            options |= {"reuse": result.study, "seed": result.seed}
    return "budget"


def _checkpoint_of(level: float, given: object) -> Path:
    """Each level is a problem of its own, and so has its own file: "study.db" becomes "study-4.5.db"."""
    if not isinstance(given, str | os.PathLike) or not Path(given).name:
        raise sbb.Error(f"checkpoint must be the path of a file, not {given!r}.")
    path = Path(given)
    return path.with_name(f"{path.stem}-{repr(level).removesuffix('.0')}{path.suffix}")


def _side(problem: sbb.Problem, name: str) -> str:
    """Which limit the levels replace."""
    if not isinstance(problem, sbb.Problem):
        raise sbb.Error(f"expected an sbb.Problem, not {problem!r:.80}.")
    if getattr(problem, "self_optimizing", False):
        raise sbb.Error(
            "the limits of a two-stage problem or of a built-in model are part of its data, so `tradeoff` cannot "
            "change them. State one problem for each level, and solve each."
        )
    limited = [each for each, output in problem.outputs.items() if (output.at_most, output.at_least) != (None, None)]
    if name not in limited:
        others = f"These have one: {', '.join(limited)}." if limited else "Give it `at_most` or `at_least`."
        raise sbb.Error(f"the problem has no limit on {name!r} for the levels to replace. {others}")
    output = problem.outputs[name]
    if output.at_most is not None and output.at_least is not None:
        raise sbb.Error(f"{name!r} has two limits, and the levels could replace either. Return it under two names.")
    return "at_least" if output.at_most is None else "at_most"


def _checked_levels(levels: Any) -> list[float]:
    listed = list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str | bytes) else []
    if not listed or not all(isinstance(level, Real) and math.isfinite(level) for level in listed):
        raise sbb.Error(f"levels must be a list of finite numbers, such as [4, 6, 9], not {listed or levels!r:.80}.")
    if len(set(listed)) < len(listed):
        raise sbb.Error(f"the levels {listed} have one twice. List each once.")
    return [float(level) for level in listed]


def _unsolved(problem: sbb.Problem, options: sbb.Options, seed: int, reason: str) -> sbb.Result:
    nothing = sbb.Result.without_answer(problem, options, reason)
    return attrs.evolve(nothing, seed=seed, notes=["The work ended before this level had its turn."])
