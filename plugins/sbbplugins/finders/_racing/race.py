"""Racing: spend replications only on the designs that could still beat the incumbent."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import sbbcore as sbb

from .comparison import Comparison
from .exact import ExactComparison
from .neighbourhood import neighbourhood
from .screening import Screen, WaitingList

_FIRST_REPLICATIONS = 4  # the fewest that give a usable variance; no challenger wins on fewer
# Standard errors. Winning takes less than losing, because it can be undone: the old incumbent stays in the race.
_TO_WIN = 1.5
_TO_LOSE = 2.5
_INDIFFERENCE = 1 / 4  # of the gap asked for; the rest of the gap is left for the certificate's noise
_MOST_CHALLENGERS = 256  # that have been run and are kept; every round goes over all of them
_SECOND_CHANCES = 16  # the narrowest losers race again against a new incumbent

_CHALLENGERS_SHARE = 3 / 4  # of a round; the rest is for the incumbent to keep up, and for the partition
_LAST_ROUNDS_DIVISOR = 3  # rounds near the horizon are so much smaller, so as not to overshoot it
_TIE_FACTOR = 3  # times the root of the observations spent: both the races and their lengths grow without end
_LIMIT_TIE_SHARE = 1 / 8  # of the observations spent: the most that one design gets to decide a limit


class Race:
    """Local search by racing (Maron and Moore 1994), on paired differences as in F-Race (Birattari et al. 2002).

    The challengers are the incumbent's neighbours and the designs that other plugins propose. Each round doubles the
    replications of the most promising, and drops those that are clearly worse. Unlike in those methods, challengers
    join at any time, each is tested against the incumbent alone, and limits on outputs come before the goal.

    The answer is settled once every challenger has lost or tied.
    """

    def __init__(self, screen: Screen | None = None) -> None:
        """With a `screen`, only the designs that pass it are run, and the neighbourhood includes swaps."""
        self._screen = screen

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        state = _RaceState(study, self._screen)
        while True:
            yield state.next_round()


class _RaceState:
    """The incumbent, its challengers, and the designs that have lost to it."""

    def __init__(self, study: sbb.Study, screen: Screen | None) -> None:
        self._study = study
        self._comparison = ExactComparison(study) if study.exact else Comparison(study)
        self._first_replications = 1 if study.exact else _FIRST_REPLICATIONS
        self._waiting = None if screen is None else WaitingList(screen)
        self._incumbent: sbb.Point = ()
        self._challengers: dict[sbb.Point, None] = {}  # an ordered set
        self._losers: dict[sbb.Point, float] = {}  # each with the evidence on which it was dropped
        self._proposals_read = 0
        self._seemed_feasible = False

    def next_round(self) -> list[sbb.Runs]:
        comparison = self._comparison
        self._read_proposals()
        if not self._has_incumbent():
            self._replace_incumbent()
        if not self._has_incumbent():
            return []
        if not comparison.replications(self._incumbent):
            return [sbb.Runs(self._incumbent, 0, self._first_replications)]
        if self._seemed_feasible and comparison.feasibility(self._incumbent) < 0:
            self._promote(self._incumbent)  # those that lost to it on cost may now win on the limits

        survivors = self._eliminate()
        winner = self._winner(survivors)
        if winner is not None:
            self._promote(winner)
            survivors = self._eliminate()

        undecided = [*self._admit(), *survivors]
        feasibility = comparison.feasibility(self._incumbent)
        self._seemed_feasible = feasibility >= 0
        if abs(feasibility) < _TO_LOSE and not self._has_run_enough(self._incumbent):
            undecided.insert(0, self._incumbent)
        self._study.nominate(self._incumbent, settled=not undecided and not self._waiting)
        return self._allocate(undecided)

    def _read_proposals(self) -> None:
        study = self._study
        proposals = dict.fromkeys(study.candidates[self._proposals_read :])
        self._proposals_read = len(study.candidates)
        self._enter(filter(study.problem.space.allows, proposals))

    def _enter(self, points: Iterable[sbb.Point]) -> None:
        """Let these designs challenge the incumbent. If there is a screen, those that have not been run wait for it."""
        for point in filter(self._is_eligible, points):
            if self._waiting is None or self._comparison.replications(point):
                self._challengers[point] = None
            else:
                self._waiting.add(point)

    def _admit(self) -> list[sbb.Point]:
        """Move the next design from the waiting list into the race. Returns it, if there is one."""
        if self._waiting is None:
            return []
        incumbent = self._incumbent if self._has_incumbent() else None
        entrants = self._waiting.next_entrant(incumbent)
        self._challengers |= dict.fromkeys(entrants)
        return entrants

    def _has_incumbent(self) -> bool:
        return bool(self._incumbent) and self._is_eligible(self._incumbent)

    def _is_eligible(self, point: sbb.Point) -> bool:
        return point not in self._study.rejected and point not in self._study.gateway.excluded

    def _replace_incumbent(self) -> None:
        """With the narrowest loser, else with a challenger, else with a random design."""
        study = self._study
        space = study.problem.space
        if self._waiting is not None:
            self._waiting.reconsider()
            self._admit()
        losers = sorted(self._losers, key=self._losers.__getitem__, reverse=True)
        drawn = None
        if self._waiting is None:  # a model that can screen designs has bounds, which will propose better ones
            drawn = space.draw(space.box, study.rng("race", study.gateway.spent, self._proposals_read))
        for point in [*losers, *self._challengers, drawn]:
            if point is not None and self._is_eligible(point):
                self._promote(point)
                return

    def _promote(self, point: sbb.Point) -> None:
        """Make the design the incumbent, and let the old one, the narrowest losers and its neighbours challenge it."""
        deposed = [self._incumbent] if self._incumbent else []
        narrowest = sorted(self._losers, key=self._losers.__getitem__)[-_SECOND_CHANCES:]
        neighbours = neighbourhood(self._study.problem, point, swaps=self._waiting is not None)
        self._enter([*deposed, *narrowest, *neighbours])
        self._incumbent = point
        self._losers = {}

    def _eliminate(self) -> dict[sbb.Point, float]:
        """Drop the challengers that have lost or tied. Returns the evidence for the others, the strongest first."""
        comparison = self._comparison
        indifference = self._indifference_zone()
        survivors = {}
        for point in self._challengers:
            if point == self._incumbent or not self._is_eligible(point):
                continue
            evidence = comparison.evidence(point, self._incumbent)
            has_lost = evidence < -_TO_LOSE
            if indifference and not has_lost:
                has_lost = comparison.evidence(point, self._incumbent, indifference) < -_TO_LOSE
            is_over = has_lost or self._has_run_enough(point)
            if is_over and not self._wins(point, evidence):
                self._losers[point] = evidence
            else:
                survivors[point] = evidence

        ranked = sorted(survivors, key=survivors.__getitem__, reverse=True)
        observed = [point for point in ranked if comparison.replications(point)]
        surplus = set(observed[_MOST_CHALLENGERS:])
        self._challengers = dict.fromkeys(point for point in ranked if point not in surplus)
        return {point: survivors[point] for point in self._challengers}

    def _indifference_zone(self) -> float:
        """A gain in the goal that is too small to race for."""
        study = self._study
        values = study.gateway.observations.seen(self._incumbent, study.problem.goal)
        if not len(values):
            return 0.0
        return _INDIFFERENCE * study.options.tolerance(float(values.mean()))

    def _winner(self, survivors: dict[sbb.Point, float]) -> sbb.Point | None:
        """The surest winner. Under limits that is the one that gains least, so there it is the one that gains most."""
        comparison = self._comparison
        winners = [point for point, evidence in survivors.items() if self._wins(point, evidence)]
        if not winners:
            return None
        within_limits = [point for point in winners if 0 <= comparison.feasibility(point) < math.inf]
        if not within_limits:
            return winners[0]
        return max(within_limits, key=lambda point: comparison.gains(point, self._incumbent).mean())

    def _wins(self, point: sbb.Point, evidence: float) -> bool:
        """On good evidence; or on any, once it has been observed as much as the incumbent."""
        count = self._comparison.replications(point)
        if count < self._first_replications:
            return False
        has_caught_up = count >= self._comparison.replications(self._incumbent) or self._has_run_enough(point)
        return evidence > (0 if has_caught_up else _TO_WIN)

    def _has_run_enough(self, point: sbb.Point) -> bool:
        """Whether an undecided race counts as a tie. The length needed grows with the run, so no tie is final."""
        study = self._study
        spent = study.gateway.spent
        enough = max(2 * _FIRST_REPLICATIONS, _TIE_FACTOR * math.sqrt(spent))
        if study.problem.limits:
            # Noise does not cancel against a limit, so deciding one takes a good part of what a certificate takes.
            enough = max(enough, min(study.patience / 2, _LIMIT_TIE_SHARE * spent))
        return self._comparison.replications(point) >= enough

    def _allocate(self, undecided: list[sbb.Point]) -> list[sbb.Runs]:
        """Double the replications of as many designs as the round has room for. The incumbent keeps up with all."""
        study = self._study
        if study.exact:  # a run solves every scenario, so one design is work enough for a round
            return [sbb.Runs(point, 0, 1) for point in undecided[:1]]

        round_size = study.pace
        until_horizon = study.horizon - study.gateway.spent
        if 0 < until_horizon < 2 * round_size:
            round_size //= _LAST_ROUNDS_DIVISOR
        room = int(_CHALLENGERS_SHARE * round_size)
        most_added = max(1, round_size // 2)  # the incumbent may need as many again

        requests = []
        for point in undecided:
            count = self._comparison.replications(point)
            target = max(self._first_replications, count + min(count, most_added))
            requests.append(sbb.Runs(point, 0, target))
            room -= target - count
            if room <= 0:
                break
        longest = max((runs.stop for runs in requests), default=0)
        return [sbb.Runs(self._incumbent, 0, longest), *requests]
