import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty, preset
from sbbplugins.twostage._benders.exact import handover, mip_search
from sbbplugins.twostage._sampling.sampler import RecourseSampler
from tests.plugins.twostage.small import Kind, small

KINDS = [
    Kind(),
    Kind(sense="max", limited=True),
    Kind(shortage=False),
    Kind(random_recourse=True),
    Kind(integer=True),
    Kind(random_recourse=True, integer=True, shortage=False, sense="max"),
]


def assert_optimal(case, result):
    optimum = case.least(case.problem().space)
    if optimum == np.inf:
        assert (result.x, result.feasible, result.stop_reason) == (None, False, "infeasible")
        return
    assert (result.guarantee, result.feasible) == ("exact", True)
    assert case.sign * result.value == pytest.approx(case.mean(result.x), abs=1e-5)
    assert case.mean(result.x) - optimum <= result.gap + 1e-5
    assert result.gap <= 1e-4 * abs(result.value)
    assert result.outputs["emission"].mean == pytest.approx(case.emitted(result.x))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_listed_scenarios_match_brute_force(kind, seed):
    case = small(seed, kind)
    assert_optimal(case, sbb.solve(case.problem()))


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("bound", ["interchange", "relaxation", "l1", "l2", "closed-form", "lagrangian"])
def test_every_bound_reaches_the_optimum(bound, kind):
    case = small(0, kind)
    assert_optimal(case, sbb.solve(case.problem(), use=bound))


@pytest.mark.parametrize("seed", [1])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "route", ["extensive form", "cuts and the mean scenario", "cuts", "lent by a slow tree", "close mean"]
)
def test_highs_reaches_the_optimum_when_the_set_is_handed_over(route, kind, seed, monkeypatch):
    if "lent" in route:
        monkeypatch.setattr(handover, "_QUERIES_OF_A_SLOW_TREE", 2)
    else:
        monkeypatch.setattr(mip_search, "_HARD_FIRST_STAGE", 1)
    monkeypatch.setattr(RecourseSampler, "has_strong_cuts", False)
    if "cuts" in route:
        monkeypatch.setattr(mip_search, "SMALL_EXTENSIVE_FORM", 0)
    if route == "close mean":
        monkeypatch.setattr(mip_search, "_FEW_ROWS", 0)
        monkeypatch.setattr(mip_search, "_CLOSE_MEAN", np.inf)
    if route == "cuts":
        monkeypatch.setattr(mip_search, "_SMALL_SCENARIO", 0)
    case = small(seed, kind)
    assert_optimal(case, sbb.solve(case.problem()))


@pytest.mark.parametrize("budget", [40, 60, 90])
def test_a_run_cut_short_claims_no_more_than_is_true(budget):
    case = small(1, Kind(integer=True))
    start = {"open": 0, "units": 1, "size": 0, "kind": "far"}
    result = sbb.solve(case.problem(), budget=budget, start=start)
    assert result.observations <= budget
    assert result.value == pytest.approx(case.mean(result.x))
    assert result.gap is None or case.mean(result.x) - case.least(case.problem().space) <= result.gap + 1e-6


def newsvendor(demands, **recourse):
    """Stock costs 1, and a unit short costs 4."""
    stated = {"objective": [4], "matrix": [[1]], "technology": [[1]], "row_lower": 0} | recourse
    uncertainty = Uncertainty.listed(np.reshape(demands, (-1, 1)))
    return TwoStage(
        {"stock": range(200)}, Recourse(**stated), uncertainty, [RandomEntries("rhs", 0)], cost={"stock": 1}
    )


def test_a_long_list_gives_the_critical_quantile_from_few_solves():
    demands = np.random.default_rng(0).gamma(4, 15, 3000)
    costs = [stock + 4 * np.maximum(demands - stock, 0).mean() for stock in range(200)]
    result = sbb.solve(newsvendor(demands))
    assert result.value == pytest.approx(costs[result.x["stock"]])
    assert result.value <= 1.0001 * min(costs)
    assert result.observations < 5 * len(demands)


def test_equal_scenarios_are_solved_once():
    assert sbb.solve(newsvendor([10, 30] * 500)).observations == sbb.solve(newsvendor([10, 30])).observations


def test_one_rare_scenario_decides_what_is_feasible():
    result = sbb.solve(newsvendor([*np.linspace(0, 20, 500), 150.5], upper=0))
    assert (result.x, result.guarantee) == ({"stock": 151}, "exact")


def test_a_free_recourse_variable_gets_valid_cuts():
    result = sbb.solve(newsvendor([10, 30], objective=[0.5], lower=-np.inf, row_upper=0))
    assert (result.x, result.value) == ({"stock": 0}, pytest.approx(10))


@pytest.mark.parametrize(("extreme", "guarantee"), [(60, "global"), (3000, "exact")])
def test_a_long_list_is_sampled_for_a_gap_unless_it_has_rare_extremes(extreme, guarantee):
    demands = [*np.linspace(40, 60, 6000), extreme]
    assert sbb.solve(newsvendor(demands, complete=True), gap="5%", seed=0).guarantee == guarantee


def test_a_short_list_is_not_sampled_for_a_small_budget():
    result = sbb.solve(newsvendor([10, 30]), budget=19)
    assert (result.x, result.guarantee) == ({"stock": 30}, "exact")


def test_a_sampler_that_is_named_with_options_keeps_the_safeguards_of_a_sampled_run():
    problem = small(0, Kind()).problem()
    assert "patient" not in preset(problem, sbb.Options()).plugins
    assert "patient" in preset(problem, sbb.Options(use=["antithetic:size=4"])).plugins
