"""How a sampler allows for the extremes of a list."""

from __future__ import annotations

from typing import Any

import sbbcore as sbb
from sbbplugins.journals import holds_other_replications

from .designs import Design
from .strata import Stratified, strata_of
from .stream import ScenarioStream


def allow_for_extremes(sampler: Any, design: Design, problem: sbb.Problem, options: sbb.Options) -> None:
    """Stratify the `stream` of a sampler that draws by this design, if its list has extremes.

    A checkpoint whose replications were drawn without strata goes on without them.
    """
    plain = sampler.stream
    strata = strata_of(plain.uncertainty)
    if strata is None:
        return
    sampler.stream = ScenarioStream(plain.uncertainty, Stratified(design, strata))
    if holds_other_replications(sampler, problem, options):
        sampler.stream = plain
