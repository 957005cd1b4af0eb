"""How a problem is to be solved."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from attrs import field, fields_dict, frozen

from sbbcore._errors import Error, unknown
from sbbcore._variables import number

if TYPE_CHECKING:
    from sbbcore._hooks import Progress


def _gap(given: Any) -> float | str | None:
    if isinstance(given, str) and (match := re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(%?)\s*", given)):
        return f"{match[1]}%" if match[2] else float(match[1])
    if given is not None and (not isinstance(given, Real) or number(given, "gap") < 0):
        raise Error(f"gap must be a number that is not negative, or a percentage such as '1%', not {given!r}.")
    return None if given is None else float(given)


def _whole(given: Any, name: str, least: int) -> int | None:
    if given is not None and (isinstance(given, bool) or number(given, name) % 1 or given < least):
        raise Error(f"{name} must be a whole number, {least} or more, not {given!r}.")
    return None if given is None else int(given)


def _budget(given: Any) -> int | None:
    return _whole(given, "budget", 1)


def _seed(given: Any) -> int | None:
    return _whole(given, "seed", 0)


def _listed(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)


@frozen(kw_only=True)
class Options:
    """The options of `solve`, checked. The manual describes each."""

    gap: float | str | None = field(default=None, converter=_gap)
    confidence: float = 0.95
    budget: int | None = field(default=None, converter=_budget)
    time_limit: float | None = None
    seed: int | None = field(default=None, converter=_seed)
    start: Mapping[str, Any] | None = None
    use: tuple[Any, ...] = field(default=(), converter=_listed)
    workers: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    timeout: float | None = None
    on_failure: Literal["raise", "exclude"] = "raise"
    progress: Callable[[Progress], None] | None = None

    def __attrs_post_init__(self) -> None:
        if not 0.5 <= number(self.confidence, "confidence") < 1:
            raise Error(f"confidence must be from 0.5 to below 1, such as 0.95, not {self.confidence!r}.")
        for name, seconds in (("time_limit", self.time_limit), ("timeout", self.timeout)):
            if seconds is not None and number(seconds, name) <= 0:
                raise Error(f"{name} must be a positive number of seconds, not {seconds!r}.")
        if self.on_failure not in ("raise", "exclude"):
            raise Error(f"on_failure must be 'raise' or 'exclude', not {self.on_failure!r}.")
        if self.progress is not None and not callable(self.progress):
            raise Error(
                f"progress must be a function that takes an sbb.Progress, such as print, not {self.progress!r}."
            )
        if not isinstance(self.start, Mapping | None):
            raise Error(f"start must be a design, as a dict from variable to value, not {self.start!r}.")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        for name in given:
            if name not in fields_dict(cls):
                raise Error(unknown("there is no option", name, fields_dict(cls)))
        return cls(**given)

    def tolerance(self, value: float) -> float:
        """The gap asked for, in absolute terms, for an objective of about this value; 0 if none is asked for."""
        return float(self.gap[:-1]) / 100 * abs(value) if isinstance(self.gap, str) else self.gap or 0.0
