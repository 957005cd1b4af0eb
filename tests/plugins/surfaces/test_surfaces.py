"""The fits against dense linear algebra, known means and brute force."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sbbcore as sbb
from sbbplugins.surfaces import Aim, Lattice, Region, Surface, points_of, shortlist
from sbbplugins.surfaces._posterior import posterior
from sbbplugins.surfaces._scales import AboveFloor


@given(st.integers(0, 1000), st.floats(0, 100))
def test_the_posterior_is_that_of_generalised_least_squares(seed, common):
    rng = np.random.default_rng(seed)
    design_of, scenario_of = (
        np.append(range(6), rng.integers(6, size=14)),
        np.append(range(6), rng.integers(6, size=14)),
    )
    regressors, responses = rng.normal(size=(6, 4)), rng.normal(size=20)
    weights, priors = rng.uniform(0.1, 10, 20), rng.uniform(0.1, 10, 4)
    nearby = SimpleNamespace(design_of=design_of, scenario_of=scenario_of)
    mean, root = posterior(nearby, regressors, responses, weights, common, priors)

    precision = np.linalg.inv(np.diag(1 / weights) + common * (scenario_of[:, None] == scenario_of))
    rows = regressors[design_of]
    covariance = np.linalg.inv(rows.T @ precision @ rows + np.diag(1 / priors))
    assert root @ root.T == pytest.approx(covariance, abs=1e-8)
    assert mean == pytest.approx(covariance @ rows.T @ precision @ responses, abs=1e-8)


@given(st.floats(0.05, 4), st.floats(1e-3, 1e3))
def test_a_height_comes_back_from_its_level(knee, height):
    scale = AboveFloor(depth=3.0, unevenness=0.0, knee=knee)
    level = scale.levels(np.array([height]))
    assert scale.mean(level) == pytest.approx(3 * (height - 1))
    assert (scale.mean(level + 1e-6) - scale.mean(level - 1e-6)) / 2e-6 == pytest.approx(scale.slope(level), rel=1e-3)
    assert scale.levels(np.ones(1)) == pytest.approx(0, abs=1e-12)


def wait(x):
    return 40 * math.exp(-x["a"] / 15) + 60 * math.exp(-x["b"] / 10)


def day(x, rng):
    return {
        "wait": wait(x) * rng.gamma(4, 1 / 4) * np.random.default_rng([*x.values(), rng.integers(99)]).gamma(50, 0.02)
    }


DESKS = sbb.Problem(day, dict.fromkeys("ab", range(61)), cost={"a": 2, "b": 3}, outputs={"wait": sbb.Output(at_most=8)})


def fitted(study, scenarios=100):
    rng = np.random.default_rng(0)
    for scenario in range(scenarios):
        designs = rng.integers(15, 46, (3, 2)).tolist()
        study.gateway.run(sbb.Runs(tuple(each), scenario, scenario + 1) for each in designs)
    return Surface(study, Region(Lattice(study.problem), np.array([30, 30]), np.full(2, 15.0)))


def test_the_errors_of_a_fit_are_as_large_as_it_says():
    errors = []
    for seed in range(12):
        with sbb.Study(DESKS, seed=seed) as study:
            surface = fitted(study, 40)
        (fit,) = surface.limits
        features, left_open = surface.basis.features(np.array([[33, 27]]))
        truth = fit.scale.levels(np.array([1 + (wait({"a": 33, "b": 27}) - 8) / fit.scale.depth]))
        errors.append(((fit.levels(features) - truth) / fit.errors(features, left_open)).item())
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.8


def test_the_shortlist_has_the_best_design_of_the_surface():
    with sbb.Study(DESKS, seed=1) as study:
        aim = Aim.of_a_test(fitted(study), runs=100, delta=0.05, caution=1)
        found = shortlist(aim, 1, np.random.default_rng(0))
    every = np.array(list(sbb.Subset((15, 15), (45, 45))))
    assert found.meets_aim
    assert found.goals[0] == (every @ [2, 3])[(aim.scores(every) <= 0).all(axis=1)].min()


def test_a_design_that_just_meets_an_aim_passes_about_half_of_its_tests():
    with sbb.Study(DESKS, seed=1) as study:
        aim = Aim.of_a_test(fitted(study, 600), runs=50, delta=0.05, caution=0)
        best = shortlist(aim, 1, np.random.default_rng(0)).best
    mean = wait(DESKS.space.decode(best))
    power = stats.norm.cdf((8 - mean) / (0.52 * mean / math.sqrt(50)) - stats.t.isf(0.05, 49))
    assert 0.3 < power < 0.9  # of a t-test, which allows for no skew


def test_the_roomiest_design_follows_directions_and_then_prices():
    variables = {"beds": range(9), "hours": range(9), "idle": range(9), "kind": list("xyz"), "speed": range(9)}
    problem = sbb.Problem(
        lambda x, rng: {"wait": rng.random()},
        variables,
        cost={"beds": 1, "hours": 1, "kind": {"x": 0, "y": 5, "z": 1}, "speed": -1},
        outputs={"wait": sbb.Output(at_most=1, rises_with=["hours"])},
        constraints=[sbb.Linear({"beds": 1}, upper=7)],
    )
    with sbb.Study(problem, seed=1) as study:
        study.gateway.run([sbb.Runs((4, 4, 4, 0, 4), 0, 5)])
        surface = Surface(study, Region(Lattice(problem), np.array([4, 4, 4, 0, 4]), np.ones(5)))
    assert (surface.roomiest(2), surface.roomiest(math.inf)) == ((6, 2, 4, 1, 2), (7, 0, 4, 1, 0))


def test_a_generation_without_a_feasible_trial_leaves_the_shortlist_as_it_was(monkeypatch):
    with sbb.Study(DESKS, seed=1) as study:
        aim = Aim(fitted(study, 10), math.inf, caution=0)
        monkeypatch.setattr(Lattice, "nearest", lambda self, targets, scales: (targets.astype(int), targets[:, 0] < 0))
        found = shortlist(aim, 1, np.random.default_rng(0))
    assert all(design == (30, 30) or study.gateway.observations.count(design) for design in points_of(found.designs))
