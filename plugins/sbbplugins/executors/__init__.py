"""Executors: where the model runs."""

import sbbcore as sbb
from sbbplugins.executors._idle import Idle
from sbbplugins.executors._offers import dask, processes
from sbbplugins.executors._serial import Serial

__all__ = ["Serial"]


@sbb.hookimpl
def sbb_executors() -> sbb.Offers[sbb.Executor]:
    return {"serial": Serial, "processes": processes, "dask": dask}


@sbb.hookimpl
def sbb_audits() -> sbb.Offers[sbb.Audit]:
    return {"idle": Idle}
