"""How real variables are moved so that a design meets the linear constraints.

Single steps would never get there on so fine a lattice. The design is projected onto the constraints, and rounded to
few digits or to the steps. Then one variable for each tight constraint, a basic one in the simplex method's terms, is
solved for. If it has a step and falls between two, the others are shifted by whole steps until it does not.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from sbbcore._problem.linear import ROUNDING, Row
from sbbcore._problem.reals import Continuum, Floats, Ints
from sbbcore._problem.subset import Subset

Flags = NDArray[np.bool_]

_FORGIVEN = 0.6 * ROUNDING  # less than a row forgives, by what `values_at` may differ from the model's values
_PASSES = 12  # of a projection. Each meets a new constraint or bound, and most meet several
_INDEPENDENT = 1e-9  # the length of a unit column that is left outside the span of others
# Where the batches of shifts end. Coefficients of three digits call for about a thousand shifts.
_BATCHES = (0, 1, 8, 64, *range(256, 4097, 256))


@frozen(eq=False)
class _Moves:
    """Designs on their way, one to a row: the real variables' `values`, and what each constraint allows of their sum.

    A variable moves in proportion to its spread. The `tight` constraints are held at the side that they have met.
    """

    values: Floats
    spreads: Floats
    lower: Floats
    upper: Floats
    tight: Flags


class Balance:
    """For the rows as they were stated. It moves the real variables that are in any, and leaves the others."""

    def __init__(self, rows: Sequence[Row], continua: Mapping[int, Continuum]) -> None:
        self._rows = [row for row in rows if any(term.axis in continua for term in row.terms)]
        self.axes = sorted({term.axis for row in self._rows for term in row.terms} & continua.keys())
        self._continua = [continua[axis] for axis in self.axes]
        rates = [{term.axis: term.rate for term in row.terms} for row in self._rows]
        self._rates = np.array([[each.get(axis, 0.0) for axis in self.axes] for each in rates])
        self._steps = np.array([each.real.step or 0.0 for each in self._continua])
        self._leeways = np.array([row.leeway for row in self._rows])

    def restore(self, designs: Ints, scales: Floats, box: Subset) -> tuple[Ints, Flags]:
        """A design of the box near each, and whether it meets these rows. Distances are measured in `scales`, which
        are in positions. A variable of scale 0 is moved only if steps leave no other way."""
        designs = designs.copy()
        if not self.axes:
            return designs, np.ones(len(designs), dtype=bool)
        ends = np.array([box.low, box.high])[:, self.axes]
        lower, upper = self._sides(designs)
        values = self._values(designs[:, self.axes])
        is_met = np.asarray(~self._misses(values, lower, upper).any(axis=1))
        if not is_met.all():
            spacings = np.array([each.spacing for each in self._continua])
            is_log = np.array([each.real.log for each in self._continua])
            spreads = np.broadcast_to(scales, designs.shape)[:, self.axes] * spacings * np.where(is_log, values, 1.0)
            at = np.flatnonzero(~is_met)
            moves = _Moves(values[at], spreads[at], lower[at], upper[at], (lower == upper)[at])
            positions, is_met[at] = self._onto_the_lattice(self._projected(moves, *self._values(ends)), ends)
            designs[at[:, None], self.axes] = positions
        return designs, is_met

    def _sides(self, designs: Ints) -> tuple[Floats, Floats]:
        """What the other variables of each design leave of each row's ends."""
        taken = np.zeros((len(designs), len(self._rows)))
        for number, row in enumerate(self._rows):
            for term in row.terms:
                if term.axis not in self.axes:
                    taken[:, number] += [term.at(position) for position in designs[:, term.axis].tolist()]
        lower, upper = np.transpose([(row.lower, row.upper) for row in self._rows])
        return lower - taken, upper - taken

    def _values(self, positions: Ints) -> Floats:
        return np.stack([each.values_at(positions[..., at]) for at, each in enumerate(self._continua)], axis=-1)

    def _positions(self, values: Floats) -> Ints:
        return np.stack([each.positions_of(values[..., at]) for at, each in enumerate(self._continua)], axis=-1)

    def _misses(self, values: Floats, lower: Floats, upper: Floats) -> Flags:
        sums = values @ self._rates.T
        forgiven = _FORGIVEN * np.abs(values) @ np.abs(self._rates.T) + self._leeways
        return np.asarray(np.abs(sums - sums.clip(lower, upper)) > forgiven)

    def _projected(self, moves: _Moves, low: Floats, high: Floats) -> _Moves:
        """By an active-set method: a constraint or a bound, once met, is kept to."""
        values, tight, is_free = moves.values.copy(), moves.tight.copy(), np.ones(moves.values.shape, dtype=bool)
        for _ in range(_PASSES):
            misses = self._misses(values, moves.lower, moves.upper)
            if not len(at := np.flatnonzero(misses.any(axis=1))):
                break
            tight |= misses
            sums = values[at] @ self._rates.T
            shortfalls = sums.clip(moves.lower[at], moves.upper[at]) - sums
            gains = self._gains(tight[at], (moves.spreads * is_free)[at])
            wanted = values[at] + np.einsum("dvr,dr->dv", gains, shortfalls)
            values[at] = wanted.clip(low, high)
            is_free[at] &= values[at] == wanted
        return evolve(moves, values=values, tight=tight)

    def _gains(self, tight: Flags, spreads: Floats) -> Floats:
        """For each design, the shortest move of its variables that adds 1 to one tight row, and nothing to the rest."""
        matrices = tight[:, :, None] * self._rates * spreads[:, None]
        lengths = np.linalg.norm(matrices, axis=2, keepdims=True)
        lengths[lengths == 0] = 1
        return np.asarray(spreads[:, :, None] * np.linalg.pinv(matrices / lengths) / lengths.transpose(0, 2, 1))

    def _onto_the_lattice(self, moves: _Moves, ends: Ints) -> tuple[Ints, Flags]:
        """The positions, and whether they meet the rows."""
        nearest = self._positions(moves.values)
        rounded = np.column_stack([each.rounded(at) for each, at in zip(self._continua, nearest.T, strict=True)])
        rounded = rounded.clip(*ends)
        misses = self._misses(self._values(rounded), moves.lower, moves.upper)
        is_met = np.asarray(~misses.any(axis=1))
        is_open = ~is_met & ~self._misses(moves.values, moves.lower, moves.upper).any(axis=1)
        tight = moves.tight | misses
        is_basic = self._basis(evolve(moves, tight=tight), *self._values(ends))
        gains = self._gains(tight, is_basic / np.linalg.norm(self._rates, axis=0))

        for first, last in itertools.pairwise(_BATCHES if self._steps.any() else _BATCHES[:2]):
            if not len(at := np.flatnonzero(is_open & ~is_met)):
                break
            lower, upper = moves.lower[at, None], moves.upper[at, None]
            trials = (rounded[at, None] + self._shifts[first:last]).clip(*ends)
            values = self._values(trials)
            sums = values @ self._rates.T
            solved = values + (sums.clip(lower, upper) - sums) @ gains[at].transpose(0, 2, 1)
            trials = np.where(is_basic[at, None], self._positions(solved).clip(*ends), trials)
            fits = np.asarray(~self._misses(self._values(trials), lower, upper).any(axis=2))
            is_met[at] = fits.any(axis=1)
            rounded[at] = np.where(is_met[at, None], trials[np.arange(len(at)), fits.argmax(axis=1)], rounded[at])
        return rounded, is_met

    def _basis(self, moves: _Moves, low: Floats, high: Floats) -> Flags:
        """Variables that can set the tight rows independently. The continuous come first, and then the finest steps;
        of those, the ones that may move, and have most room to."""
        columns = moves.tight[:, :, None] * self._rates / np.abs(self._rates).max(axis=1, keepdims=True)
        lengths = np.linalg.norm(columns, axis=1)
        room = np.minimum(moves.values - low, high - moves.values) * lengths
        ranks = np.lexsort((-room, moves.spreads == 0, self._steps * lengths)).argsort(axis=1)
        columns /= np.where(lengths > 0, lengths, 1)[:, None]
        designs = np.arange(len(columns))
        is_basic = np.zeros(ranks.shape, dtype=bool)
        for _ in range(moves.tight.sum(axis=1).max()):
            left = np.linalg.norm(columns, axis=1)
            chosen = np.where(left > _INDEPENDENT, ranks, len(self.axes)).argmin(axis=1)
            is_basic[designs, chosen] |= left[designs, chosen] > _INDEPENDENT
            unit = columns[designs, :, chosen] / left[designs, chosen, None].clip(_INDEPENDENT)
            columns -= unit[:, :, None] * (unit[:, None] @ columns)
        return is_basic

    @cached_property
    def _shifts(self) -> Ints:
        """None at first, and then ever further ones, about as many as there are within each distance."""
        has_step = self._steps > 0
        reaches = np.arange(_BATCHES[-1])[:, None] ** (1 / max(1, has_step.sum() - len(self._rows))) / 2
        directions = np.random.default_rng(0).standard_normal((len(reaches), len(has_step)))
        return np.asarray(np.rint(reaches * directions * has_step), dtype=np.int64)
