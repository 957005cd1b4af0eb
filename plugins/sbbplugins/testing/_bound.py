"""The contract of a bound provider. The optimum is not known, but a bound on it must lie below every design."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._subject import Fault, Subject

Floats = NDArray[np.float64]
_STREAM = "certificate 1"
_DIVES, _DESIGNS = 6, 64
_PROBE, _SHORT, _LONG = 2, 24, 128  # batches: too few to show anything, enough for a large excess, and for a small one
_FALSE_ALARM = 1e-5  # for each comparison
_ROUNDING = 1e-6  # relative; solvers work to about this


def answers_are_well_formed(subject: Subject) -> bool:
    spans = [(0, 1, 1)] if subject.study.exact else [(0, 2, 1), (1, 2, 2)]
    asked = (attrs.evolve(query, start=a, stop=b, size=size) for query in _queries(subject) for a, b, size in spans)
    return sum(_ask(subject, query) is not None for query in subject.in_time(asked)) > 0


def bounds_do_not_exceed_the_minimum(subject: Subject) -> bool:
    if subject.plugin.validity == "heuristic":
        return False
    if subject.study.exact:
        spans = [(look, look + 1, 1) for look in range(3)]
    elif subject.plugin.validity == "pathwise":
        spans = [(0, 2, 1), (2, 8, 1), (1, 3, 3)]
    else:
        spans = [(0, _SHORT, 1), (0, _LONG, 1), (0, _SHORT, 3)]
    asked = (attrs.evolve(query, start=a, stop=b, size=size) for a, b, size in spans for query in _queries(subject))
    # A slow model runs out of time on the probe, before it is asked for a long look.
    probe = (attrs.evolve(query, stop=_PROBE) for query in itertools.islice(_queries(subject), not subject.study.exact))
    return sum(_compare(subject, query) for query in subject.in_time(itertools.chain(probe, asked))) > 0


def _queries(subject: Subject) -> Iterator[sbb.Query]:
    """For boxes that the provider accepts, the small ones first: there a bound is tightest, and cheapest to test."""
    study, space, rng = subject.study, subject.study.problem.space, np.random.default_rng(0)
    boxes: dict[sbb.Subset, None] = {}
    for dive in range(_DIVES):
        point = (space.draw(space.box, rng) if dive else None) or subject.design()
        chain = [sbb.Subset(point, point)]
        for axis in rng.permutation(len(point)).tolist():
            reach = 1 + dive // 2
            low, high = max(0, point[axis] - reach), min(space.box.high[axis], point[axis] + reach)
            chain.append(chain[-1].within(axis, low, high))
        chosen = [*chain[:4], chain[len(chain) // 2], space.box]
        boxes |= {box: None for box in map(space.tighten, chosen) if box and (study.exact or not box.is_point)}
    for box in boxes:
        for measure in study.problem.measures:
            query = sbb.Query(box, measure, sbb.SEARCH if study.exact else _STREAM, 0, 1)
            if subject.plugin.needs(query, study) is not None:
                yield query


def _ask(subject: Subject, query: sbb.Query) -> sbb.Bound | None:
    """The provider's answer, asked for as the core does, and checked for its form."""
    study, gateway, where = subject.study, subject.study.gateway, f"on {subject.describe(query.subset)}"
    if (needs := subject.plugin.needs(query, study)) is None:
        return None
    gateway.run(needs)
    made = _replications(study)
    bound, batches = subject.plugin.bound(query, study), query.stop - query.start
    if not isinstance(bound, sbb.Bound):
        raise Fault(f"{where} `bound` returned {bound!r:.80}. Return an sbb.Bound.")
    values = np.asarray(bound.values, dtype=float)
    if values.shape != (batches,) or np.isnan(values).any():
        raise Fault(f"{where} it gave {values} for {batches} batches of {query.size}. Give one number for each batch.")
    # It cannot list a design that it finds only while bounding, so runs of one design are let pass.
    if len(_replications(study) - made) > 1 and not study.exact:
        raise Fault(f"{where} `bound` ran replications that `needs` did not list, so workers cannot share them.")
    if bound.range and not (_is_below(bound.range[0], values) & _is_below(values, bound.range[1])).all():
        raise Fault(f"{where} it gave {values}, outside the `range` {bound.range} that it states.")
    if bound.point is not None and bound.point not in query.subset:
        raise Fault(f"{where} its `point` {bound.point} is not in the subset. A point holds positions, not values.")
    return attrs.evolve(bound, values=values)


