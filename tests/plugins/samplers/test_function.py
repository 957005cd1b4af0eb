import functools
import math
import random

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbbcore as sbb

REPLICATION = sbb.Replication(1, "search", 0)


def sampler(objective):
    with sbb.Study(sbb.Problem(objective, {"a": range(3)})) as study:
        return study.sampler


def scaled(x, rng, factor):
    return rng


class Model:
    def __call__(self, x, seed):
        return seed


@pytest.mark.parametrize("objective", [lambda x, seed: seed, lambda x, *, seed=None: seed, Model()])
def test_a_parameter_named_seed_gets_a_plain_int(objective):
    seed = sampler(objective).sample({}, REPLICATION)
    assert type(seed) is int
    assert 0 <= seed < 2**32


@pytest.mark.parametrize(
    "objective",
    [lambda x, gen: gen, lambda x, *, rng: rng, lambda *given: given[1], functools.partial(scaled, factor=2)],
)
def test_any_other_name_gets_a_generator_that_can_spawn(objective):
    generator = sampler(objective).sample({}, REPLICATION)
    assert generator.spawn(1)[0].random() == np.random.default_rng(REPLICATION.seed).spawn(1)[0].random()


def test_global_generators_are_seeded_for_the_call_and_restored():
    model = sampler(lambda x: {"python": random.random(), "numpy": np.random.random(), "scipy": stats.norm.rvs()})
    before = random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2]
    first, other = model.sample({}, REPLICATION), model.sample({}, REPLICATION._replace(index=1))
    assert (random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2]) == before
    assert first == model.sample({}, REPLICATION)
    assert len({*first.values(), *other.values()}) == 6


@pytest.mark.parametrize("wrap", [dict, pd.Series, lambda outputs: pd.DataFrame([outputs])])
def test_outputs_may_come_from_pandas(wrap):
    def model(x, rng):
        return wrap({"wait": x["a"] + rng.random(), "ward": "east"})

    assert sbb.minimize(model, {"a": range(3)}, outputs={"wait": sbb.Output(1)}, budget=100, seed=0).x == {"a": 0}


def breaks_at_two(fault):
    return lambda x, seed: fault() if x["a"] == 2 else abs(x["a"] - 3) + np.random.default_rng(seed).random()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: math.nan, "returned NaN for 'value'"),
        (lambda: math.inf, "returned inf"),
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: None, "returned None"),
        (lambda: {"other": 1}, "no number for 'value'"),
        (lambda: pd.DataFrame({"value": [1, 2]}), "2 rows"),
    ],
)
def test_a_fault_gives_the_design_the_seed_and_the_result_so_far(fault, message):
    with pytest.raises(sbb.ModelError, match=message) as caught:
        sbb.minimize(breaks_at_two(fault), {"a": range(6)}, start={"a": 5}, seed=0)
    error = caught.value
    assert error.x == {"a": 2}
    assert f"{{'a': 2}} (seed {error.seed})" in str(error)
    assert (error.result.stop_reason, error.result.guarantee) == ("error", "none")
    assert error.result.x not in (None, error.x)


def test_the_seed_of_an_error_reproduces_it():
    def model(x, rng):
        return math.nan if rng.random() < 0.05 else rng.random()

    with pytest.raises(sbb.ModelError) as caught:
        sbb.minimize(model, {"a": range(6)}, seed=0)
    assert math.isnan(model(caught.value.x, np.random.default_rng(caught.value.seed)))
