"""The best designs of a surface that meet an aim. Evolution finds them, with each trial moved onto the limits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

import sbbcore as sbb

from ._aim import Aim
from ._arrays import TINY, Flags, Floats, Ints, distinct, points_of
from ._shape import newton_steps

_TRIALS = 128  # in a generation
_SPREADS = 1, 1, 1 / 2, 1 / 2, 1 / 4, 1 / 8, 1 / 16  # of the generations, in radii. A finer optimum would be noise
_CHANGED = 2  # variables in a trial, on average: one to save on, and one to make up for it
_DAMPINGS = np.geomspace(4, 0.003, 8)  # of Newton steps: from a short one down the slope to the full one
_CAUTION = 0.5  # standard errors. With none, `hills` has twice the regret
_PROJECTIONS = 2  # Newton steps onto the limits. The scores are nearly straight


@frozen(eq=False)
class Shortlist:
    """Feasible designs, the best first: those that meet the aim by their goal, and then the others by their misses.

    The `trial` is the best by the fit alone, without caution or nuggets.
    """

    aim: Aim
    designs: Ints
    goals: Floats
    scores: Floats
    trial: Ints

    @property
    def best(self) -> sbb.Point:
        return tuple(self.designs[0].tolist())

    @property
    def meets_aim(self) -> bool:
        return bool((self.scores[0] <= 0).all())

    def among(self, is_kept: Flags) -> Shortlist:
        return evolve(self, designs=self.designs[is_kept], goals=self.goals[is_kept], scores=self.scores[is_kept])

    def contenders(self, count: int, rng: np.random.Generator) -> Ints:
        """Designs drawn by their chance of being the best that truly meets the limits (Thompson 1933)."""
        goals, misses = self._drawn(count, rng)
        return np.asarray(self.designs[np.lexsort((goals, misses), axis=0)[0]])

    def expected_loss(self, count: int, rng: np.random.Generator) -> float:
        """By how much the first design's goal is above the least, on average over so many draws."""
        goals, _ = self._drawn(count, rng)
        return float((goals[0] - goals.min(axis=0)).mean())

    def _drawn(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """So many columns of what each design's goal might be, and the sum of its misses."""
        surface = self.aim.surface
        features, left_open = surface.basis.features(self.designs)
        goals = np.tile(self.goals[:, None], count)
        if surface.goal is not None:
            goals += surface.goal.drawn_errors(features, left_open, count, rng)
        misses = np.zeros_like(goals)
        for fit in surface.limits:
            misses += np.maximum(0.0, fit.levels(features)[:, None] + fit.drawn_errors(features, left_open, count, rng))
        return goals, misses


def shortlist(aim: Aim, reach: float, rng: np.random.Generator, known: Sequence[sbb.Point] = ()) -> Shortlist:
    """Within so many radii of the region's centre, or among the feasible designs that are `known`."""
    surface = aim.surface
    region, space = surface.region, surface.study.problem.space
    low, high = region.inner_ends(reach) if surface.limits else region.ends(reach)
    first = np.array([region.centre, *known])
    box = sbb.Subset(tuple(low.tolist()), tuple(high.tolist()))
    if box.size <= _TRIALS * len(_SPREADS):
        return ranked(aim, np.array([*points_of(first), *filter(space.allows, box)]))

    run = surface.knots[((surface.knots >= low) & (surface.knots <= high)).all(axis=1)]
    first = np.vstack([first, run[[space.allows(point) for point in points_of(run)]]])
    found = _with(None, first, aim)

    def with_nearest(found: Shortlist, targets: Floats) -> Shortlist:
        targets = targets.clip(low, high)
        targets = region.drawn_in(targets, reach) if surface.is_goal_alone else targets
        designs, is_feasible = region.lattice.nearest(targets, region.radii)
        return _with(found, designs[is_feasible], aim)

    for generation, spread in enumerate(_SPREADS):
        parent = found.designs[0]
        trials = _mutations(aim, parent, spread * reach, rng).clip(low, high)
        targets = np.vstack([trials, _onto_the_limits(aim, trials, parent, low, high)])
        targets += rng.uniform(-1 / 2, 1 / 2, targets.shape)  # so that a part of a step is taken with that chance
        if surface.is_goal_alone and generation % 2 == 0:
            targets = np.vstack([targets, parent + newton_steps(surface, parent, _DAMPINGS)])
        found = with_nearest(found, targets)
    if not surface.is_goal_alone:
        return found
    kept = np.vstack([first, found.designs[:_TRIALS], found.designs[_TRIALS::4]])  # each costs a standard error
    return evolve(ranked(aim, kept), trial=found.trial)


def ranked(aim: Aim, designs: Ints) -> Shortlist:
    """Where the goal is fitted alone, a design that is little known must promise more."""
    surface = aim.surface
    found = _with(None, designs, aim)
    if not surface.is_goal_alone or surface.goal is None:
        return found
    features, left_open = surface.basis.features(found.designs)
    goals = surface.costs(found.designs) + surface.goal.levels(features)
    order = np.argsort(goals + _CAUTION * surface.goal.errors(features - surface.centroid, left_open), kind="stable")
    return Shortlist(aim, found.designs[order], goals[order], found.scores[order], found.trial)


def _with(earlier: Shortlist | None, designs: Ints, aim: Aim) -> Shortlist:
    """Unusable designs are left out, unless there are no others. So are a goal's nuggets, which would hold the search
    at a design that has been run."""
    surface = aim.surface
    designs = distinct(designs)
    is_usable = surface.is_usable(designs)
    if earlier is not None or is_usable.any():
        designs = designs[is_usable]
    goals, scores = surface.smooth_goals(designs), aim.scores(designs)
    if earlier is not None:
        designs = np.vstack([earlier.designs, designs])
        goals, scores = np.append(earlier.goals, goals), np.vstack([earlier.scores, scores])
    order = np.lexsort((scores.max(axis=1, initial=-np.inf), goals, np.maximum(scores, 0).sum(axis=1)))
    return Shortlist(aim, designs[order], goals[order], scores[order], designs[order[0]])


def _mutations(aim: Aim, design: Ints, spread: float, rng: np.random.Generator) -> Floats:
    """Each changes a few variables, by a normal move of at least a step's size or to any label. Every other moves
    along the region's axes instead."""
    region = aim.surface.region
    lattice = region.lattice
    shape = _TRIALS, len(design)
    moves = rng.standard_normal(shape) * np.maximum(1.0, spread * region.radii / 2)
    anywhere = rng.integers(lattice.low, lattice.high, shape, endpoint=True)
    is_changed = rng.random(shape) < _CHANGED / max(lattice.dimension, math.sqrt(2) * _CHANGED)
    moves *= is_changed
    moves[::2] = (moves[::2] / region.radii)[:, lattice.ordinal] @ region.axes
    return np.where(lattice.ordinal, design + moves, np.where(is_changed, anywhere, design))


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
