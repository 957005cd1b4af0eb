"""A local gap is the floor of the course: a global certificate that says little must leave the runs for one."""

from __future__ import annotations

import sbbcore as sbb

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


def local_runs(study: sbb.Study, began: int) -> float:
    """What a certificate that `began` after so many runs must leave, while it says little."""
    return min(MODEST_SHARE * study.capacity, (study.capacity - began) / 2)
