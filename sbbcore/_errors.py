"""What can go wrong, and how it is reported."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any, Literal

from attrs import field, frozen

_MOST_LISTED = 40  # names in one message


class Error(Exception):
    """The base of every error that sbbcore and its plugins raise. `result` is the `Result` so far, if there is one."""

    result: Any = None


class ModelError(Error):
    """A replication failed. The design `x` and the `seed` reproduce it."""

    def __init__(self, message: str, x: dict[str, Any] | None = None, seed: int | None = None) -> None:
        super().__init__(message)
        self.x = x
        self.seed = seed


class Decline(Error):
    """Raised by a plugin's factory, with the reason why it cannot serve this problem."""


class Infeasible(Error):
    """Raised by a sampler when a scenario proves that the design is not feasible."""


class Refuted(Error):
    """Raised by an audit when the runs contradict what the study rests on. Its `result` names no design."""


class Exhausted(BaseException):
    """The budget or the time is used up. It unwinds the run from any depth, past any `except Exception`."""


@frozen
class Failure:
    """What stands in for a replication's outputs when there are none. `reason` follows the words "the objective".

    `retries` is how often the replication had been repeated by then.
    """

    reason: str
    advice: str = ""
    kind: Literal["error", "timeout", "infeasible", "mismatch"] = "error"
    cause: BaseException | None = field(default=None, eq=False)
    retries: int = field(default=0, eq=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's exception may not survive the way back from a worker.
        return Failure, (self.reason, self.advice, self.kind, None, self.retries)


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """A message about a name that is not among the known ones, with the likeliest correction."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    if close:
        return f"{what} {name!r}. Did you mean {close[0]!r}?"
    choices = ", ".join(names[:_MOST_LISTED]) or "nothing"
    return f"{what} {name!r}. Choose from: {choices}."
