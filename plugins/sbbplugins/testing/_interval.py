"""The contract of an interval constructor, tried on distributions whose means are known."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Real

import attrs
import numpy as np
from numpy.typing import NDArray

import sbbcore as sbb

from ._subject import Fault, Subject

Floats = NDArray[np.float64]
_DELTA = 0.05
_FALSE_ALARM = 1e-4  # for each distribution
_LOOKS = (1, 2, 3, 5, 7, 10, 15, 22, 33, 50, 75, 110, 170, 250, 380, 570, 850)
_PATHS, _PILOT = 120, 256


@attrs.frozen
class _Law:
    name: str
    draw: Callable[[np.random.Generator, int], Floats]
    mean: float
    range: tuple[float, float] | None = None

    def sample(self, rng: np.random.Generator, count: int, *, planned: bool = False) -> sbb.Sample:
        pilot = self.draw(rng, _PILOT)
        return sbb.Sample(self.draw(rng, count), self.range, pilot - pilot.mean(), planned=planned)


# An upper limit is hardest to get right where large values are rare, as they are among waiting times.
_LAWS = (
    _Law("normal data", lambda rng, count: rng.normal(-50, 3, count), -50.0),
    _Law("uniform data with a range", lambda rng, count: rng.uniform(-30, 10, count), -10.0, (-30.0, 10.0)),
    _Law("a 2% event", lambda rng, count: np.where(rng.random(count) < 0.02, 1.0, 0.0), 0.02),
    _Law("a 2% event with a range", lambda rng, count: np.where(rng.random(count) < 0.02, 1.0, 0.0), 0.02, (0.0, 1.0)),
    _Law("exponential data", lambda rng, count: rng.exponential(1e-3, count), 1e-3),
    _Law("lognormal data", lambda rng, count: rng.lognormal(0, 1, count), math.exp(0.5)),
)


def covers_at_every_look(subject: Subject) -> bool:
    return _covers(subject, _LOOKS, planned=False)


def covers_at_a_planned_look(subject: Subject) -> bool:
    return _covers(subject, [30], planned=True)


def closes_in_on_the_mean(subject: Subject) -> bool:
    rng, answered = np.random.default_rng(0), False
    for law in _LAWS:
        sample = law.sample(rng, 20_000)
        if (limit := _upper(subject, sample)) is not None:
            answered = True
            if limit > law.mean + sample.values.std():
                raise Fault(
                    f"after 20,000 values of {law.name} the limit is {limit:.4g}, more than a standard deviation above "
                    f"the mean of {law.mean:.4g}, so no run would end. Return None for samples that you cannot serve."
                )
    return answered


def _covers(subject: Subject, looks: Sequence[int], *, planned: bool) -> bool:
    from scipy.special import bdtrc

    rng, answered = np.random.default_rng(0), False
    for law in subject.in_time(_LAWS):
        misses = 0
        for _ in range(_PATHS):
            path = law.sample(rng, looks[-1], planned=planned)
            limits = [_upper(subject, attrs.evolve(path, values=path.values[:count])) for count in looks]
            answered |= any(limit is not None for limit in limits)
            misses += any(limit is not None and limit < law.mean for limit in limits)
        if misses and bdtrc(misses - 1, _PATHS, _DELTA) < _FALSE_ALARM:
            when = f"after {looks[-1]} values" if planned else f"at some look from 1 to {looks[-1]} values"
            raise Fault(
                f"on {law.name} the limit fell below the true mean {when} in {misses} of {_PATHS} trials, where "
                f"delta = {_DELTA} allows about {_DELTA * _PATHS:.0f}. A limit must allow for skew, must not take "
                "equal values for certainty, and unless the sample is `planned` must hold at all lengths at once."
            )
    return answered


def _upper(subject: Subject, sample: sbb.Sample) -> float | None:
    given = attrs.evolve(sample, values=sample.values.copy())
    limit: object = subject.plugin.upper(given, _DELTA)
    if not np.array_equal(given.values, sample.values):
        raise Fault("it changed `sample.values`, which the core goes on using. Work on a copy.")
    if limit is None:
        return None
    if not isinstance(limit, Real) or math.isnan(limit):
        raise Fault(f"it gave {limit!r:.60} for {len(sample.values)} values. Return infinity while nothing is known.")
    return float(limit)
