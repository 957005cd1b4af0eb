"""A plane below each scenario's cost at a trial point: an oracle with on-demand accuracy (de Oliveira and
Sagastizábal, 2014).

Where scenarios share their duals, each can take the best of the dual solutions that are known. That needs no solve,
and is valid but may not be tight. So a few scenarios are solved to see by how much it falls short, and more only while
that is too much.
"""

from __future__ import annotations

import attrs
import numpy as np

from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.uncertainty import Block
from sbbplugins.twostage._subproblem.feasibility import with_deepest_cut
from sbbplugins.twostage._subproblem.known_duals import KnownDuals

from .work import Work

_FIRST_LOOK = 64  # scenarios, which show a mean shortfall well enough
_GROWTH = 3


@attrs.frozen(eq=False)
class Pass:
    """The `planes` of the scenarios' recourse costs, whose mean is low by about the `shortfall`.

    If all were solved, `costs` has each one's true cost, or NaN where the relaxation did not find it. If one has no
    recourse, the planes are feasibility cuts.
    """

    planes: Floats
    shortfall: float = 0.0
    costs: Floats | None = None
    is_feasible: bool = True


class Passes:
    def __init__(self, sampler: RecourseSampler, block: Block, work: Work) -> None:
        self._form = sampler.problem.form
        self._maker = sampler.maker
        self._block = block
        self._work = work
        count = len(block.weights)
        self._known = KnownDuals(sampler.maker) if self._form.shares_duals and count > 2 * _FIRST_LOOK else None
        self._queue = np.random.default_rng(0).permutation(count)  # a list may be sorted

    def at(self, levels: Floats, accuracy: float) -> Pass:
        """With a shortfall of at most the `accuracy`. At 0, every scenario is solved."""
        data, known, count = self._block.data, self._known, len(self._queue)
        planes = np.zeros((count, 1 + len(levels)))
        costs = np.zeros(count)
        may_share = known is not None and len(known) > 0 and accuracy > 0
        done, shortfall = 0, np.inf
        while done < count and shortfall > accuracy:
            chosen = self._queue[done : max(_FIRST_LOOK, _GROWTH * done) if may_share else count]
            relaxed = self._work.relax(levels, chosen)
            if not relaxed.is_feasible:
                cuts = with_deepest_cut(self._form, self._maker, relaxed.duals, relaxed.planes, levels, data)
                return Pass(cuts, is_feasible=False)
            planes[chosen], costs[chosen] = relaxed.planes, relaxed.values
            done += len(chosen)
            if known is not None and may_share:
                misses = (relaxed.planes - known.planes(levels, data[chosen])) @ extended(levels)
                shortfall = count * float((self._block.weights[chosen] * misses).mean())
            if known is not None:
                known.add(relaxed.duals, data[chosen])
        if done == count:
            return Pass(planes, costs=costs)

        assert known is not None
        rest = self._queue[done:]
        planes[rest] = known.planes(levels, data[rest])
        self._queue = np.roll(self._queue, -done)  # others are solved next, whose own duals are older
        return Pass(planes, max(0.0, shortfall) * len(rest) / count)
