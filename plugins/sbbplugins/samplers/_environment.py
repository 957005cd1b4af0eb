"""A SimPy environment that reports a deadlock or a loop without end, where a plain one returns early or hangs."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import simpy
from simpy.resources.store import StoreGet

import sbbcore as sbb

_EVENTS_AT_ONCE = 1_000_000
_EVENTS_WITHOUT_END = 5_000_000  # applies only where no `until` is given


class GuardedEnvironment(simpy.Environment):
    def __init__(self, until: float | None, warm_up: float) -> None:
        super().__init__()
        self.warm_up = warm_up
        self._until = math.inf if until is None else until
        self._most = _EVENTS_WITHOUT_END if until is None else math.inf
        self._events = 0
        self._checked_at: float | None = None
        self._alive: dict[simpy.Process, None] = {}

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        started = simpy.Process(self, generator)
        self._alive[started] = None
        started.callbacks.append(self._alive.pop)
        return started

    def step(self) -> None:
        self._events += 1
        if self._events % _EVENTS_AT_ONCE == 1:
            if self._checked_at == self.now:
                raise sbb.Error(
                    f"A zero-time loop: the clock stood at {self.now:g} for {_EVENTS_AT_ONCE:,} events. "
                    "Look for a loop whose timeout is 0."
                )
            if self._events > self._most:
                raise sbb.Error(f"It had not ended after {self._most:,} events. Give SimPyModel an `until`.")
            self._checked_at = self.now
        super().step()

    def run_out(self, *, may_idle: bool) -> None:
        """Run to the end of the time, or of the events."""
        while self.peek() < self._until:
            self.step()
        if self.peek() == math.inf and not may_idle:
            stuck = [each for each in self._alive if not isinstance(each.target, StoreGet | simpy.Process)]
            if stuck:
                raise self._deadlock(stuck, " If they are only idle, give SimPyModel `may_idle=True`.")
        if self.now < self._until < math.inf:
            self.run(self._until)

    def run_process(self, generator: Generator[simpy.Event, Any, Any]) -> Any:
        """Run until the process returns, which it may do at the very last moment."""
        main = self.process(generator)
        while not main.processed:
            if self.peek() == math.inf:
                raise self._deadlock(list(self._alive))
            if self.peek() > self._until:
                raise sbb.Error(
                    f"Its process had not returned the outputs by until={self._until:g}. Let it return sooner, or "
                    "start it from a plain function that returns a reader of the outputs."
                )
            self.step()
        return main.value

    def _deadlock(self, stuck: list[simpy.Process], advice: str = "") -> sbb.Error:
        waits = dict.fromkeys(f"{each.name} for {type(each.target).__name__}" for each in stuck)
        return sbb.Error(
            f"A deadlock: no event was left at time {self.now:g}, and these still wait: "
            f"{', '.join(list(waits)[:5])}. Is a resource never released?{advice}"
        )
