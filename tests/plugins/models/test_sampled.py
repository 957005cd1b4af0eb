"""Runs on drawn data: the stated gap holds, and the examples are what they say."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import sbbcore as sbb
from sbbplugins import models
from sbbplugins.twostage import ScenarioStream
from tests.known import let_certificates_read_the_search
from tests.plugins.models import oracles

CASES = {
    "knapsack": oracles.knapsack,
    "pollution": oracles.pollution,
    "pollution with a square": partial(oracles.pollution, penalty=np.square),
    "facility": oracles.facility,
    "financing": oracles.financing,
    "expansion": oracles.expansion,
    "cargo": oracles.cargo,
}


@pytest.mark.parametrize("name", CASES)
def test_the_gap_covers_the_true_loss(name):
    case = CASES[name](2)
    cumulative, best = np.cumsum(case.probabilities)[:-1], case.best()

    def drawn(table):
        return lambda rng: table[np.searchsorted(cumulative, rng.random())]

    if name == "financing":  # two functions of rng are independent, so the rows must be listed to belong together
        problem, use = case.listed(), ["importance", "interchange", "sample-optimum"]
    else:
        problem, use = case.build(drawn), []
    result = sbb.solve(problem, gap="5%", seed=1, use=use, budget=100_000)
    x = tuple(result.x.values())
    assert (result.guarantee, result.stop_reason, result.feasible) == ("global", "gap", True)
    assert x in case.designs
    assert abs(case.value(x) - best) <= result.gap + 1e-9


def test_a_rare_gain_at_one_design_is_not_overlooked():
    # The last action looks the worst 98% of the time, and is the best by 0.25.
    problem = models.Bandit(lambda rng: np.r_[rng.normal(1.25, 0.05, 9), 1.6 - 30 * (rng.random() < 0.02)])
    results = [sbb.solve(problem, gap=0.2, budget=2500, seed=seed) for seed in range(15)]
    assert sum(each.x != {"action": 9} and each.gap is not None and each.gap < 0.25 for each in results) <= 1


@pytest.mark.parametrize(("use", "least"), [([], 32), (["antithetic"], 128), (["portfolios"], 256)])
def test_no_limit_rests_on_fewer_than_256_scenarios(use, least):
    values = np.random.default_rng(1).normal(size=least)
    with sbb.Study(models.EXAMPLES["project-financing"](projects=3), use=use) as study:
        assert study.upper(sbb.Sample(values[1:]), 0.05) == np.inf
        assert study.upper(sbb.Sample(values), 0.05) < 2


@pytest.mark.parametrize("penalty", [None, np.square])
def test_a_limit_on_an_unknown_mean_is_confirmed_from_samples(penalty):
    # Treating the second source would spare the second receptor, but the first may get no more than 2 on average.
    share = np.array([[0.5, 0.0], [0.1, 0.9]])
    region = [[0, 1], [0, 1]], [[10, 0], [10, 0]], lambda rng: share * rng.gamma(9, 1 / 9, (2, 2)), 3, 1
    result = sbb.solve(models.PollutionControl(*region, penalty=penalty, max_deposition=[2, np.inf]), gap=1, seed=1)
    assert (result.x, result.feasible, result.guarantee) == ({"source_0": 1, "source_1": 0}, True, "global")


def test_known_means_keep_a_limit_exactly():
    share = np.array([[0.5], [0.5]])
    region = [[0, 1], [0, 1]], [[10, 0], [6, 0]], stats.gamma(4, scale=share / 4), 100, 1
    result = sbb.solve(models.PollutionControl(*region, max_deposition=3), gap=1, seed=1)
    assert (result.x, result.feasible) == ({"source_0": 1, "source_1": 0}, True)
    assert result.outputs["deposition at receptor_0"].mean == pytest.approx(3, abs=0.5)


def test_samples_do_not_prove_that_all_cargo_can_be_delivered():
    problem = models.CargoNetwork([(0, 1), (1, 0)], 1, 9, 10, 1, [(0, 1)], stats.lognorm(0.2, scale=[20]))
    assert sbb.solve(problem, seed=1, budget=2000).guarantee == "none"


@settings(max_examples=15)
@given(seed=st.integers(0, 10_000), spread=st.sampled_from([0.0, 0.05, 1.0]))
def test_a_portfolio_earns_what_a_mip_solver_finds(seed, spread):
    # With incomes proportional to the usage all portfolios are nearly as good, and the sampler must turn to HiGHS.
    rng = np.random.default_rng(seed)
    usage = rng.integers(-1, 12, (2, 24))
    income, available = usage.sum(axis=0) + spread * rng.normal(0, 8, 24), rng.uniform(0, 90, 2)
    started, problem = rng.random(24) < 0.85, models.ProjectFinancing(0, available, usage, income)
    with sbb.Study(problem, use=["portfolios"]) as study:
        (loss,) = study.gateway.values(sbb.Runs(tuple(started.astype(int).tolist()), 0, 1), problem.goal)
    fits, exact = optimize.LinearConstraint(usage, ub=available), {"mip_rel_gap": 0}
    best = optimize.milp(-income, constraints=fits, bounds=(0, started), integrality=1, options=exact)
    assert loss == pytest.approx(best.fun, abs=1e-5)


@settings(max_examples=15)
@given(seed=st.integers(0, 10_000))
def test_a_few_projects_are_optimised_exactly_in_any_subset(seed):
    case = oracles.financing(seed)
    problem = case.listed()
    subset = oracles.random_subset(problem, np.random.default_rng(seed))
    with sbb.Study(problem, use=["portfolios", "interchange"]) as study:
        bound = study.plugins["bound"][0].bound(sbb.Query(subset, problem.goal, sbb.SEARCH, 0, 1), study)
    assert -bound.values[0] == pytest.approx(case.best(oracles.designs_in(case, problem, subset)))
    assert case.value(bound.point) == pytest.approx(-bound.values[0])


@pytest.mark.parametrize("name", [name for name in models.EXAMPLES if name not in ("clinic", "bandit")])
def test_an_example_is_too_large_to_enumerate(name):
    assert models.EXAMPLES[name]().space.box.size > 10**6


@pytest.mark.parametrize(
    ("name", "size", "gap"), [("knapsack", {}, "1%"), ("pollution-control", {"sources": 8, "receptors": 4}, "3%")]
)
def test_an_example_reaches_a_global_gap(name, size, gap):
    result = sbb.solve(models.EXAMPLES[name](**size), gap=gap, seed=1)
    assert (result.guarantee, result.stop_reason) == ("global", "gap")


def test_a_tangent_just_where_the_penalty_begins_does_not_end_the_run():
    """Here a batch's penalty falls to 1e-16, and the tangents were once divided by that."""
    problem = models.EXAMPLES["pollution-control"](4, 2, penalty=np.square)
    result = sbb.solve(problem, gap="10%", budget=600, seed=1)

    scenarios = problem.uncertainty.sample(np.random.default_rng(5), 4000)
    points = filter(problem.space.allows, itertools.product(range(4), repeat=4))
    least = min(problem.evaluate(problem.space.decode(point), scenarios)["value"] for point in points)
    assert problem.evaluate(result.x, scenarios)["value"] == pytest.approx(least, rel=0.1)


