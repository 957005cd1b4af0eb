"""Local search on the lattice for the x′ of §4.1: racing, with designs screened by the pooled Benders cuts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import sbbcore as sbb
from sbbplugins.finders import Race
from sbbplugins.schedules import seems_infeasible

from ._benders.providers import DualCuts
from ._benders.sampled.bounds import SampledCuts
from ._sampling.exact_or_sampled import uses_every_scenario
from ._sampling.sampler import RecourseSampler, for_a_tree
from ._statement.form import extended

_SCREENING_MARGIN = 0.5  # gaps by which a design may seem worse and still be run; the cuts come from a sample too

# Once the race is over, the confidence intervals still have to learn how large the noise is.
_PILOT_REPLICATIONS = 512  # of the answer: enough to meet a 1% event almost surely
_PILOT_NEIGHBOURS = 8  # that are run as well if the answer shows no noise,
_NEIGHBOUR_REPLICATIONS = 32  # so many times each
_MOST_PILOT_SHARE = 1 / 4  # of the budget left, for either pilot


class LatticeSearch:
    """The finder `race`, in a wider neighbourhood that includes swaps between two variables.

    Where there is a pool of cuts, a design that the cuts already show to be worse is not run at all.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = for_a_tree(problem)
        if self._problem.risk is not None and not uses_every_scenario(self._problem, options):
            raise sbb.Decline("single replications cannot estimate a CVaR")

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        race = Race(screen=partial(self._screen, study))
        for requests in race.search(study):
            is_idle = not study.gateway.missing(requests)
            if is_idle and not study.exact and study.answer is not None:
                yield self._pilot_runs(study, study.answer)
            else:
                yield requests

    def _screen(self, study: sbb.Study, points: list[sbb.Point], incumbent: sbb.Point | None) -> list[sbb.Point]:
        """Those that may beat the incumbent, the most promising first."""
        cuts = _pooled_cuts(study)
        if cuts is None:
            return points
        if incumbent is not None and seems_infeasible(incumbent, study):  # then a dearer design may be the better one
            return points

        cutoff = math.inf if incumbent is None else cuts.planner.cutoff(incumbent, _SCREENING_MARGIN)
        while points:
            columns = self._problem.first_stage.columns(np.array(points))
            bounds = cuts.pool.lower_bounds(extended(columns))
            points = [points[index] for index in np.argsort(bounds, kind="stable") if bounds[index] < cutoff]
            # The first gets cuts of its own. If they rule it out, they may rule out others too.
            if points and cuts.planner.estimate(points[0], cutoff) < cutoff:
                break
            points = points[1:]
        return points

    def _pilot_runs(self, study: sbb.Study, answer: sbb.Point) -> list[sbb.Runs]:
        """More runs of the answer. One that never runs short shows no noise, so its neighbours have to."""
        gateway = study.gateway
        values = gateway.observations.seen(answer, self._problem.goal)
        if len(values) and not np.ptp(values):
            neighbours = self._problem.space.neighbours(answer, _PILOT_NEIGHBOURS)
            requests = [sbb.Runs(point, 0, _NEIGHBOUR_REPLICATIONS) for point in neighbours]
            if 0 < len(gateway.missing(requests)) < _MOST_PILOT_SHARE * gateway.left:
                return requests
        return [sbb.Runs(answer, 0, int(min(_PILOT_REPLICATIONS, gateway.spent, _MOST_PILOT_SHARE * gateway.left)))]


def _pooled_cuts(study: sbb.Study) -> SampledCuts | None:
    providers = [provider for provider in study.plugins["bound"] if isinstance(provider, DualCuts)]
    if not providers or not isinstance(study.sampler, RecourseSampler):
        return None
    cuts = providers[0].cuts(study)
    return cuts if isinstance(cuts, SampledCuts) else None
