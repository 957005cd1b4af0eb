"""One replication, from the call of the sampler to outputs that can be trusted."""

from __future__ import annotations

import math
import traceback
from collections.abc import Mapping, Sequence
from typing import Any

from sbbcore._errors import Error, Failure, Infeasible, unknown
from sbbcore._hooks import Executor, Sampler
from sbbcore._problem import Output
from sbbcore._streams import Replication

Outcome = dict[str, float] | Failure


def replicate(sampler: Sampler, task: tuple[dict[str, Any], Replication] | None) -> Outcome | None:
    """The numeric outputs of a replication that is still wanted, or why there are none. This runs in a worker."""
    if task is None:
        return None
    try:
        returned = sampler.sample(*task)
    except Infeasible as proof:
        return Failure(f"found no feasible outcome: {proof}", kind="infeasible")
    except Error as cause:
        return Failure("failed", str(cause), cause=cause)
    except (Exception, SystemExit) as cause:
        origin: BaseException = cause
        while type(origin.__cause__) is type(origin):  # SimPy raises a copy of what a process raised
            origin = origin.__cause__
        frames = traceback.extract_tb(origin.__traceback__)[-1:]
        where = "".join(f"It came from line {frame.lineno} of {frame.filename}." for frame in frames)
        return Failure(f"raised {type(cause).__name__}: {cause}", where, cause=cause)
    outputs = {}
    for name, value in returned.items() if isinstance(returned, Mapping) else [("value", returned)]:
        try:
            if not isinstance(value, str | bytes):
                outputs[str(name)] = float(value)
        except (TypeError, ValueError):
            continue  # text, lists and the like are no outputs, and `checked` objects if one of them is needed
    return outputs or Failure(f"returned {returned!r:.80}", "Return a number, or a dict of numbers.", "mismatch")


def rerun(executor: Executor, sampler: Sampler, tasks: Sequence[tuple[dict[str, Any], Replication]]) -> list[Outcome]:
    """The outcomes of these replications, in order and outside any budget."""
    return [outcome for _, outcome in sorted(executor.map(replicate, sampler, tasks))]


def checked(outcome: Outcome, declared: Mapping[str, Output]) -> Outcome:
    """The outcome if every declared output is there, finite and in its range; otherwise what is wrong."""
    if isinstance(outcome, Failure):
        return outcome
    for name, output in declared.items():
        value = outcome.get(name)
        if value is None:
            hint = " Say in `outputs` which of them to optimise." if name == "value" else ""
            return Failure(
                f"gave no number for {name!r}", unknown("It has no output", name, outcome) + hint, "mismatch"
            )
        if not math.isfinite(value):
            advice = "A mean over nothing? Return a number, or exclude the design with a constraint."
            return Failure(f"returned {'NaN' if math.isnan(value) else value} for {name!r}", advice)
        if output.range is not None and not output.range[0] <= value <= output.range[1]:
            advice = f"That is outside its declared range {output.range}. Widen the range, or leave it out."
            return Failure(f"returned {value:g} for {name!r}", advice, "mismatch")
    return outcome
