"""What a result shows and what it does not, in words. They rest on its stored fields alone.

Where the objective is all cost, no design can beat the answer by more than the cheapest one would. That gap is true
before any run is made, so it is never worded as a guarantee.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from attrs import astuple

from sbbcore._certificate.verdict import Estimate
from sbbcore._result import words
from sbbcore._result.fields import Fields

_TOO_WIDE = 0.1  # of the objective: a global gap that few would act on, and that comes second to a narrower local one
_ROUND_OFF = 1e-9


def is_by_cost(gap: float | None, cost_gap: float | None) -> bool:
    """A gap of 0 says all that there is to say, whatever it rests on."""
    return bool(gap) and gap is not None and cost_gap is not None and gap >= (1 - _ROUND_OFF) * cost_gap


def _overall_gap(result: Fields) -> float | None:
    """Against all designs, if it says more than the costs do."""
    is_overall = result.guarantee in ("global", "exact")
    return result.gap if is_overall and not is_by_cost(result.gap, result.cost_gap) else None


def _local_gap(result: Fields) -> float | None:
    """Against the neighbours, if it says more than the costs and the overall gap do."""
    gap = result.gap if result.guarantee == "local" else result.local_gap
    if gap is None or result.guarantee == "none" or is_by_cost(gap, result.local_cost_gap):
        return None
    overall = _overall_gap(result)
    return None if overall is not None and (gap >= overall or result.stop_reason == "gap") else gap


def shown(result: Fields) -> str:
    """The kind of claim that leads."""
    overall, has_local_gap = _overall_gap(result), _local_gap(result) is not None
    if overall is None:
        return "local" if has_local_gap else "none"
    is_wide = overall > _TOO_WIDE * abs(result.value or 0.0) and result.stop_reason != "gap"
    if result.guarantee == "exact" or not is_wide:
        return result.guarantee
    return "local" if has_local_gap else "wide"


def in_brief(result: Fields) -> str:
    if result.gap is None:
        return "unknown"
    if shown(result) == "none":
        return "none beyond costs"
    if shown(result) == "local":
        return f"{words.rounded_up(_local_gap(result) or 0.0)}, local"
    return f"{words.rounded_up(result.gap)}, {result.guarantee}"


def headline(result: Fields) -> str:
    if result.x is None:
        return "No feasible design"
    if is_unconfirmed(result):
        return "Nearest miss" if True in _are_limits_missed(result) else "Unconfirmed design"
    return "Safe fallback" if result.fallback else "Best design"


def is_unconfirmed(result: Fields) -> bool:
    return bool(result.limits) and not result.feasible


def _are_limits_missed(result: Fields) -> list[bool | None]:
    """By the estimate of each limit's output; None where there is none."""
    return [None if excess is None else not excess.mean <= 0 for excess in _excesses(result)]


def reaches_past_a_limit(result: Fields) -> bool:
    """Whether the interval of some output does."""
    return any(excess.low < excess.high and 0 < excess.high < math.inf for excess in filter(None, _excesses(result)))


def _excesses(result: Fields) -> Iterator[Estimate | None]:
    """How far each limit's output lies beyond it."""
    for limit in result.limits:
        name, _, side_and_level = limit.rpartition(" at ")
        side, _, level = side_and_level.partition(" ")
        if name not in result.outputs or side not in ("most", "least"):
            yield None
            continue
        mean, low, high = (number - float(level) for number in astuple(result.outputs[name]))
        yield Estimate(mean, low, high) if side == "most" else Estimate(-mean, -high, -low)


def sentences(result: Fields) -> list[str]:
    """The claim that leads comes first."""
    if result.x is None:
        return ["No guarantee."]
    if is_unconfirmed(result):
        return _unconfirmed(result)
    if result.gap is None:
        could_go_on = result.stop_reason in ("budget", "time") and not result.notes
        advice = " A longer study may give one." if could_go_on else ""
        return [f"No guarantee: how far this is from the optimum is not known.{advice}"]
    lines = [f"{line} {result.cover}".strip() for line in _guarantees(result)]
    if not lines:
        return [f"{_by_costs_alone(result)} {_cover_of_the_confirmation(result)}".strip()]
    if result.guarantee != "local" and _overall_gap(result) is None:
        saving = words.rounded_up(result.gap, result.cost_unit)
        lines.append(f"No guarantee beyond these neighbours, except that costs alone cap the saving at {saving}.")
    return lines


def _unconfirmed(result: Fields) -> list[str]:
    sentence = f"No design was confirmed to meet the limits ({result.limits_in_words()}): no guarantee."
    if set(_are_limits_missed(result)) != {False}:
        return [sentence]
    return [sentence, "This one kept within them in its last runs. But those are no test, and it has passed none."]


def _guarantees(result: Fields) -> list[str]:
    rival = "design that meets the limits" if result.limits else "design"
    confidence = f"with {words.percent(result.confidence)} confidence"
    overall, local = _overall_gap(result), _local_gap(result)
    lines = []
    if overall is not None:
        opening = "Exact guarantee:" if result.guarantee == "exact" else f"Global guarantee: {confidence},"
        lines.append(f"{opening} no other {rival} {_beats(overall, result)}.")
    if local is not None:
        others = " Other designs may be." if result.guarantee == "local" else ""
        lines.append(f"Local guarantee: {confidence}, no {rival} {_among(result)} {_beats(local, result)}.{others}")
    return lines[::-1] if shown(result) == "local" else lines


def _beats(gap: float, result: Fields) -> str:
    return f"is better by more than {words.rounded_up(gap, result.cost_unit)}" if gap else "is better"


def _among(result: Fields) -> str:
    kinds = f" ({result.neighbourhood})" if result.neighbourhood else ""
    return f"among its {words.count(len(result.neighbours), 'neighbour')}{kinds}"


def _by_costs_alone(result: Fields) -> str:
    savings = [] if result.guarantee == "local" else [f"at {words.rounded_up(result.gap or 0.0, result.cost_unit)}"]
    if result.local_gap is not None and (not savings or result.local_gap != result.gap):
        savings.append(f"at {words.rounded_up(result.local_gap, result.cost_unit)} {_among(result)}")
    return (
        "No guarantee beyond the costs: a cheaper design may meet the limits too. "
        f"Costs alone cap the saving {', or '.join(savings)}, and the runs did not narrow that."
    )


def _cover_of_the_confirmation(result: Fields) -> str:
    if result.rarest_event is None:
        return ""
    rarity = f"as rare as {words.one_in(result.rarest_event)} runs" if result.rarest_event else "of any rarity"
    return f"The limits hold with {words.percent(result.confidence)} confidence, which covers events {rarity}."
