"""The pool of dual cuts: §4.3 with multipliers that adapt. It models the mean objective over one block of scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

import sbbcore as sbb

from ._form import Ints, extended
from ._master import BARRIER, Master, Solution
from ._sampler import RecourseSampler
from ._scenario import Relaxed
from ._solves import Solves, joined
from ._uncertainty import Block, Floats

_FIRST_DEPTH, _DEEPER = 4, 4
_WORTH_A_ROUND = 0.1  # of the distance to the cutoff
_FRACTIONAL = 1e-6
_NUMBERS_KEPT = 20_000_000


@attrs.frozen(eq=False)
class Anchor:
    """Levels of x at which the first scenarios of the block were solved. Their multipliers serve the others.

    `heights` holds the bound on each scenario's recourse there, and `value` that on the objective, less the cost.
    """

    levels: Floats
    relaxed: Relaxed
    heights: Floats
    value: float

    @property
    def depth(self) -> int:
        return len(self.relaxed.values)


class Pool:
    """`anchors` gives, for each row of the `master`, the anchor that it comes from.

    The block's scenarios fall into `groups` with cuts of their own. No anchor solves more than `deepest` of them.
    """

    def __init__(
        self, study: sbb.Study, block: Block, *, groups: int, deepest: int, limits: Floats | None = None
    ) -> None:
        assert isinstance(study.sampler, RecourseSampler)
        self._maker, problem = study.sampler.maker, study.sampler.problem
        self._problem, self._first, self._form = problem, problem.first_stage, problem.form
        self.block, self.solves, count = block, Solves(study), len(block.weights)
        self._deepest = min(deepest, count) if self._form.shares_duals else count
        self._starts = np.unique(np.arange(groups) * count // groups)
        self._shares = np.add.reduceat(block.weights, self._starts)
        self._direct = self._form.direct_planes((block.weights @ block.data)[None])[0]
        limits = np.zeros((0, 1 + self._first.width)) if limits is None else limits
        self.master = Master(self._first, problem.space.box, self._shares, limits)
        self.anchors: dict[int, Anchor] = {}
        self._latest: dict[bytes, Anchor] = {}
        self._cuts: dict[tuple[bytes, int], Floats] = {}
        self._kept = 0

    def is_finished(self, anchor: Anchor) -> bool:
        return anchor.depth >= self._deepest or anchor.value == math.inf

    def at(self, levels: Floats) -> Anchor | None:
        return self._latest.get((levels + 0.0).tobytes())

    def floors(self, columns: Floats) -> Floats:
        """What the cuts say of designs, given as extended columns. Infinity marks those that a barrier rules out."""
        heights, groups = columns @ self.master.rows.T, self.master.groups
        costs = [heights[:, groups == group].max(axis=1, initial=-np.inf) for group in range(len(self._shares))]
        barred = (heights[:, groups == BARRIER] > _FRACTIONAL).any(axis=1)
        return np.where(barred, np.inf, columns @ self._first.cost + self._shares @ costs)

    def deepen(self, levels: Floats) -> Anchor:
        """Solve more scenarios at these levels, if any are left, and add their cuts."""
        known, data = self.at(levels), self.block.data
        if known and self.is_finished(known):
            return known
        done = known.depth if known else 0
        depth = max(_FIRST_DEPTH, _DEEPER * done)
        depth = depth if self._form.shares_duals and 2 * depth <= self._deepest else self._deepest
        relaxed = joined([*([known.relaxed] if known else []), self.solves.relax(levels, data[done:depth])])
        anchor = self._add_cuts(levels, relaxed) if len(relaxed.values) else self._add_barriers(levels, relaxed)
        self._latest[(levels + 0.0).tobytes()] = anchor
        return anchor

    def _add_cuts(self, levels: Floats, relaxed: Relaxed) -> Anchor:
        planes, weights, depth = relaxed.planes, self.block.weights, len(relaxed.values)
        if depth < len(weights):
            planes = np.vstack([planes, self.borrowed(levels, relaxed.duals, self.block.data[depth:])])
        heights = planes @ extended(levels)
        if depth > 1024:  # so many multipliers would fill the memory, and no scenario is left to borrow them
            relaxed = relaxed if depth < len(weights) else Relaxed(relaxed.values, planes[:0].copy(), planes[:0].copy())
        anchor = Anchor(levels, relaxed, heights, float(weights @ heights + self._direct @ extended(levels)))
        means = np.add.reduceat(planes * weights[:, None], self._starts) / self._shares[:, None] + self._direct
        self.anchors |= dict.fromkeys(range(len(self.master.rows), len(self.master.rows) + len(means)), anchor)
        self.master.add(self._first.rows(means), np.arange(len(means)))
        return anchor

    def borrowed(self, levels: Floats, duals: Floats, data: Floats) -> Floats:
        """The best planes at these levels that the multipliers of the block's first scenarios give to others."""
        key = levels.tobytes(), len(duals)
        if (cuts := self._cuts.pop(key, None)) is None:
            cuts, valid = self._maker.cuts(duals, self.block.data[: len(duals)])
            cuts = cuts[:, valid]
            self._kept += cuts.size
            while self._kept > _NUMBERS_KEPT and self._cuts:
                self._kept -= self._cuts.pop(next(iter(self._cuts))).size
        self._cuts[key] = cuts
        return self._maker.best_planes(cuts, levels, data)

    def current(self, cuts: Ints) -> Iterator[int]:
        """Those rows of the master that bound the cost, and whose anchor has not been deepened since."""
        anchors = self.anchors
        return (cut for cut in cuts.tolist() if cut in anchors and self.at(anchors[cut].levels) is anchors[cut])

    def _add_barriers(self, levels: Floats, proof: Relaxed) -> Anchor:
        planes = proof.planes
        if self._form.shares_duals:  # the same proof may rule out more in another scenario
            cuts, valid = self._maker.cuts(proof.duals, self.block.data[:1], priced=False)
            others = self._maker.best_planes(cuts, levels, self.block.data)
            planes = np.vstack([planes, others[[(others @ extended(levels)).argmax()]][valid]])
        rows = self._first.rows(planes)
        rows /= np.maximum(np.abs(rows[:, 1:]).max(axis=1, keepdims=True), 1e-3)
        rows[:, 0] -= 1e-9 * (1 + np.abs(rows[:, 0]))  # rounding must not bar a design that just fits
        self.master.add(rows, np.full(len(rows), BARRIER))
        return Anchor(levels, proof, np.zeros(0), math.inf)

    def refine(self, subset: sbb.Subset, cutoff: float, rounds: int) -> Solution | None:
        """Add cuts where the master's solution lies, while they promise to lift the subset's bound to the cutoff."""
        first, solution = self._first, self.master.solve(subset)
        for done in range(10_000):
            if solution is None or solution.value >= cutoff or (done >= rounds and solution.value > -math.inf):
                break
            columns = solution.columns
            is_whole = first.positions(columns)[1].max() < _FRACTIONAL
            if is_whole or (len(self._maker.switches.rows) and solution.value > -math.inf):
                columns = first.columns(first.nearest(columns))
            known = self.at(levels := first.levels(columns))
            if known and (self.is_finished(known) or not is_whole):
                break
            self.deepen(levels)
            before, solution = solution, self.master.solve(subset)
        return solution
