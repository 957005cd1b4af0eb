"""Noise that is the same in every replication is refused, however it is written. Sound seeding is not."""

import copy
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from random import seed as reseed

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from scipy import stats

import sbbcore as sbb
from sbbplugins.analysis import compare, tradeoff
from sbbplugins.samplers import SimPyModel

STOCKS = {"n": range(10, 35)}
STORED = pickle.dumps(stats.poisson(20))
KEPT = {"numpy": default_rng(1), "legacy": np.random.RandomState(1), "python": random.Random(1)}
BASE = np.random.PCG64(42)
RESTING = default_rng(5).bit_generator.state


class Settings:
    SEED = 42


def rewound():
    KEPT["numpy"].bit_generator.state = RESTING
    return KEPT["numpy"].poisson(20)


def between_good_seeds(seed):
    np.random.seed(1)
    demand = np.random.poisson(20)
    np.random.seed(seed)
    return demand


FROZEN = {
    "a literal": lambda seed: np.random.default_rng(42).poisson(20),
    "a setting": lambda seed: default_rng(Settings.SEED).poisson(20),
    "a seed for each day": lambda seed: sum(default_rng(day).poisson(4) for day in range(5)),
    "other bits": lambda seed: np.random.Generator(np.random.Philox(3)).poisson(20),
    "a spawned child": lambda seed: default_rng(np.random.SeedSequence(7).spawn(2)[1]).poisson(20),
    "RandomState": lambda seed: np.random.RandomState(42).poisson(20),
    "scipy": lambda seed: stats.poisson.rvs(20, random_state=42),
    "pandas": lambda seed: pd.Series(range(10, 30)).sample(1, random_state=0).item(),
    "Random": lambda seed: random.Random(42).gauss(20, 4),
    "numpy's global": lambda seed: np.random.seed(1) or np.random.poisson(20),
    "numpy's global for a while": between_good_seeds,
    "Python's global": lambda seed: random.seed(1) or random.gauss(20, 4),
    "an imported seed": lambda seed: reseed(1) or random.gauss(20, 4),
    "a kept one, reseeded": lambda seed: KEPT["legacy"].seed(3) or KEPT["legacy"].poisson(20),
    "a kept one of Python's, reseeded": lambda seed: KEPT["python"].seed(3) or KEPT["python"].gauss(20, 4),
    "a kept one, rewound": lambda seed: rewound(),
    "a copy": lambda seed: copy.deepcopy(KEPT["numpy"]).poisson(20),
    "a copy of Python's": lambda seed: copy.deepcopy(KEPT["python"]).gauss(20, 4),
    "a pickle": lambda seed: pickle.loads(STORED).rvs(),
}


class Scenario:
    def __init__(self, seed=0):
        self.reseed(seed)

    def reseed(self, seed):
        self.demand = default_rng(default_rng(seed).integers(2**31))
        return self


class Congruential(random.Random):
    """A generator of its own under Python's interface, which never calls the constructor."""

    def __init__(self, state):
        self.state = state

    def getstate(self):
        return self.state

    def random(self):
        self.state = 48271 * self.state % (2**31 - 1)
        return self.state / 2**31


OWN = Congruential(1)


@cache
def layout():
    return default_rng(7).random()


SOUND = {
    "a default that is replaced": lambda seed: Scenario().reseed(seed).demand.poisson(20),
    "a jump ahead": lambda seed: np.random.Generator(np.random.PCG64(42).jumped(seed)).poisson(20),
    "a jump from a kept one": lambda seed: np.random.Generator(BASE.jumped(seed)).poisson(20),
    "a constant beside the seed": lambda seed: default_rng([42, seed]).poisson(20),
    "a constant draw in the seed": lambda seed: default_rng(default_rng(0).integers(2**31) + seed).poisson(20),
    "a class of its own": lambda seed: OWN.__init__(seed) or 10 + 20 * OWN.random(),
    "an idle seed": lambda seed: np.random.seed(42) or random.seed(42) or default_rng(seed + 1).poisson(20),
    "the seed passed on": lambda seed: np.random.seed(seed) or np.random.poisson(20),
    "a global that is not seeded": lambda seed: stats.poisson.rvs(20),
    "a layout that is drawn once": lambda seed: layout() + random.Random(seed).gauss(20, 4),
}


