"""A plain function as the model."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import sbbcore as sbb

from ._seeding import Source
from ._whole_waits import MeteredSampler


class FunctionSampler(MeteredSampler):
    """Calls `objective(x, rng)`, `objective(x, seed)`, or `objective(x)` with the global generators seeded."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if problem.objective is None:
            raise sbb.Decline("the objective is None. Drive a model that runs elsewhere with `sbb ask`, or a Campaign")
        if not callable(problem.objective):
            raise sbb.Decline(f"the objective must be a function of x, not {problem.objective!r:.60}")
        if inspect.isgeneratorfunction(problem.objective):
            raise sbb.Decline("the objective is a generator. Wrap a SimPy process in sbbplugins.samplers.SimPyModel")
        super().__init__(problem.objective, ["x"], always_globals=False)
        self.check_names(problem)
        self._declared = problem.outputs

    def _simulate(self, x: dict[str, Any], source: Source) -> Callable[[], Any]:
        outputs = self._call([x], source)
        return lambda: outputs
