"""No bound passes the true optimum of a subset, and each is the number that the paper defines."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import sbbcore as sbb
from sbbplugins import models
from tests.plugins.models import oracles

SEEDS = st.integers(0, 10_000)
BOUNDS = {
    "bandit": (oracles.bandit, "interchange"),
    "knapsack": (oracles.knapsack, "interchange"),
    "pollution, square": (partial(oracles.pollution, penalty=np.square), "interchange"),
    "pollution, kink": (partial(oracles.pollution, penalty=lambda e: np.maximum(e, 4 * e - 3)), "interchange"),
    "financing": (oracles.financing, "postponed-start"),
    "facility": (oracles.facility, "site-prices"),
}


def exact_bound(case, name, seed):
    """The bound on a random subset, in the problem's own sense; the subset; and the designs in it."""
    problem = case.listed()
    subset = oracles.random_subset(problem, np.random.default_rng(seed))
    with sbb.Study(problem, use=[name]) as study:
        bound = study.plugins["bound"][0].bound(sbb.Query(subset, problem.goal, sbb.SEARCH, 0, 1), study)
    return case.sign * bound.values[0], subset, oracles.designs_in(case, problem, subset)


@pytest.mark.parametrize("model", BOUNDS)
@settings(max_examples=8)
@given(seed=SEEDS)
def test_a_bound_never_passes_the_optimum_of_a_subset(model, seed):
    make, name = BOUNDS[model]
    case = make(seed % 4 if model == "facility" else seed)
    bound, _, designs = exact_bound(case, name, seed)
    assert case.sign * bound <= case.sign * case.best(designs) + 1e-6
    if name == "interchange":  # with every scenario in the batch, nothing is lost
        assert bound == pytest.approx(case.best(designs), rel=2e-4, abs=1e-4)


@pytest.mark.parametrize("model", BOUNDS)
@settings(max_examples=4)
@given(seed=SEEDS, size=st.sampled_from([1, 3]))
def test_a_bound_is_below_every_design_batch_by_batch(model, seed, size):
    make, name = BOUNDS[model]
    case, rng = make(seed), np.random.default_rng(seed)
    problem = case.build(lambda table: lambda rng: table[rng.integers(len(table))] * rng.uniform(0.5, 1.5))
    subset = oracles.random_subset(problem, rng)
    query = sbb.Query(subset, problem.goal, "test", 1, 4, size)
    with sbb.Study(problem, use=[name], seed=seed) as study:
        bound = study.plugins["bound"][0].bound(query, study)
        for point in itertools.islice(filter(problem.space.allows, subset), 12):
            means = study.gateway.values(query.runs(point), problem.goal).reshape(3, size).mean(axis=1)
            assert (bound.values <= means + 1e-6).all()


@settings(max_examples=15)
@given(seed=SEEDS)
def test_postponing_the_start_is_choosing_the_best_design_in_each_scenario(seed):
    case = oracles.financing(seed)
    bound, _, designs = exact_bound(case, "postponed-start", seed)
    hindsight = [max(case.outcome(x, k) for x in designs) for k in range(len(case.probabilities))]
    assert bound == pytest.approx(case.probabilities @ hindsight, abs=5e-3)


@settings(max_examples=15)
@given(seed=SEEDS)
def test_site_prices_give_the_linear_relaxation_at_the_mean_demand(seed):
    case = oracles.facility(seed)
    bound, subset, _ = exact_bound(case, "site-prices", seed)
    model = case.listed()
    demand, capacity = model.demand(model.uncertainty.mean), model.capacity
    relaxed = optimize.linprog(
        np.r_[model.opening_cost, (model.shipping_cost - model.shortage_cost[:, None]).ravel()],
        np.block([[np.zeros((3, 4)), np.kron(np.eye(3), np.ones(4))], [-np.diag(capacity), np.tile(np.eye(4), 3)]]),
        np.r_[demand, np.zeros(4)],
        bounds=[*zip(subset.low, subset.high, strict=True), *[(0, None)] * 12],
    )
    assert bound == pytest.approx(relaxed.fun + model.shortage_cost @ demand)


@pytest.mark.parametrize("seed", range(3))
def test_example_6_alone_finds_the_optimum(seed):
    case = oracles.financing(seed)
    result = sbb.solve(case.listed(), use=["postponed-start", "largest-point", "widest"])
    assert result.value == pytest.approx(case.best(), rel=1e-4)


def test_the_largest_point_starts_all_that_the_record_set_allows():
    problem = models.ProjectFinancing([1, 1, 1], [10], [[1, 1, 1]], stats.norm([5, 6, 7], 0.1))
    result = sbb.solve(problem, use=["postponed-start", "largest-point"], gap=0.5, seed=1)
    assert (list(result.x.values()), result.guarantee) == ([1, 1, 1], "global")


@pytest.mark.parametrize("name", ["postponed-start", "site-prices", "largest-point"])
def test_a_plugin_for_one_model_declines_another(name):
    with pytest.raises(sbb.Error, match="only"):
        sbb.solve(models.Bandit([1, 2]), use=[name])


@pytest.mark.parametrize("spread", [0.5, 1e-3, 0.0])
def test_a_large_knapsack_agrees_with_dynamic_programming(spread):
    # With values proportional to even weights and an odd capacity no packing is pruned, so some must be dropped.
    rng = np.random.default_rng(1)
    weight = 2 * rng.integers(500, 5000, 60)
    value, capacity = weight * (1 + spread * rng.random(60)), int(weight.sum() // 4 * 2 + 1)
    best = np.zeros(capacity + 1)
    for worth, size in zip(value, weight, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + worth)
    result = sbb.solve(models.Knapsack(value, weight, capacity))
    assert result.value - 1e-6 <= best[-1] <= result.value + result.gap + 1e-6
    assert result.gap <= 1e-4 * result.value
