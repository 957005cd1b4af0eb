"""Schedules: the course of a sampled run, and the sizes of its rounds.

_course.py          search, confirm, certify, value; _sizes.py and _rounds.py size the rounds of each
_batches.py         what `batch` changes in that
_planned.py         the steps of a simulation: _which_gap.py chooses the certificates, and _gaps.py plans them
_under_limits.py    the same under limits: _chain.py chooses the designs to test, and _limit_test.py makes a test
_ladder_rivals.py   what a local gap counts beside the ladder
_balanced.py        the steps of a model with strong bounds
_elimination.py     the work on a certificate; _refinement.py says when a box is split, here and in the search
_prospects.py       whether bounds are strong enough to be worth runs; _floor.py keeps a local gap where they are not
"""

import sbbcore as sbb

from ._balanced import Balanced
from ._batches import has_few_batches, is_worth_a_round
from ._census import Census
from ._chain import confirmed_answer
from ._course import Course, Decision, Steps, reason_to_end
from ._gaps import target_gap
from ._looks import THOROUGH_LOOK
from ._planned import Planned
from ._prospects import USEFUL_GAP
from ._reuse import WARM_SHARE
from ._ripeness import seems_infeasible
from ._under_limits import UnderLimits

__all__ = [
    "THOROUGH_LOOK",
    "USEFUL_GAP",
    "WARM_SHARE",
    "Balanced",
    "Census",
    "Course",
    "Decision",
    "Planned",
    "Steps",
    "UnderLimits",
    "confirmed_answer",
    "has_few_batches",
    "is_worth_a_round",
    "reason_to_end",
    "seems_infeasible",
    "target_gap",
]


@sbb.hookimpl
def sbb_schedules() -> sbb.Offers[sbb.Schedule]:
    return {
        "planned": lambda problem, options: Course(
            UnderLimits if problem.limits else Planned, tests_gap_further=options.gap is None
        ),
        "balanced": lambda problem, options: Course(Balanced, trusts_bounds=True),
    }
