"""A local gap is the floor of the course: a global certificate that says little must leave the runs for one."""

from __future__ import annotations

import math

import sbbcore as sbb

from ._gaps import MOST_NEIGHBOURS, SHORTEST_LOOK
from ._local_share import MODEST_SHARE
from ._prospects import USEFUL_GAP
from ._ripeness import seen_value


def says_little(certificate: sbb.Certificate, study: sbb.Study) -> bool:
    """Whether it rests on bounds, and its gap is neither the one asked for nor of any use.

    One that compares every design singly gives the local gap too, and so do the costs where they are the whole goal.
    """
    if certificate.scope != "global" or not study.problem.goal.weights:
        return False
    if all(each.subset.is_point for each in certificate.comparisons):
        return False
    value = seen_value(certificate.answer, study)
    return certificate.gap > max(study.options.tolerance(value), USEFUL_GAP * abs(value))


def runs_to_leave(certificate: sbb.Certificate, study: sbb.Study, began: int) -> float:
    """What a certificate that `began` after so many runs must now leave for a local gap."""
    runs = max(0.0, min(MODEST_SHARE * study.capacity, (study.capacity - began) / 2))
    if runs == math.inf or certificate.scope != "global":
        return 0.0
    if certificate.plan is not None:
        return runs if says_little(certificate, study) and not certificate.plan.final else 0.0
    if certificate.gap < math.inf:  # strong bounds go on to narrow it, and it implies a local gap
        return 0.0
    return runs if can_fall_back(certificate.answer, runs, study) else 0.0


def can_fall_back(answer: sbb.Point, runs: float, study: sbb.Study) -> bool:
    """Whether so many runs buy a local gap. Where every design is a neighbour, that would be the global claim again,
    on fewer scenarios than the intervals have asked for."""
    if getattr(study.problem, "numbers_are_labels", False):
        return False
    space = study.problem.space
    too_many = int(min(runs / SHORTEST_LOOK, MOST_NEIGHBOURS, space.box.size - 1))
    return len(space.neighbours(answer, too_many)) < too_many
