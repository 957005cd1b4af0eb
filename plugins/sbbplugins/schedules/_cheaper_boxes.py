"""The boxes from which a global certificate starts, where the goal is all cost.

A cheaper box is cleared only if its bound's design misses a limit. A surface shows which boxes cannot be, and those are
split before any run is spent on them.
"""

from __future__ import annotations

import heapq
import math

import numpy as np

import sbbcore as sbb
from sbbplugins.surfaces import Surface

from ._looks import FIRST_LOOK

_WORTH_A_SPLIT = 1 / 4  # of the gap, that splitting a box of real variables must be able to take off


def split_cheaper_boxes(answer: sbb.Point, surface: Surface, study: sbb.Study) -> float:
    """The cheapest first, for as long as the runs that are left could look at all that seem to miss. Returns the gap
    that the other boxes leave.

    A study with a gap to reach may have no end in sight, and a long range may have millions of cheaper designs. So
    there are never more splits than runs so far, and the certificate splits the rest as it needs them.
    """
    problem = study.problem
    cost = problem.cost_at(answer)
    runs = len(study.gateway.observations)
    looks = min((study.capacity - study.gateway.spent) / FIRST_LOOK, runs)
    waiting: list[tuple[float, sbb.Point, sbb.Node]] = []
    nodes = list(study.partition)
    gap = math.inf
    for _ in range(runs):
        for node in nodes:
            least = problem.least_cost(node.subset)
            if least is not None and least < cost and not node.subset.is_point and study.can_bound(node.subset):
                if _seems_to_miss(node.subset, surface, study):
                    looks -= 1
                else:
                    heapq.heappush(waiting, (least, node.subset.low, node))
        if not waiting:
            return 0.0
        least, _, cheapest = heapq.heappop(waiting)
        gap = cost - least
        is_fine = problem.space.continua and _spread(cheapest.subset, problem) <= _WORTH_A_SPLIT * gap
        if is_fine or len(waiting) + 1 >= looks:
            break
        nodes = study.partition.split(cheapest)
    return gap


def _spread(box: sbb.Subset, problem: sbb.Problem) -> float:
    """Of the prices."""
    ends = (term.extremes(box.low[term.axis], box.high[term.axis]) for term in problem.price_terms)
    return sum(most - least for least, most in ends)


def _seems_to_miss(box: sbb.Subset, surface: Surface, study: sbb.Study) -> bool:
    """A design beyond the region is taken to be like the nearest one within it."""
    providers = [each for each in study.plugins["bound"] if each.validity != "heuristic"]
    for limit, fit in zip(study.problem.limits, surface.limits, strict=True):
        query = sbb.Query(box, limit, sbb.SEARCH, 0, 1)
        designs = [runs[0] for each in providers for runs in each.needs(query, study) or ()]
        if designs and (fit.levels(surface.basis.features(np.clip(designs, *surface.region.ends(2)))[0]) > 0).all():
            return True
    return False
