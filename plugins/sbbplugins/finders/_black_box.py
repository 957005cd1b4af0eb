"""The default finder of a simulation, which picks the method that suits the problem."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import sbbcore as sbb

from ._descent import Descent
from ._racing.race import Race

# A space is small if it has so few designs that each can have so many runs. With the trust region in the place
# of their race, `guarantees few` takes a quarter more runs.
_MOST_LISTED = 200
_RUNS_EACH = 30
_ALWAYS_LISTED = 4
# Where functions allow only a small share of the box, no slope leads from one allowed design to the next. Comparing
# them all is then the better search, even with few runs for each.
_SCATTERED = 1 / 4
_MOST_SCATTERED = 1000
_RUNS_EACH_SCATTERED = 8


class BlackBox:
    """A trust region. But the designs of a small space without limits are raced, and so are those that valid bounds
    propose, while they point the way. A race can use neither a `batch` nor a user's own runs."""

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        if study.exact:  # there is no noise to model
            yield from Race().search(study)
        listed = None if study.problem.limits or study.options.batch or study.imported else _small_space(study)
        race = Race().search(study)
        while study.bounds_lead:
            yield next(race)
        for point in listed or ():
            study.propose(point)
        yield from race if listed else Descent(study).rounds()


def _small_space(study: sbb.Study) -> list[sbb.Point] | None:
    """The feasible designs, if the budget can compare them all."""
    space = study.problem.space
    budget = study.options.budget or math.inf
    allowed = space.listing(int(min(_MOST_SCATTERED, budget / _RUNS_EACH_SCATTERED))) if space.tests else None
    if allowed and len(allowed) <= _SCATTERED * (study.partition.root or space.box).size:
        return allowed
    return space.listing(int(max(_ALWAYS_LISTED, min(_MOST_LISTED, budget / _RUNS_EACH))))
