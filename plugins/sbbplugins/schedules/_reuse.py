"""How much shorter a search may be that starts from an earlier study's runs."""

from __future__ import annotations

import numpy as np

import sbbcore as sbb

WARM_SHARE = 1 / 4  # of a search from nothing: about its last stretch, which settles among close designs
_NEAR = 1 / 8  # of each range, or one step if that is more
_LEAST_NEAR_SHARE = 1 / 10  # of its runs, that a search makes near its answer


class SearchLeft:
    """The share of its usual runs that the search still needs. Reused runs count as search that has been done."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        counts = study.reused.counts
        self._designs = np.array(list(counts))
        self._counts = np.array(list(counts.values()))
        variables = study.problem.space.variables
        self._reach = [max(1, _NEAR * len(each.values)) if each.ordered else 0 for each in variables]

    def if_settled(self) -> float:
        """For a finder that expects no more search to change its answer."""
        return self._after(len(self._study.reused))

    def at(self, answer: sbb.Point) -> float:
        """For one that would go on. If a large change has led it where few runs were made, little has been done."""
        if not self._study.reused:
            return 1.0
        is_near = (np.abs(self._designs - answer) <= self._reach).all(axis=1)
        return self._after(min(len(self._study.reused), self._counts[is_near].sum() / _LEAST_NEAR_SHARE))

    def _after(self, runs: float) -> float:
        """A search takes about half of a run. One with a gap to reach seldom needs its budget, which so says little."""
        study = self._study
        if not runs:
            return 1.0
        has_known_length = study.options.gap is None
        usual = study.capacity / 2 if has_known_length else min(study.capacity / 2, len(study.reused))
        return max(WARM_SHARE, 1 - runs / usual)
