"""The search under limits: experiment in a region, fit surfaces to it, and move to their best design.

A limit is followed, and not kept away from: the best design has just the room that a test of it will need.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.intervals import CONFIRMING_DELTA
from sbbplugins.surfaces import (
    HALF_STEP,
    Aim,
    Floats,
    Lattice,
    Region,
    Shortlist,
    Surface,
    has_runs,
    points_of,
    shortlist,
)

from ._blocking import Experimenter
from ._radii import next_region
from ._window import narrow_the_window

_ROUND_A_START = 1 / 8  # of the window: the first radius, where the user has named a design that is worth a look

# A step has this share of the runs so far, so that the steps grow only with the logarithm of the budget.
_STEP_SHARE = 1 / 6
_FIRST_STEP_SHARE = 1 / 30  # of the search
_MOST_DESIGNS = 128  # of a step. More runs go to replications, which cost a fit nothing
# Three designs in a scenario show a slope and a curve. With more, the runs would meet too few scenarios for a level.
_SIDES = -1, 0, 1
_SWEEP_SHARE = 1 / 2  # of the search, or of so many runs, if that gives each design enough for a variance:
_LONGEST_SWEEP = 1000
_SWEPT_RUNS = 4
_EVENTS = 16  # which give a chance to within a quarter
_SETTLED_STEPS = 3  # that leave the best design as it was. Where designs lie close together, noise keeps it moving


class TrustRegion:
    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._lattice = Lattice(study.problem, is_late=lambda: study.gateway.seconds_left <= 0)
        self._experimenter = Experimenter(study)
        self._rng = study.rng("trust region")

    def rounds(self) -> Iterator[Sequence[sbb.Runs]]:
        study = self._study
        yield from narrow_the_window(study, self._lattice, self._experimenter)
        region = self._first_region()
        study.nominate(points_of(region.centre[None])[0])
        yield from self._sweep()
        found = None
        idle_steps = 0
        while True:
            if found is not None or not study.reused:  # an earlier study's runs make the first step
                yield from self._experimenter.run(self._blocks(region, found))
            while not has_runs(study):  # every design has failed
                region = evolve(region, radii=self._lattice.sizes)
                yield from self._experimenter.run(self._blocks(region, None))
            surface = Surface(study, region)
            delta = CONFIRMING_DELTA * (1 - study.options.confidence)
            aim = Aim.of_a_test(surface, study.patience, delta, caution=0.0)
            found = answers = shortlist(aim, 1, self._rng)
            heights = self._telling_heights(surface)
            if (heights > 1).any():
                leeway = np.array([fit.scale.levels(at) for fit, at in zip(surface.limits, heights, strict=True)])
                found = shortlist(Aim(surface, math.inf, caution=0.0, leeway=leeway), 1, self._rng)
            idle_steps = idle_steps + 1 if np.array_equal(found.best, region.centre) else 0
            study.nominate(answers.best, settled=idle_steps >= _SETTLED_STEPS and found is answers)
            region = next_region(surface, found.best, heights)

    def _sweep(self) -> Iterator[Sequence[sbb.Runs]]:
        """Few designs are all run on the same scenarios. They need follow no surface, nor a declared direction."""
        study = self._study
        runs = _SWEEP_SHARE * min(study.horizon, study.capacity, _LONGEST_SWEEP)
        if not study.reused and (designs := study.problem.space.listing(int(runs / _SWEPT_RUNS))):
            yield from self._experimenter.run([dict.fromkeys(designs, int(runs / len(designs)))])

    def _telling_heights(self, surface: Surface) -> Floats:
        """Where the search's runs can tell a limit's level. That is on the limit, at the height 1, unless its event is
        so rare that they would hardly meet it there."""
        runs = min(self._study.horizon, self._study.capacity) + len(self._study.reused)
        return np.array([max(1.0, _EVENTS * fit.scale.least_noise / runs) for fit in surface.limits])

    def _first_region(self) -> Region:
        study, lattice = self._study, self._lattice
        assert study.start is not None
        if study.reused.answer is not None:
            return Region.of_latest_runs(study, lattice, study.reused.answer)
        start = np.array(study.start)
        widths = lattice.sizes - 1
        if study.options.start is not None:
            return Region(lattice, start, np.maximum(1.0, _ROUND_A_START * (lattice.window_sizes - 1)))
        middle = np.where(lattice.ordinal, lattice.low + widths / 2, start)
        return Region(lattice, lattice.towards(middle[None], lattice.sizes, start)[0], np.maximum(1.0, widths / 2))

    def _blocks(self, region: Region, found: Shortlist | None) -> list[Counter[sbb.Point]]:
        """A design that may be the best, between an antithetic pair round the centre whose labels may be the best."""
        study, lattice, rng = self._study, self._lattice, self._rng
        horizon = study.horizon if study.horizon < math.inf else 0.0
        runs = max(2 * lattice.dimension + 2, _STEP_SHARE * study.gateway.spent, _FIRST_STEP_SHARE * horizon)
        blocks = math.ceil(min(runs, _MOST_DESIGNS) / len(_SIDES))
        replications = max(1, round(runs / (len(_SIDES) * blocks)))

        moves = rng.uniform(-1, 1, (blocks, len(region.centre))) * (region.radii + HALF_STEP)
        targets = np.array([region.centre + side * move for move in moves for side in _SIDES])
        if found is None:
            contenders = rng.integers(lattice.low, lattice.high, targets.shape, endpoint=True)
        else:
            contenders = found.contenders(len(targets), rng)
            targets[1 :: len(_SIDES)] = contenders[1 :: len(_SIDES)]
        targets[:, lattice.categorical] = contenders[:, lattice.categorical]
        designs = lattice.towards(targets, region.radii, region.centre)
        return [Counter(replications * points_of(block)) for block in np.split(designs, blocks)]
