"""Schedules: the course of a sampled run, and the sizes of its rounds.

_course.py          search, confirm, certify, value; _sizes.py and _rounds.py size the rounds of each
_planned.py         the steps of a simulation: _fixed_sequence.py confirms, and _gaps.py plans the certificates
_balanced.py        the steps of a model with strong bounds
_elimination.py     the work on a certificate; _refinement.py says when a box is split, here and in the search
_prospects.py       whether bounds are strong enough to be worth runs; _floor.py keeps a local gap where they are not
"""

import sbbcore as sbb

from ._balanced import Balanced
from ._census import Census
from ._course import Course, Decision, Steps, reason_to_end
from ._elimination import THOROUGH_LOOK
from ._fixed_sequence import confirmed_answer
from ._planned import Planned
from ._prospects import RUNS_PER_SUBSET, USEFUL_GAP
from ._reuse import WARM_SHARE

__all__ = [
    "RUNS_PER_SUBSET",
    "THOROUGH_LOOK",
    "USEFUL_GAP",
    "WARM_SHARE",
    "Balanced",
    "Census",
    "Course",
    "Decision",
    "Planned",
    "Steps",
    "confirmed_answer",
    "reason_to_end",
]


@sbb.hookimpl
def sbb_schedules() -> sbb.Offers[sbb.Schedule]:
    return {
        "planned": lambda problem, options: Course(Planned, tests_gap_further=options.gap is None),
        "balanced": lambda problem, options: Course(Balanced, trusts_bounds=True),
    }
