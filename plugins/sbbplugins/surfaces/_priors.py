"""How large the coefficients of a goal's fit may be, by the greatest marginal likelihood."""

from __future__ import annotations

import numpy as np

from ._arrays import TINY, Floats
from ._basis import Basis, Group

_LARGEST_FACTOR = 10  # by which one update may change a variance
_DORMANT = 1e-3  # of its expected variance: the least that a rough group keeps, from which it can return


class Priors:
    """Each group but the nuggets has a variance, which starts at its share of the `signal`."""

    def __init__(self, basis: Basis, of_the_constant: float, signal: float) -> None:
        self._basis = basis
        self._groups = [group for group in basis.groups[:-1] if group.size]
        self._variances = [signal * group.share for group in self._groups]
        self._of_the_constant = of_the_constant

    def variances(self, of_the_nuggets: Floats) -> Floats:
        """Of each coefficient."""
        of_the_groups = np.repeat(self._variances, [group.size for group in self._groups])
        return np.concatenate([[self._of_the_constant], of_the_groups, of_the_nuggets])

    def update(self, mean: Floats, root: Floats, signal: float) -> None:
        """One step of Fisher's scoring, from the posterior under the present variances."""
        for number, (group, variance) in enumerate(zip(self._groups, self._variances, strict=True)):
            rows = root[group.columns]
            learnt = np.eye(group.size) - rows @ rows.T / variance  # the share of the prior that the runs took away
            score = (mean[group.columns] ** 2).sum() / variance - learnt.trace()
            factor = np.clip(1 + score / ((learnt**2).sum() + TINY), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
            is_rough = group in (self._basis.cubes, *self._basis.rough)
            least = signal * group.share * (_DORMANT if is_rough else 1 / (1 + learnt.trace()))
            self._variances[number] = max(factor * variance, least, self._lopsidedness(group, mean))

    def _lopsidedness(self, group: Group, mean: Floats) -> float:
        """A bowl is not taken to be round, or its flat directions would be crossed in far too short steps. Without
        this, `rosenbrock` has half as much regret again."""
        basis = self._basis
        bowl = mean[basis.shared_square.columns].item() ** 2
        return bowl if group == basis.squares else bowl / max(1, basis.squares.size) * (group == basis.products)
