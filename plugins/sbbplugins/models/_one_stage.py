"""Models with no recourse (§4.1): a scenario gives the outcome at once, and a batch of them can be optimised."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum, Subproblem
from sbbplugins.twostage import Block, Design, ScenarioStream, Uncertainty, check_draws

from ._inputs.arrays import Floats


@attrs.frozen
class Batch:
    """A subproblem with its scenarios."""

    subproblem: Subproblem
    stream: ScenarioStream

    @property
    def scenarios(self) -> Block:
        return self.stream.batch(*self._key)

    @property
    def mean(self) -> Floats:
        """The mean scenario, which is all that a linear model needs."""
        return self.stream.mean(*self._key)

    @property
    def _key(self) -> tuple[int, str, int, int]:
        return self.subproblem.root, self.subproblem.stream, self.subproblem.start, self.subproblem.stop


class OneStage(sbb.Problem, ABC):
    """A model whose outcome follows from the design and the scenario alone.

    Its objective is an ordinary function of x and `rng`, so any sampler can run it. The sampler "scenarios" is faster,
    and can optimise a batch, which gives the interchange bound.
    """

    self_optimizing = True

    def __init__(self, variables: Mapping[str, Any], uncertainty: Uncertainty, sense: str, **statement: Any) -> None:
        super().__init__(self._replicate, variables, sense, **statement)
        check_draws(uncertainty)
        self.uncertainty = uncertainty

    def _replicate(self, x: dict[str, Any], rng: np.random.Generator) -> dict[str, float]:
        return self.evaluate(x, self.uncertainty.sample(rng, 1))

    @abstractmethod
    def evaluate(self, x: dict[str, Any], scenarios: Block) -> dict[str, float]:
        """The outputs' weighted means over the scenarios."""

    @abstractmethod
    def optimize_batch(self, batch: Batch) -> Optimum:
        """The best mean objective in the batch's subset, or a bound on it."""


class ScenarioSampler:
    """Runs a one-stage model. Where all its scenarios are listed, one replication is the whole list."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options, design: Design | None = None) -> None:
        if not isinstance(problem, OneStage):
            raise sbb.Decline("it runs Bandit, Knapsack, and PollutionControl with a penalty of your own")
        self.stream = ScenarioStream(problem.uncertainty, design)
        self.exact = self.stream.exact
        self._problem = problem

    @property
    def scenarios_per_replication(self) -> int:
        return self.stream.ordinary_scenarios

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> dict[str, float]:
        return self._problem.evaluate(x, self.stream.block(replication))

    def assumptions(self, result: sbb.Result, study: sbb.Study) -> list[str]:
        """What a claim rests on where a list is sampled."""
        return self.stream.assumptions()

    def optimize(self, subproblem: Subproblem) -> Optimum:
        return self._problem.optimize_batch(Batch(subproblem, self.stream))
