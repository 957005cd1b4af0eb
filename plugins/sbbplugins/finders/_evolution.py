"""The two uses of a population: to scout ahead of the trust region, and to search where no surface can be fitted."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.surfaces import Region

from ._blocking import Experimenter, Rounds
from ._challenge import challenge
from ._first_region import whole_box
from ._population import BLOCK_SIZE, Population

SCOUTING_RUNS = 60  # for each variable, at least. With fewer, a population would get nowhere
_FEWEST_GENERATIONS = 10  # that are worth a restart
_CHALLENGE_RUNS = 16
_RUNS_BETWEEN = 320  # so that challenges take a twentieth of the runs
_TO_LEAD = 2  # standard errors, since challenges are repeated


def scout(
    study: sbb.Study, experimenter: Experimenter, region: Region, held: sbb.Point, until: float
) -> Generator[Sequence[sbb.Runs], None, Region | None]:
    """Where a population has ended that beats the design `held`. One that converges is followed by a larger one
    (Auger and Hansen 2005).

    If the designs share most of their noise, ranks within a scenario lead down a long slope, and past designs that blow
    up, far faster than fits do. Without this, SAN-1 gets about 95% of the best solver's progress.
    """
    rng = study.rng("scout")
    best = None
    size = _in_batches(BLOCK_SIZE, study)
    while until - study.gateway.spent > _FEWEST_GENERATIONS * size:
        population = Population(region, size, rng)
        if (yield from _comes_to_lead(population, held, until, study, experimenter)):
            held, best = population.centre, population.region
        region, size = whole_box(region.lattice, region.centre), 2 * size
    return best


def evolve_alone(study: sbb.Study, experimenter: Experimenter, region: Region) -> Rounds:
    rng = study.rng("evolution")
    has_start = study.options.start is not None or study.reused.answer is not None
    held: sbb.Point | None = tuple(region.centre.tolist()) if has_start else None
    while True:
        population = Population(region, _in_batches(2 * BLOCK_SIZE, study), rng)
        if (yield from _comes_to_lead(population, held, math.inf, study, experimenter)) or held is None:
            held = population.centre
        study.nominate(held, settled=study.options.gap is not None)
        region = evolve(whole_box(region.lattice, region.centre), centre=np.array(population.centre))


def _in_batches(runs: int, study: sbb.Study) -> int:
    batch = study.options.batch or 1
    return batch * math.ceil(runs / batch)


def _comes_to_lead(
    population: Population, held: sbb.Point | None, until: float, study: sbb.Study, experimenter: Experimenter
) -> Generator[Sequence[sbb.Runs], None, bool]:
    """A new population is far worse than a design that is known to be good, which so stays until it is beaten."""
    runs = _in_batches(_CHALLENGE_RUNS, study)
    next_challenge = 0.0
    is_over = False
    while not is_over:
        yield from population.generation(study, experimenter)
        is_over = population.has_converged or study.gateway.spent >= until
        if held is not None and (is_over or study.gateway.spent >= next_challenge):
            winner = yield from challenge(study, experimenter, held, [population.centre], runs, _TO_LEAD)
            held = None if winner == population.centre else held
            next_challenge = study.gateway.spent + _RUNS_BETWEEN * runs / _CHALLENGE_RUNS
        study.nominate(held or population.centre)
    return held is None
