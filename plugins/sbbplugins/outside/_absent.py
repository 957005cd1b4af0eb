"""What stands in for a model that is not here."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import Any

import sbbcore as sbb

WAITING = "waiting"
_NO_MODEL = "a plugin wants to call the model itself, and a campaign has none. Leave that plugin out."


class Outside:
    """The sampler. Checks that would call it again see that it `is_outside`, and are left out."""

    is_outside = True

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> float:
        raise sbb.Error(_NO_MODEL)


class Asking:
    """The executor. It ends the run at the first batch that the checkpoint lacks, which is then `wanted`."""

    def __init__(self) -> None:
        self.wanted: list[tuple[dict[str, Any], sbb.Replication]] = []

    def map(
        self, function: Callable[[Any, Any], Any], sampler: sbb.Sampler, items: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        if not isinstance(getattr(function, "__self__", None), sbb.Replicator):
            raise sbb.Error(_NO_MODEL)
        self.wanted = self.wanted or list(items)  # the run goes on to ask for the value of its answer so far
        raise sbb.Exhausted(WAITING)

    def close(self) -> None:
        """There is nothing to release."""
