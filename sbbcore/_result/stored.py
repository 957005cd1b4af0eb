"""What a stored result must satisfy, beyond the types of its fields."""

from __future__ import annotations

from sbbcore._result import words
from sbbcore._result.fields import Fields

GUARANTEES = ("none", "local", "global", "exact")  # the weakest first
_SIZES = ("gap", "local_gap", "cost_gap", "local_cost_gap", "observations", "seconds", "seed", "retries")
_CHANCES = ("rarest_event", "rarest_gain")


def contradiction(result: Fields) -> str | None:
    """Why no study can have given this result."""
    guarantee = result.guarantee
    is_claimed = guarantee != "none"
    is_local = guarantee == "local" or result.local_gap is not None
    faults = {
        **{f"{name!r} is negative": (getattr(result, name) or 0) < 0 for name in _SIZES},
        **{f"{name!r} is no chance": not 0 <= (getattr(result, name) or 0) <= 1 for name in _CHANCES},
        "'confidence' must be from 0.5 to below 1": not 0.5 <= result.confidence < 1,
        "'sense' must be 'min' or 'max'": result.sense not in ("min", "max"),
        f"'guarantee' must be one of {', '.join(GUARANTEES)}": guarantee not in GUARANTEES,
        "it has a 'gap' or a 'local_gap' but no 'guarantee'": not is_claimed and (result.gap is not None or is_local),
        f"its {guarantee} 'guarantee' has no 'gap'": is_claimed and result.gap is None,
        f"its {guarantee} 'guarantee' is for a design that is not 'feasible'": is_claimed and not result.feasible,
        "its local 'guarantee' or 'local_gap' has no 'neighbours'": is_local and not result.neighbours,
        "it is 'feasible' but has no 'x'": result.feasible and result.x is None,
        "its 'labels' do not fit its 'x'": not all(_fit(result, name) for name in result.labels),
    }
    return next((fault for fault, is_so in faults.items() if is_so), None)


def _fit(result: Fields, name: str) -> bool:
    return result.x is None or bool(words.labels_of(name, result.x, result.labels))
