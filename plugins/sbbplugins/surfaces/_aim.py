"""The room that a design needs at the limits, for a test to confirm it."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.intervals import Forecaster

from ._arrays import TINY, Floats, Ints, points_of
from ._surface import Surface

# A rare event's chance is carried over from designs where it is common, with a wide error that is mostly on the safe
# side. Caution counts no more of it than this level. Without that, `stock_out` ends a fifth further over its optimum.
_MOST_DOUBT = 0.4
_LIKE_RUNS = 200  # that show the shape of the noise at a limit: enough for its tail, and still near to it


@frozen
class Jump:
    """The size of the jumps that a confidence bound allows for, at a design whose runs have this `spread`. It shrinks
    with the spread, unless it `is_fixed` by a known range."""

    size: float = 0.0
    spread: float = 0.0
    is_fixed: bool = True

    def at(self, spreads: Floats) -> Floats | float:
        return self.size if self.is_fixed else self.size * spreads / self.spread


@frozen(eq=False)
class Aim:
    """To pass a test of so many `runs`, even with `caution` standard errors of bad luck in the fit and in the test.

    The test's bound is taken to lie w above its mean, where n·w² = z²·(s² + c·w), as in Wilson's score interval. Here z
    is the `critical_value`, and c is one of the `jumps`. Without them the aim is only to meet the limits, or to miss
    each by no more than its `leeway`, as a level.
    """

    surface: Surface
    runs: float
    caution: float
    critical_value: float = 0.0
    jumps: tuple[Jump, ...] = ()
    leeway: Floats | float = 0.0

    @classmethod
    def of_a_test(cls, surface: Surface, runs: float, delta: float, caution: float) -> Aim:
        """At this error probability. The study's own interval plugins are asked what they would allow for."""
        study = surface.study
        observations = study.gateway.observations
        forecaster = Forecaster(study, delta)
        critical_value = NormalDist().inv_cdf(1 - delta)
        (best_known,) = points_of(surface.nearby.most_run(1))
        jumps = []
        for number, limit in enumerate(study.problem.limits):
            values = surface.nearest_the_limit(number, _LIKE_RUNS)
            source = sbb.Source(observations, limit, best_known, None)
            ends = observations.range_of(limit, limit.offset)
            forecast = forecaster.of(sbb.Sample(values, ends, values - values.mean(), source=source))
            if forecast is None or not 0 < (width := forecast.width(runs)) < math.inf:
                jumps.append(Jump())
                continue
            size = max(0.0, runs * width / critical_value**2 - forecast.spread**2 / width)
            jumps.append(Jump(size, forecast.spread, is_fixed=ends is not None or not forecast.spread))
        return cls(surface, runs, caution, critical_value, tuple(jumps))

    @property
    def _flattery(self) -> float:
        """The best of many designs lies where the fit's shape errs in its favour, by about that shape's standard error.
        Two variables leave next to no choice along a limit."""
        return 1 - 2 / max(2, self.surface.region.lattice.dimension)

    def is_met_by(self, design: sbb.Point) -> bool:
        return bool((self.scores(np.array([design])) <= 0).all())

    def scores(self, designs: Floats | Ints) -> Floats:
        """For each design (row) and limit, the level at which the test's bound would end. It passes at or below 0."""
        if not self.surface.limits:
            return np.zeros((len(designs), 0))
        features, left_open = self.surface.basis.features(designs)
        scores = np.empty((len(designs), len(self.surface.limits)))
        for number, fit in enumerate(self.surface.limits):
            scale = fit.scale
            levels, errors = fit.levels(features), fit.errors(features, left_open)
            if scale.least_noise:
                errors = np.minimum(errors, _MOST_DOUBT)
            if self.caution > 0:
                levels += self._flattery * fit.errors(features - self.surface.centroid)
            spreads = math.sqrt(fit.noise.total) * scale.spread(levels)
            of_test = spreads / math.sqrt(self.runs)
            of_fit = scale.mean(levels + errors) - scale.mean(levels)  # a tangent would show no doubt near the floor
            jump = self.jumps[number].at(spreads) if self.jumps else 0.0
            shift = self.critical_value**2 * jump / (2 * self.runs)
            width = shift + np.hypot(shift, self.critical_value * of_test)
            # The bad luck is shared between the fit and the test in proportion to their variances.
            luck = self.caution / (np.hypot(of_test, of_fit) + TINY)
            beyond = np.maximum(0.0, width + luck * of_test**2)
            scores[:, number] = scale.levels(scale.heights(levels + luck * of_fit * errors) + beyond / scale.depth)
        return scores - self.leeway