def _replications(study: sbb.Study) -> Counter[sbb.Point]:
    counts: Counter[sbb.Point] = Counter()
    for stream in study.gateway.observations.rows.values():
        counts.update({point: len(rows) for point, rows in stream.items()})
    return counts


def _compare(subject: Subject, query: sbb.Query) -> bool:
    """Hold the bound against designs of its subset, on the same replications. False if that can show nothing."""
    study, space = subject.study, subject.study.problem.space
    if (bound := _ask(subject, query)) is None:
        return False
    rng = np.random.default_rng(0)
    some = query.subset if query.subset.size <= _DESIGNS else (space.draw(query.subset, rng) for _ in range(16))
    designs = [point for point in dict.fromkeys([bound.point, *some]) if point and space.allows(point)]
    pathwise, compared = study.exact or subject.plugin.validity == "pathwise", False
    for point in subject.in_time(designs):
        own = _batches(study, query, point, query.measure)
        if point in study.gateway.excluded:
            continue
        compared |= pathwise or len(own) > _PROBE
        if pathwise:
            excess = float((bound.values - own)[~_is_below(bound.values, own)].max(initial=0))
        else:
            excess = _clear_excess(study, bound.values, own)
        if excess and (query.measure != study.problem.goal or _meets_limits(study, query, point)):
            raise Fault(_too_high(subject, query, point, excess, pathwise=pathwise))
        if point == bound.point and bound.outputs is not None and study.exact:
            _verify_outputs(study, point, bound)
    return compared


def _batches(study: sbb.Study, query: sbb.Query, point: sbb.Point, measure: sbb.Measure) -> Floats:
    if study.exact:
        return study.gateway.values(sbb.Runs(point, 0, 1), measure)
    means: Floats = study.gateway.values(query.runs(point), measure).reshape(-1, query.size).mean(axis=1)
    return means


def _is_below(low: Floats | float, high: Floats | float) -> NDArray[np.bool_]:
    return np.asarray(np.less_equal(low, high) | np.isclose(low, high, rtol=_ROUNDING, atol=_ROUNDING))


def _clear_excess(study: sbb.Study, values: Floats, own: Floats) -> float:
    """The mean of the values less the design's own, if chance cannot explain it; otherwise 0."""
    if not np.isfinite(values).all():
        return math.inf if values.max() == math.inf and len(own) > _PROBE else 0.0
    room = study.upper(sbb.Sample(own - values, pilot=own - own.mean(), planned=True), _FALSE_ALARM)
    return float((values - own).mean()) if room < -_ROUNDING * (1 + abs(own.mean())) else 0.0


def _meets_limits(study: sbb.Study, query: sbb.Query, point: sbb.Point) -> bool:
    """Beyond doubt. A bound on the goal may pass over designs that miss a limit, as a Lagrangian bound does."""
    longer = attrs.evolve(query, start=0, stop=_LONG, size=1)
    excesses = (_batches(study, longer, point, limit) for limit in study.problem.limits)
    return all(each.mean() + 4 * each.std() / math.sqrt(len(each)) <= 0 for each in excesses)


def _too_high(subject: Subject, query: sbb.Query, point: sbb.Point, excess: float, *, pathwise: bool) -> str:
    advice = "Check what it assumes of the model, such as a declared direction."
    if pathwise and not subject.study.exact:
        advice = "If it holds only on average, its `validity` is 'expectation'."
    return (
        f"on {subject.describe(query.subset)} its bound on {query.measure.name!r} exceeds the value at "
        f"{subject.study.problem.space.decode(point)} by {excess:.4g}, {'in a batch' if pathwise else 'on average'} "
        f"(batches of {query.size}), so it could cut off the optimum. {advice} A measure is always minimised, and "
        "includes its offset and, if it is priced, the cost."
    )


def _verify_outputs(study: sbb.Study, point: sbb.Point, bound: sbb.Bound) -> None:
    for name in study.problem.outputs:
        true = study.gateway.values(sbb.Runs(point, 0, 1), sbb.Measure(name, ((name, 1.0),)))[0]
        stated = (bound.outputs or {}).get(name, math.nan)
        if not math.isclose(stated, true, rel_tol=100 * _ROUNDING, abs_tol=_ROUNDING):
            x = study.problem.space.decode(point)
            raise Fault(f"its `outputs` put {name!r} at {stated} for {x}, where the sampler gives {true}.")
