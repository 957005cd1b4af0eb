"""A Gaussian process for one measure: a sum of shapes, each with a variance that the data choose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._frame import EVEN, ODD, SHAPES, Placed
from ._lattice import Floats
from ._ledger import Entry

_PRIOR_FREEDOM = 8  # the usual noise counts as this many of an entry's own residuals
_OFF_CENTRE = 0.2
_SKEW = 0.12
_INERTIA = 0.3
_MOST_MISFIT = 0.25  # the variance by which an entry may miss the surface, as a share of its squared height
_BLOCK, _NOISE, _MISFIT = SHAPES, SHAPES + 1, SHAPES + 2
# In degrees of freedom: what a rough shape must explain to stay in the fit. The plane and the bowl stay in any case.
_TOLLS = np.array([0, 0, 0.3, 0.6, 0.45, 1.2, 1.5, 1.5, 0.6, 0.3, 0.6, 1.5, 1.5, 1.5, 0, 0, 0])
_GRANTS = np.array([0.5, 0.2, *[0] * (SHAPES + 1)])
_FIRST_GUESS = np.array([0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.01, 0.01, 0.03, 0.03, 0.03, 0.01, 0.01, 0.01, 0.1, 0.3])


class Surface:
    """The posterior of measure `index`. Entries count for less the higher they lie above the level that matters:
    the least value of the goal, or 0 for a limit. So the steep walls of a valley do not bend the fit of its floor.

    `noise` is the variance of one replication, apart from the variance `common` to its block.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        index: int,
        placed: Placed,
        shapes: Floats,
        earlier: Surface | None,
        guess: Floats,
    ) -> None:
        """`guess` is a rough value for each entry, and the variances start from those of the `earlier` fit."""
        self._placed, self._is_limit = placed, index > 0
        values = np.array([entry.means[index] for entry in entries])
        counts = np.array([entry.count for entry in entries])
        failed = ~np.isfinite(values)
        values[failed] = values[~failed].max(initial=0.0) + 1e-9 if failed.all() else values[~failed].max()
        self._level = 0.0 if self._is_limit else float(guess.min())
        self._profile, variances = _noise(entries, index, np.abs(guess - self._level))
        errors = np.sqrt(variances / counts + (earlier.common + earlier.noise if earlier else 0.0) / counts)
        heights = np.maximum(np.abs(guess - self._level), np.abs(values - self._level) - 3 * errors)
        # Beyond the knee values are taken on a logarithmic scale, so that a cliff is a hill that the shapes can follow.
        knee = (
            float(max(3 * np.quantile(heights, 0.4 if self._is_limit else 0.75), 4 * np.median(errors)))
            or float(heights.max())
            or 1.0
        )
        over = np.maximum((values - self._level) / knee, 1)
        self._values = np.where(over > 1, knee * (1 + np.log(over)), values - self._level)
        heights = np.minimum(heights, knee * (1 + np.log(np.maximum(heights / knee, 1))))
        blocks = np.array([entry.block for entry in entries])
        shared = (blocks[:, None] == blocks) / np.maximum.outer(counts, counts)
        scale = float(self._values.var()) or knee**2
        fixed = variances / counts / over**2 + 1e-9 * scale
        self._variances = np.append(scale * _FIRST_GUESS, 1e-3) if earlier is None else earlier._variances.copy()
        self._fit(shapes, shared, np.array([1 / counts, heights**2]), fixed, scale, 10 if earlier is None else 3)
        self.noise = float(self._profile[1][0]) + float(self._variances[_NOISE])
        self.typical_noise = float(np.median(self._profile[1]) + self._variances[_NOISE])
        self.common = float(self._variances[_BLOCK])
        self._coefficients = [
            variance * (features.T @ self._weights)
            for variance, features in zip(self._variances, placed.features, strict=False)
        ]
        self.fitted = (
            self._level + self._constant * self._weights.sum() + self._variances[:SHAPES] @ (shapes @ self._weights)
        )
        if not self._is_limit:  # whatever the shapes say, a design is not far better than its own runs
            own = np.sqrt(fixed + (self.noise + self.common) / counts)
            self.fitted = np.where(
                failed, self.fitted.max(), np.maximum(self.fitted, self._level + self._values - 4 * own)
            )

    def _fit(self, shapes: Floats, shared: Floats, diagonals: Floats, fixed: Floats, scale: float, sweeps: int) -> None:
        """MacKay's fixed-point steps towards the variances that make the data likeliest."""
        from scipy.linalg import lapack

        count, variances = len(fixed), self._variances
        flat = shapes.reshape(SHAPES, -1)
        self._constant = 10 * (scale + float(self._values.mean()) ** 2)
        least = 0.01 * float(np.quantile(fixed + variances[_NOISE:] @ diagonals, 0.2))
        variances[:_MISFIT] = np.clip(variances[:_MISFIT], 1e-4 * least, 100 * self._constant)
        for sweep in range(sweeps + 1):
            matrix = (variances[:SHAPES] @ flat).reshape(count, count) + variances[_BLOCK] * shared + self._constant
            matrix.flat[:: count + 1] += fixed + variances[_NOISE:] @ diagonals + 1e-11 * matrix.diagonal()
            self._root = lapack.dtrtri(np.linalg.cholesky(matrix), lower=1)[0]
            self._weights = weights = self._root.T @ (self._root @ self._values)
            if sweep == sweeps:
                break
            inverse, outer = self._root.T @ self._root, np.outer(weights, weights)
            seen, expected = (
                np.concatenate([flat @ each.ravel(), [np.vdot(shared, each)], diagonals @ each.diagonal()])
                for each in (outer, inverse)
            )
            steps = (variances * np.maximum(seen, 0) + _GRANTS) / np.maximum(variances * expected + _TOLLS, 1e-300)
            variances *= np.clip(steps, 0.1, 10)
            wanted = (seen > 1.2 * expected) & (expected > 0) & (sweep < sweeps - 1)  # a dropped shape may return
            variances[wanted] = np.maximum(variances[wanted], np.minimum(2 / expected[wanted], scale))
            # The frame's centre is only an estimate, so a surface that curves about it must be free to slope there too.
            even = variances[list(EVEN)].sum()
            variances[0] = max(variances[0], even * 4 * _OFF_CENTRE**2 / self._placed.white.shape[1])
            variances[ODD] = max(variances[ODD], even * _SKEW**2)
            variances[_MISFIT] = np.clip(variances[_MISFIT], 1e-6, _MOST_MISFIT)

    def mean(self, placed: Placed, joint: Floats) -> Floats:
        total: Floats = np.full(len(placed.white), self._level + self._constant * self._weights.sum())
        for features, coefficients in zip(placed.features, self._coefficients, strict=True):
            total += features @ coefficients
        for variance, shape in zip(self._variances[len(placed.features) : SHAPES], joint, strict=True):
            total += variance * (shape @ self._weights)
        return total

    def covariance(self, among: Floats, across: Floats) -> Floats:
        """The posterior covariance of some designs, from the shapes among them and across to the entries."""
        variances = self._variances[:SHAPES]
        explained = (np.tensordot(variances, across, 1) + self._constant) @ self._root.T
        return np.tensordot(variances, among, 1) + self._constant - explained @ explained.T

    def evidence(self, shape: int) -> Floats:
        """For each feature of a shape, the factor by which the data would have its variance change."""
        features, variance = self._placed.features[shape], self._variances[shape]
        seen, expected = (features.T @ self._weights) ** 2, ((self._root @ features) ** 2).sum(axis=0)
        factors: Floats = np.clip((variance * seen + _INERTIA) / (variance * expected + _INERTIA), 0.3, 3)
        return factors

    def error(self, means: Floats, count: int) -> Floats:
        """The variance with which so many replications would measure designs of these means."""
        heights = np.abs(means - self._level)
        noise = np.interp(heights, *self._profile) + self._variances[_NOISE]
        error: Floats = noise / count + self._variances[_MISFIT] * heights**2
        return error


def _noise(entries: Sequence[Entry], index: int, heights: Floats) -> tuple[Floats, Floats]:
    """The variance of a replication at some heights, and at each entry: its own, shrunk towards that of its like."""
    order = np.argsort(heights)
    squares = np.array([entry.squares[index] for entry in entries])
    freedom = np.array([entry.freedom for entry in entries])
    if freedom.sum() < _PRIOR_FREEDOM:
        return np.zeros((2, 1)), np.zeros(len(entries))
    told = order[freedom[order] > 0]
    groups = np.array_split(told, int(max(1, min(len(told) // 10, freedom.sum() // 40, 6))))
    each = squares / np.maximum(freedom, 1e-9)
    caps = [50 * np.quantile(each[group], 0.7) or np.inf for group in groups]  # a wild design is not like the others
    pooled = [
        np.average(np.minimum(each[group], cap), weights=freedom[group])
        for group, cap in zip(groups, caps, strict=True)
    ]
    profile = np.array([[np.median(heights[group]) for group in groups], pooled])
    return profile, (squares + _PRIOR_FREEDOM * np.interp(heights, *profile)) / (freedom + _PRIOR_FREEDOM)
