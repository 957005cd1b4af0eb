"""Variance reduction: antithetic variates, Latin hypercube sampling, Sobol points and importance sampling.

One replication is a small dependent sample whose weighted mean is unbiased. Replications are independent of each other,
so confidence intervals over them hold.
"""

from __future__ import annotations

import attrs
import numpy as np

from sbbplugins.models._inputs.arrays import Floats
from sbbplugins.twostage import Design, Uncertainty

_SCENARIOS = 8  # in a replication: enough strata to cancel most additive noise, and replications stay plentiful
_EDGE = 1e-16  # the normal quantile is infinite at 0 and 1
_GROWTH_STEP = 2  # standard deviations: wide enough for a discrete datum to change
_MOST_DIFFERENCED = 500  # coordinates; beyond that, a difference for each would cost more than it gains


@attrs.frozen
class _FromUniforms:
    """`size` equally weighted scenarios, each made from a point that is uniform on the unit cube."""

    size: int = _SCENARIOS

    @property
    def weights(self) -> Floats:
        return np.full(self.size, 1 / self.size)

    def draw(self, uncertainty: Uncertainty, rng: np.random.Generator, replications: int) -> Floats:
        assert uncertainty.from_uniforms is not None
        shape = replications, self.size, uncertainty.uniforms
        points = self.points(uncertainty, rng, shape).reshape(-1, uncertainty.uniforms)
        return np.asarray(uncertainty.from_uniforms(points), float)

    def points(self, uncertainty: Uncertainty, rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
        """Points in the unit cube, indexed by replication, scenario and coordinate."""
        raise NotImplementedError


@attrs.frozen
class Antithetic(_FromUniforms):
    """Antithetic variates: a scenario and its mirror image, whose errors offset where the outcome is monotone."""

    size: int = 2

    def points(self, uncertainty: Uncertainty, rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
        replications, _, coordinates = shape
        half = rng.random((replications, self.size // 2, coordinates))
        return np.concatenate([half, 1 - half], axis=1)


class LatinHypercube(_FromUniforms):
    """Latin hypercube sampling (McKay, Beckman and Conover, 1979).

    Each datum falls once in each of `size` equally likely strata, which cancels most of the noise that is additive.
    """

    def points(self, uncertainty: Uncertainty, rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
        in_order = np.broadcast_to(np.arange(self.size)[:, None], shape)
        strata = rng.permuted(in_order, axis=1)
        return np.asarray((strata + rng.random(shape)) / self.size)


class Sobol(_FromUniforms):
    """The start of a Sobol sequence, scrambled afresh for every replication. `size` is a power of 2."""

    def points(self, uncertainty: Uncertainty, rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
        from scipy.stats import qmc

        # Owen's scramble: each binary digit flips by a coin that the digits before it choose. scipy's own scramble
        # needs a new engine for every replication, which costs more than most models do.
        replications, _, coordinates = shape
        digits = self.size.bit_length() - 1
        points = qmc.Sobol(coordinates, scramble=False).random_base2(digits)
        cells = (points * self.size).astype(int)[None]
        scrambled = np.broadcast_to(cells, shape).copy()
        for place in range(digits):
            coins = rng.integers(2, size=(replications, 2**place, coordinates))
            digits_before = cells >> (digits - place)
            flips = np.take_along_axis(coins, digits_before, axis=1)
            scrambled ^= flips << (digits - place - 1)
        return np.asarray((scrambled + rng.random(shape)) / self.size)


@attrs.frozen
class Importance(_FromUniforms):
    """Importance sampling: draws the data's total from its tails more often than they occur, and weights it back.

    In normal scores, the direction in which the total grows is cut into strata that would be equally likely if it were
    `stretch` times as spread out. Each gets one scenario. Its weight, the likelihood ratio, is then the stratum's true
    probability: the weights are fixed and sum to 1, so no estimate has a heavy tail of weights.
    """

    stretch: float = 2.0  # the outermost of eight strata then holds the last 1% of each tail

    @property
    def weights(self) -> Floats:
        from scipy.special import ndtr, ndtri

        even_edges = np.linspace(0, 1, self.size + 1)
        edges = ndtr(self.stretch * ndtri(even_edges))
        return np.diff(edges)

    def points(self, uncertainty: Uncertainty, rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
        from scipy.special import ndtr, ndtri

        direction = _growth(uncertainty)
        weights = self.weights
        scores = rng.standard_normal(shape)

        # Replace each scenario's component along the direction by a draw from its own stratum.
        upper_edges = np.cumsum(weights)
        in_stratum = upper_edges - weights * rng.random(shape[:2])
        wanted = ndtri(np.clip(in_stratum, _EDGE, 1 - _EDGE))
        shift = wanted - scores @ direction
        return np.asarray(ndtr(scores + shift[..., None] * direction))


def _growth(uncertainty: Uncertainty) -> Floats:
    """The unit vector along which the data's total grows fastest, in normal scores."""
    from scipy.special import ndtr

    assert uncertainty.from_uniforms is not None
    count = uncertainty.uniforms
    if count > _MOST_DIFFERENCED:
        return np.full(count, count**-0.5)
    steps = _GROWTH_STEP * np.eye(count)
    high = np.sum(uncertainty.from_uniforms(ndtr(steps)), axis=1)
    low = np.sum(uncertainty.from_uniforms(ndtr(-steps)), axis=1)
    slopes = high - low if (high != low).any() else np.ones(count)
    return np.asarray(slopes / np.linalg.norm(slopes))


DESIGNS: dict[str, Design] = {
    "antithetic": Antithetic(),
    "latin-hypercube": LatinHypercube(),
    "sobol": Sobol(),
    "importance": Importance(),
}
