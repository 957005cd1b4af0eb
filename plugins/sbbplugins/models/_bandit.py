"""The multi-armed bandit of the paper's introduction."""

from __future__ import annotations

from typing import Any

import numpy as np

from sbbplugins.bounds import Optimum
from sbbplugins.twostage import Block

from ._inputs.data import Data, Random
from ._one_stage import Batch, OneStage


class Bandit(OneStage):
    """Choose the action with the least expected `outcome`. `x["action"]` is its index, or its label if it has one."""

    numbers_are_labels = True  # so a gap against the next two actions would say nothing

    def __init__(self, outcome: Any) -> None:
        data = Data(outcome=Random(outcome, "action"))
        actions = data.axes.labels("action") or range(data.axes.size("action"))
        super().__init__({"action": actions}, data.uncertainty(), "min")
        self._outcome = data.reader("outcome")
        self._column = {action: column for column, action in enumerate(actions)}
        # Labels that are numbers are sorted by the core, so a position need not be a column.
        self._columns = np.array([self._column[action] for action in self.space.variables[0].values])

    def evaluate(self, x: dict[str, Any], scenarios: Block) -> dict[str, float]:
        column = self._column[x["action"]]
        outcomes = self._outcome(scenarios.data)[:, column]
        return {"value": float(scenarios.weights @ outcomes)}

    def optimize_batch(self, batch: Batch) -> Optimum:
        subset = batch.subproblem.subset
        columns = self._columns[subset.low[0] : subset.high[0] + 1]
        means = self._outcome(batch.mean)[columns]
        best = int(means.argmin())
        action = batch.subproblem.choices["action"][best]
        return Optimum(float(means[best]), {"action": action})
