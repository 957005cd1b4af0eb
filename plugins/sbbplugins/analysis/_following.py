"""Where the work on a curve stands, for a notebook to show."""

from __future__ import annotations

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis._in_turn import InTurn

_LONGEST_DESIGN = 240  # characters, about two lines


class Following:
    """`in_turn` is set once the levels are known."""

    def __init__(self, first: sbb.Study) -> None:
        self.in_turn: InTurn | None = None
        self._first = first
        self._reused = len(first.gateway.observations)
        self._latest: dict[str, sbb.Progress] = {}  # by turn

    def note(self, progress: sbb.Progress) -> None:
        """The `progress` of each level's study."""
        if self.in_turn is not None:
            self._latest[self.in_turn.turn] = progress

    def spent(self) -> int:
        """The levels add to the first study's observations as they go, unless they are exact."""
        shared = len(self._first.gateway.observations) - self._reused
        return max(shared, self.in_turn.observations if self.in_turn else 0)

    def news(self) -> str:
        if self.in_turn is None:
            return "Picking the levels"
        turn = self.in_turn.turn
        if turn not in self._latest or (x := self._latest[turn].x) is None:
            return turn
        design = words.design(x, labels=self._first.problem.space.labels)
        return f"{turn}, so far: {words.printable(design, _LONGEST_DESIGN)}"
