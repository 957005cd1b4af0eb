"""Schedules: when the search gives way to a certificate, and where the certificate's observations go."""

import sbbcore as sbb

from ._balanced import Balanced
from ._planned import Planned

__all__: list[str] = []


@sbb.hookimpl
def sbb_schedules() -> sbb.Offers[sbb.Schedule]:
    return {"planned": Planned, "balanced": lambda problem, options: Balanced()}
