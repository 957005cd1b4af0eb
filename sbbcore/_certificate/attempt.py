"""What a schedule fixes before a certificate's stream is drawn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Literal, Protocol, runtime_checkable

from attrs import field, frozen

from sbbcore._certificate.shares import share_of_step
from sbbcore._errors import Error
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point, Subset

_GROWTH = 1.5  # from one planned look to the next. Closer looks would each get less of δ, and wider ones overshoot


@frozen
class Plan:
    """Looks at lengths that are fixed beforehand, as in a group-sequential trial: `first` batches, then half as many
    again each time. Each look has its own share of δ, and gets a fixed-sample confidence bound, which is much narrower
    than one that holds at every length. A `final` plan has one look, with all of δ."""

    first: int
    final: bool = False

    def __attrs_post_init__(self) -> None:
        if self.first < 1:
            raise Error(f"a plan's first look needs at least one batch, not {self.first}.")

    def after(self, batches: float) -> int | None:
        """The shortest look that is longer than this, if there is one."""
        if self.final:
            return self.first if batches < self.first else None
        length = self.first
        while length <= batches:
            length = math.ceil(_GROWTH * length)
        return length

    def share(self, batches: int) -> float:
        """The share of δ of the look at this length. A look that was not planned is refused."""
        length: int | None = self.first
        earlier = 0
        while length is not None and length < batches:
            length = self.after(length)
            earlier += 1
        if length != batches:
            raise Error(f"a look at {batches} batches is not part of {self}. Take its lengths from `after`.")
        return 1.0 if self.final else share_of_step(earlier)


class Proof(Protocol):
    """A plugin's own argument for a gap, where comparing subset by subset would be too weak or too dear.

    Like a bound provider, it answers for its validity. The core gives it a fresh stream and a share of δ.
    """

    def needs(self, stream: str) -> Sequence[Runs]:
        """All its runs, on this stream. It is asked once, before any is made."""

    def gap(self, stream: str, delta: float, among: Sequence[Point] | None) -> float:
        """With probability 1 - delta, no design that meets the limits beats the answer by more: of all designs, or
        `among` these. It is asked once all the runs are made, and again when later runs may have widened it."""


@runtime_checkable
class CountsScenarios(Protocol):
    def scenarios(self) -> tuple[float, float]:
        """How many a proof rests on at the answer, and at the least observed rival. One that learns of a design from
        the runs of others adds this."""


def _copied(plans: Mapping[Subset, Plan]) -> Mapping[Subset, Plan]:
    """So that no plan can be added once the stream is drawn."""
    return MappingProxyType(dict(plans))


def _listed(points: Iterable[Point]) -> tuple[Point, ...]:
    return tuple(dict.fromkeys(points))


@frozen
class Attempt:
    """A certificate for the incumbent. Its `scope` is a "global" gap, a "local" one, or only the "limits".

    It gets this `share` of the δ that is left, or by default a shrinking one. A global attempt starts from the
    search's "partition", from the "root", from an "overview", which is the root once and then the partition, or
    from the subsets that the "latest" certificate ended with.

    A subset is observed by its entry in `plans`, or else by the plan of the box it came from if it needs no other
    runs, or else by `plan`, which also serves to confirm the limits. Without any, it may be looked at after every
    batch. Unless the attempt `enlarges`, no δ is kept for larger batches.

    `rivals` are designs that count as the answer's neighbours, beside the space's own. Whatever the scope, a local
    gap of this answer is then against them too. Of several lists for one answer, the longest that has a gap counts.

    With a `proof`, the core makes its runs and takes its gap, and the schedule has nothing to pursue.
    """

    scope: Literal["global", "local", "limits"]
    share: float | None = None
    start: Literal["partition", "root", "overview", "latest"] = "partition"
    plan: Plan | None = None
    plans: Mapping[Subset, Plan] = field(factory=dict, converter=_copied)
    enlarges: bool = True
    proof: Proof | None = None
    rivals: tuple[Point, ...] = field(default=(), converter=_listed, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.scope not in ("global", "local", "limits"):
            raise Error(f"an attempt's scope is 'global', 'local' or 'limits', not {self.scope!r}.")
        if self.share is not None and not 0 < self.share <= 1:
            raise Error(f"an attempt's share of the error probability must be above 0 and at most 1, not {self.share}.")
