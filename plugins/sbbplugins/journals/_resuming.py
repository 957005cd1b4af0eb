"""Whether a checkpoint's replications were drawn in another way. Only its spot checks can tell."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import sbbcore as sbb
from sbbplugins.journals._sqlite import SqliteJournal

_Tasks = Sequence[tuple[dict[str, Any], sbb.Replication]]


def holds_other_replications(sampler: sbb.Sampler, problem: sbb.Problem, options: sbb.Options) -> bool:
    """Whether there is a checkpoint, and this sampler could not resume it."""
    return _is_stored(options) and not _is_accepted(sampler, problem, options)


def _is_stored(options: sbb.Options) -> bool:
    if not isinstance(options.checkpoint, str | os.PathLike):
        return False
    path = os.path.expanduser(os.fsdecode(options.checkpoint))
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _is_accepted(sampler: sbb.Sampler, problem: sbb.Problem, options: sbb.Options) -> bool:
    """A file that cannot be opened at all is not accepted. The run's own journal will report the cause."""

    def rerun(tasks: _Tasks) -> list[Any]:
        return [sampler.sample(x, replication) for x, replication in tasks]

    journal = SqliteJournal(problem, options)
    try:
        journal.open(sampler, options.seed or 0, rerun)
    except (sbb.Error, sbb.Infeasible):
        return False
    finally:
        journal.close()
    return True
