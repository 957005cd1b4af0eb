"""Models with no recourse (§4.1): a scenario gives the outcome at once, and a batch of them can be optimised."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import sbbcore as sbb
from sbbplugins.bounds import Optimum, Subproblem
from sbbplugins.twostage import Block, Design, ScenarioStream, Uncertainty

from ._arrays import Floats

EXACT_GAP, SAMPLED_GAP = "0.01%", "1%"  # for a run that asks for none
BUDGET = 5_000_000  # observations are cheap here, and most are spent in batches
SHARE_OF_GAP = 0.2  # what one batch's solver may leave open


@attrs.frozen
class Batch:
    """A subproblem with its scenarios, and options that hold the gap asked for."""

    subproblem: Subproblem
    stream: ScenarioStream
    options: sbb.Options

    @property
    def scenarios(self) -> Block:
        return self.stream.batch(*self._key)

    @property
    def mean(self) -> Floats:
        return self.stream.mean(*self._key)

    @property
    def _key(self) -> tuple[int, str, int, int]:
        return self.subproblem.root, self.subproblem.stream, self.subproblem.start, self.subproblem.stop

    def tolerance(self, value: float) -> float:
        """How far from an optimum of about this value a bound may stay."""
        return SHARE_OF_GAP * self.options.tolerance(value)


class OneStage(sbb.Problem, ABC):
    """Its objective is an ordinary function of x and `rng`. The "scenarios" sampler is faster, and gives a bound."""

    self_optimizing = True

    def __init__(self, variables: Mapping[str, Any], uncertainty: Uncertainty, sense: str, **statement: Any) -> None:
        super().__init__(self._replicate, variables, sense, **statement)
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
        self._problem, self.exact = problem, self.stream.exact
        usual = EXACT_GAP if self.exact else SAMPLED_GAP
        self._options = sbb.Options(gap=usual if options.gap is None else options.gap)

    def sample(self, x: dict[str, Any], replication: sbb.Replication) -> dict[str, float]:
        return self._problem.evaluate(x, self.stream.block(replication))

    def optimize(self, subproblem: Subproblem) -> Optimum:
        return self._problem.optimize_batch(Batch(subproblem, self.stream, self._options))


def preset(problem: sbb.Problem, options: sbb.Options) -> sbb.Preset | None:
    """The defaults for a one-stage model; None for any other problem."""
    if not isinstance(problem, OneStage):
        return None
    sampled = problem.uncertainty.scenarios is None
    finder = "race" if problem.limits else "sample-optimum"  # a batch's optimum knows nothing of limits
    plugins = ("scenarios", "interchange", finder, "patient", "betting", "skew-aware")
    return sbb.Preset(plugins, SAMPLED_GAP if sampled else EXACT_GAP, BUDGET)
