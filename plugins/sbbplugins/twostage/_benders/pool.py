"""The pool of Benders cuts for one block of scenarios, and the L-shaped iteration that adds to it.

Cuts are made at *trial points*: values of x, whole or fractional, at which scenarios are solved. Where scenarios share
their duals, a trial point solves only a few of them at first. Each other scenario takes the best of those few dual
solutions, as in stochastic decomposition (Higle and Sen, 1991). That cut is valid but not tight. To *deepen* a trial
point is to solve more scenarios there, which is done only while it still looks good.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.highs import Solver
from sbbplugins.twostage._arrays import Floats, Ints
from sbbplugins.twostage._sampling.sampler import recourse_sampler
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.uncertainty import Block
from sbbplugins.twostage._subproblem.feasibility import with_deepest_cut
from sbbplugins.twostage._subproblem.relaxation import Relaxed
from sbbplugins.twostage._subproblem.solves import ReserveReached, Solves

from .master import FEASIBILITY, Master, Solution

# Scenarios solved at a trial point: 6, 18, 54, and so on. A poor design is dropped after a handful of solves, and a
# good one reaches the whole block in few steps.
_FIRST_DEPTH = 6
_DEPTH_GROWTH = 3

_FRACTIONAL = 1e-6  # an x that is nearer than this to a design is that design: HiGHS's integrality tolerance
_VIOLATED = 1e-6  # by how much a design must miss a normalised feasibility cut to be ruled out
_SMALLEST_NORM = 1e-3  # a feasibility cut that is almost constant is not scaled up beyond this
_ROUNDING = 1e-9  # a feasibility cut is loosened by this share, lest it rule out a design that just fits
_PRECISION = 1e-15  # of a sum of a few floats, as a share of its largest term

# More cuts can lift a subset's bound no higher than the best value met at a trial point. The iteration stops once that
# room is under this share of the way to the cutoff: branching then gains more.
_LEAST_ROOM = 0.2
# The root's cuts serve every subset, so they are worth many rounds: more where x has more columns.
_ROOT_ROUNDS = 20
_ROOT_ROUNDS_PER_COLUMN = 5
_ROOT_DAMPING = 0.6  # the last trial point's weight in the next; a little over half stops the zigzag
_ROOT_TOLERANCE = 0.005  # the root has a distant cutoff or none, so it aims this share above the best value met

_MOST_SCENARIO_BOUNDS = 4096  # to save memory, in a longer block only a fully solved trial point keeps them
_NUMBERS_KEPT = 20_000_000  # 160 MB of cached cuts


@attrs.frozen(eq=False)
class TrialPoint:
    """The `levels` of x at which the scenarios `solved` have been solved, with their `duals`.

    `costs` holds the true recourse cost of each solved scenario, or NaN where its relaxation did not find it.
    `scenario_bounds` is at most the recourse cost of each scenario in the block. `value` is at most the objective less
    the first stage's cost, and is infinite if a scenario has no recourse.
    """

    levels: Floats
    solved: Ints
    duals: Floats
    costs: Floats
    scenario_bounds: Floats
    value: float


class Pool:
    """The trial points of a run, and the `master` problem over their cuts.

    The block's scenarios fall into `groups` with optimality cuts of their own. Where they share their duals, no trial
    point solves more than `deepest` of them. `limits` holds a row for each limit that the master problem is to price.
    `source` maps the position of each optimality cut in the master's rows to its trial point.

    The scenarios at the positions `extremes` are among the first to be solved. While `reserve` is positive, work that
    would leave fewer observations than that raises `ReserveReached`.
    """

    def __init__(
        self,
        study: sbb.Study,
        block: Block,
        *,
        groups: int,
        deepest: int,
        limits: Floats | None = None,
        extremes: Ints | None = None,
    ) -> None:
        sampler = recourse_sampler(study)
        problem = sampler.problem
        self._sampler = sampler
        self._maker = sampler.maker
        self._first = problem.first_stage
        self._form = problem.form
        self.block = block
        self.solves = Solves(study)
        self.reserve = 0.0
        self._gateway = study.gateway
        self._extremes = np.zeros(0, int) if extremes is None else extremes

        count = len(block.weights)
        self._deepest = min(deepest, count) if self._form.shares_duals else count
        self._group_starts = np.unique(np.arange(groups) * count // groups)
        self._risk = risk = problem.aversion
        self._in_groups = np.add.reduceat(block.weights, self._group_starts)
        # The tail of a CVaR is one more group, whose members differ from one trial point to the next.
        shares = np.r_[(1 - risk.weight) * self._in_groups, risk.weight]
        self._has_share = shares > 0
        self._group_probabilities = shares[self._has_share]
        mean_scenario = block.weights @ block.data
        self._direct_cost = self._form.direct_planes(mean_scenario[None])[0]

        if limits is None:
            limits = np.zeros((0, 1 + self._first.width))
        self.master = Master(self._first, problem.space.box, self._group_probabilities, limits)
        self.source: dict[int, TrialPoint] = {}
        self._trial_points: dict[bytes, TrialPoint] = {}
        self._latest_scenario_bounds = np.zeros(count)
        self._cached_cuts: dict[tuple[bytes, int], Floats] = {}
        self._cached_numbers = 0

    def release_reserves(self) -> None:
        """Let the solves use all the observations and seconds that are left."""
        self.reserve = 0
        self.solves.seconds_reserved = 0.0

    def at(self, levels: Floats) -> TrialPoint | None:
        """The deepest trial point at these levels, if there is one."""
        return self._trial_points.get(_key(levels))

    def is_finished(self, trial: TrialPoint) -> bool:
        """Whether deepening it would add nothing."""
        return len(trial.solved) >= self._deepest or trial.value == math.inf

    def current(self, cuts: Ints) -> Iterator[int]:
        """Those of the master's rows that are optimality cuts, and whose trial point has not been deepened since."""
        for cut in cuts.tolist():
            trial = self.source.get(cut)
            if trial is not None and self.at(trial.levels) is trial:
                yield cut

    def lower_bounds(self, columns: Floats) -> Floats:
        """The cuts' lower bound on the objective of each design, given as extended columns.

        It is infinite for a design that a feasibility cut rules out.
        """
        groups = self.master.groups
        cut_values = self.master.rows @ columns.T
        group_costs = [
            cut_values[groups == group].max(axis=0, initial=-np.inf) for group in range(len(self._group_probabilities))
        ]
        objective = columns @ self._first.cost + self._group_probabilities @ group_costs
        is_ruled_out = (cut_values[groups == FEASIBILITY] > _VIOLATED).any(axis=0)
        return np.where(is_ruled_out, np.inf, objective)

    def refine(self, subset: sbb.Subset, cutoff: float, rounds: int, damping: float = 0.0) -> Solution | None:
        """The L-shaped iteration: solve the master problem, add cuts at its solution, and repeat.

        It stops after so many `rounds`, or once the subset's bound has reached the cutoff or shows no promise of it.
        Over many rounds the master's solution zigzags between extremes. With `damping`, each trial point lies between
        the last one and that solution (in-out stabilisation). Returns None if the subset has no feasible design.
        """
        first = self._first
        solution = self.master.solve(subset)
        best_value = math.inf
        centre: Floats | None = None
        while solution is not None and solution.value < cutoff:
            has_bound = solution.value > -math.inf
            if rounds <= 0 and has_bound:
                break
            rounds -= 1

            columns = self._next_trial_columns(solution, centre, damping)
            levels = first.levels(columns)
            known = self.at(levels)
            has_converged = centre is None and known is not None and self.is_finished(known)
            if has_converged:
                break
            value = float(first.cost @ extended(columns)) + self.deepen(levels).value
            best_value = min(best_value, value)

            previous = solution
            solution = self.master.solve(subset)
            if solution is None:
                break
            # If the damped cut left the solution where it was, the next cut is made at the solution itself.
            keeps_damping = damping and not np.allclose(previous.columns, solution.columns)
            centre = columns if keeps_damping else None

            aim = cutoff
            if damping:
                aim = min(cutoff, best_value + _ROOT_TOLERANCE * abs(best_value))
            room = best_value - solution.value
            if room < _LEAST_ROOM * (aim - solution.value):
                break
        return solution

    def refine_root(self, root: sbb.Subset, cutoff: float) -> Solution | None:
        """`refine` for the set of all designs, with many damped rounds."""
        rounds = _ROOT_ROUNDS + _ROOT_ROUNDS_PER_COLUMN * self._first.width
        return self.refine(root, cutoff, rounds, damping=_ROOT_DAMPING)

    def _next_trial_columns(self, solution: Solution, centre: Floats | None, damping: float) -> Floats:
        columns = solution.columns
        if centre is not None:
            columns = damping * centre + (1 - damping) * columns
        _, fractionality = self._first.positions(columns)
        if fractionality.max() < _FRACTIONAL:
            return self._first.columns(self._first.nearest(columns))
        return columns

    def deepen(self, levels: Floats) -> TrialPoint:
        """Solve more scenarios at these levels, if any are left, and add their cuts."""
        known = self.at(levels) or self._unsolved(levels)
        if self.is_finished(known):
            return known
        chosen = self._next_scenarios(known)
        if self.reserve and self._gateway.left - len(chosen) < self.reserve:
            raise ReserveReached
        relaxed = self.solves.relax(levels, self.block.data[chosen])
        if relaxed.is_feasible:
            trial = self._add_optimality_cuts(known, chosen, relaxed)
        else:
            self._add_feasibility_cuts(levels, relaxed)
            trial = attrs.evolve(known, value=math.inf)
        self._trial_points[_key(levels)] = trial
        return trial

    def deepen_until(self, levels: Floats, cutoff: float, enough: float = math.inf) -> TrialPoint:
        """Deepen here until the trial point is finished, its value reaches the cutoff, or `enough` are solved."""
        trial = self.at(levels) or self.deepen(levels)
        while trial.value < cutoff and len(trial.solved) < enough and not self.is_finished(trial):
            trial = self.deepen(levels)
        return trial

    def _unsolved(self, levels: Floats) -> TrialPoint:
        return TrialPoint(
            levels,
            solved=np.zeros(0, int),
            duals=np.zeros((0, self._form.matrix.shape[0])),
            costs=np.zeros(0),
            scenario_bounds=np.zeros(0),
            value=-math.inf,
        )

    def _next_scenarios(self, known: TrialPoint) -> Ints:
        """The scenarios to solve next. Most are costly ones: their duals are large, so shared ones lose most there."""
        depth = max(_FIRST_DEPTH, _DEPTH_GROWTH * len(known.solved))
        is_over_half = 2 * depth > self._deepest
        if is_over_half or not self._form.shares_duals:
            depth = self._deepest
        count = depth - len(known.solved)

        costs = known.scenario_bounds if len(known.scenario_bounds) else self._latest_scenario_bounds
        unsolved = np.delete(np.arange(len(costs)), known.solved)
        costliest_first = unsolved[np.argsort(-costs[unsolved], kind="stable")]

        # The duals of ordinary scenarios may show nothing of an extreme's cost, so up to half the picks are extremes.
        extremes = costliest_first[np.isin(costliest_first, self._extremes)][: count // 2]
        costliest_first = costliest_first[~np.isin(costliest_first, extremes)]
        count -= len(extremes)

        # Squaring even quantiles crowds the picks at the costly end, and still spreads them over the whole ranking.
        picks = np.arange(count)
        quantiles = (picks + 0.5) / count
        skipped = quantiles**2 * (len(costliest_first) - count)
        ranks = (picks + skipped).astype(int)
        return np.concatenate([extremes, costliest_first[ranks]])

    def _add_optimality_cuts(self, known: TrialPoint, chosen: Ints, relaxed: Relaxed) -> TrialPoint:
        """Add one cut for each group: the weighted mean of its scenarios' planes. Returns the deepened trial point."""
        weights = self.block.weights
        levels = known.levels
        trial = attrs.evolve(
            known,
            solved=np.r_[known.solved, chosen],
            duals=np.vstack([known.duals, relaxed.duals]),
            costs=np.r_[known.costs, relaxed.values],
        )
        is_fully_solved = len(trial.solved) == len(weights)
        if is_fully_solved:
            planes = self._own_planes(known, chosen, relaxed)
        else:
            planes = self.shared_planes(trial, self.block.data)

        planes[:, 0] -= _round_off(planes, levels)
        scenario_bounds = planes @ extended(levels)
        self._latest_scenario_bounds = scenario_bounds
        value = float(weights @ scenario_bounds + self._direct_cost @ extended(levels))
        tail_plane = self._direct_cost
        if self._risk.weight:
            totals = planes + self._form.direct_planes(self.block.data)
            tail_plane = self._risk.in_tail(totals @ extended(levels), weights) @ totals
            value += self._risk.weight * (float(tail_plane @ extended(levels)) - value)
        keeps_bounds = is_fully_solved or len(weights) <= _MOST_SCENARIO_BOUNDS
        trial = attrs.evolve(trial, scenario_bounds=scenario_bounds if keeps_bounds else np.zeros(0), value=value)

        group_sums = np.add.reduceat(planes * weights[:, None], self._group_starts)
        group_planes = np.vstack([group_sums / self._in_groups[:, None] + self._direct_cost, tail_plane])[
            self._has_share
        ]
        groups = np.arange(len(group_planes))
        for group in groups.tolist():
            self.source[len(self.master.rows) + group] = trial
        self.master.add(self._first.rows(group_planes), groups)
        return trial

    def _own_planes(self, known: TrialPoint, chosen: Ints, relaxed: Relaxed) -> Floats:
        """Each scenario's plane from its own duals, where `chosen` are all that `known` had not solved."""
        planes = np.zeros((len(self.block.weights), 1 + len(known.levels)))
        planes[chosen] = relaxed.planes
        if len(known.solved):
            data = self.block.data[known.solved]
            cuts, _ = self._maker.cuts(known.duals, data)  # they were checked when they were solved
            planes[known.solved] = self._maker.planes(cuts, data)
        return planes

    def shared_planes(self, trial: TrialPoint, data: Floats) -> Floats:
        """For any scenarios, the planes of whichever of the trial point's dual solutions is best for each there."""
        key = trial.levels.tobytes(), len(trial.solved)
        cuts = self._cached_cuts.pop(key, None)
        if cuts is None:
            cuts, valid = self._maker.cuts(trial.duals, self.block.data[trial.solved])
            cuts = cuts[:, valid]
            self._cached_numbers += cuts.size
            while self._cached_numbers > _NUMBERS_KEPT and self._cached_cuts:
                least_recent = next(iter(self._cached_cuts))
                self._cached_numbers -= self._cached_cuts.pop(least_recent).size
        self._cached_cuts[key] = cuts  # last in the order, as the most recently used
        return self._maker.best_planes(cuts, trial.levels, data)

    def _add_feasibility_cuts(self, levels: Floats, infeasible: Relaxed) -> None:
        planes = with_deepest_cut(self._form, self._maker, infeasible.duals, infeasible.planes, levels, self.block.data)
        rows = self._first.rows(planes)
        norms = np.abs(rows[:, 1:]).max(axis=1, keepdims=True)
        rows /= np.maximum(norms, _SMALLEST_NORM)
        rows[:, 0] -= _ROUNDING * (1 + np.abs(rows[:, 0]))
        self.master.add(rows, np.full(len(rows), FEASIBILITY))
        sampler = self._sampler
        if sampler.problem.recourse.complete and not sampler.has_cut_off_a_design:
            sampler.has_cut_off_a_design = self._bars_a_design(rows[0])

    def _bars_a_design(self, cut: Floats) -> bool:
        """A feasibility cut that was made at a fractional x may leave every design in."""
        program = self._first.program(self._sampler.problem.space.box)
        solver = Solver(attrs.evolve(program, cost=-cut[1:], offset=-cut[0]))
        return solver.run() == "optimal" and solver.objective < -_VIOLATED


def _round_off(planes: Floats, levels: Floats) -> Floats:
    """By how much to lower each plane, where a big M in its constant cancels against a slope and takes digits along."""
    errors = _PRECISION * np.abs(planes[:, 0])
    return np.where(errors > _ROUNDING * np.abs(planes @ extended(levels)).mean(), errors, 0)


def _key(levels: Floats) -> bytes:
    return (levels + 0.0).tobytes()  # adding 0 turns -0.0 into 0.0
