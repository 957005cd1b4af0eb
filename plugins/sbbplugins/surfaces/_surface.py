"""The goal and the limits over a region, as the runs so far suggest them."""

from __future__ import annotations

import functools
import math

import numpy as np
from attrs import evolve

import sbbcore as sbb
from sbbplugins.bounds import slopes

from ._arrays import Flags, Floats, Ints, distinct, points_of
from ._basis import KNOTS, Basis
from ._goal import fit_goal, lowest, without_cliffs
from ._nearby import Nearby
from ._posterior import Fit
from ._region import Region
from ._regression import fit
from ._scales import AboveFloor, Plain

# The distances at which a quadratic is taken to err by as much as one run: for a goal alone, and under limits.
_AS_NOISE_AT = 1.1
_AS_NOISE_UNDER_LIMITS = 1.3
_NUGGETS = 96  # designs whose own runs count. With a third as many, close rivals on `powell` are forgotten


class Surface:
    """`limits` has a fit for each limit, and `goal` one for the simulated part of the goal, if there is any.

    `features` has those of the `nearby` designs, and `centroid` the runs' mean. The fit is exact at the `knots`.
    The study must have runs: see `has_runs`.
    """

    def __init__(self, study: sbb.Study, region: Region) -> None:
        problem = study.problem
        self.study = study
        self.region = region
        self.roomy = roomy_ways(problem)
        self._cost_at = functools.cache(problem.cost_at)
        self.goal: Fit[Plain] | None = None
        self.limits: list[Fit[AboveFloor]] = []
        self.is_goal_alone = bool(problem.goal.weights) and not problem.limits
        if self.is_goal_alone:
            self._fit_goal_alone()
        else:
            self._fit_under_limits()
        nearby = self.nearby
        self.centroid: Floats = np.average(self.features, axis=0, weights=nearby.weights * nearby.counts)

    def _fit_under_limits(self) -> None:
        study, region, problem = self.study, self.region, self.study.problem
        scales = [AboveFloor.of(limit, study, region.lattice.dimension) for limit in problem.limits]
        # A misfit that grows with the cube of the distance reaches a rare event's noise only further out.
        variance = 1 + max((scale.least_noise for scale in scales), default=0.0)
        fitted = evolve(region, radii=region.radii * variance ** (1 / 6))
        self.nearby = nearby = Nearby(study, fitted, _AS_NOISE_UNDER_LIMITS)
        self.knots = nearby.most_run(KNOTS)
        self.basis = Basis.coarse(fitted, self.roomy, self.knots)
        self.features, left_open = self.basis.features(nearby.designs)
        regressors = self.features, left_open, self.basis.groups
        if problem.goal.weights:
            self.goal = fit(nearby, without_cliffs(nearby.values(problem.goal), nearby), Plain(), *regressors)
        for limit, scale in zip(problem.limits, scales, strict=True):
            self.limits.append(fit(nearby, nearby.values(limit), scale, *regressors))

    def _fit_goal_alone(self) -> None:
        coefficients = math.comb(self.region.lattice.dimension + 2, 2)  # of a quadratic
        self.nearby = nearby = Nearby(self.study, self.region, _AS_NOISE_AT, fewest=coefficients)
        values = without_cliffs(nearby.values(self.study.problem.goal), nearby)
        by_turns = np.stack([lowest(values, nearby, _NUGGETS), nearby.most_run(_NUGGETS)], axis=1)
        self.knots = distinct(by_turns.reshape(-1, len(self.region.centre)))[:_NUGGETS]
        self.basis = Basis.fine(self.region, self.roomy, self.knots, len(nearby.designs))
        self.features, left_open = self.basis.features(nearby.designs)
        self.goal = fit_goal(nearby, values, self.basis, self.features, left_open)

    def costs(self, designs: Ints) -> Floats:
        """Of feasible designs."""
        if callable(self.study.problem.cost):
            return np.array([self._cost_at(point) for point in points_of(designs)], dtype=float)
        return self.prices(designs)

    def prices(self, designs: Ints) -> Floats:
        """The cost of any designs in the box, if it is a sum of prices; and else 0."""
        costs = np.zeros(len(designs))
        for term in self.study.problem.price_terms:
            positions, inverse = np.unique(designs[:, term.axis], return_inverse=True)
            costs += np.array([term.at(position) for position in positions.tolist()], dtype=float)[inverse]
        return costs

    def goals(self, designs: Ints) -> Floats:
        """With the cost."""
        simulated = 0.0 if self.goal is None else self.goal.levels(self.basis.features(designs)[0])
        return self.costs(designs) + simulated

    def smooth_goals(self, designs: Ints) -> Floats:
        """Without the nuggets, if there are any."""
        if not self.is_goal_alone or self.goal is None:
            return self.goals(designs)
        return self.costs(designs) + self.goal.levels(self.basis.smooth_features(designs))

    def gain(self, design: sbb.Point, on: sbb.Point) -> tuple[float, float]:
        """What the design gains on the other in the goal, and the standard error of that.

        Outside the region, the other's own runs say more than the fit does.
        """
        pair = np.array([on, design])
        observations = self.study.gateway.observations
        if self.goal is not None and self.region.distances(pair)[0] > 1 and observations.count(on):
            own = observations.all_seen(on, self.study.problem.goal)
            return own.mean() - self.goals(pair)[1], own.std() / math.sqrt(len(own))
        features, _ = self.basis.features(pair)
        error = 0.0 if self.goal is None else self.goal.errors(features[:1] - features[1:]).item()
        return -np.diff(self.goals(pair)).item(), error

    def nearest_the_limit(self, limit: int, count: int) -> Floats:
        """The values of so many runs, or of half, at the designs whose means are nearest to this limit."""
        nearby = self.nearby
        distances = np.abs(self.limits[limit].levels(self.features)) / nearby.weights
        runs = np.argsort(distances[nearby.design_of], kind="stable")[: min(count, 1 + len(nearby.design_of) // 2)]
        return nearby.values(self.study.problem.limits[limit])[runs]

    def roomiest(self, reach: float) -> sbb.Point:
        """Within so many radii: each variable along its roomy way, as far as is allowed, and the dearest labels."""
        region, problem = self.region, self.study.problem
        low, high = region.ends(reach)
        target = np.select([self.roomy > 0, self.roomy < 0], [high, low], region.centre).astype(float)
        for term in problem.price_terms:
            if not problem.space.variables[term.axis].ordered:
                target[term.axis] = np.argmax(term.amounts)
        return points_of(region.lattice.towards(target[None], region.radii, region.centre))[0]

    def is_usable(self, designs: Ints) -> Flags:
        """Not a design that was rejected, nor one that is nearer to a failed design than to any that has run."""
        study = self.study
        barred = study.rejected.keys() | study.gateway.excluded.keys()
        usable = np.ones(len(designs), dtype=bool)
        if barred:
            usable[:] = [point not in barred for point in points_of(designs)]
        if study.gateway.excluded and self.region.lattice.ordinal_count:
            failed = np.array(list(study.gateway.excluded))
            usable &= self._distance_to(self.nearby.designs, designs) <= self._distance_to(failed, designs)
        return usable

    def _distance_to(self, others: Ints, designs: Ints) -> Floats:
        from scipy.spatial import KDTree

        units = np.where(self.region.lattice.ordinal, self.region.radii, 1.0)
        return np.asarray(KDTree(others / units).query(designs / units)[0])


def lowest_so_far(study: sbb.Study, region: Region) -> sbb.Point:
    """By the designs' own runs, with no fit."""
    if not has_runs(study):
        return points_of(region.centre[None])[0]
    nearby = Nearby(study, region, _AS_NOISE_AT)
    return points_of(lowest(nearby.values(study.problem.goal), nearby, 1))[0]


def has_runs(study: sbb.Study) -> bool:
    """Whether any design has been run, and has not failed."""
    excluded = study.gateway.excluded
    streams = *study.gateway.observations.rows.values(), *study.imported.rows.values()
    return any(point not in excluded for points in streams for point in points)


def roomy_ways(problem: sbb.Problem) -> Floats:
    """For each variable, the way (1, -1 or 0) in which it should make room at the limits.

    Declared directions say that. Where they do not, a price does: nobody pays for what buys nothing.
    """
    ways = np.zeros(len(problem.space.variables))
    for limit in problem.limits:
        for name, weight in limit.weights:
            ways -= np.sign(weight) * np.array(slopes(problem, name))
    for term in problem.price_terms:
        if not ways[term.axis]:
            ways[term.axis] = term.at(-1) - term.at(0)
    return np.sign(ways)
