"""Journals: where finished work is kept, so that a run can resume."""

import sbbcore as sbb
from sbbplugins.journals._reading import Record, holds_exact_run, read
from sbbplugins.journals._resuming import holds_other_replications
from sbbplugins.journals._sqlite import SqliteJournal
from sbbplugins.journals._terms import CheckpointTerms, HasCheckpointTerms

__all__ = ["CheckpointTerms", "HasCheckpointTerms", "Record", "holds_exact_run", "holds_other_replications", "read"]


@sbb.hookimpl
def sbb_journals() -> sbb.Offers[sbb.Journal]:
    return {"sqlite": SqliteJournal}
