"""How a problem is to be solved."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Literal

from attrs import field, fields_dict, frozen

from sbbcore._errors import Error, unknown
from sbbcore._problem.numbers import number
from sbbcore._problem.progress import Progress

_GAP_AS_TEXT = re.compile(r"\s*(?P<number>(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(?P<percent>%?)\s*")


def _gap(given: Any) -> float | str | None:
    if given is None:
        return None
    if isinstance(given, str) and (match := _GAP_AS_TEXT.fullmatch(given)):
        return f"{match['number']}%" if match["percent"] else float(match["number"])
    if not isinstance(given, Real) or number(given, "gap") < 0:
        raise Error(f"gap must be a number that is not negative, or a percentage such as '1%', not {given!r}.")
    return float(given)


def _whole(given: Any, name: str, least: int) -> int | None:
    if given is None:
        return None
    is_whole = not isinstance(given, bool) and number(given, name) % 1 == 0
    if not is_whole or given < least:
        raise Error(f"{name} must be a whole number, {least} or more, not {given!r}.")
    return int(given)


def _budget(given: Any) -> int | None:
    return _whole(given, "budget", 1)


def _batch(given: Any) -> int | None:
    return _whole(given, "batch", 1)


def _seed(given: Any) -> int | None:
    return _whole(given, "seed", 0)


def _retries(given: Any) -> int:
    return _whole(given, "retries", 0) or 0


def _listed(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, list | tuple) else (given,)


@frozen(kw_only=True)
class Options:
    """The options of `solve`, checked. The manual describes each."""

    gap: float | str | None = field(default=None, converter=_gap)
    confidence: float = 0.95
    budget: int | None = field(default=None, converter=_budget)
    batch: int | None = field(default=None, converter=_batch)
    time_limit: float | None = None
    seed: int | None = field(default=None, converter=_seed)
    start: Mapping[str, Any] | None = None
    use: tuple[Any, ...] = field(default=(), converter=_listed)
    without: tuple[str, ...] = field(default=(), converter=_listed)
    workers: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    timeout: float | None = None
    on_failure: Literal["raise", "exclude"] = "raise"
    retries: int = field(default=0, converter=_retries)
    progress: Callable[[Progress], None] | None = None
    certify: Literal["auto", "global", "local", "none"] = "auto"
    reuse: Any = None

    def __attrs_post_init__(self) -> None:
        if not 0.5 <= number(self.confidence, "confidence") < 1:
            raise Error(f"confidence must be from 0.5 to below 1, such as 0.95, not {self.confidence!r}.")
        for name, seconds in (("time_limit", self.time_limit), ("timeout", self.timeout)):
            if seconds is not None and number(seconds, name) <= 0:
                raise Error(f"{name} must be a positive number of seconds, not {seconds!r}.")
        if self.on_failure not in ("raise", "exclude"):
            raise Error(f"on_failure must be 'raise' or 'exclude', not {self.on_failure!r}.")
        if self.certify not in ("auto", "global", "local", "none"):
            raise Error(f"certify must be 'auto', 'global', 'local' or 'none', not {self.certify!r}.")
        if self.progress is not None and not callable(self.progress):
            raise Error(
                f"progress must be a function that takes an sbb.Progress, such as print, not {self.progress!r}."
            )
        if not isinstance(self.start, Mapping | None):
            raise Error(f"start must be a design, as a dict from variable to value, not {self.start!r}.")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """The options that these keywords state. A misspelt one is named in an error."""
        for name in given:
            if name not in fields_dict(cls):
                raise Error(unknown("there is no option", name, fields_dict(cls)))
        return cls(**given)

    @property
    def wants_global_gap(self) -> bool:
        return self.certify == "global" or (self.certify == "auto" and self.gap is not None)

    def tolerance(self, value: float) -> float:
        """The gap asked for, in absolute terms, for an objective of about this value; 0 if none is asked for."""
        if isinstance(self.gap, str):
            return float(self.gap.removesuffix("%")) / 100 * abs(value)
        return self.gap or 0.0
