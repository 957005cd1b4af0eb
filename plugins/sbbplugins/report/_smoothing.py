"""What the runs suggest of one output at designs that were not run: kriging, with the noise of common random numbers
(stochastic kriging, after Ankenman, Nelson and Staum). It draws a line, and claims nothing.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sbbcore as sbb

from ._runs import Runs

Floats = NDArray[np.float64]

_FEWEST_DESIGNS = 6  # twice the numbers that are fitted
_MOST_DESIGNS = 250  # the work grows with the cube of this
# The likeliest pair is taken. Each grid spans what can matter, in steps too small to show in a drawing.
_LENGTHS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # in ranges of a variable
_NOISES = (1e-5, 1e-3, 1e-2, 0.1, 1.0, 10.0)  # a run's variance, over that of the surface
_COMMON = 1 / 2  # of a run's variance, which it is taken to share with other designs' runs of its scenario
_EVIDENT = 9.2  # by which a surface must beat noise alone in deviance: the 99% point of χ², for two more numbers
_CLEARLY = 2.0  # standard errors
_SUPPORTED = 0.2  # of the spread of the designs' means: the largest standard error at which the fit is given


class Smoother:
    """Beyond a `scale` from the `origin` it goes by logarithms, since a wait may grow a hundredfold over a range."""

    def __init__(self, runs: Runs, name: str, answer: sbb.Point, origin: float, scale: float) -> None:
        space = runs.study.problem.space
        self._origin, self._scale = origin, scale
        self._widths = np.maximum(np.array(space.box.high, dtype=float), 1.0)
        self._is_label = np.array([not each.ordered for each in space.variables])
        means = runs.means(name)
        designs = self._thinned(list(means), answer)
        self._designs = np.array(designs, dtype=float)
        self._heights = self.compressed([means[each] for each in designs])
        has_enough = len(designs) >= _FEWEST_DESIGNS and bool(np.ptp(self._heights))
        self._is_fitted = has_enough and self._fit(_noise(runs, designs))

    def compressed(self, levels: ArrayLike) -> Floats:
        """Levels of the output, on the scale on which it is fitted."""
        return np.asarray(np.arcsinh(np.subtract(levels, self._origin) / self._scale))

    def along(self, designs: Floats) -> Floats:
        """At the designs of a path. NaN where it is unsure, or goes beyond what was run or seen."""
        if not self._is_fitted:
            return np.full(len(designs), np.nan)
        links = _matern(self._distances(designs, self._designs) / self._length)
        heights = self._heights.mean() + links @ self._weights
        variances = self._variance * (1 - ((links @ self._inverse) * links).sum(axis=1))
        is_inside = ((designs >= self._designs.min(axis=0)) & (designs <= self._designs.max(axis=0))).all(axis=1)
        is_supported = is_inside & (variances <= _SUPPORTED**2 * self._heights.var())
        is_supported &= (heights >= self._heights.min()) & (heights <= self._heights.max())
        kept = np.flatnonzero(is_supported)
        is_supported[kept] = ~_is_an_echo(heights[kept], np.sqrt(variances[kept].clip(0)))
        return np.where(is_supported, self._origin + self._scale * np.sinh(heights), np.nan)

    def _thinned(self, designs: list[sbb.Point], answer: sbb.Point) -> list[sbb.Point]:
        """Half are the nearest to the answer. Each further one is the furthest from those before it."""
        if len(designs) <= _MOST_DESIGNS:
            return designs
        every = np.array(designs)
        kept = np.argsort(self._distances(np.array([answer]), every)[0], kind="stable")[: _MOST_DESIGNS // 2].tolist()
        apart = self._distances(every[kept], every).min(axis=0)
        while len(kept) < _MOST_DESIGNS:
            kept.append(int(apart.argmax()))
            apart = np.minimum(apart, self._distances(every[kept[-1:]], every)[0])
        return [designs[at] for at in kept]

    def _fit(self, noise: Floats) -> bool:
        """Whether there is a surface to be seen. A flat line through mere noise would say that nothing matters."""
        distances = self._distances(self._designs, self._designs)
        centred = self._heights - self._heights.mean()

        def covariance(length: float, ratio: float) -> Floats:
            return _matern(distances / length) + ratio * noise

        deviances = {each: _deviance(centred, covariance(*each)) for each in itertools.product(_LENGTHS, _NOISES)}
        self._length, ratio = min(deviances, key=deviances.__getitem__)
        self._inverse = np.linalg.inv(covariance(self._length, ratio))
        self._weights = self._inverse @ centred
        self._variance = float(centred @ self._weights) / len(centred)
        return deviances[self._length, ratio] < _deviance(centred, noise) - _EVIDENT

    def _distances(self, some: Floats, others: Floats) -> Floats:
        """In ranges of the variables, by position. Two labels are a whole range apart."""
        from scipy.spatial.distance import cdist

        is_label, widths = self._is_label, self._widths[~self._is_label]
        squares = cdist(some[:, ~is_label] / widths, others[:, ~is_label] / widths, "sqeuclidean")
        if is_label.any():
            squares += is_label.sum() * cdist(some[:, is_label], others[:, is_label], "hamming")
        return np.sqrt(squares)


def _is_an_echo(heights: Floats, errors: Floats) -> NDArray[np.bool_]:
    """A fit overshoots after a steep fall, and turns back. A turn within its error must not be read as the output's."""
    is_echo = np.zeros(len(heights), dtype=bool)
    for turn in (heights.argmin(), heights.argmax()) if len(heights) else ():
        if 0 < turn < len(heights) - 1:
            rises = np.abs(heights - heights[turn])
            lesser = slice(turn) if rises[:turn].max() < rises[turn:].max() else slice(turn + 1, None)
            is_echo[lesser] |= bool((rises[lesser] < _CLEARLY * errors[lesser]).all())
    return is_echo


def _deviance(values: Floats, covariance: Floats) -> float:
    """Minus twice the log likelihood, but for a constant, with the covariance scaled to fit best."""
    from scipy.linalg import solve_triangular

    factor = np.linalg.cholesky(covariance)
    whitened = solve_triangular(factor, values, lower=True)
    return float(len(values) * np.log(whitened @ whitened) + 2 * np.log(factor.diagonal()).sum())


def _matern(distances: Floats) -> Floats:
    """The correlation of smoothness 5/2."""
    scaled = np.sqrt(5) * distances
    return np.asarray((1 + scaled + scaled**2 / 3) * np.exp(-scaled))


def _noise(runs: Runs, designs: list[sbb.Point]) -> Floats:
    """The covariance of the designs' means, in a run's variance. Each stream is taken to be run from its start."""
    counts = np.array([[len(stream.get(each, ())) for each in designs] for stream in runs.streams.values()])
    totals = counts.sum(axis=0)
    shared = sum(np.minimum.outer(row, row) for row in counts)
    return np.asarray(_COMMON * shared / np.outer(totals, totals) + (1 - _COMMON) * np.diag(1 / totals))
