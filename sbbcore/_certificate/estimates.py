"""Two-sided intervals from runs whose number was fixed beforehand: at one design, and between two."""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve

from sbbcore._certificate import value
from sbbcore._certificate.context import Context
from sbbcore._certificate.inversion import end_of_ratio
from sbbcore._certificate.verdict import Estimate
from sbbcore._plugins.messages import Sample
from sbbcore._problem.outputs import Measure
from sbbcore._problem.pooled import Excess
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point


def of(context: Context, runs: Runs, what: Measure | str, delta: float, less: Point | None, *, exact: bool) -> Estimate:
    """See `Study.estimate`."""
    if exact:
        own = _mean(context, runs, what)
        return known(own if less is None else own - _mean(context, runs._replace(point=less), what))
    if less == runs.point:
        return known(0.0)
    if isinstance(what, str):
        output = context.problem.outputs.get(what)
        if less is None:
            return value.estimate_output(context, runs, what, delta)
        if output is not None and output.is_pooled:
            pooled_difference = _of_quantiles if output.per is None else _of_ratios
            return pooled_difference(context, runs, runs._replace(point=less), what, delta)
        what = Measure.of(what)
    if less is None:
        return value.estimate_measure(context, runs, what, delta)
    return difference(context, runs, less, what, delta)


def _mean(context: Context, runs: Runs, what: Measure | str) -> float:
    observations = context.gateway.observations
    if isinstance(what, str):
        return observations.estimate(what, observations.rows_of(runs) or [])
    return float(context.gateway.values(runs, what).mean())


def difference(context: Context, runs: Runs, other: Point, measure: Measure, delta: float) -> Estimate:
    """The measure in these runs less that at the other design in the same scenarios, with a two-sided interval."""
    observations = context.gateway.observations
    cost_at = context.problem.cost_at
    extra_cost = cost_at(runs.point) - cost_at(other) if measure.priced else 0.0
    if not measure.weights or runs.point == other:
        return known(extra_cost)
    own = context.gateway.values(runs, measure)
    theirs = context.gateway.values(runs._replace(point=other), measure)
    ends = observations.range_of(measure, 0.0)
    if ends is not None:
        width = ends[1] - ends[0]
        ends = extra_cost - width, extra_cost + width
    met = max(float(np.abs(values - values.mean()).max()) for values in (own, theirs))
    sample = evolve(observations.paired(own - theirs, measure, runs.point, other), range=ends, met=met)
    low = -context.intervals.upper(-sample, delta / 2)
    high = context.intervals.upper(sample, delta / 2)
    return Estimate(float(sample.values.mean()), low, high)


def _of_quantiles(context: Context, runs: Runs, others: Runs, name: str, delta: float) -> Estimate:
    """Each quantile's interval gets half of the error probability. That holds however the two depend on each other."""
    own, theirs = (value.estimate_output(context, each, name, delta / 2) for each in (runs, others))
    return Estimate(own.mean - theirs.mean, own.low - theirs.high, own.high - theirs.low)


def _of_ratios(context: Context, runs: Runs, others: Runs, name: str, delta: float) -> Estimate:
    """All the differences d that a paired test does not rule out.

    The test is of the excess over the other's ratio plus d. The other's own excess is taken from it, scaled to the same
    denominator, which allows for the error in that ratio. Where both designs count per the same arrivals, this is
    Fieller's interval for E[Y - Y'] / E[N].
    """
    observations = context.gateway.observations
    pools = observations.pools
    own_rows, their_rows = (observations.rows_of(each) or [] for each in (runs, others))
    own, theirs = pools.pooled(name, own_rows), pools.pooled(name, their_rows)
    if math.isnan(own - theirs):
        return Estimate(math.nan, -math.inf, math.inf)
    sizes = pools.sizes(name, own_rows)
    their_excesses = (
        pools.excesses(Excess(name, theirs), their_rows) * sizes.sum() / pools.sizes(name, their_rows).sum()
    )
    paired = pools.excesses(Excess(name, theirs), own_rows) - their_excesses
    with pools.measure(Excess(name, own), len(observations)) as measure:
        pilot = observations.pilot(runs.point, measure)
    pilot = np.concatenate([pilot[np.isfinite(pilot)], their_excesses])
    pilot = np.append(pilot, -pilot)

    def is_beyond(level: float, side: int) -> bool:
        sample = Sample(side * (paired - level * sizes), None, pilot, planned=True)
        return context.intervals.upper(sample, delta / 2) < 0

    centre = own - theirs
    scale = abs(own) + abs(theirs) or 1.0
    return Estimate(centre, end_of_ratio(centre, scale, -1, is_beyond), end_of_ratio(centre, scale, 1, is_beyond))


def known(number: float) -> Estimate:
    return Estimate(float(number), float(number), float(number))
