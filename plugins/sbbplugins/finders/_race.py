"""Spend replications where they could change the answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import sbbcore as sbb

from ._duel import Judge

_FIRST = 4  # replications, before a challenger can win
_CLEAR = 2.5  # standard errors that decide a duel
_FIELD = 256  # challengers that are kept in mind


class Race:
    """Duels the answer with the designs that others propose and with its own neighbours, on common random numbers.

    The answer is settled once every challenger has lost, or has had its fill of replications without winning.
    """

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        field = _Field(study)
        while True:
            yield field.next_round()


class _Field:
    def __init__(self, study: sbb.Study) -> None:
        self._study, self._judge, self._read = study, Judge(study), 0
        self._incumbent: sbb.Point | None = None
        self._open: dict[sbb.Point, None] = {}
        self._beaten: dict[sbb.Point, float] = {}

    def next_round(self) -> list[sbb.Runs]:
        study, judge = self._study, self._judge
        proposed, self._read = study.candidates[self._read :], len(study.candidates)
        self._open |= dict.fromkeys(point for point in dict.fromkeys(proposed) if study.problem.space.allows(point))
        if self._incumbent is None or self._is_barred(self._incumbent):
            self._beaten.pop(self._incumbent or (), None)
            known = [
                point
                for point in [*sorted(self._beaten, key=self._beaten.__getitem__, reverse=True), *self._open]
                if not self._is_barred(point)
            ]
            if not known:
                drawn = study.problem.space.draw(study.problem.space.box, study.rng("race", study.gateway.spent))
                return [] if drawn is None else study.propose(drawn) or [sbb.Runs(drawn, 0, 1)]
            self._crown(known[0])
        standings = self._standings()
        if winner := next((point for point, evidence in standings.items() if self._wins(point, evidence)), None):
            self._crown(winner)
            standings = self._standings()
        assert self._incumbent is not None
        wanted, room, longest = [], study.pace * 3 // 4, _FIRST
        for point in standings:
            count = judge.replications(point)
            goal = min(max(_FIRST, 2 * count), count + max(_FIRST, study.pace // 2))
            wanted.append(sbb.Runs(point, 0, goal))
            room, longest = room - (goal - count), max(longest, goal)
            if room <= 0:
                break
        count = judge.replications(self._incumbent)
        unsure = abs(judge.compliance(self._incumbent)) < _CLEAR and count < self._fill() if count else True
        if unsure:
            longest = max(longest, min(2 * count, count + study.pace // 2))
        if count:
            study.nominate(self._incumbent, settled=not standings and not unsure)
        return [sbb.Runs(self._incumbent, 0, longest), *wanted]

    def _crown(self, point: sbb.Point) -> None:
        """Make it the incumbent. Those who lost narrowly to the last one get another chance."""
        near = sorted(self._beaten, key=self._beaten.__getitem__)[-16:]
        former = [] if self._incumbent is None else [self._incumbent]
        self._open |= dict.fromkeys([*former, *near, *self._study.problem.space.neighbours(point)])
        self._incumbent, self._beaten = point, {}

    def _standings(self) -> dict[sbb.Point, float]:
        """The challengers that may yet win, the likeliest first, with the evidence for each."""
        study, judge, incumbent = self._study, self._judge, self._incumbent
        assert incumbent is not None
        seen = study.gateway.observations.seen(incumbent, study.problem.goal)
        margin = study.options.tolerance(float(seen.mean())) / 4 if len(seen) else 0.0
        standings = {}
        for point in self._open:
            if point != incumbent and not self._is_barred(point):
                evidence = judge.evidence(point, incumbent)
                hopeless = evidence < -_CLEAR or (margin and judge.evidence(point, incumbent, margin) < -_CLEAR)
                if (hopeless or judge.replications(point) >= self._fill()) and not self._wins(point, evidence):
                    self._beaten[point] = evidence
                else:
                    standings[point] = evidence
        ranked = sorted(standings, key=standings.__getitem__, reverse=True)
        surplus = set([point for point in ranked if judge.replications(point)][_FIELD:])
        self._open = dict.fromkeys(point for point in ranked if point not in surplus)
        return {point: standings[point] for point in self._open}

    def _wins(self, point: sbb.Point, evidence: float) -> bool:
        assert self._incumbent is not None
        count, theirs = self._judge.replications(point), self._judge.replications(self._incumbent)
        return count >= _FIRST and theirs > 0 and evidence > (0 if count >= min(theirs, self._fill()) else _CLEAR)

    def _fill(self) -> float:
        """The replications after which a duel is called a draw. It grows with the run, so no draw is final."""
        return max(2 * _FIRST, 3 * math.sqrt(self._study.gateway.spent))

    def _is_barred(self, point: sbb.Point) -> bool:
        return point in self._study.rejected or point in self._study.gateway.excluded
