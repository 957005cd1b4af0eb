"""Whether the valid bounds of a run are strong enough to lead to a global gap that says something.

A bound that keeps its contract may still be too weak to clear anything. It must then cost only a few runs, and never
the answer. So bounds get a short trial, and after that are judged by what they have cleared.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Iterable, Mapping

import numpy as np

import sbbcore as sbb

from ._batches import has_few_batches
from ._reuse import WARM_SHARE

USEFUL_GAP = 0.05  # of the objective, where no gap is asked for
RUNS_PER_SUBSET = 14  # a first look in the search, and one in the certificate
_TRIAL_RUNS = 300  # enough to bound some 50 boxes, but no more than this share of the budget:
_TRIAL_SHARE = 1 / 8
# Corners have not closed a larger space than this within any ordinary budget. Without a gap to reach, the answer comes
# first, and a trial is worth its runs only where there are at most so many designs for each run.
_MOST_DESIGNS = 10**6
_MOST_DESIGNS_PER_RUN = 10
# The forecast is rough. Bounds are given up once it is so many times the runs that are left; later if a gap is wanted.
_HOPELESS = 1.5
_HOPELESS_FOR_A_GAP = 10
_AFFORDABLE_LOOK = 30  # batches, on which a box must be cleared by so many standard errors:
_CLEARLY = 3
_SAMPLED_SUBSETS = 8  # a provider needs much the same for each
_LARGEST = 1e300
_REAL_STEPS = 64  # a corner's bound is useful once its box is a percent or two of each real variable's range


def has_valid_bounds(study: sbb.Study) -> bool:
    return any(provider.validity != "heuristic" for provider in study.plugins["bound"])


def designs_in(box: sbb.Subset, study: sbb.Study) -> int:
    """That a useful gap has to tell apart."""
    space = study.problem.space
    if not space.continua:
        return box.size
    sides = zip(box.low, box.high, space.strides(_REAL_STEPS), strict=True)
    return math.prod(max(1, round((high - low + 1) / stride)) for low, high, stride in sides)


def is_fine_enough(box: sbb.Subset, study: sbb.Study) -> bool:
    """For the search, which would never reach a single design of real variables. A certificate may split it further."""
    return designs_in(box, study) == 1 if study.problem.space.continua else box.is_point


def may_close(study: sbb.Study) -> bool:
    """Whether there are valid bounds, and the space is small enough that they might clear it."""
    budget = study.options.budget or math.inf
    most = _MOST_DESIGNS if study.options.wants_global_gap else min(_MOST_DESIGNS, _MOST_DESIGNS_PER_RUN * budget)
    size = designs_in(study.partition.root or study.problem.space.box, study)
    return size <= most and has_valid_bounds(study)


def is_on_trial(study: sbb.Study) -> bool:
    budget = study.options.budget or math.inf
    trial = min(_TRIAL_RUNS, _TRIAL_SHARE * budget) * (WARM_SHARE if study.reused else 1)  # known corners cost nothing
    return may_close(study) and study.gateway.spent < trial


def is_promising(study: sbb.Study) -> bool:
    """Whether valid bounds are on trial, or are forecast to give a useful global gap with the runs that are left."""
    if study.options.certify in ("local", "none"):
        return False
    if not has_valid_bounds(study) or has_few_batches(study):  # a tree grows by a level in each round
        return False
    if is_on_trial(study):
        return True
    is_forecast = study.partition.bounded and (study.partition.forecast > 0 or study.closed)
    return is_forecast and is_within_reach(study, _HOPELESS_FOR_A_GAP if study.options.wants_global_gap else _HOPELESS)


def is_within_reach(study: sbb.Study, times: float = _HOPELESS) -> bool:
    """Whether the forecast is at most so many times the runs that are left."""
    return study.partition.forecast <= times * (study.capacity - study.gateway.spent)


def designs_per_look(study: sbb.Study, subsets: Iterable[sbb.Subset]) -> float:
    """How many designs a look at one of these subsets runs, on average. A corner is one, and a subgradient several."""
    providers = [each for each in study.plugins["bound"] if each.validity != "heuristic"]
    counts = []
    for subset in itertools.islice(subsets, _SAMPLED_SUBSETS):
        query = sbb.Query(subset, study.problem.goal, sbb.SEARCH, 0, 1)
        needs = [] if subset.is_point else [each.needs(query, study) or () for each in providers]
        counts.append(max(1, len({runs[0] for each in needs for runs in each})))
    return statistics.fmean(counts or [1])


def deserves_runs(study: sbb.Study) -> bool:
    return study.options.certify == "global" or is_promising(study)


def forecast(shortfalls: Mapping[sbb.Node, float], study: sbb.Study) -> float:
    """About how many observations a useful global gap would take, given how far each box's bound falls short.

    Boxes that are far from the optimum are cleared first, and large. Those round it may have to be split down to single
    designs. The open boxes are taken to end up between the two, at the geometric mean.
    """
    seen = study.gateway.observations.all_seen(study.answer, study.problem.goal) if study.answer else np.zeros(0)
    allowed = USEFUL_GAP * abs(seen.mean()) if study.options.gap is None and len(seen) else 0.0
    noise = float(seen.var()) if len(seen) else 0.0

    def is_open(node: sbb.Node) -> bool:
        """A bound that is far noisier than the answer may be high enough in the mean, and yet never be shown to be."""
        own_noise = math.sqrt(max(0.0, node.spread**2 - noise) / _AFFORDABLE_LOOK)
        return shortfalls[node] + _CLEARLY * own_noise > allowed or node.heuristic

    open_boxes = set(filter(is_open, shortfalls))
    cleared = [
        min(designs_in(node.subset, study), _LARGEST)
        for node in study.partition
        if node not in open_boxes and not is_fine_enough(node.subset, study)
    ]
    final_size = math.sqrt(statistics.median(cleared)) if cleared else 1.0
    open_designs = min(sum(designs_in(node.subset, study) for node in open_boxes), _LARGEST)
    runs_each = RUNS_PER_SUBSET * designs_per_look(study, (node.subset for node in shortfalls))
    return runs_each * (len(study.partition) + open_designs / final_size)
