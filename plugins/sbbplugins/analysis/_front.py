"""The Pareto front of the goal and one limited output, as the runs so far suggest it."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.surfaces import Floats, Ints, Lattice, Region, Surface, can_be_fitted, distinct

_TRIALS = 512  # in a generation
_SPREADS = 1 / 2, 1 / 2, 1 / 4, 1 / 4, 1 / 8, 1 / 8, 1 / 16, 1 / 16  # of the generations, in shares of each range


@frozen(eq=False)
class Front:
    """From the best goal to the best output. Less is better in both."""

    designs: Ints
    goals: Floats
    outputs: Floats

    @classmethod
    def among(cls, designs: Ints, goals: Floats, excesses: Floats, limit: int) -> Front:
        """`excesses` has a column for each limit. The designs must meet the others, as far as any design does."""
        misses = (np.delete(excesses, limit, axis=1) > 0).sum(axis=1)
        order = np.lexsort((excesses[:, limit], goals))
        order = order[misses[order] == misses.min()]
        outputs = excesses[order, limit]
        is_a_record = outputs < np.minimum.accumulate(np.append(math.inf, outputs[:-1]))
        return cls(designs[order][is_a_record], goals[order][is_a_record], outputs[is_a_record])

    @property
    def lengths(self) -> Floats:
        """Along the front up to each design, with the ranges of the goal and of the output counting alike."""
        steps = [np.diff(each) / (np.ptp(each) or 1.0) for each in (self.goals, self.outputs)]
        return np.append(0.0, np.hypot(*steps).cumsum())

    def spread(self, count: int) -> Ints:
        """The places of up to so many designs at even lengths, both ends among them."""
        lengths = self.lengths
        return np.unique(np.abs(lengths[:, None] - np.linspace(0, lengths[-1], count)).argmin(axis=0))


def front_of(study: sbb.Study, output: str, side: str, rng: np.random.Generator) -> Front:
    """By response surfaces over the whole space. Without them, among the designs that have been run."""
    problem, observations = study.problem, study.gateway.observations
    searched = observations.rows[sbb.SEARCH]
    run = [point for point in searched if point not in study.gateway.excluded and problem.space.allows(point)]
    if not run:
        raise sbb.Error("every design that was tried has failed, so there is nothing to pick levels by. Give them.")
    limit = [problem.output_of(each.weights[0][0]) for each in problem.limits].index(output)
    lattice = Lattice(problem)
    if study.exact or not can_be_fitted(lattice):
        means = np.array([[observations.seen(point, each).mean() for each in problem.measures] for point in run])
        return Front.among(np.array(run), means[:, 0], means[:, 1:], limit)
    # A surface's scale is set by its limit, so that is put amid the runs.
    usual = observations.estimate(output, range(len(observations)))
    amid = problem.with_limit(output, **{side: usual if math.isfinite(usual) else 0.0})
    with sbb.Study(amid, reuse=sbb.Sequel(study), use=study.sampler, confidence=study.options.confidence) as view:
        middle = (lattice.low + lattice.high) // 2
        return _evolved(Surface(view, Region(lattice, middle, lattice.sizes / 2)), np.array(run), limit, rng)


def _evolved(surface: Surface, designs: Ints, limit: int, rng: np.random.Generator) -> Front:
    lattice = surface.region.lattice

    def among(designs: Ints) -> Front:
        features, _ = surface.basis.features(designs)
        excesses = np.transpose([fit.scale.mean(fit.levels(features)) for fit in surface.limits])
        return Front.among(designs, surface.goals(designs), excesses, limit)

    front = among(designs)
    for spread in _SPREADS:
        parents = front.designs[rng.choice(front.spread(_TRIALS), _TRIALS)]
        moves = rng.standard_normal(parents.shape) * np.maximum(1.0, spread * lattice.sizes)
        trials, is_feasible = lattice.nearest(parents + moves * (rng.random(parents.shape) < 1 / 2), lattice.sizes)
        trials = distinct(np.vstack([front.designs, trials[is_feasible]]))
        front = among(trials[surface.is_usable(trials)])
    return front
