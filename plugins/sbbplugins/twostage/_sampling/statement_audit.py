"""The audit "two-stage-statement": what a result must say of the problem as it was stated."""

from __future__ import annotations

import time
from contextlib import suppress

import attrs

import sbbcore as sbb
from sbbplugins.highs import BadlyScaled, OutOfTime, Program, Solver
from sbbplugins.twostage._extensive_form import extensive_form, relaxation
from sbbplugins.twostage._statement.uncertainty import Block

from .sampler import RecourseSampler, two_stage

_SECONDS_TO_BLAME = 2.0  # that a reader will wait for


class StatementAudit:
    """Tests what a problem assumes of itself on the most extreme scenarios that the run meets. It says what is
    optimised if that is no plain mean, and which listed scenario is to blame if nothing is feasible."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        self._problem = two_stage(problem)

    def begin(self, study: sbb.Study) -> None:
        if isinstance(study.sampler, RecourseSampler):
            study.sampler.stream.notes_extremes = bool(self._problem.assumptions)

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        problem = self._problem
        if isinstance(study.sampler, RecourseSampler) and len(study.sampler.stream.extremes):
            problem.test_on(study.sampler.stream.extremes)
        if result.stop_reason == "infeasible" and (name := self._impossible_scenario(study)):
            return attrs.evolve(result, notes=[*result.notes, f"No design has a recourse in {name}."])
        if problem.risk is None or result.x is None:
            return result
        return attrs.evolve(result, notes=[f"The objective is {problem.risk}.", *result.notes])

    def _impossible_scenario(self, study: sbb.Study) -> str | None:
        """The first whose own linear relaxation is infeasible, if the first stage by itself is not."""
        problem, box = self._problem, self._problem.space.box
        listed = problem.uncertainty.scenarios
        deadline = time.perf_counter() + min(_SECONDS_TO_BLAME, study.gateway.seconds_left)

        def is_infeasible(program: Program) -> bool:
            program = attrs.evolve(relaxation(program), cost=0 * program.cost)
            return Solver(program).run(deadline - time.perf_counter()) == "infeasible"

        with suppress(OutOfTime, BadlyScaled):
            if listed is not None and not is_infeasible(problem.first_stage.program(box)):
                for position, scenario in enumerate(listed.data):
                    if is_infeasible(extensive_form(problem, box, Block.single(scenario))):
                        return problem.name_of(position)
        return None
