"""What an audit may do to a result. Only the core makes a claim, so an audit can only weaken one."""

from __future__ import annotations

import math

from attrs import evolve

from sbbcore._certificate.verdict import Estimate
from sbbcore._problem.labels import content
from sbbcore._result.result import Result
from sbbcore._result.stored import GUARANTEES

_UNKNOWN = (-math.inf, math.inf)


def strengthened(given: Result, reviewed: Result) -> str | None:
    """The name of a field in which the reviewed result claims what the given one did not."""
    became_local = reviewed.guarantee == "local" and given.guarantee != "local"
    own_gap = given.local_gap if became_local else given.gap
    has_another_design = reviewed.x is not None and (given.x is None or bool(given.unlike(reviewed.x)))
    has_other_neighbours = reviewed.neighbours is not given.neighbours
    claims_more = {
        "x": has_another_design,
        "guarantee": reviewed.guarantee not in GUARANTEES[: GUARANTEES.index(given.guarantee) + 1],
        "gap": reviewed.guarantee != "none" and (reviewed.gap is None or _is_less(reviewed.gap, own_gap)),
        "local_gap": _is_less(reviewed.local_gap, given.local_gap),
        "neighbours": has_other_neighbours and not _contents(reviewed) <= _contents(given),
        "cost_gap": reviewed.cost_gap != given.cost_gap,
        "local_cost_gap": reviewed.local_cost_gap != given.local_cost_gap,
        "feasible": reviewed.feasible > given.feasible,
        "limits": reviewed.feasible and not set(reviewed.limits) <= set(given.limits),
        "confidence": reviewed.confidence > given.confidence,
        "rarest_event": _is_less(reviewed.rarest_event, given.rarest_event),
        "rarest_gain": _is_less(reviewed.rarest_gain, given.rarest_gain),
        "value": reviewed.value is not None and reviewed.value != given.value,
        "interval": _is_narrower(reviewed.interval, given.interval),
        "improvement": _is_narrower(_ends(reviewed.improvement), _ends(given.improvement)),
        "outputs": any(
            _is_narrower(_ends(each), _ends(given.outputs.get(name))) for name, each in reviewed.outputs.items()
        ),
    }
    return next((name for name, is_more in claims_more.items() if is_more), None)


def _contents(result: Result) -> set[object]:
    return set(map(content, result.neighbours))


def _is_less(number: float | None, before: float | None) -> bool:
    return number is not None and (before is None or not number >= before)


def _ends(estimate: Estimate | None) -> tuple[float, float] | None:
    return None if estimate is None else (estimate.low, estimate.high)


def _is_narrower(ends: tuple[float, float] | None, before: tuple[float, float] | None) -> bool:
    low, high = before or _UNKNOWN
    return ends is not None and (ends[0] > low or ends[1] < high)


def consistent(result: Result) -> Result:
    """What voids the gap voids the local one too, and what voids the value's interval that of the improvement."""
    if result.guarantee == "none":
        result = evolve(result, gap=None, local_gap=None, neighbours=[], rarest_event=None, rarest_gain=None)
    if not result.feasible:
        result = evolve(result, fallback="")
    gain = result.improvement
    if gain is not None and result.interval == _UNKNOWN and gain.low < gain.high:
        result = evolve(result, improvement=Estimate(gain.mean, *_UNKNOWN))
    return result
