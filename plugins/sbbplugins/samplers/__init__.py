"""Samplers: plain functions and SimPy models, and the instruments that SimPy models otherwise build by hand."""

import sbbcore as sbb

from ._cut_off import CutOffWaits
from ._function import FunctionSampler
from ._instruments import Meter, Streams, Tally
from ._rota import follow_rota
from ._seeding import SeededSampler, global_generators
from ._simpy import SimPyModel, serve_simpy

__all__ = ["Meter", "SeededSampler", "SimPyModel", "Streams", "Tally", "follow_rota", "global_generators"]


@sbb.hookimpl
def sbb_samplers() -> sbb.Offers[sbb.Sampler]:
    return {"simpy": serve_simpy, "function": FunctionSampler}


@sbb.hookimpl
def sbb_audits() -> sbb.Offers[sbb.Audit]:
    return {"waits": CutOffWaits}
