"""What the answer gains on the user's start. Both meet the value's scenarios, which chose neither."""

from __future__ import annotations

import contextlib
import itertools

from attrs import frozen

from sbbcore._certificate.context import Context
from sbbcore._certificate.estimates import difference, known
from sbbcore._certificate.verdict import Estimate
from sbbcore._errors import Exhausted, ModelError
from sbbcore._problem.outputs import Measure
from sbbcore._problem.streams import SEARCH, VALUE, Runs
from sbbcore._problem.subset import Point
from sbbcore._tree.incumbent import ROUNDING


@frozen
class Improvement:
    """The `gain` is in the goal, so positive is better whatever the sense. The `notes` say what qualifies it.

    A sampled gain rests on these `runs` of the start.
    """

    gain: Estimate | None = None
    notes: tuple[str, ...] = ()
    runs: Runs | None = None


def sampled(context: Context, answer: Point, start: Point, delta: float) -> Improvement:
    """The start gets as many runs as the answer's value had. If time runs out, the pairs made until then count."""
    gateway = context.gateway
    stream = context.reused.fresh(VALUE)
    if start == answer:
        return Improvement(known(0.0))
    wanted = _made(context, answer, stream)
    try:
        with contextlib.suppress(Exhausted):
            gateway.wait()  # they went out with the answer's
            wanted = int(min(wanted, _made(context, start, stream) + gateway.left))
            gateway.run([Runs(start, 0, wanted, stream)])
    except ModelError as error:  # the answer stands without the start
        return Improvement(notes=(f"No improvement can be given, since the start failed: {error}",))
    runs = Runs(start, 0, min(wanted, _made(context, start, stream)), stream)
    if start in gateway.excluded or not runs.stop:
        return _without_runs(context, start)
    missed = [limit for limit in context.problem.limits if gateway.values(runs, limit).mean() > 0]
    gain = difference(context, runs, answer, context.problem.goal, delta)
    return Improvement(gain, _on_limits(missed, "seems to miss"), runs)


def exact(context: Context, start: Point, value: float) -> Improvement:
    """`value` is the goal at the answer. An exact search evaluates the start before all else."""
    gateway = context.gateway
    runs = Runs(start, 0, 1)
    if start in gateway.excluded or not _made(context, start, SEARCH):
        return _without_runs(context, start)
    missed = [limit for limit in context.problem.limits if gateway.values(runs, limit).item() > ROUNDING]
    gain = gateway.values(runs, context.problem.goal).item() - value
    is_round_off = abs(gain) <= ROUNDING * abs(value)
    return Improvement(known(0.0 if is_round_off else gain), _on_limits(missed, "misses"))


def _made(context: Context, point: Point, stream: str) -> int:
    """The design's replications, from the first and without a gap."""
    done = context.gateway.observations.rows[stream].get(point, {})
    return next(index for index in itertools.count() if index not in done)


def _without_runs(context: Context, start: Point) -> Improvement:
    failure = context.gateway.excluded.get(start)
    why = "no runs were left for the start" if failure is None else f"at the start the objective {failure.reason}"
    return Improvement(notes=(f"No improvement can be given, since {why}.",))


def _on_limits(missed: list[Measure], verb: str) -> tuple[str, ...]:
    if not missed:
        return ()
    names = "; ".join(limit.name for limit in missed)
    return (f"The start {verb} a limit ({names}). The improvement counts only the objective, so it may be negative.",)