@pytest.mark.parametrize(
    ("name", "size", "budget", "widest"),
    [
        ("bandit", {}, 30_000, 0.1),
        ("knapsack", {}, 30_000, 0.01),
        ("project-financing", {"projects": 10}, 1000, 0.03),
        ("pollution-control", {"sources": 8, "receptors": 4}, 300, 0.03),
    ],
)
def test_a_budget_alone_buys_a_useful_gap(name, size, budget, widest):
    """With no gap to aim at, a search could make its batches too large for any certificate to pay for."""
    result = sbb.solve(models.EXAMPLES[name](**size), budget=budget, seed=1)
    assert result.guarantee == "global"
    assert result.gap <= widest * abs(result.value)


def test_the_gap_that_a_budget_buys_covers_the_true_loss():
    means = np.linspace(10, 11, 30)
    problem = models.Bandit(stats.gamma(9, scale=means / 9))
    results = [sbb.solve(problem, budget=1500, seed=seed) for seed in range(20)]
    losses = np.array([means[each.x["action"]] - means[0] for each in results])
    assert np.count_nonzero(losses) >= 10  # so that a gap of 0 would be caught
    assert np.count_nonzero(losses > [each.gap for each in results]) <= 1


def is_true_after_a_lucky_search(monkeypatch):
    """On the search's scenarios the worst action looks the best."""
    page = ScenarioStream._page

    def lucky(self, root, stream, number):
        return page(self, root, stream, number) - [0, 0, 0, 5 * (stream == sbb.SEARCH)]

    monkeypatch.setattr(ScenarioStream, "_page", lucky)
    result = sbb.solve(models.Bandit(stats.norm([10, 11, 12, 13])), budget=1500, seed=1)
    assert (result.guarantee, "balanced" in result.plugins) == ("global", True)
    return result.x["action"] <= result.gap


def test_the_gap_that_a_budget_buys_holds_however_lucky_the_search_was(monkeypatch):
    assert is_true_after_a_lucky_search(monkeypatch)


def test_the_check_fails_if_the_certificate_reads_the_searchs_scenarios(monkeypatch):
    let_certificates_read_the_search(monkeypatch)
    assert not is_true_after_a_lucky_search(monkeypatch)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_may_end_at_any_time_gets_a_gap_before_it_refines_a_box(seed):
    """A gap takes 256 scenarios. A certificate that refined its boxes first would run out before it had one."""
    result = sbb.solve(models.EXAMPLES["bandit"](actions=30), budget=2500, seed=seed)
    assert result.guarantee == "global"


@pytest.mark.parametrize("options", [{}, {"use": "antithetic"}, {"use": "recourse"}, {"without": "latin-hypercube"}])
def test_a_claim_waits_for_256_scenarios_of_the_sampler_that_runs(options):
    with sbb.Study(models.EXAMPLES["pollution-control"](3, 2), **options) as study:
        scenarios = len(study.sampler.stream.block(sbb.Replication(0, sbb.SEARCH, 0)).data)
        values = np.random.default_rng(0).normal(size=256 // scenarios)
        assert study.upper(sbb.Sample(values[:-1]), 0.05) == np.inf
        assert study.upper(sbb.Sample(values), 0.05) < np.inf
