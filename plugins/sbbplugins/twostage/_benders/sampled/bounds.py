"""Benders cuts on sampled scenarios: each batch gives one observation of a subset's bound.

**Why it is a bound.** Each cut is below the objective in every scenario, whatever data chose its multipliers. So the
least that a batch's cuts allow is at most the batch's mean at the subset's best design, and its expectation is at most
that design's true objective (§4.1).

**Why the observations are independent.** The pool learns from a training sample of its own, and only during the search.
It makes a *plan* for each subset (plans.py), and a batch's bound is a function of that plan and that batch alone.

**Widening.** Where scenarios share their duals, a cut costs a hundredth of a solve. The bound is then taken over a
*widened* batch: many more scenarios, from a stream of their own. That shrinks the bias of minimising over a small
sample, but the bound no longer shares its noise with the answer's runs. A control variate restores that: the answer's
own cut in the batch, less the same cut in the widened batch. Both have the same expectation, so the mean is unchanged.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._benders.pool import TrialPoint
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from sbbplugins.twostage._statement.form import extended

from .batch_cuts import BatchCuts
from .batch_master import least_by_batch
from .plans import Plan, Planner

# On fewer scenarios, one rare event makes every subset look weak, and the search splits them all in vain.
_FIRST_BATCH_SCENARIOS = 16
# A larger batch costs the answer more solves. Beyond the usual size, that pays only if many subsets share them.
_USUAL_BATCH = 32
_LARGEST_BATCH = 64
_WIDENING = 8  # the cuts of so many times the scenarios still cost less than the answer's own solves

# The master problem's prices are nearly right already, so a few short steps will do.
_SUBGRADIENT_STEPS = 4
_BATCHES_PER_STEP = 8


class SampledCuts:
    """Answers the queries of a sampled run. With `prices_limits`, it bounds the Lagrangian of the limits (4.4)."""

    def __init__(self, study: sbb.Study, sampler: RecourseSampler, *, prices_limits: bool) -> None:
        problem = sampler.problem
        self._study = study
        self._problem = problem
        self._first = problem.first_stage
        self._stream = sampler.stream
        self._priced_limits = problem.limits if prices_limits else ()
        self.planner = Planner(study, problem, self._priced_limits)
        self.pool = self.planner.pool
        self.solutions = self.planner.solutions
        self._batch_cuts = BatchCuts(study, self.pool)
        self._plans: dict[sbb.Subset, Plan | None] = {}
        self._controls: dict[str, TrialPoint | None] = {}  # by stream: the trial point of its control variate
        self._known_values: dict[tuple[Plan, str, int], Floats] = {}

        scenarios_per_replication = sampler.stream.ordinary_scenarios
        self._widening = _WIDENING // scenarios_per_replication if problem.form.shares_duals else 1
        for node in study.partition:
            node.size = max(node.size, _FIRST_BATCH_SCENARIOS // scenarios_per_replication)

    def bound(self, query: sbb.Query) -> sbb.Bound:
        self._choose_control(query.stream)
        widened = self._widened(query)
        if query.measure != self._problem.goal:
            return self._bound_limit(widened)

        batch_count = query.stop - query.start
        plan = self._plan(query, widened)
        if plan is None:
            return sbb.Bound(np.full(batch_count, math.inf))
        cuts = self._lagrangian_cuts(plan, widened)[0] if plan.trials else None
        if cuts is None or not np.isfinite(cuts).all():
            return sbb.Bound(np.full(batch_count, -math.inf))

        values, merged = self._minimise(plan, query, cuts)
        control = self._control_variate(query, widened)
        largest_batch = min(max(_USUAL_BATCH, len(self._study.partition)), _LARGEST_BATCH)
        if query.size >= largest_batch:  # without `merged`, the search sees no gain in a larger batch
            return sbb.Bound(values + control, point=plan.point)
        return sbb.Bound(values + control, merged=float(merged + control.mean()), point=plan.point)

    def _widened(self, query: sbb.Query) -> sbb.Query:
        if self._widening <= 1:
            return query
        return attrs.evolve(query, stream=f"{query.stream}, widened", size=self._widening * query.size)

    def _bound_limit(self, query: sbb.Query) -> sbb.Bound:
        """The least excess over a limit in the subset's box. It is affine in x, so it needs no cut."""
        excesses = self._problem.limit_at(query.measure, self._stream.batch_means(query, self._study))
        with_merged = np.vstack([excesses, excesses.mean(axis=0)])
        values = self._first.least(with_merged, query.subset)
        return sbb.Bound(values[:-1], merged=float(values[-1]))

    def _plan(self, query: sbb.Query, widened: sbb.Query) -> Plan | None:
        """The subset's plan. The pool learns, and the plan changes, only when the search starts on the subset anew."""
        subset = query.subset
        if query.stream == sbb.SEARCH and query.start == 0:
            self.planner.learn(subset)
            self._plans[subset] = self._with_better_prices(self.planner.plan(subset), widened)
        elif subset not in self._plans:
            self._plans[subset] = self.planner.plan(subset)
        return self._plans[subset]

    def _minimise(self, plan: Plan, query: sbb.Query, cuts: Floats) -> tuple[Floats, float]:
        """The least that each batch's cuts allow, and the same for all the batches merged into one."""
        # A certificate asks again from its first batch on, so those values are kept.
        key = plan, query.stream, query.size
        is_from_start = query.start == 0
        known = np.zeros(0)
        if is_from_start:
            known = self._known_values.get(key, known)[: len(cuts)]

        with_merged = np.vstack([cuts[len(known) :], cuts.mean(axis=0)[None]])
        new, _ = least_by_batch(self._first, query.subset, with_merged, plan.inequalities)
        values = np.r_[known, new[:-1]]
        if is_from_start:
            self._known_values[key] = values
        return values, float(new[-1])

    def _choose_control(self, stream: str) -> None:
        """The search's control variate follows the answer. A certificate keeps one, so that its batches are alike."""
        if stream == sbb.SEARCH or stream not in self._controls:
            answer = self._study.answer
            self._controls[stream] = None if answer is None else self.planner.trial_at(answer)

    def _control_variate(self, query: sbb.Query, widened: sbb.Query) -> Floats:
        """The answer's own cut in each batch, less the same in its widened batch. Its expectation is 0."""
        trial = self._controls[query.stream]
        if widened is query or trial is None or trial.value == math.inf:
            return np.zeros(query.stop - query.start)
        in_batch = self._batch_cuts.planes([trial], query)[:, 0]
        in_widened = self._batch_cuts.planes([trial], widened)[:, 0]
        return (in_batch - in_widened) @ extended(trial.levels)

    def _lagrangian_cuts(self, plan: Plan, query: sbb.Query) -> tuple[Floats, Floats]:
        """Rows below the Lagrangian (4.4), by batch and trial point; and the limits' excesses, by limit and batch."""
        planes = self._batch_cuts.planes(plan.trials, query)
        cuts = self._first.cost + self._first.rows(planes)
        if not self._priced_limits:
            return cuts, np.zeros(0)
        means = self._stream.batch_means(query, self._study)
        excesses = np.array([self._problem.limit_at(limit, means) for limit in self._priced_limits])
        priced_excess = np.tensordot(plan.prices, excesses, axes=1)
        return cuts + priced_excess[:, None], excesses

    def _with_better_prices(self, plan: Plan | None, query: sbb.Query) -> Plan | None:
        """Projected subgradient ascent on h(λ) of §4.2, from the prices that would be best for an endless batch.

        It uses batches that neither the search nor a certificate sees, and returns the best plan that it tried.
        """
        if plan is None or not plan.trials or not self._priced_limits:
            return plan
        query = attrs.evolve(query, stream="prices", stop=_BATCHES_PER_STEP)
        best_plan = plan
        best_bound = -math.inf
        hoped_gain = 0.0
        for step in range(1, _SUBGRADIENT_STEPS + 1):
            cuts, excesses = self._lagrangian_cuts(plan, query)
            if not np.isfinite(cuts).all():
                break
            values, columns = least_by_batch(self._first, query.subset, cuts, plan.inequalities)
            bound = values.mean()
            if bound > best_bound:
                best_plan = plan
                best_bound = bound

            # A subgradient is each limit's mean excess at the batches' minimisers.
            subgradient = np.einsum("lbc,bc->l", excesses, columns) / len(values)  # limit, batch, column
            is_blocked = (plan.prices == 0) & (subgradient < 0)
            subgradient[is_blocked] = 0
            if not subgradient.any() or not np.isfinite(values).all():
                break

            # Polyak's step, with a guess at what there is to gain: the gap asked for, or the batches' noise.
            if not hoped_gain:
                hoped_gain = max(self._study.options.tolerance(bound), values.std() / len(values))
            move = hoped_gain / step * subgradient / (subgradient @ subgradient)
            plan = attrs.evolve(plan, prices=np.maximum(plan.prices + move, 0))
        return best_plan
