"""A capacity that changes by shift."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import sbbcore as sbb

if TYPE_CHECKING:
    import simpy


def follow_rota(
    env: simpy.Environment,
    resource: simpy.Resource | simpy.Store | simpy.Container,
    shifts: Mapping[float, float],
    *,
    every: float | None = None,
) -> None:
    """Give the resource the capacity `shifts[time]` from each time on: `{0: 2, 240: 4, 480: 0}`.

    The last shift lasts for good, unless the rota repeats `every` so long. Staff who come on duty serve the queue at
    once, and those who go off finish their jobs first. It works on any SimPy environment.
    """
    import simpy

    from ._capacity import heed_capacity

    if not isinstance(resource, simpy.Resource | simpy.Store | simpy.Container):
        raise sbb.Error(f"A rota is for a SimPy Resource, Store or Container, not {resource!r:.60}.")
    _check(shifts, every, is_whole=not isinstance(resource, simpy.Container))
    heed_capacity(resource)

    starts = sorted(shifts.items())
    cycles = [0.0] if every is None else (cycle * every for cycle in itertools.count())
    changes = ((cycle + start, capacity) for cycle in cycles for start, capacity in starts)

    def rota(coming: tuple[float, float]) -> Generator[simpy.Event, None, None]:
        for time, capacity in itertools.chain([coming], changes):
            yield env.timeout(max(time - env.now, 0))
            resource._capacity = capacity

    if every is not None:
        resource._capacity = starts[-1][1]  # the night shift runs on into the first morning
    for time, capacity in changes:
        if time > env.now:
            env.process(rota((time, capacity)))
            break
        resource._capacity = capacity


def _check(shifts: Mapping[float, float], every: float | None, *, is_whole: bool) -> None:
    if not (isinstance(shifts, Mapping) and shifts):
        raise sbb.Error(f"A rota maps each shift's start to its capacity, as {{0: 2, 240: 4}}, not {shifts!r:.60}.")
    if every is not None and not (isinstance(every, Real) and 0 < every < math.inf):
        raise sbb.Error(f"`every` must be the positive time after which the rota repeats, not {every!r}.")
    end = every or math.inf
    for start, capacity in shifts.items():
        if not (isinstance(start, Real) and 0 <= start < end):
            raise sbb.Error(f"A shift must start at a time from 0 to before {end:g}, not {start!r}.")
        if not (isinstance(capacity, Real) and capacity >= 0):
            raise sbb.Error(f"The shift at {start:g} needs a capacity of 0 or more, not {capacity!r}.")
        if is_whole and capacity < math.inf and capacity % 1:
            raise sbb.Error(f"The shift at {start:g} needs a whole capacity, not {capacity!r}. Round it.")
