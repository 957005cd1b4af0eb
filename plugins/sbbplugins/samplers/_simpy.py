"""A SimPy model as the objective."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Generator
from numbers import Real
from typing import TYPE_CHECKING, Any

import sbbcore as sbb

from ._metering import Metering
from ._outputs import numbers_in
from ._seeding import Source, global_generators
from ._whole_waits import MeteredSampler

if TYPE_CHECKING:
    from ._environment import GuardedEnvironment


class SimPyModel(MeteredSampler):
    """Runs `build(env, x, rng)` on a new environment for each replication.

    `build` starts processes and returns a function that reads the outputs when the run ends. Or it is a process itself,
    and the run ends when it returns them. Its last parameter may be `seed`, or be left out: the global generators are
    seeded in any case. The clock stops at `until`, and a `Meter` or `Tally` ignores what precedes `warm_up`.

    Every output is read as at the end of the run, but a `Meter` follows the waits that have begun by then to their
    ends. To that end `build` may be called a second time, on the same random numbers.

    Processes that still wait when no event is left are a deadlock, unless `may_idle` is set or they are idle: waiting
    on a store, on `timeout(inf)`, or at a resource whose capacity is 0.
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
        self._until = until
        self._warm_up = warm_up
        self._may_idle = may_idle

    def _simulate(self, x: dict[str, Any], source: Source) -> Callable[[], Any]:
        from ._environment import GuardedEnvironment

        built = self._run_in(GuardedEnvironment(self._until, self._warm_up), x, source)
        return built if callable(built) else lambda: built

    def _before_and_after_draining(self, x: dict[str, Any], seed: int, *, rewinds: bool) -> list[Any]:
        """The outputs at the end of the run, and once those present are served. Nothing, if there is no such time."""
        from ._draining import DrainingEnvironment

        first = DrainingEnvironment(self._until, self._warm_up, rewinds=rewinds)
        with global_generators(self._global_seed(seed)), Metering():
            built = self._run_in(first, dict(x), self._source(seed))
            before = numbers_in(built() if callable(built) else built)
            if callable(built):
                first.drain(first.now)
                return [] if first.drained_after is None else [before, numbers_in(built())]
        # It reads its own outputs, and only now is it known when.
        second = DrainingEnvironment(self._until, self._warm_up, rewinds=rewinds, drain_at=first.now)
        with global_generators(self._global_seed(seed)), Metering():
            after = numbers_in(self._run_in(second, dict(x), self._source(seed)))
        return [before, after] if second.drained_after == first.last_instant else []

    def _run_in(self, env: GuardedEnvironment, x: dict[str, Any], source: Source) -> Any:
        """Run the model to its end, and give its outputs or their reader."""
        built = self._call([env, x], source)
        if built is None:
            raise sbb.Error("It returned nothing. End it with a reader of the outputs: `return lambda: {...}`.")
        if isinstance(built, Generator):
            built = env.run_process(built)
        else:
            self._finish(env, built)
        if env.is_stopped and env.now < self._warm_up:
            raise sbb.Error(
                f"StopSimulation ended the run at time {env.now:g}, within the warm-up, so nothing was measured. "
                "Shorten `warm_up`, or let the model run longer."
            )
        return built

    def _finish(self, env: GuardedEnvironment, built: Any) -> None:
        has_read_its_own_run = env.events_run > 0 and not callable(built)
        if not has_read_its_own_run:
            env.run_out()
        if not self._may_idle:
            env.check_for_deadlock()
        if not has_read_its_own_run:
            env.idle_out()


def _is_number(given: object) -> bool:
    return isinstance(given, Real)


def serve_simpy(problem: sbb.Problem, options: sbb.Options) -> sbb.Sampler:
    if not isinstance(problem.objective, SimPyModel):
        raise sbb.Decline("the objective is not a SimPyModel")
    problem.objective.check_names(problem)
    sampler = copy.copy(problem.objective)
    sampler._declared = problem.outputs
    return sampler
