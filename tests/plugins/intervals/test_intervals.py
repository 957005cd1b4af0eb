import math

import numpy as np
import pytest

import sbbcore as sbb
from tests.known import NOISES

LOOKS = [10, 15, 25, 40, 70, 120, 200, 400]
BOUNDED = sbb.Problem(lambda x: 0, {"a": [0]}, outputs={"value": sbb.Output(weight=1, range=(0, 1))})


def plugin(name):
    return next(offer.factory for offer in sbb.installed() if offer.name == name)(BOUNDED, sbb.Options())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("planned", [False, True])
def test_the_default_holds_on_skewed_noise(noise, sign, planned):
    interval, rng, misses = plugin("skew-aware"), np.random.default_rng(0), 0
    for _ in range(300):
        values, pilot = sign * NOISES[noise](rng, 400), sign * NOISES[noise](rng, 200)
        samples = (
            sbb.Sample(values[:n], pilot=pilot - pilot.mean(), planned=planned) for n in ([40] if planned else LOOKS)
        )
        misses += any(
            interval.upper(sample, 0.05) < -1e-9 for sample in samples if np.ptp(pilot) or np.ptp(sample.values)
        )
    assert misses <= 22  # 5% of 300 is 15, with a standard deviation of 3.8


def test_equal_values_are_not_taken_for_certainty():
    interval, zeros = plugin("skew-aware"), np.zeros(50)
    assert interval.upper(sbb.Sample(zeros), 0.05) == math.inf
    pilot = np.append(np.zeros(99), 1) - 0.01
    assert interval.upper(sbb.Sample(zeros, pilot=pilot), 0.05) > 1 - 0.05 ** (1 / 50)  # the exact binomial limit


@pytest.mark.parametrize("name", ["betting", "bernstein"])
@pytest.mark.parametrize("chance", [0.02, 0.5, 0.97])
def test_finite_sample_limits_hold_at_every_look_and_close_in(name, chance):
    interval, rng, misses = plugin(name), np.random.default_rng(0), 0
    for _ in range(60):
        values = 3 + 2.0 * (rng.random(400) < chance)
        limits = [interval.upper(sbb.Sample(values[:count], (3, 5)), 0.1) for count in LOOKS[::2]]
        misses += min(limits) < 3 + 2 * chance
    assert misses <= 9
    assert limits[-1] < values[:200].mean() + 0.3


@pytest.mark.parametrize("name", ["betting", "bernstein"])
def test_finite_sample_limits_leave_an_unbounded_sample_to_others(name):
    assert plugin(name).upper(sbb.Sample(np.arange(20.0)), 0.05) is None
