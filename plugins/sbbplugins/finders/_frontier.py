"""The cheapest capacities that meet the limits, where more of each is declared to make room.

This is stochastic approximation (Kiefer and Wolfowitz 1952) with the step of sequential quadratic programming. Central
differences on common random numbers give each limit's slopes. The step moves capacity to where it buys most room for
its price, and holds each limit at the room that a confirmation will need.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb
from sbbplugins.bounds import roomy_directions
from sbbplugins.intervals import CONFIRMING_DELTA, Forecaster
from sbbplugins.schedules import WARM_SHARE

from ._reused import ReusedPlanes

Floats = NDArray[np.float64]
Rounds = Generator[Sequence[sbb.Runs], None, Floats]

_FIRST_REPLICATION = 2**25  # clear of those that other finders and the partition use
_RUNS_PER_VARIABLE = 1500  # of a first campaign, where the run's length is not known
# Shares of a campaign: bisection, slopes, and the level of the limits at the last design.
_BISECTION_SHARE = 0.1
_SLOPES_SHARE = 0.55
_WARM_SLOPES_SHARE = 0.35  # reused runs show the slopes, but not the level at a new design
_BISECTIONS = 6
_STEPS = 8
_FREE_STEPS = 4  # on reused runs alone
_LEVEL_STEPS = 5
_FIRST_SPAN = 1 / 6  # of each range
_SPAN_FACTOR = 1.5  # by which a span grows or shrinks in a step
_SIGNAL = 3.0  # standard errors of all steps together, by which a span should move a limit
_MEMORY = 0.6  # the weight that older slopes keep at each step
_CAUTION = 0.8  # standard errors of bad luck that the answer's confirmation should survive
_CONFIRMING_SHARE = 0.8  # of the runs after the search; the fallback has the rest
_FALLBACK_ROOMS = 6.0, 3.0  # times the answer's: for the worst case, and for a fallback with a fifth of the runs
_SWEEPS = 20  # over the limits' multipliers, each found by so many halvings:
_HALVINGS = 40


class Frontier:
    """It works in capacities: positions counted from each variable's lean end. It ends if the lattice proves coarse."""

    def __init__(self, study: sbb.Study) -> None:
        self._study = study
        self._limits = study.problem.limits
        self._widths = np.array(study.problem.space.box.high, dtype=float)
        self._is_reversed = np.array(roomy_directions(study.problem)) < 0
        self._next = _FIRST_REPLICATION + len(study.reused)  # beyond those that earlier campaigns have had
        self._spans = np.maximum(1.0, _FIRST_SPAN * self._widths)
        self._slopes = np.zeros((len(self._limits), len(self._widths)))  # room gained for a unit of capacity
        self._floor = np.zeros(len(self._limits))  # the best value that each limit has had
        self._is_pathwise = False  # whether more capacity has never been worse in any single scenario

    def rounds(self) -> Iterator[Sequence[sbb.Runs]]:
        study = self._study
        study.nominate(study.reused.answer or self._point(self._widths))
        yield ()  # the schedule says how long the search may be
        allowance = self._allowance(_RUNS_PER_VARIABLE * len(self._widths) * (WARM_SHARE if study.reused else 1))
        capacities = self._from_reused_runs(allowance / WARM_SHARE)
        first_step, slopes_share = (0, _SLOPES_SHARE) if capacities is None else (_STEPS // 2, _WARM_SLOPES_SHARE)
        if capacities is None:
            capacities = yield from self._bisect(_BISECTION_SHARE * allowance)
        while not study.rejected and not study.gateway.excluded:
            until = study.gateway.spent + (1 - _BISECTION_SHARE) * allowance
            capacities = yield from self._balance(capacities, slopes_share * allowance, allowance, first_step)
            if (self._spans < 2).all():
                break
            capacities = yield from self._level(capacities, until, allowance)
            spent = study.gateway.spent
            # The schedule may end the search here. A campaign that it cut short would only spoil the answer.
            while study.gateway.spent < spent + study.pace or 0 < study.horizon - study.gateway.spent < allowance / 2:
                yield [self._runs(capacities, study.pace // 2 + 1)]
            allowance = self._allowance(2 * allowance)
        study.propose(self._point(capacities))

    def _from_reused_runs(self, campaign: float) -> Floats | None:
        """Steps from the earlier answer, on planes that are fitted to the earlier runs. They cost no new ones."""
        earlier = self._study.reused.answer
        if earlier is None:
            return None
        planes = ReusedPlanes(self._study)
        capacities = np.where(self._is_reversed, self._widths - earlier, earlier)
        for step in range(_FREE_STEPS):
            plane = planes.at(self._point(capacities), self._spans)
            if plane is None:
                return capacities if step else None
            self._slopes = np.maximum(np.where(self._is_reversed, plane.slopes, -plane.slopes), 0)
            room = (2 + _CAUTION) * plane.spreads / math.sqrt(campaign)
            move = self._step(np.rint(capacities), plane.levels + room)
            capacities = np.clip(np.rint(capacities) + move / math.sqrt(step + 1), 0, self._widths)
        return capacities

    def _allowance(self, usual: float) -> float:
        study = self._study
        left = min(study.horizon, study.capacity) - study.gateway.spent - study.pace
        has_known_length = study.options.gap is None and left < math.inf
        return max(study.pace, 0.95 * (left if has_known_length else min(left, usual)))

    def _bisect(self, allowance: float) -> Rounds:
        """Along the diagonal, on common scenarios."""
        count = max(2, int(allowance / _BISECTIONS))
        low, high = 0.0, 1.0
        tried = {}
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            (tried[middle],) = yield from self._observe([middle * self._widths], count)
            low, high = (low, middle) if (tried[middle].mean(axis=1) <= 0).all() else (middle, high)
            self._study.nominate(self._point(high * self._widths))
        self._next += count
        along = np.array([tried[share] for share in sorted(tried)])
        self._is_pathwise = bool((along[1:] <= along[:-1]).all() and (along[0] > along[-1]).any())
        self._floor = along.min(axis=(0, 2))
        self._is_pathwise &= bool((along[-1] == self._floor[:, None]).all(axis=0).mean() > 1 / 2)
        return np.asarray((low + high) / 2 * self._widths)

    def _balance(self, capacities: Floats, allowance: float, campaign: float, first_step: int) -> Rounds:
        """Steps with ever more scenarios, and ever more damped. Reused runs stand in for the first few."""
        gateway = self._study.gateway
        until = gateway.spent + allowance
        runs_per_scenario = 2.0 * len(capacities) + 1
        for step in range(first_step, _STEPS):
            share = (step + 2) / sum(range(step + 2, _STEPS + 2))
            count = max(2, int(share * (until - gateway.spent) / runs_per_scenario))
            before = gateway.spent
            lean, centre, roomy, widths = yield from self._stencil(capacities, count)
            runs_per_scenario = max(1.0, (gateway.spent - before) / count)
            if not np.isfinite([lean, roomy]).all() or not np.isfinite(centre).all():
                break
            rises = (lean - roomy).mean(axis=2).T
            memory = _MEMORY if step else 0.0
            self._slopes = memory * self._slopes + (1 - memory) * np.maximum(rises, 0) / np.maximum(widths, 1)
            spreads = np.maximum(centre.std(axis=1), lean.std(axis=2).mean(axis=0) / 2)
            room = (2 + _CAUTION) * spreads / math.sqrt(campaign)
            move = self._step(capacities, centre.mean(axis=1) + room)
            self._adapt_spans(move, _SIGNAL * spreads / math.sqrt(allowance / runs_per_scenario))
            damping = min(1.0, (_STEPS / 2) / (step + 1))
            capacities = np.clip(capacities + damping * move, 0, self._widths)
            self._study.nominate(self._point(capacities))
        return capacities

    def _stencil(
        self, capacities: Floats, count: int
    ) -> Generator[Sequence[sbb.Runs], None, tuple[Floats, Floats, Floats, Floats]]:
        """The limits with each capacity a span lower, at the centre, and with each a span higher; and the distances.

        Where shortages are rare, most scenarios give the best value even with every capacity lower. If more capacity is
        never worse, those give it everywhere between, and need no further runs.
        """
        centre = np.rint(capacities)
        lower = np.maximum(centre - np.rint(self._spans), 0)
        higher = np.minimum(centre + np.rint(self._spans), self._widths)
        moved = np.eye(len(centre), dtype=bool)
        designs = [*np.where(moved, lower, centre), centre, *np.where(moved, higher, centre)]
        if self._is_pathwise:
            (leanest,) = yield from self._observe([lower], count)
            telling = np.flatnonzero((leanest != self._floor[:, None]).any(axis=0))
            values = np.tile(leanest, (len(designs), 1, 1))
            values[:, :, telling] = yield from self._observe(designs, count, telling.tolist())
        else:
            values = yield from self._observe(designs, count)
        self._next += count
        return values[: len(centre)], values[len(centre)], values[len(centre) + 1 :], higher - lower

    def _adapt_spans(self, move: Floats, wanted_rises: Floats) -> None:
        """A span should move some limit clearly beyond its noise, and no further unless the design is travelling."""
        signals = (2 * self._spans * self._slopes / np.maximum(wanted_rises, 1e-300)[:, None]).max(axis=0)
        is_travelling = np.abs(move) >= 0.4 * self._spans
        factors = np.where(signals < 1, _SPAN_FACTOR, np.where((signals > 2) & ~is_travelling, 1 / _SPAN_FACTOR, 1.0))
        self._spans = np.clip(self._spans * factors, 1, np.maximum(1, self._widths / 3))

    def _level(self, base: Floats, until: float, campaign: float) -> Rounds:
        """Runs at the design alone, pooled along the slopes, fix how much room it has."""
        study = self._study
        capacities = base
        at_base: list[Floats] = []
        for step in range(_LEVEL_STEPS):
            count = max(2, int((until - study.gateway.spent) / (_LEVEL_STEPS - step)))
            (values,) = yield from self._observe([capacities], count)
            self._next += count
            if not np.isfinite(values).all():
                break
            at_base.append(values + (self._slopes @ (np.rint(capacities) - base))[:, None])
            pooled = np.hstack(at_base[-_LEVEL_STEPS + 1 :])  # the first block may lie too far off for the slopes
            room = self._room(self._point(capacities), pooled, campaign)
            capacities = base + self._step(base, pooled.mean(axis=1) + room)
            roomier = [base + self._step(base, pooled.mean(axis=1) + times * room) for times in _FALLBACK_ROOMS]
            fallbacks = [self._point(np.ceil(each)) for each in roomier]
            study.nominate(self._point(capacities), settled=step == _LEVEL_STEPS - 1, fallbacks=fallbacks)
        return capacities

    def _room(self, point: sbb.Point, pooled: Floats, campaign: float) -> Floats:
        """What each limit must be met by, for a confirmation with the runs that it will have."""
        study = self._study
        after_search = study.capacity - study.horizon if study.horizon < math.inf else campaign
        runs = max(2.0, _CONFIRMING_SHARE * min(after_search, 2 * study.patience))
        forecaster = Forecaster(study, CONFIRMING_DELTA * (1 - study.options.confidence))
        rooms = []
        for limit, values in zip(self._limits, pooled, strict=True):
            forecast = forecaster.of_limit(point, limit)
            width = forecast.width(runs) if forecast and forecast.root < math.inf else 0.0
            luck = _CAUTION * values.std() * math.sqrt(1 / runs + 1 / len(values))
            rooms.append(width + luck)
        return np.array(rooms)

    def _step(self, capacities: Floats, excesses: Floats) -> Floats:
        """The cheapest move that takes each limit's excess to 0 along its slopes.

        The curvature is taken to be that of an exponential tail, whose slope changes by a factor of e over half a span.
        Each limit has a multiplier, and a capacity grows if the room that it buys is then worth more than its price.
        """
        prices = self._prices(capacities)
        least = np.maximum(-self._spans, -capacities)
        most = np.minimum(self._spans, self._widths - capacities)
        returns = self._slopes / np.where(prices > 0, prices, np.inf)
        multipliers = np.zeros(len(excesses))

        def move() -> Floats:
            wanted = self._spans / 2 * np.log(np.maximum(multipliers @ returns, math.exp(-2)))
            return np.asarray(np.where(prices > 0, np.clip(wanted, least, most), most))

        for _ in range(_SWEEPS if len(excesses) > 1 else 1):
            for limit in np.flatnonzero(returns.any(axis=1)):
                low, high = -20.0, 20.0  # the logarithm of the multiplier, in units of the best return
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    multipliers[limit] = math.exp(middle) / returns[limit].max()
                    is_met = excesses[limit] <= self._slopes[limit] @ move()
                    low, high = (low, middle) if is_met else (middle, high)
        is_stuck = (excesses > 0) & ~self._slopes.any(axis=1)  # on a plateau where every run misses the limit
        return np.asarray(most if is_stuck.any() else move())

    def _prices(self, capacities: Floats) -> Floats:
        cost_at = self._study.problem.cost_at
        prices = []
        for step in np.diag(np.rint(self._spans)):
            lower, higher = (
                np.maximum(np.rint(capacities) - step, 0),
                np.minimum(np.rint(capacities) + step, self._widths),
            )
            prices.append((cost_at(self._point(higher)) - cost_at(self._point(lower))) / max(1, (higher - lower).sum()))
        return np.array(prices)

    def _observe(self, designs: Sequence[Floats], count: int, only: Sequence[int] | None = None) -> Rounds:
        """The limits' values by design, limit and scenario, in the next so many scenarios or `only` some of them."""
        gateway = self._study.gateway
        scenarios = range(count) if only is None else only
        singles = [
            sbb.Runs(self._point(design), self._next + at, self._next + at + 1)
            for design in designs
            for at in scenarios
        ]
        waiting = singles
        while waiting:
            pace = self._study.pace
            yield waiting[:pace]
            waiting = waiting[pace:]
        values = [[gateway.values(runs, limit).item() for limit in self._limits] for runs in singles]
        return np.reshape(values, (len(designs), len(scenarios), len(self._limits))).transpose(0, 2, 1)

    def _runs(self, capacities: Floats, count: int) -> sbb.Runs:
        self._next += count
        return sbb.Runs(self._point(capacities), self._next - count, self._next)

    def _point(self, capacities: Floats) -> sbb.Point:
        rounded = np.clip(np.rint(capacities), 0, self._widths)
        return tuple(np.where(self._is_reversed, self._widths - rounded, rounded).astype(np.int64).tolist())
