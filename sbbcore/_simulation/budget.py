"""The one owner of what a run has spent, what it has left and what it keeps back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

from sbbcore._errors import Exhausted

Reserve = Callable[[float, float], tuple[int, float]]
"""Given a budget and a time limit, the observations and seconds of them to keep for the answer's value."""

_STEADY_RATE = 0.1  # of the time limit. Before that, imports and start-up would distort the rate of observations


class Budget:
    """Observations and seconds. Work that would pass either limit raises `Exhausted`, which ends the run.

    `total` is the budget of the present sitting, and `reserved` the part of it that is kept for the answer's value.
    `search_end` is the count of observations at which the schedule has said that the search will end.
    The replications have been handed out in so many `batches`, of which the schedule may allow only `most_batches`.
    """

    def __init__(self, observations: int | None, seconds: float | None, batch: int | None = None) -> None:
        self.total: float = observations or math.inf
        self.time_limit: float = seconds or math.inf
        self.spent = 0
        self.reserved = 0
        self.search_end = math.inf
        self.batches = 0
        self.most_batches = math.inf
        self._batch = batch
        self._started = time.perf_counter()
        self._deadline = self.time_limit
        self._later_totals: list[float] = []
        self._reserve: Reserve = lambda observations, seconds: (0, 0.0)

    @property
    def left(self) -> float:
        """The observations that may still be made."""
        left = self.total - self.reserved - self.spent
        if self._batch is None:
            return left
        batches_left = self.most_batches - self.batches - math.ceil(self.reserved / self._batch)
        return min(left, max(0, batches_left) * self._batch)

    @property
    def is_spent(self) -> bool:
        """For good. A run that is only out of batches may still claim what takes no observation."""
        return self.spent >= self.total - self.reserved and not self.is_retracing

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.seconds

    @property
    def capacity(self) -> float:
        """The observations that the run will have made when it ends. The clock counts once it shows a steady rate."""
        seconds = self.seconds
        if not self.spent or seconds <= _STEADY_RATE * self._deadline:
            return self.spent + self.left
        in_time = self.spent * (self._deadline - seconds) / seconds
        return self.spent + min(self.left, in_time)

    def admit(self, observations: int) -> None:
        """Make sure that there is room for so many more. A round may run on into the next sitting's budget."""
        later = self._later_totals[-1] - self.total if self._later_totals else 0
        if observations > max(0, self.left + later):
            raise Exhausted("budget")

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise Exhausted("time")

    def charge(self, observations: int) -> None:
        self.spent += observations

    def hand_out(self, observations: int) -> None:
        self.batches += math.ceil(observations / (self._batch or observations))

    def end_search_at(self, observations: float) -> None:
        self.search_end = observations

    def begin(self, totals: Sequence[float], reserve: Reserve) -> None:
        """Start a sampled run. A study that resumes with a larger budget has the `totals` of its earlier sittings
        first, so that its search makes the same plans again and finds their runs in the checkpoint."""
        self._later_totals = list(totals)
        self._reserve = reserve
        self.next_sitting()

    @property
    def is_retracing(self) -> bool:
        """Whether `total` is the budget of an earlier sitting."""
        return bool(self._later_totals)

    def next_sitting(self) -> None:
        self.total = self._later_totals.pop(0)
        self.reserved, seconds_kept = self._reserve(self.total, self.time_limit)
        self._deadline = self.time_limit - seconds_kept
        self.search_end = self.most_batches = math.inf

    def release(self, seconds: float) -> None:
        """Give up the reserve, and allow so many seconds from now."""
        self.reserved = 0
        self._later_totals = []
        self._deadline = self.seconds + seconds
