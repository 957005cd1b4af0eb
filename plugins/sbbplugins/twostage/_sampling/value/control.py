"""A control variate for one design's cost. Where scenarios share their duals it is the best of a pilot's cuts, and
elsewhere a plane that is fitted to the pilot's costs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._statement.form import extended
from sbbplugins.twostage._subproblem.cuts import CutMaker
from sbbplugins.twostage._subproblem.known_duals import KnownDuals
from sbbplugins.twostage._subproblem.solves import Solves

from .costs import DesignCosts, LacksRecourse

PILOT = 32  # scenarios, whose duals leave a few per cent of the noise in most problems
PILOT_SHARE = 1 / 8  # of the solves and the seconds left
PILOT_DRAWS = 2048
_FURTHEST = 8  # of those draws are solved too, since the tails have duals of their own
_ROWS_PER_TERM = 4  # of a fitted plane. With fewer it adds about as much noise as it removes
_LONGEST_FIT = 128  # scenarios
_NUMBERS_AT_ONCE = 1_000_000


class Control:
    """Called with scenarios, it guesses at the cost in each. Its own draws belong to no stream."""

    def __init__(self, design: DesignCosts, maker: CutMaker) -> None:
        problem, stream = design.problem, design.stream
        self._design = design
        self._rng = design.study.rng("control")
        self._at_once = max(1, _NUMBERS_AT_ONCE // (len(stream.weights) * max(1, problem.uncertainty.size)))
        draws = stream.draw(self._rng, min(stream.replications_for(PILOT_DRAWS), self._at_once))
        has_cuts = problem.form.shares_duals and PILOT_SHARE * design.study.gateway.left > PILOT
        self._guess = self._by_cuts(draws, maker) if has_cuts else self._by_a_plane()

        # Where the data's mean is known, the linear part of the control has a known mean too.
        self._linear_part = np.zeros(1 + problem.uncertainty.size)
        if problem.uncertainty.mean is not None:
            slopes = _fitted_plane(draws, self(draws))[1:]
            self._linear_part = np.r_[-slopes @ problem.uncertainty.mean, slopes]

    def __call__(self, data: Floats) -> Floats:
        return self._guess(data)

    def draw(self, replications: int) -> tuple[Floats, Floats]:
        """Its values in so many fresh replications, and by how much its linear part passes its mean in each."""
        stream = self._design.stream
        values, drifts = [], []
        for done in range(0, replications, self._at_once):
            data = stream.draw(self._rng, min(self._at_once, replications - done))
            values.append(self(data))
            drifts.append(self._linear_part[0] + data @ self._linear_part[1:])
        shape = replications, len(stream.weights)
        return np.concatenate(values).reshape(shape), np.concatenate(drifts).reshape(shape) @ stream.weights

    def _by_cuts(self, draws: Floats, maker: CutMaker) -> Callable[[Floats], Floats]:
        design = self._design
        spreads = np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0), np.inf)
        distances = (np.abs(draws - draws.mean(axis=0)) / spreads).max(axis=1, initial=0)
        data = np.vstack([draws[:PILOT], draws[np.argsort(-distances, kind="stable")[:_FURTHEST]]])
        relaxed = Solves(design.study, repeatable=True).relax(design.levels, data)
        if not relaxed.is_feasible:
            raise LacksRecourse
        known = KnownDuals(maker)
        known.add(relaxed.duals, data)
        return lambda data: known.costs(design.levels, data) + design.problem.form.direct_costs(design.levels, data)

    def _by_a_plane(self) -> Callable[[Floats], Floats]:
        design = self._design
        needed = _ROWS_PER_TERM * (1 + design.problem.uncertainty.size)
        scenarios = min(2 * needed, _LONGEST_FIT) if needed <= _LONGEST_FIT else 0
        plane = _fitted_plane(*design.sample("control", design.stream.replications_for(scenarios), PILOT_SHARE))
        return lambda data: extended(data) @ plane


def _fitted_plane(data: Floats, values: Floats) -> Floats:
    """By least squares, over the extended scenarios. It is 0 if they are too few."""
    if len(data) < _ROWS_PER_TERM * (1 + data.shape[1]):
        return np.zeros(1 + data.shape[1])
    centre = data.mean(axis=0)
    spreads = np.where(np.ptp(data, axis=0) > 0, data.std(axis=0), np.inf)
    slopes = np.linalg.lstsq((data - centre) / spreads, values - values.mean())[0] / spreads
    return np.append(values.mean() - slopes @ centre, slopes)
