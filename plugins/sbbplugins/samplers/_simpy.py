"""A SimPy model as the objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from numbers import Real
from typing import Any

import sbbcore as sbb

from ._seeding import SeededSampler, Source


class SimPyModel(SeededSampler):
    """Runs `build(env, x, rng)` on a new environment for each replication.

    `build` starts processes and returns a function that reads the outputs when the run ends. Or it is a process itself,
    and the run ends when it returns them. Its last parameter may be `seed`, or be left out: the global generators are
    seeded in any case. The clock stops at `until`, and a `Meter` or `Tally` ignores what precedes `warm_up`.

    Processes that still wait when no event is left are a deadlock, unless they wait on a store or `may_idle` is set.
    """

    def __init__(
        self, build: Callable[..., Any], until: float | None = None, *, warm_up: float = 0, may_idle: bool = False
    ) -> None:
        if not callable(build):
            raise sbb.Error(f"SimPyModel needs a function of (env, x, rng) that builds the model, not {build!r:.60}.")
        if until is not None and not (_is_number(until) and until > 0):
            raise sbb.Error(f"until must be a positive time, not {until!r}.")
        if not (_is_number(warm_up) and 0 <= warm_up < (until or math.inf)):
            raise sbb.Error(f"warm_up must be a time from 0 to before `until` ({until}), not {warm_up!r}.")
        super().__init__(build, ["env", "x"], always_globals=True)
        self._until, self._warm_up, self._may_idle = until, warm_up, may_idle

    def _run(self, x: dict[str, Any], source: Source) -> Any:
        from ._environment import GuardedEnvironment

        env = GuardedEnvironment(self._until, self._warm_up)
        built = self._call([env, x], source)
        if built is None:
            raise sbb.Error("It returned nothing. End it with a reader of the outputs: `return lambda: {...}`.")
        if isinstance(built, Generator):
            built = env.run_process(built)
        elif self._until is not None or env.now == 0:  # otherwise the builder has run the environment itself
            env.run_out(may_idle=self._may_idle)
        return built() if callable(built) else built


def _is_number(given: object) -> bool:
    return isinstance(given, Real)


def serve_simpy(problem: sbb.Problem, options: sbb.Options) -> sbb.Sampler:
    if not isinstance(problem.objective, SimPyModel):
        raise sbb.Decline("the objective is not a SimPyModel")
    return problem.objective
