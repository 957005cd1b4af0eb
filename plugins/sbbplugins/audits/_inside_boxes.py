"""A few runs inside the boxes that a global gap has cleared by their corners alone.

The search never goes there, so a wrong declaration would stay hidden just where the claim leans on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.bounds import Corner

from ._reversal import is_no_rare_event

_SHARE = 0.04  # of the run so far, and at most this share of what is left, since the value needs the rest:
_SHARE_OF_THE_REST = 1 / 3
_SCREENING_SHARE = 1 / 2  # of those runs, at most, for picking the design to test
_BOXES = 3  # the largest, which hold most of the designs that were never run
_DEPTHS = (0.5, 0.85)  # of the way from the corner to the opposite one
_FEWEST = 4  # replications, for screening and for the test
_FALSE_ALARM = 1e-3  # for the one test that is made


@frozen
class _Suspect:
    """By the declarations, the weighted `output` is at least as high `inside` the box as at its `corner`."""

    output: str
    weight: float
    corner: sbb.Point
    inside: sbb.Point
    stream: str


def look_inside_boxes(study: sbb.Study) -> dict[str, tuple[sbb.Point, sbb.Point]]:
    """A short look picks the most suspect design, and new replications test it alone. If the test fails, this gives the
    output and the two designs, the one that should be lower first."""
    gateway = study.gateway
    allowance = min(_SHARE * gateway.spent, _SHARE_OF_THE_REST * gateway.left)
    most_screened = int(_SCREENING_SHARE * allowance / _FEWEST)
    suspects = list(_suspects(study))[:most_screened]
    if not suspects:
        return {}
    until = gateway.spent + allowance

    screening = range(_FEWEST)
    gateway.run(_runs(each.inside, screening, each.stream) for each in suspects)
    suspect = min(suspects, key=lambda each: _evidence(each, screening, study).mean(axis=1).max())

    count = _affordable(suspect, until - gateway.spent, study)
    if count < _FEWEST:
        return {}
    testing = range(_FEWEST, _FEWEST + count)
    if not all(map(_clearly_negative, _evidence(suspect, testing, study))):
        return {}
    pair = (suspect.corner, suspect.inside) if suspect.weight > 0 else (suspect.inside, suspect.corner)
    return {suspect.output: pair} if is_no_rare_event(study, suspect.output, *pair) else {}


def _suspects(study: sbb.Study) -> Iterator[_Suspect]:
    """In the largest boxes of the latest global certificate."""
    providers = [each for each in study.plugins["bound"] if isinstance(each, Corner)]
    certificates = [each for each in study.certificates if each.scope == "global"]
    if not providers or not certificates:
        return
    certificate = certificates[-1]
    of_boxes = [each for each in certificate.comparisons if each.batches >= _FEWEST and not each.subset.is_point]
    largest_first = sorted(of_boxes, key=lambda each: -each.subset.size)
    for comparison in largest_first[:_BOXES]:
        box = comparison.subset
        for output, weight in _terms_relied_on(comparison, study.problem):
            corner = providers[0].corner(box, output, weight)
            if corner is None or corner not in study.gateway.observations.rows[certificate.stream]:
                continue
            for inside in _along_diagonal(box, corner):
                if study.problem.space.allows(inside):
                    yield _Suspect(output, weight, corner, inside, certificate.stream)


def _terms_relied_on(comparison: sbb.Comparison, problem: sbb.Problem) -> list[tuple[str, float]]:
    """The outputs, with their weights, by whose corners the box was cleared."""
    is_infeasible = comparison.gap == -math.inf
    goal_is_cost_alone = not problem.goal.weights
    measures = problem.limits if is_infeasible or goal_is_cost_alone else [problem.goal]
    return [term for measure in measures for term in measure.weights]


def _along_diagonal(box: sbb.Subset, corner: sbb.Point) -> list[sbb.Point]:
    """Other designs on the way from the corner to the opposite one."""
    opposite = np.add(box.low, box.high) - corner
    designs = []
    for depth in _DEPTHS:
        position = np.rint(corner + depth * (opposite - corner))
        designs.append(tuple(position.astype(int).tolist()))
    return [design for design in dict.fromkeys(designs) if design != corner]


def _affordable(suspect: _Suspect, runs: float, study: sbb.Study) -> int:
    """How many pairs so many runs pay for. A pair costs one run while the corner's replications last, and then two."""
    at_corner = study.gateway.observations.rows[suspect.stream][suspect.corner]
    free = len(at_corner) - _FEWEST
    pairs = runs if runs <= free else (runs + free) / 2
    return int(max(0, pairs))


def _runs(point: sbb.Point, replications: range, stream: str) -> sbb.Runs:
    return sbb.Runs(point, replications.start, replications.stop, stream)


def _evidence(suspect: _Suspect, replications: range, study: sbb.Study) -> np.ndarray:
    """Samples, one to a row, whose means are all negative only if the declaration is false. Zeros if a design fails.

    For a mean, the one sample is the weighted output inside the box less that at its corner. For the excess of a pooled
    output only signs count: the limit must be met inside the box, and missed at its corner.
    """
    measure = sbb.Measure(suspect.output, ((suspect.output, suspect.weight),))
    inside = study.gateway.values(_runs(suspect.inside, replications, suspect.stream), measure)
    corner = study.gateway.values(_runs(suspect.corner, replications, suspect.stream), measure)
    if not np.isfinite([inside, corner]).all():
        return np.zeros((1, len(replications)))
    is_excess = study.problem.output_of(suspect.output) != suspect.output
    return np.array([inside, -corner] if is_excess else [inside - corner])


def _clearly_negative(values: np.ndarray) -> bool:
    """By a t-test. Equal values are left to the comparison of all pairs, which knows the usual noise."""
    from scipy.special import stdtr

    if not np.ptp(values):
        return False
    standard_error = values.std(ddof=1) / math.sqrt(len(values))
    p_value = stdtr(len(values) - 1, values.mean() / standard_error)
    return bool(p_value < _FALSE_ALARM)
