"""The fields of a result as JSON, and the checks on those that are read back."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

import attrs

from sbbcore._certificate.verdict import Estimate
from sbbcore._errors import Error

FORMAT = 2
_ABSENT_FROM_FORMAT_1 = {"start": None, "improvement": None, "cost": None, "cost_unit": "", "retries": 0}
GUARANTEES = ("exact", "global", "local", "none")


def dumps(fields: dict[str, Any]) -> str:
    """Strict JSON: what is infinite or NaN is null, and a label that JSON cannot hold is its `repr`."""
    tuples = sorted({name for design in _designs(fields) for name in design if isinstance(design[name], tuple)})
    marks = {"tuples": tuples} if tuples else {}  # JSON has only lists, and a vector must come back as a tuple
    return json.dumps({"format": FORMAT, **_plain(fields), **marks}, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        value = attrs.asdict(value)
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else repr(value)


def loads(text: str | bytes) -> dict[str, Any]:
    """The fields that `dumps` wrote, each of the right kind and all consistent with each other."""
    try:
        fields = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, TypeError, RecursionError) as cause:
        raise _foreign(f"it is no JSON ({cause})") from cause
    if not isinstance(fields, dict) or "format" not in fields:
        raise _foreign("it has no field 'format'")
    version = fields.pop("format")
    if version not in (1, FORMAT):
        raise Error(f"the result is in format {version!r}, and this release reads 1 to {FORMAT}. Upgrade sbbcore.")
    if version == 1:
        fields = from_format_1(fields)
    fields = {"rarest_event": None, "rarest_gain": None, "usage": {}, **fields}  # a file may lack them
    tuples = fields.pop("tuples", [])
    if not _list_of(_is_text)(tuples):
        raise _foreign(f"'tuples' must be a list of names, not {tuples!r:.60}")
    for name in fields.keys() - _FIELDS.keys():
        raise _foreign(f"it has the unknown field {name!r}")
    for name, (is_sound, wanted) in _FIELDS.items():
        if name not in fields:
            raise _foreign(f"it has no field {name!r}")
        if not is_sound(fields[name]):
            raise _foreign(f"{name!r} must be {wanted}, not {fields[name]!r:.60}")
    _check_the_claim(fields)
    for design in _designs(fields):
        design |= {name: _as_tuple(design[name]) for name in tuples if name in design}
    return dict(fields)


def _designs(fields: dict[str, Any]) -> list[dict[str, Any]]:
    designs = [fields["x"], fields["start"], *fields["neighbours"], *(design for design, _ in fields["excluded"])]
    return [design for design in designs if design is not None]


def _as_tuple(value: Any) -> Any:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


def from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """It had no local gap beside a global one, and none of the fields that follow it."""
    local_gap = fields.get("gap") if fields.get("guarantee") == "local" else None
    return {"local_gap": local_gap, "assumptions": [], "units": {}, **_ABSENT_FROM_FORMAT_1, **fields}


def _check_the_claim(fields: dict[str, Any]) -> None:
    guarantee = fields["guarantee"]
    if guarantee == "none":
        for name in ("gap", "local_gap"):
            if fields[name] is not None:
                raise _foreign(f"it has a {name!r} but no 'guarantee'")
    else:
        for name in ("gap", "x"):
            if fields[name] is None:
                raise _foreign(f"its {guarantee} 'guarantee' has no {name!r}")
        if not fields["feasible"]:
            raise _foreign(f"its {guarantee} 'guarantee' is for a design that is not 'feasible'")
    if (guarantee == "local" or fields["local_gap"] is not None) and not fields["neighbours"]:
        raise _foreign("its local 'guarantee' or 'local_gap' has no 'neighbours'")
    if fields["feasible"] and fields["x"] is None:
        raise _foreign("it is 'feasible' but has no 'x'")


def _foreign(why: str) -> Error:
    return Error(f"this is not a result as `to_json` writes it: {why}.")


_Check = Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _is_size(value: Any) -> bool:
    return _is_number(value) and value >= 0


def _is_chance(value: Any) -> bool:
    return _is_number(value) and 0 <= value <= 1


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_design(value: Any) -> bool:
    return isinstance(value, dict)


def _or_null(is_sound: _Check) -> _Check:
    return lambda value: value is None or is_sound(value)


def _list_of(is_sound: _Check) -> _Check:
    return lambda value: isinstance(value, list) and all(map(is_sound, value))


def _is_interval(value: Any) -> bool:
    if not _list_of(_or_null(_is_number))(value) or len(value) != 2:
        return False
    low, high = value
    return low is None or high is None or low <= high or math.isclose(low, high)


def _is_estimate(value: Any) -> bool:
    if not isinstance(value, dict) or value.keys() != {"mean", "low", "high"}:
        return False
    return _or_null(_is_number)(value["mean"]) and _is_interval([value["low"], value["high"]])


def _is_exclusion(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and _is_design(value[0]) and _is_text(value[1])


_FIELDS: dict[str, tuple[_Check, str]] = {
    "x": (_or_null(_is_design), "a design or null"),
    "value": (_or_null(_is_number), "a number or null"),
    "interval": (_or_null(_is_interval), "[low, high] or null"),
    "gap": (_or_null(_is_size), "a number that is not negative, or null"),
    "guarantee": (lambda value: value in GUARANTEES, f"one of {', '.join(GUARANTEES)}"),
    "feasible": (lambda value: isinstance(value, bool), "true or false"),
    "outputs": (
        lambda value: isinstance(value, dict) and all(map(_is_estimate, value.values())),
        "a mean, a low and a high for each output",
    ),
    "plugins": (_list_of(_is_text), "a list of names"),
    "stop_reason": (_is_text, "text"),
    "observations": (_is_count, "a whole number that is not negative"),
    "seconds": (_is_size, "a number that is not negative"),
    "seed": (_is_count, "a whole number that is not negative"),
    "confidence": (lambda value: _is_number(value) and 0.5 <= value < 1, "from 0.5 to below 1"),
    "sense": (lambda value: value in ("min", "max"), "'min' or 'max'"),
    "limits": (_list_of(_is_text), "a list of texts"),
    "neighbours": (_list_of(_is_design), "a list of designs"),
    "excluded": (_list_of(_is_exclusion), "a list of [design, reason]"),
    "notes": (_list_of(_is_text), "a list of texts"),
    "local_gap": (_or_null(_is_size), "a number that is not negative, or null"),
    "assumptions": (_list_of(_is_text), "a list of texts"),
    "start": (_or_null(_is_design), "a design or null"),
    "improvement": (_or_null(_is_estimate), "a mean, a low and a high, or null"),
    "cost": (_or_null(_is_number), "a number or null"),
    "cost_unit": (_is_text, "text"),
    "units": (lambda value: isinstance(value, dict) and all(map(_is_text, value.values())), "a text for each output"),
    "retries": (_is_count, "a whole number that is not negative"),
    "usage": (lambda value: isinstance(value, dict) and all(map(_is_count, value.values())), "a count for each plugin"),
    "rarest_event": (_or_null(_is_chance), "a chance or null"),
    "rarest_gain": (_or_null(_is_chance), "a chance or null"),
}
