"""Records as JSON: results, curves and comparisons. The annotations of a record's fields say how each is read."""

from __future__ import annotations

import json
import math
from types import UnionType
from typing import Any, ClassVar, Self, get_args, get_origin, get_type_hints

import attrs

from sbbcore._certificate.verdict import Estimate
from sbbcore._errors import Error

_UNNAMED_KIND = "result"  # its texts do not say what they are
# What null stands for in an estimate. One that has another infinity adds its sign, as in "infinite": {"mean": 1}.
_NULLS = {"mean": math.nan, "low": -math.inf, "high": math.inf}
_WANTED: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    tuple: "a list",
    dict: "an object",
    Estimate: "a mean, a low and a high",
}


class Storable:
    """Gives an attrs class `to_json` and `from_json`. Its `json_format` is its kind and its version: ("curve", 1).

    A field may hold numbers, text, estimates and other such records, also in lists and dicts, and `Any` for the values
    of a design. One that is added later needs a default. One whose metadata has `stored=False` is left out.
    """

    __slots__ = ()
    json_format: ClassVar[tuple[str, int]]

    def to_json(self) -> str:
        """Strict JSON: what is infinite or NaN is null, and a label that JSON cannot hold is its `repr`."""
        kind, version = self.json_format
        header = {"format": version} if kind == _UNNAMED_KIND else {"kind": kind, "format": version}
        tuples: set[str] = set()  # JSON has only lists, and a vector must come back as a tuple
        fields = {name: _plain(getattr(self, name), tuples) for name in _stored_fields(type(self))}
        return json.dumps(header | fields | ({"tuples": sorted(tuples)} if tuples else {}), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The record that `to_json` wrote, in this release or an earlier one."""
        try:
            return cls._from_plain(json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text))
        except (ValueError, TypeError, RecursionError) as cause:
            why = f"it is no JSON ({cause})" if isinstance(cause, json.JSONDecodeError | UnicodeError) else cause
            raise Error(f"this is not a {cls.json_format[0]} as `to_json` writes it: {why}.") from cause

    @classmethod
    def _from_plain(cls, plain: Any) -> Self:
        kind, newest = cls.json_format
        if not isinstance(plain, dict) or type(plain.get("format")) is not int:
            raise ValueError("it has no field 'format' with a whole number")
        if (found := plain.pop("kind", _UNNAMED_KIND)) != kind:
            raise ValueError(f"its kind is {found!r:.60}")
        if (version := plain.pop("format")) not in range(1, newest + 1):
            raise Error(f"the {kind} is in format {version!r}, and this release reads up to {newest}. Upgrade sbbcore.")
        tuples = _Reader("tuples", []).read(list[str], plain.pop("tuples", []))
        fields = _stored_fields(cls)
        for name in plain.keys() - fields.keys():
            raise ValueError(f"it has the unknown field {name!r}")
        for name, field in fields.items():
            if name not in plain and field.default is attrs.NOTHING:
                raise ValueError(f"it has no field {name!r}")
        hints = get_type_hints(cls)
        record = cls(**{name: _Reader(name, tuples).read(hints[name], value) for name, value in plain.items()})
        return record._as_read(version)

    def _as_read(self, version: int) -> Self:
        """The record as it is meant, having been read in this format. Raises `ValueError` if it cannot be true."""
        return self


def _stored_fields(record: Any) -> dict[str, attrs.Attribute[Any]]:
    return {field.name: field for field in attrs.fields(record) if field.metadata.get("stored", True)}


def _plain(value: Any, tuples: set[str]) -> Any:
    """The value as JSON holds it. The variables that have tuples for values are added to `tuples`."""
    if isinstance(value, Storable):
        return json.loads(value.to_json())
    if isinstance(value, Estimate):
        value = attrs.asdict(value)
        if unusual := {name: each for name, each in value.items() if math.isinf(each) and each != _NULLS[name]}:
            value["infinite"] = {name: 1 if each > 0 else -1 for name, each in unusual.items()}
    if isinstance(value, dict):
        tuples.update(str(key) for key, each in value.items() if isinstance(each, tuple))
        return {str(key): _plain(each, tuples) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, tuples) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else repr(value)


@attrs.frozen
class _Reader:
    """Undoes `_plain` for one field, and refuses what does not fit its annotation."""

    field: str
    tuples: list[str]

    def read(self, hint: Any, value: Any) -> Any:
        kind, parts = get_origin(hint) or hint, get_args(hint)
        match value:
            case _ if kind is UnionType:  # with None
                return None if value is None else self.read(parts[0], value)
            case dict() if kind is dict and parts[1] is Any:
                return {name: _as_tuple(each) if name in self.tuples else each for name, each in value.items()}
            case dict() if kind is dict:
                return {name: self.read(parts[1], each) for name, each in value.items()}
            case dict() if issubclass(kind, Storable):
                return kind._from_plain(value)
            case {"mean": mean, "low": low, "high": high} if kind is Estimate:
                signs = self.read(dict[str, int], value.get("infinite", {}))
                nulls = _NULLS | {name: math.copysign(math.inf, sign) for name, sign in signs.items()}
                return Estimate(self._number(mean, nulls["mean"]), *self._interval(low, high, nulls))
            case [low, high] if hint == tuple[float, float]:
                return self._interval(low, high, _NULLS)
            case list() if kind is list or ... in parts:
                return kind(self.read(parts[0], each) for each in value)
            case list() if kind is tuple and len(value) == len(parts):
                return tuple(map(self.read, parts, value))
            case _ if _is_a(kind, value):
                return value
        raise ValueError(f"{self.field!r} has {value!r:.60} in place of {_WANTED.get(kind, 'an object')}")

    def _number(self, value: Any, null: float) -> float:
        number: float = null if value is None else self.read(float, value)
        return number

    def _interval(self, low: Any, high: Any, nulls: dict[str, float]) -> tuple[float, float]:
        low, high = self._number(low, nulls["low"]), self._number(high, nulls["high"])
        if low > high and not math.isclose(low, high):
            raise ValueError(f"{self.field!r} has an interval from {low} down to {high}")
        return low, high


def _is_a(kind: type, value: Any) -> bool:
    if kind is float:
        return type(value) is int or (type(value) is float and math.isfinite(value))
    return type(value) is kind


def _as_tuple(value: Any) -> Any:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value
