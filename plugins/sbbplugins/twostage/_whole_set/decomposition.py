"""The L-shaped method over a block, with an integer recourse relaxed.

The master problem's solution zigzags between extremes, so plain cutting planes stall at about twenty variables. Here
each trial point lies between that solution and the best point so far, the *centre* (in-out stabilisation: Ben-Ameur
and Neto, 2007). If it is better, the centre moves and the next step is longer. If not, then by convexity its cut lifts
the master's solution above the centre's value. Unlike a trust region, this needs no scale for the variables.

Whole variables are relaxed first. Then the master problem, as an integer program, chooses their values, and the same
iteration finds the best continuous ones to go with them, as in Benders' original method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import BadlyScaled, OutOfTime
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._highs_options import PROVE_ONLY
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.uncertainty import Block

from .cut_model import CutModel
from .passes import Passes
from .work import Tolerance, Unbounded, Work, optimum_of

# Of scenarios with cuts of their own. More take fewer passes, but each adds a row to the master problem in each.
_GROUPS = 512
_GROUPS_IF_WHOLE = 16  # where that is an integer program

# The share of the way from the centre to the master's solution. It grows more slowly than it shrinks, since a short
# step costs few pivots and its cuts are the more use near the optimum.
_FIRST_STEP = 0.1
_LEAST_STEP = 0.02
_UP, _DOWN = 1.2, 0.7
_REACH = 10  # times the centre's size, within which the master problem is solved. It grows by as much if need be
# A better centre beyond both of these shows that there is no optimum.
_FURTHEST = 1e7  # in units that keep the data below 1e6. Much further out, HiGHS's tolerances drown in round-off
_FURTHEST_FROM_START = 1e3  # times its size
_STEEPEST = 1e7  # entry of a cut, beyond which HiGHS's tolerance on a whole number hides a unit of cost
_ROUND_OFF = 1e-6  # relative, by which a bound may pass a value
_PATIENCE = 50  # iterations, in which a gap that does not shrink by a hundredth has met HiGHS's tolerances
_PROGRESS = 0.99


@attrs.frozen(eq=False)
class Trial:
    """The objective at the `columns`, as far as it is known. `costs` is as in a `Pass`."""

    columns: Floats
    value: float
    costs: Floats | None = None


class Decomposition:
    """No design is below `bound`. `best` is the best design that has been solved in every scenario.

    `tolerance` gives the gap at which a value is close enough to the bound.
    """

    def __init__(self, sampler: RecourseSampler, block: Block, work: Work, tolerance: Callable[[float], float]) -> None:
        self._problem = problem = sampler.problem
        self._first = first = problem.first_stage
        self._block = block
        self._work = work
        self._tolerance = tolerance
        self._passes = Passes(sampler, block, work)
        self._model = CutModel(problem, block.weights, _GROUPS_IF_WHOLE if first.integer.any() else _GROUPS)
        self._direct_planes = problem.form.direct_planes(block.data)
        self._box = np.array(first.bounds(problem.space.box))
        self.bound = -math.inf
        self.best: Trial | None = None
        self.has_met_no_recourse = False  # at a design

    def begin_at(self, point: sbb.Point) -> Trial:
        """Solve every scenario at a design."""
        return self._try(self._first.columns(point), accuracy=0.0)

    def iterate(self, start: Trial) -> Iterator[None]:
        """Until the best design is close enough to the bound, or no more can be done."""
        integer = self._first.integer
        for bound in self._converge(self._box, start, confirms=not integer.any()):
            self._raise_bound(bound)
            yield
        tried: set[bytes] = set()
        while integer.any() and math.isfinite(self.bound) and not self._is_beaten(self.bound):
            columns = self._whole_solution()
            yield
            if columns is None or self._is_beaten(self.bound) or columns[integer].tobytes() in tried:
                return
            tried.add(columns[integer].tobytes())
            trial = self._try(columns, 0.0 if self.best is None else self._tolerance(self.best.value))
            for _ in self._converge(np.where(integer, columns, self._box), trial, confirms=True):
                yield

    def _is_beaten(self, bound: float) -> bool:
        """Whether no design above this bound is worth finding."""
        return self.best is not None and self.best.value - bound <= self._tolerance(self.best.value)

    def _whole_solution(self) -> Floats | None:
        program, unit = self._model.integer_program()
        if np.abs(program.matrix.data).max(initial=0) > _STEEPEST:
            raise BadlyScaled("cannot search cuts that a big M has made so steep")
        gap = Tolerance(self._tolerance(self.bound) / 2 / unit, 0.0)
        start = None if self.best is None else self._first.nearest(self.best.columns)
        found = optimum_of(self._problem, program, start, gap, self._work.seconds_left, PROVE_ONLY)
        self._raise_bound(unit * found.bound)
        if not found.is_final:
            raise OutOfTime
        return None if found.point is None else self._first.columns(found.point)

    def _raise_bound(self, bound: float) -> None:
        if self.best is not None and bound - self.best.value > _ROUND_OFF * (1 + abs(self.best.value)):
            raise BadlyScaled("gave a bound that a known design beats")
        self.bound = max(self.bound, bound)

    def _converge(self, box: Floats, centre: Trial, *, confirms: bool) -> Iterator[float]:
        """Minimise over a box, and yield each bound on it. If it `confirms`, the last centre is solved in full."""
        bound, step, reach = -math.inf, _FIRST_STEP, float(_REACH)
        least_gap, last_gap, idle = math.inf, math.inf, 0
        furthest = max(_FURTHEST, _FURTHEST_FROM_START * np.abs(centre.columns).max())
        while idle < _PATIENCE + self._first.width:
            radius = min(reach * (1 + np.abs(centre.columns).max()), furthest)
            ends = (centre.columns + np.array([[-radius], [radius]])).clip(*box)
            may_reach_further = (ends != box).any() and radius < furthest
            minimum = self._model.minimum(box, ends, self._work.seconds_left)
            if minimum is None and may_reach_further:
                reach *= _REACH
                continue
            bound = math.inf if minimum is None else max(bound, minimum.bound)
            yield bound
            if minimum is None or self._is_beaten(bound):
                break

            tolerance = self._tolerance(centre.value)
            gap = centre.value - minimum.value
            is_close = centre.value - bound <= tolerance
            if is_close and (centre.costs is not None or not confirms):
                break
            # A centre whose value was estimated too low turns every step down, and then no cut lifts the master.
            is_suspect = last_gap <= gap < math.inf and centre.costs is None
            last_gap = gap
            if is_close or is_suspect:
                centre, least_gap = self._try(centre.columns, accuracy=0.0), math.inf
                continue
            if gap <= tolerance and may_reach_further:
                reach *= _REACH
            least_gap, idle = (gap, 0) if gap < _PROGRESS * least_gap or gap == math.inf else (least_gap, idle + 1)
            centre, step = self._step(centre, minimum.columns, step, gap)
            if (np.isinf(box).any(axis=0) & (np.abs(centre.columns) > furthest)).any() and centre.value < math.inf:
                raise Unbounded
        self._model.keep_binding_cuts()

    def _step(self, centre: Trial, towards: Floats, step: float, gap: float) -> tuple[Trial, float]:
        """The next centre and the next step. Until some point has a recourse, it goes all the way."""
        is_whole_way = step == 1 or centre.value == math.inf
        columns = towards if is_whole_way else centre.columns + step * (towards - centre.columns)
        accuracy = step * gap / 2  # half of what the cuts promise there, so that a new one still lifts them
        trial = self._try(columns, accuracy if accuracy < math.inf else 0.0)
        if trial.value <= centre.value:
            return trial, min(1.0, step * _UP)
        return centre, max(_LEAST_STEP, step * _DOWN)

    def _try(self, columns: Floats, accuracy: float) -> Trial:
        first = self._first
        is_a_design = not (columns[first.integer] % 1).any()
        levels = first.levels_at(first.nearest(columns)) if is_a_design else first.levels(columns)
        found = self._passes.at(levels, accuracy)
        if not found.is_feasible:
            self._model.add_feasibility_cuts(found.planes)
            self.has_met_no_recourse |= is_a_design
            return Trial(columns, math.inf)
        planes = found.planes + self._direct_planes
        heights = planes @ extended(levels)
        self._model.add_optimality_cuts(planes, heights)
        value = first.cost @ extended(columns) + self._problem.aversion.of(heights, self._block.weights)
        trial = Trial(columns, float(value) + found.shortfall, found.costs)
        if is_a_design and found.costs is not None and (self.best is None or trial.value < self.best.value):
            self.best = trial
        return trial
