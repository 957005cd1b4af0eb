"""Into how many subsets with a valid bound the designs fall. A single design is its own bound."""

from __future__ import annotations

import math

from attrs import frozen

import sbbcore as sbb

from ._looks import FIRST_LOOK
from ._prospects import has_valid_bounds

_MOST_COMPARED = 20_000  # subsets that a global certificate may start from
_FIRST_LOOKS_SHARE = 0.35  # of the run, that a first look at each of them may take
# The count gives up after so many splits for each subset that it could allow, and some more. With more than 30
# variables a split takes longer, and it gives up sooner.
_SPLITS_EACH = 20
_FREE_SPLITS = 1000
_USUAL_VARIABLES = 30
_TIME_SHARE = 1 / 20  # of a time limit, for all counts together


@frozen
class Count:
    """`subsets` is infinite if there are too many to compare. They are `all_points` if no bound is needed."""

    subsets: float
    all_points: bool


class Census:
    """It remembers its counts, which depend only on the budget and on the answer's cost."""

    def __init__(self) -> None:
        self._counts: dict[tuple[float, int | None], Count] = {}
        self._listings: dict[int | None, list[sbb.Point] | None] = {}  # by budget
        self._seconds = 0.0

    def count(self, study: sbb.Study, answer: sbb.Point) -> Count:
        most = _most_compared(study)
        # Where the goal is all cost, what costs no less than the answer is cleared free.
        dearest = math.inf if study.problem.goal.weights else study.problem.cost_at(answer)
        key = dearest, study.options.budget
        if key not in self._counts:
            self._counts[key] = self._listed(study, dearest) or self._split(study, dearest, most)
        count = self._counts[key]
        return count if count.subsets <= most else Count(math.inf, all_points=False)

    def listing(self, study: sbb.Study) -> list[sbb.Point] | None:
        """Every feasible design, if they are few enough to be compared singly."""
        budget = study.options.budget
        if budget not in self._listings:
            self._listings[budget] = study.problem.space.listing(_most_compared(study))
        return self._listings[budget]

    def _listed(self, study: sbb.Study, dearest: float) -> Count | None:
        problem = study.problem
        if (listed := self.listing(study)) is not None:
            return Count(
                sum(dearest == math.inf or problem.cost_at(each) < dearest for each in listed), all_points=True
            )
        may_save = has_valid_bounds(study) or dearest < math.inf or problem.space.rows or problem.space.tests
        return None if may_save else Count(math.inf, all_points=False)

    def _split(self, study: sbb.Study, dearest: float, most: int) -> Count:
        began = study.gateway.seconds
        seconds = _TIME_SHARE * (study.options.time_limit or math.inf) - self._seconds
        count = _count(study, dearest, most, until=began + seconds)
        self._seconds += study.gateway.seconds - began
        return count


def _most_compared(study: sbb.Study) -> int:
    return int(max(1, min(_MOST_COMPARED, _FIRST_LOOKS_SHARE * study.capacity / FIRST_LOOK)))


def _count(study: sbb.Study, dearest: float, most: int, until: float) -> Count:
    problem = study.problem
    boxes = [study.partition.root] if study.partition.root else []
    slowness = max(1, len(problem.space.variables) / _USUAL_VARIABLES)
    subsets = 0
    all_points = True
    for _ in range(int((_SPLITS_EACH * most + _FREE_SPLITS) / slowness)):
        if not boxes or subsets > most or study.gateway.seconds > until:
            break
        box = boxes.pop()
        least = None if dearest == math.inf else problem.least_cost(box)
        if least is not None and least >= dearest:
            continue
        if study.can_bound(box):
            subsets += 1
            all_points = all_points and box.is_point
        else:
            boxes += study.partition.pieces(box)
    return Count(math.inf if boxes else subsets, all_points)
