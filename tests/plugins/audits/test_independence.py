"""Replications that depend on each other are refused, and those that only look so keep their guarantee."""

import itertools
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import sbbcore as sbb
from sbbplugins.analysis import compare


def solve(model, variables=None, **options):
    return sbb.minimize(model, variables or {"n": range(10)}, **({"budget": 600, "seed": 0} | options))


def assert_refused(model, cause, *arguments, **options):
    with pytest.raises(sbb.Error, match=cause) as refusal:
        solve(model, *arguments, **options)
    assert (refusal.value.result.x, refusal.value.result.guarantee) == (None, "none")


def clinic(draw):
    class Clinic:
        waits = []  # noqa: RUF012 (the fault under test)
        patients = 0

        def run(self, x, rng):
            for _ in range(5):
                Clinic.patients += 1
                self.waits.append(draw(x, rng))
            return np.mean(self.waits)

    return lambda x, rng: Clinic().run(x, rng)


@pytest.mark.parametrize(
    "draw",
    [
        lambda x, rng: (x["n"] - 4) ** 2 + rng.normal(),
        lambda x, rng: np.random.default_rng().normal(),
        lambda x, rng: (9 - x["n"]) * rng.random(),  # nobody waits at the start
    ],
)
def test_a_list_that_grows_from_run_to_run_is_named(draw):
    assert_refused(clinic(draw), "`Clinic.waits` grows", start={"n": 9}, cost={"n": 3})


def test_it_is_found_in_a_worker_and_in_a_comparison():
    model = clinic(lambda x, rng: x["n"] + rng.normal())
    assert_refused(model, "`Clinic.waits` grows", workers=2)
    with pytest.raises(sbb.Error, match="keeps state"):
        compare(sbb.Problem(model, {"n": range(10)}), {"few": {"n": 1}, "many": {"n": 9}}, budget=40)


def test_a_backlog_that_the_next_run_inherits_is_named():
    backlog = 0.0

    def model(x, rng):
        nonlocal backlog
        backlog = backlog / 2 + rng.random()
        return x["n"] + backlog

    assert_refused(model, "`backlog` changes", budget=20)


def test_a_setting_that_one_design_leaves_behind_is_named():
    settings = {"pace": "slow"}

    def model(x, rng):
        if x["n"] > 0:
            settings["pace"] = "fast"
        return x["n"] + 20 * (settings["pace"] == "slow") + rng.normal()

    for start in (0, 5):  # from the second, every run has the setting and repeats
        settings["pace"] = "slow"
        assert_refused(model, r"one run sets `settings\['pace'\]`", start={"n": start})


@pytest.mark.filterwarnings("ignore:The model gave")
@pytest.mark.parametrize(
    "noise", [lambda rng: rng.normal(), lambda rng: max(0, int.from_bytes(os.urandom(4)) / 2**31 - 1)]
)
def test_a_setting_that_every_run_makes_is_no_fault(noise):
    class Settings:
        servers = 0

    def model(x, rng):
        Settings.servers = x["n"]
        return (Settings.servers - 4) ** 2 + noise(rng)

    assert solve(model).x == {"n": 4}


def test_a_table_that_is_changed_in_place_is_named():
    demand = pd.DataFrame({"mean": [5.0]})

    def model(x, rng):
        demand["mean"] *= 1.001
        return abs(x["n"] - rng.normal(demand["mean"][0]))

    assert_refused(model, "`demand` changes")


def test_a_label_that_keeps_state_is_named():
    class Policy:
        def __init__(self, wear):
            self.wear, self.age = wear, 0

        def __repr__(self):
            return f"Policy({self.wear})"

    def model(x, rng):
        x["policy"].age += x["policy"].wear
        return x["policy"].age - 2 * x["policy"].wear + rng.normal()

    policies = [Policy(0), Policy(1)]
    assert_refused(model, r"Policy\(1\).age` changes", {"policy": policies}, start={"policy": policies[0]})


@pytest.mark.filterwarnings("ignore:.*cannot be repeated")
def test_state_that_cannot_be_seen_shows_in_the_observations():
    calls = itertools.count()
    assert_refused(lambda x, rng: x["n"] + next(calls) + rng.random(), "keeps state between calls")


@pytest.mark.parametrize(("options", "cause"), [({"workers": 2}, "own copy of `kept`"), ({"retries": 1}, "`retries`")])
def test_a_kept_generator_is_refused_where_it_would_bias_the_runs(options, cause):
    kept = np.random.default_rng(1)
    assert_refused(lambda x: x["n"] + kept.normal(), cause, **options)


def keeps_a_log(x, rng, log=[]):  # noqa: B006
    log.append(x)
    return x["n"] + rng.normal()


class FixedLayout:
    def __init__(self):
        self.generator = np.random.default_rng(7)
        self.distances = self.generator.random(10)

    def __call__(self, x, rng):
        return self.distances[x["n"]] + rng.normal()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [keeps_a_log, FixedLayout()])
def test_harmless_habits_keep_the_guarantee(model):
    assert solve(model).guarantee == "global"


NUMPY, PYTHON = np.random.default_rng(0), random.Random(0)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: NUMPY.normal(),
        lambda: PYTHON.random(),
        lambda: np.random.default_rng().normal(),
        lambda: random.Random().random(),
    ],
)
def test_so_does_fresh_randomness_that_cannot_be_repeated(draw):
    log = []

    def model(x):
        log.append(x)
        return x["n"] + draw()

    with pytest.warns(UserWarning, match="cannot be repeated"):
        assert solve(model).guarantee == "global"


def drawn_in_two_steps(x):
    first = np.random.normal() + random.random()
    time.sleep(1e-5)  # another thread gets its turn
    return (x["n"] - 4) ** 2 + first + np.random.normal()


@pytest.mark.parametrize("model", [drawn_in_two_steps, lambda x, seed: np.random.seed(seed) or drawn_in_two_steps(x)])
def test_studies_in_threads_draw_as_they_would_alone(model):
    def observed(seed):
        return solve(model, budget=150, seed=seed).table()

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(observed, [1, 2])) == [observed(1), observed(2)]


def test_global_draws_are_not_those_of_a_generator_made_from_the_seed():
    result = solve(lambda x, seed: x["n"] + random.random() - random.Random(seed).random())
    assert np.std(np.subtract(result.table()["value"], result.table()["n"])) == pytest.approx(6**-0.5, rel=0.2)


@pytest.mark.parametrize(
    ("model", "most"),
    [
        (lambda x: (x["n"] - 4) ** 2, 200),
        (lambda x, rng: (x["n"] - 4) ** 2, 200),
        (lambda x, seed: abs(x["n"] - 4), 700),
    ],
)
def test_a_model_without_noise_ends_soon_and_says_so(model, most):
    with pytest.warns(UserWarning, match="shows no noise"):
        result = solve(model, budget=None)
    assert (result.x, result.value, result.guarantee, result.stop_reason) == ({"n": 4}, 0, "none", "no noise")
    assert result.observations <= most