def newsvendor(demand):
    return lambda x, seed: x["n"] + 4 * max(demand(seed) - x["n"], 0) + default_rng(seed).normal(0, 0.3)


@pytest.mark.parametrize("form", FROZEN)
def test_it_is_refused_early_with_its_line(form):
    with pytest.raises(sbb.Error, match=r"same seed or state.* line \d+ of .*test_frozen_noise") as refusal:
        sbb.minimize(newsvendor(FROZEN[form]), STOCKS, start={"n": 34}, seed=1)  # no demand shows at this start
    assert refusal.value.result.x is None
    assert refusal.value.result.observations < 150


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SOUND)
def test_sound_seeding_is_certified_and_repeats(form):
    first, second = (sbb.minimize(newsvendor(SOUND[form]), STOCKS, budget=400, seed=1) for _ in range(2))
    assert first.guarantee != "none"
    assert first.value == second.value


def demand_from_a_thread(x, rng):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: default_rng(42).poisson(20)).result()


@pytest.mark.parametrize(
    "demand",
    [
        demand_from_a_thread,
        lambda x, rng: default_rng(x["n"]).poisson(20),
        lambda x, rng: rng.poisson(20) + 100 * (random.Random(42).random() < 0.02),
    ],
    ids=["in a thread", "seeded by the design", "behind a rare event"],
)
def test_it_is_found_where_it_hides(demand):
    def model(x, rng):
        return x["n"] + 4 * max(demand(x, rng) - x["n"], 0) + rng.normal(0, 0.3)

    with pytest.raises(sbb.Refuted, match="same seed or state"):
        sbb.minimize(model, STOCKS, seed=1)


def test_the_watch_leaves_no_trace():
    np.random.seed(1)
    np.random.normal()  # it keeps a spare value
    random.seed(1)
    sbb.minimize(newsvendor(SOUND["a default that is replaced"]), STOCKS, budget=50)
    assert np.random.normal() == np.random.RandomState(1).normal(size=2)[1]
    assert random.random() == random.Random(1).random()
    assert type(default_rng().bit_generator.lock).__module__ == "_thread"


def test_it_is_found_behind_a_label_that_looks_bad():
    def model(x, rng):
        return rng.normal(10) + {"a": 0, "b": 1}.get(x["rule"], 0) + (x["rule"] == "c" and 9 * default_rng(4).random())

    with pytest.raises(sbb.Error, match="same seed"):
        sbb.minimize(model, {"rule": ["a", "b", "c"]}, start={"rule": "a"}, budget=400, seed=1)


def test_it_is_found_in_simpy_and_in_a_worker():
    model = newsvendor(lambda seed: np.random.default_rng(42).poisson(20))
    with pytest.raises(sbb.Error, match="same seed"):
        sbb.minimize(SimPyModel(lambda env, x, seed: lambda: model(x, seed), 1), STOCKS, seed=1, workers=2)


def test_compare_and_tradeoff_refuse_it_too():
    model = newsvendor(FROZEN["a literal"])
    with pytest.raises(sbb.Error, match="same seed"):
        compare(sbb.Problem(model, STOCKS), {"some": {"n": 23}, "more": {"n": 26}}, seed=1)
    limited = sbb.Problem(model, STOCKS, cost={"n": 1}, outputs={"value": sbb.Output(at_most=30)})
    with pytest.raises(sbb.Error, match="same seed"):
        tradeoff(limited, "value", [28, 30], budget=600, seed=1)
