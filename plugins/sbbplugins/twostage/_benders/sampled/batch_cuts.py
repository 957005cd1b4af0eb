"""The optimality cuts that a pool's trial points give in the batches of a run's streams."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage._arrays import Floats
from sbbplugins.twostage._benders.pool import Pool, TrialPoint
from sbbplugins.twostage._sampling.sampler import recourse_sampler

_NUMBERS_KEPT = 20_000_000  # 160 MB of cached planes
_POOLED_REPLICATIONS = 16  # are cached as one mean, to save memory, where every batch is a multiple of that
_FEWEST_SCENARIOS = 256  # at a time, to spread the cost of going through a trial point's dual solutions


class BatchCuts:
    """Works out a trial point's cut in each batch, and keeps what it has worked out.

    Where scenarios share their duals this solves nothing. Elsewhere it takes one LP for each scenario and trial point.
    """

    def __init__(self, study: sbb.Study, pool: Pool) -> None:
        sampler = recourse_sampler(study)
        self._stream = sampler.stream
        self._maker = sampler.maker
        self._form = sampler.problem.form
        self._seed = study.options.seed or 0
        self._pool = pool
        self._cache: dict[tuple[TrialPoint, str, int], Floats] = {}
        self._cached_numbers = 0

    def planes(self, trials: Sequence[TrialPoint], query: sbb.Query) -> Floats:
        """The mean plane over each of the query's batches, indexed by batch and trial point."""
        may_pool = self._form.shares_duals and query.size % _POOLED_REPLICATIONS == 0
        unit = _POOLED_REPLICATIONS if may_pool else 1
        units_per_batch = query.size // unit
        start = query.start * units_per_batch
        stop = query.stop * units_per_batch
        by_unit = np.array([self._unit_means(trial, query.stream, unit, stop)[start:stop] for trial in trials])

        by_batch = by_unit.reshape(len(trials), query.stop - query.start, units_per_batch, -1)
        means = np.full(units_per_batch, 1 / units_per_batch) @ by_batch
        return np.asarray(means).swapaxes(0, 1)

    def _unit_means(self, trial: TrialPoint, stream: str, unit: int, count: int) -> Floats:
        """The mean plane over each `unit` replications from the start of a stream: at least `count` of them."""
        key = trial, stream, unit
        known = self._cache.get(key, np.zeros((0, 1 + len(trial.levels))))
        if len(known) >= count:
            return known

        weights = np.tile(self._stream.weights / unit, unit)  # of the scenarios in one unit
        if self._form.shares_duals:
            count = max(count, len(known) + _FEWEST_SCENARIOS // len(weights))
        data = self._stream.batch(self._seed, stream, len(known) * unit, count * unit).data
        planes = self._planes_without_repeats(trial, data) + self._form.direct_planes(data)
        new = weights @ planes.reshape(count - len(known), len(weights), -1)
        known = np.vstack([known, new])

        self._cached_numbers += new.size
        if self._cached_numbers > _NUMBERS_KEPT:
            self._cache = {}
            self._cached_numbers = known.size
        self._cache[key] = known
        return known

    def _planes_without_repeats(self, trial: TrialPoint, data: Floats) -> Floats:
        """`_recourse_planes`, with one LP for an extreme that recurs in many replications."""
        if self._form.shares_duals or self._stream.strata is None:
            return self._recourse_planes(trial, data)
        distinct, inverse = np.unique(data, axis=0, return_inverse=True)
        return self._recourse_planes(trial, distinct)[inverse.ravel()]

    def _recourse_planes(self, trial: TrialPoint, data: Floats) -> Floats:
        """For each scenario, a plane that is nowhere above its recourse cost."""
        if self._form.shares_duals:
            return self._pool.shared_planes(trial, data)
        relaxed = self._pool.solves.relax(trial.levels, data)
        if relaxed.is_feasible:
            return relaxed.planes
        if len(data) > 1:  # bisect, to find the scenarios that have no recourse
            halves = np.array_split(data, 2)
            return np.vstack([self._recourse_planes(trial, half) for half in halves])

        # This scenario has no recourse at the trial point. Multipliers of 0 may still bound it elsewhere.
        cuts, valid = self._maker.cuts(0 * relaxed.duals, data)
        if valid.all():
            return self._maker.planes(cuts, data)
        no_bound: Floats = np.r_[-np.inf, np.zeros(len(trial.levels))]
        return no_bound[None]
