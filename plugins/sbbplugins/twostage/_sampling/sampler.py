"""The sampler of two-stage problems: a replication solves the second stage of its scenarios."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum, Subproblem
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._extensive_form import solve_extensive
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._statement.problem import RECOURSE, TwoStage
from sbbplugins.twostage._statement.uncertainty import Block, merge_equal_scenarios
from sbbplugins.twostage._subproblem.cuts import CutMaker
from sbbplugins.twostage._subproblem.solver import ScenarioSolver

from .allowance import allow_for_extremes
from .designs import Design, Independent
from .exact_or_sampled import uses_every_scenario
from .stream import ScenarioStream
from .value.costs import DesignCosts, LacksRecourse
from .value.two_levels import TwoLevels
from .value.valuation import FEWEST_SCENARIOS, observe, valuation_of, with_gain

_NUMBERS_KEPT = 1_000_000  # of the extremes whose costs are remembered: some tens of megabytes at most


def two_stage(problem: sbb.Problem) -> TwoStage:
    """The problem, for a plugin that serves no other kind."""
    if not isinstance(problem, TwoStage):
        raise sbb.Decline("it needs a two-stage problem (sbbplugins.twostage.TwoStage)")
    return problem


def for_a_tree(problem: sbb.Problem) -> TwoStage:
    """The same, for one that needs finitely many designs."""
    if not (problem := two_stage(problem)).first_stage.is_finite:
        raise sbb.Decline("it needs a first stage without continuous or unbounded variables")
    return problem


class RecourseSampler:
    """Runs a `TwoStage`. With a sampling `design` it samples, even where the scenarios are listed.

    Without one, a list that has to be sampled is stratified by its extremes.
    `stream` gives the scenarios of each replication, and `maker` turns dual solutions into Benders cuts.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options, design: Design | None = None) -> None:
        problem = two_stage(problem)
        samples_by_default = design is None and not uses_every_scenario(problem, options)
        if samples_by_default:
            design = Independent()
        self.problem = problem
        self.stream = ScenarioStream(problem.uncertainty, design)
        self.exact = self.stream.exact
        self.maker = CutMaker(problem.form, problem.uncertainty, problem.first_stage.amounts)
        self.has_cut_off_a_design = False  # for lack of a recourse, by a feasibility cut
        self.valued: dict[sbb.Point, TwoLevels] = {}
        self._local = threading.local()
        if samples_by_default:
            allow_for_extremes(self, Independent(), problem, options)

    def __getstate__(self) -> dict[str, Any]:
        # HiGHS objects do not pickle, so each worker builds its own.
        return {**vars(self), "problem": self.problem.for_workers(), "valued": {}, "_local": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    @property
    def solver(self) -> ScenarioSolver:
        """This thread's solver of the second stage, which stays warm from one call to the next."""
        if not hasattr(self._local, "solver"):
            self._local.solver = ScenarioSolver(self.problem.form, self.maker)
        return self._local.solver  # type: ignore[no-any-return]

    @property
    def has_strong_cuts(self) -> bool:
        """Whether capacity rows give the cuts a strength that HiGHS would not see in the extensive form."""
        return self.problem.form.shares_duals and len(self.maker.capacity_rows.rows) > 0

    @property
    def scenarios_per_replication(self) -> int:
        return self.stream.ordinary_scenarios

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> dict[str, float]:
        """The recourse's objective and the limited outputs, in one replication."""
        point = self.problem.space.encode(x)
        levels = self.problem.first_stage.levels_at(point)
        block = self.stream.block(replication)
        ordinary = self.stream.ordinary_scenarios
        costs = self.solver.solve(levels, block.data[:ordinary])
        costs = np.append(costs, [self._extreme_cost(levels, extreme) for extreme in block.data[ordinary:]])
        if np.isinf(costs).any():
            raise sbb.Infeasible("a scenario has no recourse")
        return self.outputs_at(point, block, costs)

    def _extreme_cost(self, levels: Floats, extreme: Floats) -> float:
        """The same few extremes recur in every replication, so each is solved once for a design."""
        known: dict[bytes, float] = vars(self._local).setdefault("extreme_costs", {})
        key = levels.tobytes() + extreme.tobytes()
        if key not in known:
            if len(known) * (len(levels) + len(extreme)) >= _NUMBERS_KEPT:
                known.clear()
            known[key] = float(self.solver.solve(levels, extreme[None])[0])
        return known[key]

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        """What a claim rests on where a list is sampled."""
        return [*self.stream.assumptions(), *self.problem.assumptions]

    def valuation(self, answer: sbb.Point, delta: float, study: sbb.Study) -> sbb.Valuation | None:
        """With an interval about as wide as the gap. The core's own runs will do where it has made any and no gap was
        asked for, where this could not make more, and for the outputs that limits are on."""
        problem, asked = self.problem, study.options
        has_runs = bool(study.gateway.observations.rows[study.value_stream])
        if has_runs and (asked.gap is None or problem.limits or study.gateway.left < 2 * FEWEST_SCENARIOS):
            return None
        start = None if has_runs or asked.start is None else study.start
        design = DesignCosts(study, problem, self.stream, answer)
        try:
            observed = observe(design, self.maker, share=1.0 if start is None else 0.5)
        except LacksRecourse:
            self.has_cut_off_a_design = True
            return sbb.Valuation(answer, feasible=False, notes=["This design had no recourse in a fresh scenario."])
        if observed is None or (has_runs and observed.costs.size < FEWEST_SCENARIOS):
            return None
        self.valued[answer] = observed
        valuation = valuation_of(design, observed, delta)
        if start is None:
            return valuation
        return with_gain(valuation, observed, DesignCosts(study, problem, self.stream, start), delta)

    def outputs_at(self, point: sbb.Point, block: Block, costs: Floats) -> dict[str, float]:
        """`outputs`, and the figures of a `risk`."""
        problem = self.problem
        levels = problem.first_stage.levels_at(point)
        outputs = self.outputs(levels, block, costs)
        if problem.risk is None:
            return outputs
        totals = problem.cost_at(point) + problem.form.direct_costs(levels, block.data) + costs
        return outputs | {
            name: problem.sign * each for name, each in problem.risk.figures(totals, block.weights).items()
        }

    def outputs(self, levels: Floats, block: Block, costs: Floats) -> dict[str, float]:
        """The outputs' means over a block, given the recourse's cost in each of its scenarios."""
        # The direct terms are affine in the scenario, so their mean is their value in the mean scenario.
        direct = self.problem.form.direct
        mean_scenario = block.weights @ block.data
        coefficients = direct.values.at(mean_scenario[None])[0]
        terms = coefficients * extended(levels)[direct.columns]
        direct_cost, *limited = np.bincount(direct.rows, terms, direct.shape[0]).tolist()

        total_cost = direct_cost + float(block.weights @ costs)
        if (risk := self.problem.risk) is not None:
            if not self.exact:
                raise sbb.Error(
                    "single replications cannot estimate a CVaR. List the scenarios, or use `sbb.solve` with the "
                    "default schedule and finder."
                )
            total_cost = risk.of(self.problem.form.direct_costs(levels, block.data) + costs, block.weights)
        outputs = {RECOURSE: self.problem.sign * total_cost}
        return outputs | dict(zip(self.problem.limit_rows, limited, strict=True))

    def optimize(self, subproblem: Subproblem, *, relaxed: bool = False) -> Optimum:
        """Solve the extensive form of a batch, or its linear relaxation: the two-stage interchange of §4.1."""
        block = self.stream.batch(subproblem.root, subproblem.stream, subproblem.start, subproblem.stop)
        if self.stream.strata is not None:
            block = merge_equal_scenarios(block)
        return solve_extensive(self.problem, subproblem, block, relaxed=relaxed)


def recourse_sampler(study: sbb.Study) -> RecourseSampler:
    """The run's sampler, for code that is reached only after a plugin has checked its kind."""
    assert isinstance(study.sampler, RecourseSampler)
    return study.sampler
