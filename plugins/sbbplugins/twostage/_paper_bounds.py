"""The Lagrangian bounds of §4.3 as the paper states them: one vector of multipliers λ serves every scenario.

With fixed recourse, any dual feasible λ gives a function l(x, θ) that is at most the objective f(x, θ), by weak
duality (4.7). It is affine in x for each θ, and affine in θ for each x. Hence

    min F(x)  >=  min E l(x, θ)  =  min l(x, E θ)     which is L₁,
              >=  E min l(x, θ)                       which is L₂.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Interchange, Optimum, Subproblem
from sbbplugins.highs import BadlyScaled, Solver

from ._arrays import Floats
from ._extensive_form import extensive_form, relaxation
from ._sampling.sampler import RecourseSampler, for_a_tree, recourse_sampler, two_stage
from ._statement.problem import TwoStage
from ._statement.second_stage import unbounded_recourse
from ._statement.uncertainty import Block

# Scenarios whose mean stands in for an unknown one when λ is chosen. Any λ is valid, so a rough mean will do.
_PILOT = 256


def linear_relaxation(problem: sbb.Problem, options: sbb.Options) -> Interchange:
    """The interchange of §4.1 with nothing held to whole numbers."""
    return Interchange(two_stage(problem), options, _optimize_relaxed, "relaxation")


def _optimize_relaxed(sampler: RecourseSampler, subproblem: Subproblem) -> Optimum:
    return sampler.optimize(subproblem, relaxed=True)


@attrs.frozen(eq=False)
class Multipliers:
    """The λ of (4.7) as a Benders `cut`, and the first stage's cost plus its priced constraints as a `row`."""

    cut: Floats
    row: Floats


def _best_multipliers(sampler: RecourseSampler, item: tuple[sbb.Subset, Floats]) -> Multipliers | None:
    """The duals of the mean-value problem's linear relaxation, which maximise L₁; None if that is infeasible.

    The subset then has no feasible design: the mean of such a design's recourses would serve the mean scenario.
    """
    subset, mean = item
    first = sampler.problem.first_stage
    mean_scenario = Block.single(mean)
    program = relaxation(extensive_form(sampler.problem, subset, mean_scenario))
    solver = Solver(program, presolve="off")
    status = solver.run()
    if status == "unbounded":
        raise unbounded_recourse()
    if status == "infeasible":
        return None
    constraint_duals, recourse_duals = np.split(solver.duals, [len(first.lower)])
    cut, valid = sampler.maker.cuts(recourse_duals[None], mean[None])
    if not valid.all():
        raise BadlyScaled("gave multipliers that are not feasible")
    return Multipliers(cut, first.cost + first.priced(constraint_duals))


class L1:
    """L₁: the best multipliers for the subset, at the mean data.

    Where the mean is not known, each batch's own mean stands in. The expectation of a minimum is at most the minimum
    of the expectation, so the bound still holds in expectation.
    """

    validity: Literal["pathwise", "expectation"] = "expectation"

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem: TwoStage = for_a_tree(problem)
        if not self._problem.form.shares_duals:
            raise sbb.Decline("the recourse's `objective` and `matrix` must not be random")
        self._known: dict[sbb.Subset, Multipliers | None] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> Sequence[sbb.Runs] | None:
        can_bound = isinstance(study.sampler, RecourseSampler) and query.measure == study.problem.goal
        return [] if can_bound else None

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        problem = self._problem
        first = problem.first_stage
        batches = query.stop - query.start
        multipliers = self._multipliers(query.subset, study)
        if multipliers is None:
            return sbb.Bound(np.full(batches, math.inf))

        data, weights = self._scenarios(query, study)
        recourse_planes = recourse_sampler(study).maker.planes(multipliers.cut, data)
        lagrangians = multipliers.row + first.rows(recourse_planes + problem.form.direct_planes(data))
        minima = first.least(lagrangians, query.subset)
        by_batch = minima.reshape(-1, len(weights)) @ weights
        values = by_batch * np.ones(batches)  # a known mean gives one number for all batches

        point = first.lowest(lagrangians.mean(axis=0), query.subset)
        return sbb.Bound(values, point=point if problem.space.allows(point) else None)

    def _multipliers(self, subset: sbb.Subset, study: sbb.Study) -> Multipliers | None:
        if subset not in self._known:
            uncertainty = self._problem.uncertainty
            mean = uncertainty.mean
            if mean is None:
                pilot = uncertainty.sample(study.rng("mean"), _PILOT)
                mean = pilot.data.mean(axis=0)
            self._known[subset] = study.gateway.map(_best_multipliers, [(subset, mean)])[0]
        return self._known[subset]

    def _scenarios(self, query: sbb.Query, study: sbb.Study) -> tuple[Floats, Floats]:
        """The scenarios at which the minimum over x is taken, and the weights of those that make one batch."""
        mean = self._problem.uncertainty.mean
        data = recourse_sampler(study).stream.batch_means(query, study) if mean is None else mean[None]
        return data, np.ones(1)


class L2(L1):
    """L₂ at L₁'s multipliers: the minimum over x is taken in each scenario by itself."""

    validity = "pathwise"

    def _scenarios(self, query: sbb.Query, study: sbb.Study) -> tuple[Floats, Floats]:
        stream = recourse_sampler(study).stream
        seed = study.options.seed or 0
        block = stream.batch(seed, query.stream, query.start * query.size, query.stop * query.size)
        batches = query.stop - query.start
        scenarios_per_batch = len(block.weights) // batches
        return block.data, block.weights[:scenarios_per_batch] * batches


class ClosedForm(L1):
    """(4.8) with the multipliers of the whole set, so that a subset costs no linear program."""

    def _multipliers(self, subset: sbb.Subset, study: sbb.Study) -> Multipliers | None:
        return super()._multipliers(self._problem.space.box, study)
