"""A plain function as the model."""

from __future__ import annotations

import inspect
from typing import Any

import sbbcore as sbb

from ._seeding import SeededSampler, Source


class FunctionSampler(SeededSampler):
    """Calls `objective(x, rng)`, `objective(x, seed)`, or `objective(x)` with the global generators seeded."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if not callable(problem.objective):
            raise sbb.Decline(f"the objective must be a function of x, not {problem.objective!r:.60}")
        if inspect.isgeneratorfunction(problem.objective):
            raise sbb.Decline("the objective is a generator. Wrap a SimPy process in sbbplugins.samplers.SimPyModel")
        super().__init__(problem.objective, ["x"], always_globals=False)

    def _run(self, x: dict[str, Any], source: Source) -> Any:
        return self._call([x], source)
