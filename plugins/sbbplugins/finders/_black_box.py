"""The default finder of a simulation: duels where the partition can do the searching, and descent where it cannot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sbbcore as sbb

from ._descent import Descent
from ._race import Race

_RUNS_EACH, _MOST_LISTED = 30, 200  # a space is small if it has so few designs that each can have so many runs
_MOST_BOUNDED = 10**6  # designs, beyond which corners clear too few boxes to lead the search


class BlackBox:
    """Spends nothing on descent in a small space, or where valid bounds point the way."""

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        space, validities = study.problem.space, {provider.validity for provider in study.plugins["bound"]}
        box = study.partition.root or space.box
        small = box.size <= max(4, min(_MOST_LISTED, (study.options.budget or _RUNS_EACH * _MOST_LISTED) / _RUNS_EACH))
        bounded = "pathwise" in validities or ("expectation" in validities and box.size <= _MOST_BOUNDED)
        for point in filter(space.allows, box) if small and not bounded else ():
            study.propose(point)
        yield from Race().search(study) if small or bounded else Descent(study).rounds()
