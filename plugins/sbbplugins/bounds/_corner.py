"""The corner bound, from declared directions.

A measure is cost(x) + Σ wₖ·E[outputₖ(x)]. The minimum of a sum is at least the sum of the minima, and a term that is
monotone in every free variable has its minimum over a box at a known corner cₖ. So for every design x of the box,

    measure(x) ≥ least cost in the box + Σ wₖ·E[outputₖ(cₖ)],

and replications at the corners estimate the right side without bias.

A limit on a pooled ratio or quantile has a single term, each run's excess over the level, and only its sign carries
over: if the best corner misses the limit, so does the whole box. The sign is all that a limit's bound is read for.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

import sbbcore as sbb

from ._directions import slopes


class Corner:
    """The least cost in the box, plus each output at its own best corner. Boxes that share a corner share its runs.

    Directions are declared for the means, so the bound holds in expectation. They cover the whole box: a corner may
    lie beyond a `Linear` constraint, but never beyond a function, which may guard the model against bad input.

    `stand_ins` may give a box a design beyond its corner, which then bounds the goal in the corner's place. The
    schedule chooses them from search data, before a certificate begins. A box's pieces have their own corners again.
    """

    validity: Literal["expectation"] = "expectation"

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if not any(output.rises_with or output.falls_with for output in problem.outputs.values()):
            raise sbb.Decline("no output declares `rises_with` or `falls_with`")
        self._problem = problem
        in_limits = [name for limit in problem.limits for name, _ in limit.weights if problem.output_of(name) != name]
        self._slopes = {name: slopes(problem, name) for name in [*problem.outputs, *in_limits]}
        self.stand_ins: dict[sbb.Subset, sbb.Point] = {}

    def needs(self, query: sbb.Query, study: sbb.Study) -> list[sbb.Runs] | None:
        corners = [self._design(query, name, weight) for name, weight in query.measure.weights]
        needed = []
        for corner in corners:
            if corner is None or corner in study.gateway.excluded:
                return None
            needed.append(query.runs(corner))
        if not needed or self._deterministic_part(query) is None:
            return None
        return needed

    def bound(self, query: sbb.Query, study: sbb.Study) -> sbb.Bound:
        batches = query.stop - query.start
        constant = self._deterministic_part(query) or 0.0
        total = np.zeros(batches * query.size)
        corner = None
        for name, weight in query.measure.weights:
            corner = self._design(query, name, weight)
            assert corner is not None
            term = sbb.Measure(name, ((name, weight),))
            total += study.gateway.values(query.runs(corner), term)
        if not np.isfinite(total).all():  # a corner that fails says nothing about the rest of its box
            return sbb.Bound(np.full(batches, -np.inf))
        batch_means = total.reshape(-1, query.size).mean(axis=1)
        known_range = study.gateway.observations.range_of(query.measure, constant)
        return sbb.Bound(constant + batch_means, range=known_range, point=corner)

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        """The declared directions, in words. Only a global gap leans on them."""
        if result.guarantee not in ("global", "exact"):
            return []
        sentences = []
        for name, output in self._problem.outputs.items():
            for never, variables in (("falls", output.rises_with), ("rises", output.falls_with)):
                if variables:
                    named = ", ".join(self._problem.space.names.in_brief(variables))
                    sentences.append(f"As declared, {_meaning(name, output)} never {never} with {named}.")
        return sentences

    def corner(self, subset: sbb.Subset, name: str, weight: float) -> sbb.Point | None:
        """Where the weighted output is least.

        None while a variable of unknown direction is free, or if a constraint function refuses that corner.
        """
        positions = []
        for low, high, slope in zip(subset.low, subset.high, self._slopes[name], strict=True):
            if low < high and not slope:
                return None
            rises = slope * weight > 0
            positions.append(low if rises else high)
        corner = tuple(positions)
        return corner if self._problem.space.passes_tests(corner) else None

    def _design(self, query: sbb.Query, name: str, weight: float) -> sbb.Point | None:
        if query.measure == self._problem.goal and query.subset in self.stand_ins:
            return self.stand_ins[query.subset]
        return self.corner(query.subset, name, weight)

    def _deterministic_part(self, query: sbb.Query) -> float | None:
        """The measure's offset, and the least cost in the box if it counts; None if that cost is not known."""
        cost = self._problem.least_cost(query.subset) if query.measure.priced else 0.0
        return None if cost is None else cost + query.measure.offset


def _meaning(name: str, output: sbb.Output) -> str:
    if output.per is not None:
        return f"{name!r} per {output.per!r}"
    if output.quantile is not None:
        return f"the {output.quantile:g} quantile of {name!r}"
    return f"the mean of {name!r}"
