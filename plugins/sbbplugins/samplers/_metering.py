"""The meters of the replication that is being made, so that its sampler can find the waits that it left unfinished."""

from __future__ import annotations

from contextvars import ContextVar, Token
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ._usage import Usage


class Hindsight(NamedTuple):
    """The whole `waits` at a resource whose run came to its `end` before some of them did."""

    end: float
    waits: list[float]


class Metering:
    """Within a `with` block, each metered resource is listed in `usages`. Its place there is its key in `hindsight`."""

    _token: Token[Metering | None]

    def __init__(self, repeated_by: object = None) -> None:
        self.repeated_by = repeated_by  # the sampler, if it makes the replication for the second time
        self.usages: list[Usage] = []
        self.hindsight: dict[int, Hindsight] = {}
        self.in_overtime = False

    @staticmethod
    def current() -> Metering | None:
        return _CURRENT.get()

    def __enter__(self) -> Metering:
        self._token = _CURRENT.set(self)
        return self

    def __exit__(self, *raised: object) -> None:
        _CURRENT.reset(self._token)

    @property
    def cut_short(self) -> list[Usage]:
        """The resources whose waits were read when their clock last stood, though some had not ended."""
        return [usage for usage in self.usages if usage.cut_short_at == usage.env.now]

    def close(self) -> None:
        """Stop the meters. They read as they do now, until they are given other `hindsight`."""
        for place, usage in enumerate(self.usages):
            usage.close()
            self.hindsight[place] = Hindsight(usage.end, usage.all_waits(usage.end))

    @property
    def course(self) -> object:
        """Enough of the replication to tell it from any other."""
        return [(usage.env.now, usage.all_waits(usage.env.now)) for usage in self.usages]


_CURRENT: ContextVar[Metering | None] = ContextVar("metering", default=None)
