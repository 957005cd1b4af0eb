"""The best designs of a surface that meet an aim. Evolution finds them, with each trial moved onto the limits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen

import sbbcore as sbb

from ._aim import Aim
from ._arrays import TINY, Floats, Ints, distinct, points_of
from ._basis import BUMPS

_TRIALS = 128  # in a generation
_SPREADS = 1, 1, 1 / 2, 1 / 2, 1 / 4, 1 / 8, 1 / 16  # of the generations, in radii. A finer optimum would be noise
_CHANGED = 2  # variables in a trial, on average: one to save on, and one to make up for it
_PROJECTIONS = 2  # Newton steps onto the limits. The scores are nearly straight


@frozen(eq=False)
class Shortlist:
    """Feasible designs, the best first: those that meet the aim by their goal, and then the others by their misses."""

    aim: Aim
    designs: Ints
    goals: Floats
    scores: Floats

    @property
    def best(self) -> sbb.Point:
        return tuple(self.designs[0].tolist())

    @property
    def meets_aim(self) -> bool:
        return bool((self.scores[0] <= 0).all())

    def contenders(self, count: int, rng: np.random.Generator) -> Ints:
        """Designs drawn by their chance of being the best that truly meets the limits (Thompson 1933)."""
        surface = self.aim.surface
        features, left_open = surface.basis.features(self.designs)
        goals = np.tile(self.goals[:, None], count)
        if surface.goal is not None:
            goals += surface.goal.drawn_errors(features, left_open, count, rng)
        misses = np.zeros_like(goals)
        for fit in surface.limits:
            misses += np.maximum(0.0, fit.levels(features)[:, None] + fit.drawn_errors(features, left_open, count, rng))
        return np.asarray(self.designs[np.lexsort((goals, misses), axis=0)[0]])


def shortlist(aim: Aim, reach: float, rng: np.random.Generator, known: Sequence[sbb.Point] = ()) -> Shortlist:
    """Within so many radii of the region's centre, or among the feasible designs that are `known`."""
    region = aim.surface.region
    space = aim.surface.study.problem.space
    low, high = region.ends(reach)
    first = np.array([region.centre, *known])
    box = sbb.Subset(tuple(low.tolist()), tuple(high.tolist()))
    if box.size <= _TRIALS * len(_SPREADS):
        return _ranked(aim, np.array([*points_of(first), *filter(space.allows, box)]))

    run = aim.surface.nearby.most_run(BUMPS)
    run = run[((run >= low) & (run <= high)).all(axis=1)]
    found = _ranked(aim, np.vstack([first, run[[space.allows(point) for point in points_of(run)]]]))
    for spread in _SPREADS:
        trials = _mutations(aim, found.designs[0], spread * reach, rng).clip(low, high)
        targets = np.vstack([trials, _onto_the_limits(aim, trials, found.designs[0], low, high)])
        targets += rng.uniform(-1 / 2, 1 / 2, targets.shape)  # so that a part of a step is taken with that chance
        designs, is_feasible = region.lattice.nearest(targets.clip(low, high), region.radii)
        found = _ranked(aim, designs[is_feasible], found)
    return found


def _ranked(aim: Aim, designs: Ints, earlier: Shortlist | None = None) -> Shortlist:
    """Unusable designs are left out, unless there are no others."""
    designs = distinct(designs)
    is_usable = aim.surface.is_usable(designs)
    if earlier is not None or is_usable.any():
        designs = designs[is_usable]
    goals, scores = aim.surface.goals(designs), aim.scores(designs)
    if earlier is not None:
        designs = np.vstack([earlier.designs, designs])
        goals, scores = np.append(earlier.goals, goals), np.vstack([earlier.scores, scores])
    order = np.lexsort((scores.max(axis=1, initial=-np.inf), goals, np.maximum(scores, 0).sum(axis=1)))
    return Shortlist(aim, designs[order], goals[order], scores[order])


def _mutations(aim: Aim, design: Ints, spread: float, rng: np.random.Generator) -> Floats:
    """Each changes a few variables, by a normal move of at least a step's size or to any label."""
    region = aim.surface.region
    lattice = region.lattice
    shape = _TRIALS, len(design)
    moved = design + rng.standard_normal(shape) * np.maximum(1.0, spread * region.radii / 2)
    anywhere = rng.integers(lattice.low, lattice.high, shape, endpoint=True)
    is_changed = rng.random(shape) < _CHANGED / max(lattice.dimension, math.sqrt(2) * _CHANGED)
    return np.where(is_changed, np.where(lattice.ordinal, moved, anywhere), design)


def _onto_the_limits(aim: Aim, trials: Floats, design: Ints, low: Ints, high: Ints) -> Floats:
    """Each trial goes the shortest way, in radii, to where its tightest limit is just met."""
    region = aim.surface.region
    steps = np.diag(region.radii / 4)[region.lattice.ordinal]
    if not len(steps) or not aim.surface.limits:
        return trials[:0]
    above, below = np.split(aim.scores(design + np.vstack([steps, -steps])), 2)
    rises = (above - below).T / 2
    ways = rises @ steps / ((rises**2).sum(axis=1, keepdims=True) + TINY)
    for _ in range(_PROJECTIONS):
        scores = aim.scores(trials)
        trials = (trials - scores.max(axis=1, keepdims=True) * ways[scores.argmax(axis=1)]).clip(low, high)
    return trials
