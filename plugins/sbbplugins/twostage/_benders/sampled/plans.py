"""What a sampled run learns from a training sample of its own: for each subset, whose cuts are to bound its batches.

Any choice of cuts gives a valid bound. The numbers below weigh its strength against its cost.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._benders.master import FEASIBILITY, LIMIT, Solution
from sbbplugins.twostage._benders.pool import Pool, TrialPoint
from sbbplugins.twostage._sampling.sampler import recourse_sampler
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.problem import TwoStage
from sbbplugins.twostage._statement.uncertainty import Block
from sbbplugins.twostage._subproblem.solves import ReserveReached

from .batch_master import enumerate_designs, is_enumerated

# Where scenarios share their duals a cut needs no solve, so the sample can be large and a plan can hold many cuts.
_TRAINING_SCENARIOS = 512
_SPARE_CUTS = 24  # beside those that bind in the training sample
# Elsewhere each cut costs one solve for each scenario.
_UNSHARED_TRAINING_SCENARIOS = 32
_UNSHARED_SPARE_CUTS = 4

# Scenarios solved at one trial point: the fourth and the third of the pool's steps 6, 18, 54, 162.
_DEEPEST = 162
_DEEP_ENOUGH = 54  # for a design that is no close rival
# Even the first round makes cuts at several trial points, and a search at many. Each may take this share of a budget.
_SHARE_PER_TRIAL_POINT = 1 / 40
_LEAST_DEPTH = 18
# Of the runs left. Unshared cuts cost twice as much again in a subset's first batches, and a search has half the run.
_SHARE_PER_SUBSET = 1 / 8

# Rounds of new cuts for one subset. They are aimed better in an enumerated one, at whole designs, so it gets more.
_ROUNDS = 3
_ENUMERATED_ROUNDS = 12

# Distances from the answer, in multiples of the gap asked for.
_RIVAL_GAPS = 2.5  # a design this near needs cuts of its own, against a batch's noise
_CLOSE_RIVAL_GAPS = 0.5  # a design this near may become the answer, and needs the tightest cuts

_FEASIBILITY_CUTS_PER_COLUMN = 2  # in a plan: as many as a box has faces
_SMALLEST_SCALE = 1e-12  # in place of 0, for a limit that does not depend on x


@attrs.frozen(eq=False)
class Plan:
    """How every batch of one subset is bounded.

    The bound is the least, over the designs that meet the `inequalities`, of the highest of the cuts from `trials`,
    plus each limit's excess at its price in `prices`. `point` is the subset's most promising design.
    """

    trials: Sequence[TrialPoint]
    inequalities: Floats
    prices: Floats
    point: sbb.Point | None


def _training_sample(study: sbb.Study, count: int) -> tuple[Block, Ints | None]:
    """About `count` scenarios, stratified if the run's replications are; and the extremes' positions among them."""
    stream = recourse_sampler(study).stream
    rng = study.rng("dual-cuts")
    strata = stream.strata
    if strata is None:
        return stream.uncertainty.sample(rng, count), None
    return strata.training_sample(rng, count)


class Planner:
    """Runs the L-shaped method on the training sample, and makes plans from its pool of cuts.

    `solutions` holds the master problem's solution in each subset that has a plan.
    """

    def __init__(self, study: sbb.Study, problem: TwoStage, limits: Sequence[sbb.Measure]) -> None:
        self._study = study
        self._problem = problem
        self._first = problem.first_stage
        shares_duals = problem.form.shares_duals
        self._spare_cuts = _SPARE_CUTS if shares_duals else _UNSHARED_SPARE_CUTS
        count = _TRAINING_SCENARIOS if shares_duals else _UNSHARED_TRAINING_SCENARIOS
        block, extremes = _training_sample(study, count)

        # The master problem sees each limit's mean excess with slopes of about 1, so that one penalty suits them all.
        mean_excesses = [block.weights @ problem.limit_at(limit, block.data) for limit in limits]
        self._limits = np.reshape(mean_excesses, (-1, 1 + self._first.width))
        steepest = np.abs(self._limits[:, 1:]).max(axis=1)
        self._limit_scales = np.maximum(steepest, _SMALLEST_SCALE)
        scaled_limits = self._limits / self._limit_scales[:, None]

        deepest = _DEEPEST
        if study.options.budget is not None:
            affordable = int(_SHARE_PER_TRIAL_POINT * study.options.budget)
            deepest = min(deepest, max(_LEAST_DEPTH, affordable))
        self.pool = Pool(study, block, groups=1, deepest=deepest, limits=scaled_limits, extremes=extremes)
        self.solutions: dict[sbb.Subset, Solution] = {}
        self._integrality_gaps: dict[sbb.Point, float] = {}

    def estimate(self, point: sbb.Point, cutoff: float = math.inf) -> float:
        """A design's objective on the training sample, from below. The work stops once it reaches the cutoff."""
        cost = self._problem.cost_at(point)
        trial = self.pool.deepen_until(self._first.levels_at(point), cutoff - cost)
        return cost + trial.value

    def trial_at(self, point: sbb.Point) -> TrialPoint:
        """The trial point at this design, as deep as the pool allows."""
        return self.pool.deepen_until(self._first.levels_at(point), math.inf)

    def cutoff(self, point: sbb.Point, gaps: float) -> float:
        """The objective, on the training sample, of a design that is worse than this one by `gaps` times the gap."""
        value = self.estimate(point)
        if self._problem.form.has_integer_recourse and value < math.inf:
            value += self._integrality_gap(point)
        if value == math.inf:
            return value
        return value + gaps * self._study.options.tolerance(value)

    def _integrality_gap(self, point: sbb.Point) -> float:
        """By how much the design's integer recourse costs more than its relaxation, on the scenarios solved there."""
        if point not in self._integrality_gaps:
            trial = self.trial_at(point)
            costs = self.pool.solves.solve(trial.levels, self.pool.block.data[trial.solved])
            gaps = costs - trial.scenario_bounds[trial.solved]
            self._integrality_gaps[point] = float(gaps.mean())
        return self._integrality_gaps[point]

    def _behind_answer(self, gaps: float) -> float:
        answer = self._study.answer
        return math.inf if answer is None else self.cutoff(answer, gaps)

    def learn(self, subset: sbb.Subset) -> None:
        """Add cuts wherever the subset might hold a rival to the answer, as far as its share of the runs goes."""
        cutoff = self._behind_answer(_RIVAL_GAPS)
        self.pool.reserve = (1 - _SHARE_PER_SUBSET) * self._study.gateway.left
        with contextlib.suppress(ReserveReached):
            self._add_cuts(subset, cutoff)
        self.pool.release_reserves()

    def _add_cuts(self, subset: sbb.Subset, cutoff: float) -> None:
        if subset == self._study.partition.root:
            self.pool.refine_root(subset, math.inf)
        if not is_enumerated(subset):
            self.pool.refine(subset, cutoff, _ROUNDS)
            return
        solution = self.pool.refine(subset, cutoff, rounds=0)
        if solution is not None and solution.value < cutoff:
            self._learn_at_designs(subset, cutoff, self._prices(solution))

    def _learn_at_designs(self, subset: sbb.Subset, cutoff: float, prices: Floats) -> None:
        """In each round, deepen the design with the lowest bound among the rivals that need it."""
        points, columns = enumerate_designs(self._first, subset, self._first.inequalities)
        penalties = self._penalties(columns, prices)
        close_cutoff = self._behind_answer(_CLOSE_RIVAL_GAPS)
        for _ in range(_ENUMERATED_ROUNDS):
            bounds = self.pool.lower_bounds(columns) + penalties
            rival_count = np.count_nonzero(bounds < cutoff)
            rivals = np.argsort(bounds, kind="stable")[:rival_count]
            # Bounds only rise, so the other designs are dropped for good.
            points = points[rivals]
            columns = columns[rivals]
            penalties = penalties[rivals]
            levels = self._first_to_deepen(points, bounds[rivals], close_cutoff)
            if levels is None:
                return
            self.pool.deepen(levels)

    def _first_to_deepen(self, points: Ints, bounds: Floats, close_cutoff: float) -> Floats | None:
        """The levels of the first design whose cuts are not yet as tight as its distance from the answer calls for."""
        for point, bound in zip(points, bounds, strict=True):
            levels = self._first.levels_at(point)
            trial = self.pool.at(levels)
            if trial is None:
                return levels
            is_deep_enough = len(trial.solved) >= _DEEP_ENOUGH and bound > close_cutoff
            if not (is_deep_enough or self.pool.is_finished(trial)):
                return levels
        return None

    def _prices(self, solution: Solution) -> Floats:
        """The limits' Lagrange multipliers, in the limits' own units."""
        is_limit = self.pool.master.groups[solution.cuts] == LIMIT
        scaled = np.bincount(solution.cuts[is_limit], solution.weights[is_limit], len(self._limit_scales))
        return np.asarray(scaled / self._limit_scales)

    def _penalties(self, columns: Floats, prices: Floats) -> Floats:
        """What each design pays for the limits that it misses on the training sample."""
        excesses = np.maximum(columns @ self._limits.T, 0)
        return np.asarray(excesses @ prices)

    def plan(self, subset: sbb.Subset) -> Plan | None:
        """A plan from the pool as it stands. None if the subset has no feasible design."""
        pool = self.pool
        master = pool.master
        first = self._first
        solution = master.solve(subset)
        if solution is None:
            return None
        self.solutions[subset] = solution
        prices = self._prices(solution)
        point = first.nearest(solution.columns)

        # A batch's optimum lies elsewhere than the training sample's, so the cuts that almost bind matter too.
        at_solution = master.rows @ extended(solution.columns)
        tightest_first = np.argsort(-at_solution, kind="stable")
        feasibility_cuts = tightest_first[master.groups[tightest_first] == FEASIBILITY]
        feasibility_cuts = feasibility_cuts[: _FEASIBILITY_CUTS_PER_COLUMN * first.width]
        inequalities = np.vstack([first.inequalities, master.rows[feasibility_cuts]])
        spare_cuts = list(pool.current(tightest_first))

        if is_enumerated(subset) and spare_cuts:
            # Better still: the cut that binds at each design, from the best design on.
            points, columns = enumerate_designs(first, subset, inequalities)
            if not len(points):
                return None
            cuts = np.array(spare_cuts)
            values = columns @ (master.rows[cuts] + first.cost).T  # by design and cut
            best_first = np.argsort(values.max(axis=1) + self._penalties(columns, prices), kind="stable")
            binding_cuts = cuts[values.argmax(axis=1)]
            spare_cuts = list(dict.fromkeys(binding_cuts[best_first].tolist()))
            point = tuple(points[best_first[0]].tolist())

        chosen = [*solution.cuts, *spare_cuts[: self._spare_cuts]]
        trials = dict.fromkeys(pool.source[cut] for cut in chosen if cut in pool.source)
        return Plan(list(trials), inequalities, prices, point if self._problem.space.allows(point) else None)
