"""The answer's value, from a stream that chose nothing and whose length is fixed before it is drawn.

A certificate's stream will not do: it decides which attempt is the last, and when the run stops.
"""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from sbbcore._certificate.context import Context
from sbbcore._certificate.inversion import pooled_estimate
from sbbcore._certificate.verdict import Estimate
from sbbcore._errors import Exhausted
from sbbcore._plugins.messages import Sample, Source
from sbbcore._problem.outputs import Measure, Output
from sbbcore._problem.streams import VALUE, Runs
from sbbcore._problem.subset import Point

_SHARE = (0.0, 1.0)
# Runs of the design. Exponential noise stays below its mean for so long 2.5% of the time, so fewer do not show a share.
_FEWEST_OF_A_SHARE = 8
_ROUNDING = 1e-9  # a sum of parts may exceed their whole by so much


def estimate(context: Context, answer: Point, count: int, delta: float) -> tuple[Estimate | None, dict[str, Estimate]]:
    """The goal and each output, with two-sided intervals. If time runs out, they rest on the runs made until then."""
    gateway = context.gateway
    stream = context.reused.fresh(VALUE)
    with contextlib.suppress(Exhausted):
        gateway.run([Runs(answer, 0, count, stream)])
    done = gateway.observations.rows[stream].get(answer, {})
    made = next(index for index in itertools.count() if index not in done)
    if not made or answer in gateway.excluded:
        return None, {}
    runs = Runs(answer, 0, made, stream)
    goal = estimate_measure(context, runs, context.problem.goal, delta)
    outputs = {name: estimate_output(context, runs, name, delta) for name in gateway.observations.columns}
    return goal, outputs


def estimate_output(context: Context, runs: Runs, name: str, delta: float) -> Estimate:
    """The output's mean, or its pooled ratio or quantile, from replications that have been made."""
    output = context.problem.outputs.get(name)
    if output is None or not output.is_pooled:
        return estimate_measure(context, runs, Measure.of(name), delta)
    observations = context.gateway.observations
    rows = observations.rows_of(runs) or []
    pooled = pooled_estimate(observations, context.intervals, runs.point, name, rows, delta)
    return _within(pooled, _SHARE if _is_a_share(context, name, runs.point) else None)


def estimate_measure(context: Context, runs: Runs, measure: Measure, delta: float) -> Estimate:
    constant = measure.offset + (context.problem.cost_at(runs.point) if measure.priced else 0.0)
    observations = context.gateway.observations
    pilot = observations.pilot(runs.point, measure)
    values = context.gateway.values(runs, measure)
    source = Source(observations, measure, runs.point, None)
    sample = Sample(
        values, observations.range_of(measure, constant), pilot[np.isfinite(pilot)], planned=True, source=source
    )
    low = -context.intervals.upper(-sample, delta / 2)
    high = context.intervals.upper(sample, delta / 2)
    shares = {name: _SHARE for name, _ in measure.weights if _is_a_share(context, name, runs.point)}
    ends = sample.range or context.problem.range_of(measure, constant, shares)
    return _within(Estimate(float(values.mean()), low, high), ends)


def _is_a_share(context: Context, name: str, point: Point) -> bool:
    """Whether no run of any design has put the output below 0, or above 1 or what it is counted per."""
    observations = context.gateway.observations
    output = context.problem.outputs.get(name, Output())
    if (
        name not in observations.columns
        or output.quantile is not None
        or observations.count(point) < _FEWEST_OF_A_SHARE
    ):
        return False
    values = np.frombuffer(observations.columns[name])
    whole = 1.0 if output.per is None else np.frombuffer(observations.columns[output.per])
    return not np.any((values < 0) | (values > whole * (1 + _ROUNDING)))


def _within(estimate: Estimate, ends: tuple[float, float] | None) -> Estimate:
    if ends is None or np.isnan(estimate.mean):
        return estimate
    low, high = min(ends[0], estimate.mean), max(ends[1], estimate.mean)  # a mean may be rounded past an end
    return Estimate(estimate.mean, max(estimate.low, low), min(estimate.high, high))
