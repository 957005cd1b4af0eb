"""What a kind of problem can tell a checkpoint about itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from attrs import field, frozen

import sbbcore as sbb


@frozen(kw_only=True, eq=False)
class CheckpointTerms:
    """How a problem is compared with what a checkpoint holds.

    A checkpoint knows a subclass of `sbb.Problem` by its attributes. `data` is compared too, and takes the place of
    the attributes with the same names: so a package's next release may hold its numbers in another way.

    `precision` is the share by which a replication may differ when it is made again. The default allows for another
    machine's rounding; a solver's tolerance may need more.

    With `distrusts_first_release`, a study that version 0.1.0 began starts again.
    """

    data: Mapping[str, Any] = field(factory=dict)
    precision: float = 1e-9
    distrusts_first_release: bool = False


@runtime_checkable
class HasCheckpointTerms(Protocol):
    """A problem for which the default terms will not do."""

    def checkpoint_terms(self) -> CheckpointTerms:
        """The same at every call."""


def terms_of(problem: sbb.Problem) -> CheckpointTerms:
    return problem.checkpoint_terms() if isinstance(problem, HasCheckpointTerms) else CheckpointTerms()
