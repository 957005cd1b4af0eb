"""Stopping rules. Whichever ends a run, the gap that it reports is valid."""

import sbbcore as sbb

from ._rules import GapReached, RecordIsPoint

__all__: list[str] = []


@sbb.hookimpl
def sbb_stopping_rules() -> sbb.Offers[sbb.StoppingRule]:
    return {
        "gap": lambda problem, options: GapReached(),
        "singleton": lambda problem, options: RecordIsPoint(),
    }
