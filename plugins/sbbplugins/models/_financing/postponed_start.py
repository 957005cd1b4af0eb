"""Example 6: bounds for project financing, from below and from above."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Interchange, Optimum, Subproblem
from sbbplugins.highs import Program, Solver
from sbbplugins.models._inputs.arrays import Floats, unit_of

from .model import ProjectFinancing, financing


def postponed_start(problem: sbb.Problem, options: sbb.Options) -> Interchange:
    """The profit if projects could be started once the scenario is known: one knapsack for each scenario."""
    return Interchange(problem, options, partial(_postpone, financing(problem)), "postponed-start", merges=False)


def _postpone(model: ProjectFinancing, sampler: Any, subproblem: Subproblem) -> Optimum:
    """The minimum over x is taken inside the expectation (§4.1): a project is then started only if it is finished."""
    if not hasattr(sampler, "stream"):
        raise sbb.Error("the bound 'postponed-start' needs the model's own sampler. Leave yours out of `use`.")
    scenarios = sampler.stream.batch(subproblem.root, subproblem.stream, subproblem.start, subproblem.stop)
    required = np.array(subproblem.subset.low, float)
    allowed = np.array(subproblem.subset.high, float)

    # A project that is started anyway has been paid for, and may still be dropped. A grant is always taken.
    started = np.where(model.start_cost < 0, allowed, required)
    unpaid_cost = model.start_cost * (1 - started)
    profits = [
        _knapsack_bound(unpaid_cost - income, usage, model.available, allowed)
        for usage, income in zip(model.usage(scenarios.data), model.income(scenarios.data), strict=True)
    ]
    return Optimum(float(scenarios.weights @ profits - model.start_cost @ started))


def _knapsack_bound(loss: Floats, usage: Floats, available: Floats, allowed: Floats) -> float:
    """The most profit that HiGHS cannot rule out in one scenario. `loss` is minus each project's profit."""
    from scipy.sparse import csr_array

    money_unit = unit_of(loss)
    resource_units = np.array([unit_of(row) for row in usage])
    program = Program(
        cost=loss / money_unit,
        lower=np.zeros(len(loss)),
        upper=allowed,
        matrix=csr_array(usage / resource_units[:, None]),
        row_lower=np.full(len(available), -np.inf),
        row_upper=available / resource_units,
        integer=np.ones(len(loss), bool),
    )
    solver = Solver(program)
    solver.run()
    return -solver.proven * money_unit


class LargestPoint:
    """Proposes the design that starts every project that the record set allows.

    It names the answer only while no other finder has: the best so far of the designs that it has tried.
    """

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        financing(problem)

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        tried: set[sbb.Point] = set()
        is_only_finder = len(study.plugins["finder"]) == 1
        goal = study.problem.goal
        while True:
            record = study.partition.record_set
            new = []
            if record and record.subset.high not in tried:
                largest = record.subset.high
                new.append(largest)
                tried.add(largest)
                study.propose(largest)
            if study.exact or not is_only_finder:
                yield [sbb.Runs(point, 0, 1) for point in new]
                continue

            # The new design is compared with the answer on the same replications, more of them as the run goes on.
            rivals = [sbb.Runs(point, 0, study.pace) for point in {study.answer, *new} if point is not None]
            yield rivals
            if rivals:
                means = [(study.gateway.values(runs, goal).mean(), runs.point) for runs in rivals]
                _, best = min(means)
                study.nominate(best, settled=not new)
