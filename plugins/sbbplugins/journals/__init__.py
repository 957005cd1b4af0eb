"""Journals: where finished work is kept, so that a run can resume."""

import sbbcore as sbb
from sbbplugins.journals._reading import Record, holds_exact_run, read
from sbbplugins.journals._sqlite import SqliteJournal

__all__ = ["Record", "holds_exact_run", "read"]


@sbb.hookimpl
def sbb_journals() -> sbb.Offers[sbb.Journal]:
    return {"sqlite": SqliteJournal}
