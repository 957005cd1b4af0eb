"""The answer against one subset."""

from __future__ import annotations

import math
from collections.abc import Sequence

from attrs import define, field

from sbbcore._certificate.attempt import Plan
from sbbcore._certificate.intervals import Evidence, Reading
from sbbcore._certificate.shares import share_from_step, share_of_step, share_of_try
from sbbcore._problem.subset import Subset


@define(eq=False)
class Comparison:
    """No design of the `subset` that meets the limits beats the answer by more than `gap`.

    It has been observed in `batches` of `size` replications, and `gain` is what merging them adds to its bound.
    `advantage` is the answer minus the subset's bound. `slack` is minus its bound on the limit it seems to miss most.
    `parts` is how it splits, where the search has settled that already. With a `plan`, it is looked at only at the
    plan's lengths.
    """

    subset: Subset
    size: int = 1
    gap: float = math.inf
    weight: float = 1.0
    depth: int = 0
    doublings: int = 0
    parts: Sequence[Comparison] = ()
    batches: int = 0
    gain: float = 0.0
    advantage: Reading = field(factory=Reading)
    slack: Reading = field(factory=Reading)
    plan: Plan | None = None
    _enlarges: bool = True
    _evidence: Evidence | None = field(default=None, repr=False)  # behind the gap, unless that is known without any

    @property
    def share(self) -> float:
        """Its part of the error probability. Over the depths and batch sizes of a chain, these sum to `weight`."""
        is_last = self.subset.is_point or (self.plan is not None and self.plan.final)
        if is_last:
            return self.weight * share_from_step(self.depth)
        of_size = share_of_try(self.doublings) if self._enlarges else 1.0
        return self.weight * of_size * share_of_step(self.depth)

    @property
    def is_sampled(self) -> bool:
        """Whether its gap rests on runs, and not on costs alone."""
        return self._evidence is not None
