"""The designs as rows of an array, and the way from any real vector to a feasible design near it."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
_PROJECTIONS, _STEPS = 6, 16
_GOLDEN = 0.618  # its multiples spread evenly, and break ties without a generator
_ROUNDING = 1e-13  # stricter than the space's own, so that what passes here passes there


def points_of(designs: Ints) -> list[sbb.Point]:
    return list(map(tuple, designs.tolist()))


def distinct(designs: Ints) -> Ints:
    """Each design once, in the order of first appearance."""
    return np.array(list(dict.fromkeys(points_of(designs))), dtype=np.int64).reshape(-1, designs.shape[1])


class Lattice:
    """Positions run from `low` to `high`. An axis is `graded` if it has three or more ordered values, else a choice."""

    def __init__(self, problem: sbb.Problem) -> None:
        space = problem.space
        box = space.tighten(space.box) or space.box
        self.low, self.high = np.array(box.low), np.array(box.high)
        self.graded = np.array([each.ordered for each in space.variables]) & (self.high - self.low > 1)
        self.choices: list[int] = np.flatnonzero(~self.graded & (self.high > self.low)).tolist()
        self.dimension = int((self.high > self.low).sum())
        self._passes = functools.lru_cache(2**16)(space.passes_tests) if space.tests else None
        self._ends = np.array([ends for _, *ends in space.rows]).reshape(-1, 2)
        self._slopes = np.zeros((len(space.variables), len(space.rows)))
        self._tables: dict[int, Floats] = {}  # what each position adds to each row, beyond the slope
        for row, (terms, _, _) in enumerate(space.rows):
            for term in terms:
                amounts, axis = term.amounts, term.axis
                if term.ascending and len(amounts) > 1:
                    self._slopes[axis, row] = term.rate * (amounts[-1] - amounts[0]) / (len(amounts) - 1)
                if isinstance(amounts, range):
                    self._ends[row] -= term.rate * amounts[0]
                else:
                    table = self._tables.setdefault(axis, np.zeros((len(amounts), len(space.rows))))
                    table[:, row] = term.rate * np.array(amounts) - self._slopes[axis, row] * np.arange(len(amounts))
        self._units = np.max([*np.abs(self._slopes), *(np.ptp(each, axis=0) for each in self._tables.values())], axis=0)
        self._units[self._units == 0] = 1
        self._uneven = {
            axis: (np.array(each.values, dtype=float) - each.values[0]) / np.diff(each.values).mean()
            for axis, each in enumerate(space.variables)
            if self.graded[axis] and not isinstance(each.values, range) and _is_uneven(np.array(each.values))
        }

    def coordinates(self, designs: Floats | Ints) -> Floats:
        """Graded positions first; then the values of uneven lists, which may explain more, and a flag per choice."""
        columns = [designs[:, self.graded].astype(float)]
        columns += [np.interp(designs[:, [axis]], np.arange(len(each)), each) for axis, each in self._uneven.items()]
        for axis in self.choices:
            options = np.arange(self.low[axis], self.high[axis] + 1)
            columns.append((designs[:, [axis]] == (options if len(options) > 2 else options[1:])).astype(float))
        return np.hstack(columns)

    def nearest(self, targets: Floats, scales: Floats) -> tuple[Ints, Flags]:
        """A design near each target, and whether it is feasible. Repairs move each axis in proportion to its scale."""
        targets = np.clip(targets, self.low, self.high)
        if len(self._ends):
            targets = self._project(targets, scales)
        designs = np.clip(np.rint(targets).astype(np.int64), self.low, self.high)
        feasible = self._walk(designs, targets) if len(self._ends) else np.ones(len(designs), dtype=bool)
        if self._passes is not None:
            feasible[feasible] = [self._passes(point) for point in points_of(designs[feasible])]
        return designs, feasible

    def towards(self, targets: Floats, scales: Floats, anchor: Ints) -> Ints:
        """A feasible design for every target. One that finds none draws back towards the anchor, which is feasible."""
        designs, feasible = self.nearest(targets, scales)
        for part in 0.85 ** np.arange(1, 20) ** 1.3:
            if not len(lost := np.flatnonzero(~feasible)):
                break
            lots = (lost[:, None] * _GOLDEN + np.arange(len(anchor)) * (1 - _GOLDEN)) % 1
            kept = np.where(self.graded, part, lots < part)  # a choice is kept or given up whole
            designs[lost], feasible[lost] = self.nearest(anchor + kept * (targets[lost] - anchor), scales)
        designs[~feasible] = anchor
        return designs

    def _sums(self, positions: Floats | Ints) -> Floats:
        sums: Floats = positions @ self._slopes
        for axis, table in self._tables.items():
            sums += table[np.rint(positions[:, axis]).astype(np.int64)]
        return sums

    def _excess(self, sums: Floats) -> Floats:
        excess: Floats = sums - np.clip(sums, self._ends[:, 0], self._ends[:, 1])
        return excess

    def _project(self, targets: Floats, scales: Floats) -> Floats:
        """Cyclic projections onto the rows, which take out all of a miss but what rounding puts back."""
        for _ in range(_PROJECTIONS):
            missed = np.flatnonzero((np.abs(self._excess(self._sums(targets))) > self._units / 4).any(axis=0))
            for row in missed:
                excess, slope = self._excess(self._sums(targets))[:, [row]], self._slopes[:, row]
                free = np.where(excess * slope > 0, targets > self.low, targets < self.high) & self.graded
                direction = free * slope * scales**2
                rate = (direction @ slope)[:, None]
                length = np.divide(excess, rate, out=np.zeros_like(excess), where=rate > 0)
                targets = np.clip(targets - length * direction, self.low, self.high)
        return targets

    def _walk(self, designs: Ints, targets: Floats) -> Flags:
        """Step each design, in place, until it meets the rows. No step undoes the last, so a walk can leave a trap."""
        count = designs.shape[1]
        axes, signs = np.tile(np.arange(count), 2), np.repeat([1, -1], count)
        active, last = np.arange(len(designs)), np.full(len(designs), -1)
        for step in range(_STEPS + count):
            sums = self._sums(designs[active])
            missing = (np.abs(self._excess(sums)) > _ROUNDING * np.abs(sums)).any(axis=1)
            active, sums = active[missing], sums[missing]
            if not len(active) or step == _STEPS + count - 1:
                break
            here = designs[active]
            to = np.clip(here[:, axes] + signs, self.low[axes], self.high[axes])
            after = sums[:, None] + signs[:, None] * self._slopes[axes]
            for axis, table in self._tables.items():
                after[:, axis::count] += table[to[:, axis::count]] - table[here[:, [axis]]]
            miss = (np.abs(self._excess(after)) / self._units).sum(axis=2)
            ties = (active[:, None] * _GOLDEN + step) * (axes + 1) % 1
            score = miss + 0.3 * np.abs(to - targets[active][:, axes]).clip(0, 2) + 0.05 * ties + 10 * (miss > 1e-9)
            score[(to == here[:, axes]) | (np.arange(2 * count) == last[active, None])] = np.inf
            move = score.argmin(axis=1)
            designs[active, axes[move]] = to[np.arange(len(active)), move]
            last[active] = (move + count) % (2 * count)
        return ~np.isin(np.arange(len(designs)), active)


def _is_uneven(values: Floats) -> bool:
    return bool(np.diff(values).max() > 1.01 * np.diff(values).min())
