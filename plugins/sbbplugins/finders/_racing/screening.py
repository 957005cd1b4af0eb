"""Screening: where a model can rule designs out without running them, they wait their turn to enter the race."""

from __future__ import annotations

from collections.abc import Callable

import sbbcore as sbb

Screen = Callable[[list[sbb.Point], sbb.Point | None], list[sbb.Point]]
"""Given designs and the incumbent, if any, it returns those that may beat the incumbent, the most promising first."""


class WaitingList:
    """The designs that have yet to be run. They enter one at a time, since each result may rule out the others."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._waiting: dict[sbb.Point, None] = {}  # ordered sets
        self._ruled_out: dict[sbb.Point, None] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, point: sbb.Point) -> None:
        if point not in self._ruled_out:
            self._waiting[point] = None

    def reconsider(self) -> None:
        """Take back the designs ruled out, because the incumbent that they could not beat is gone."""
        self._waiting |= self._ruled_out
        self._ruled_out = {}

    def next_entrant(self, incumbent: sbb.Point | None) -> list[sbb.Point]:
        """The most promising design, if any passes the screen."""
        if not self._waiting:
            return []
        passed = self._screen(list(self._waiting), incumbent)
        failed = self._waiting.keys() - set(passed)
        self._ruled_out |= dict.fromkeys(point for point in self._waiting if point in failed)
        self._waiting = dict.fromkeys(passed[1:])
        return passed[:1]
