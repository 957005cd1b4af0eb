"""First stages with continuous and unbounded variables, against scipy's extensive form and closed forms."""

from unittest import mock

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.twostage import (
    CVaR,
    Limit,
    RandomEntries,
    Recourse,
    TwoStage,
    Uncertainty,
    from_pulp,
    information_value,
)
from sbbplugins.twostage._subproblem.relaxation import Relaxation
from sbbplugins.twostage._whole_set import block, tasks
from tests.cases.newsvendors import NEWSVENDORS, Newsvendor, gamma
from tests.plugins.twostage.mixed import Mixed

RISKS = [(0, 0), (0.7, 0.5), (0.8, 1)]


@pytest.fixture
def by_cuts_alone(monkeypatch):
    monkeypatch.setattr(block, "_QUICK_FORM", 0)
    monkeypatch.setattr(block, "LARGE_FORM", 0)


def converted(model, risk=(0, 0)):
    return from_pulp(model.in_pulp, list(model.data), "x", model.weights, CVaR(*risk) if risk[1] else None)


def drawn(model, risk=(0, 0), **known):
    uncertainty = Uncertainty(6, lambda rng, count: rng.choice(model.data, count, p=model.weights), **known)
    return from_pulp(model.in_pulp, uncertainty, "x", risk=CVaR(*risk) if risk[1] else None, complete=True)


def stock(demands, order=None, *, unit=1.0, shortage=True, salvage=0.0, **options):
    """An order costs 1 a unit, and a shortage 4. What is left is sold for the `salvage`."""
    recourse = Recourse(
        objective=[4, -salvage],
        matrix=[[1, -1]],
        technology=[[unit]],
        row_lower=0,
        upper=[np.inf if shortage else 0, np.inf],
    )
    variables = {"order": order or sbb.Real(0, np.inf)}
    return TwoStage(variables, recourse, demands, [RandomEntries("rhs", 0)], cost={"order": unit}, **options)


DAYS = Uncertainty.listed([[1.2], [3.4], [5.6], [7.8], [9.9]])


def same(result):
    return result.x, result.value, result.interval, result.gap, result.observations


@pytest.mark.parametrize("seed", range(24))
def test_cuts_alone_reach_the_optimum_of_the_extensive_form(by_cuts_alone, seed):
    model, risk = Mixed(seed, scenarios=6 if seed % 4 else 150, integer=False), RISKS[seed % 3]
    result, optimum = sbb.solve(converted(model, risk)), model.optimum(*risk)
    if optimum == np.inf:
        assert (result.x, result.stop_reason) == (None, "infeasible")
        return
    assert (result.guarantee, result.stop_reason) == ("exact", "gap")
    assert model.sign * result.value == pytest.approx(model.optimum(*risk, x=result.x))
    assert model.sign * result.value - result.gap - 1e-6 <= optimum


@pytest.mark.parametrize("has_cuts", [False, True])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e9])
@pytest.mark.parametrize("ends", [(0, np.inf), (-np.inf, np.inf), (0, 1e14)])
def test_neither_units_nor_ends_change_the_answer(request, has_cuts, unit, ends):
    if has_cuts:
        request.getfixturevalue("by_cuts_alone")
    result = sbb.solve(stock(DAYS, sbb.Real(*ends), unit=unit), gap=1e-7)
    assert (result.stop_reason, unit * result.x["order"], result.value) == (
        "gap",
        pytest.approx(7.8),
        pytest.approx(9.48),
    )


@pytest.mark.parametrize("demands", [DAYS, Uncertainty(1, lambda rng, count: rng.random((count, 1)))])
@pytest.mark.parametrize("has_cuts", [False, True])
def test_an_unbounded_problem_is_refused(request, demands, has_cuts):
    if has_cuts:
        request.getfixturevalue("by_cuts_alone")
    with pytest.raises(sbb.Error, match="the problem is unbounded"):
        sbb.solve(stock(demands, salvage=2), seed=1)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(-1e14, 1e14), st.floats(-1e14, 1e14))
def test_floating_point_positions_keep_the_order_and_thirteen_digits(first, second):
    values = sbb.FloatingPoint(sbb.Real(-np.inf, np.inf))
    low, high = sorted([first, second])
    assert values.nearest(low) <= values.nearest(high)
    assert values[values.nearest(low)] == pytest.approx(low, rel=1e-12, abs=1e-15)
    assert values.nearest(values[values.nearest(low)]) == values.nearest(low)


@pytest.mark.parametrize("seed", range(9))
def test_a_sampled_answer_is_within_its_gap(seed):
    model, risk = Mixed(seed + 100, shortage=True), RISKS[seed % 3]
    model.base.row_upper[1] = np.inf
    result = sbb.solve(drawn(model, risk), seed=seed, confidence=0.999)
    true = model.optimum(*risk, x=result.x)
    assert (result.guarantee, result.stop_reason) == ("global", "gap")
    assert true - model.optimum(*risk) <= result.gap <= 0.01 * true
    assert result.interval[0] <= model.sign * true <= result.interval[1]


@pytest.mark.parametrize("is_broken", [False, True])
def test_gaps_from_small_batches_cover(monkeypatch, is_broken):
    """In 20 runs, a true 95% misses four times with a chance below 2%. It must fail if no batch is optimised."""
    if is_broken:
        monkeypatch.setattr(tasks, "_bound_from_below", lambda problem, *_: setattr(problem, "bound", problem.value))
    case = NEWSVENDORS["lognormal"]
    optimum = case.optimum()
    results = [sbb.solve(case.problem, budget=300, seed=seed) for seed in range(20)]
    misses = sum(case.cost(each.x["order"]) - optimum > each.gap for each in results)
    assert (misses >= 4) == is_broken


@pytest.mark.parametrize("order", [sbb.Real(0, np.inf), range(300)])
@pytest.mark.parametrize("gap", [2, 0.5])
def test_the_interval_is_about_as_wide_as_the_gap_asked_for(order, gap):
    case = Newsvendor(gamma, order=order)
    result = sbb.solve(case.problem, gap=gap, seed=1)
    assert result.interval[0] <= case.cost(result.x["order"]) <= result.interval[1]
    assert result.interval[1] - result.interval[0] <= 1.5 * gap


@pytest.mark.parametrize("is_listed", [False, True])
def test_workers_and_a_checkpoint_change_nothing(request, tmp_path, is_listed):
    if is_listed:  # workers would not see the patch, and here they only solve scenarios
        request.getfixturevalue("by_cuts_alone")
    model = Mixed(3, scenarios=300, shortage=True, integer=False, whole=False)
    problem = converted(model, RISKS[1]) if is_listed else drawn(model, RISKS[1])
    plain = sbb.solve(problem, seed=1, gap="0.5%")
    assert plain.stop_reason == "gap"
    options = {"seed": 1, "gap": "0.5%", "checkpoint": tmp_path / "study.db"}
    assert same(sbb.solve(problem, workers=2, **options)) == same(plain)
    with mock.patch.object(Relaxation, "solve", side_effect=AssertionError):
        assert same(sbb.solve(problem, **options)) == same(plain)


def test_a_checkpoint_knows_the_risk(tmp_path):
    sbb.solve(stock(DAYS, risk=CVaR(0.5)), checkpoint=tmp_path / "study.db")
    with pytest.raises(sbb.Error, match="data"):
        sbb.solve(stock(DAYS, risk=CVaR(0.6)), checkpoint=tmp_path / "study.db")


@pytest.mark.parametrize("budget", [1, 10, 60, 500, 5000])
def test_a_budget_is_kept(budget):
    result = sbb.solve(NEWSVENDORS["gamma"].problem, budget=budget, seed=1)
    assert (result.stop_reason, result.x is None) == ("budget", False)
    assert result.observations <= budget
    assert result.guarantee == "global" or budget < 500


def test_a_time_limit_leaves_a_design_a_value_and_a_gap():
    result = sbb.solve(NEWSVENDORS["gamma"].problem, time_limit=3, seed=1)
    assert (result.stop_reason, result.guarantee) == ("time", "global")
    assert result.value is not None


def test_the_start_is_compared_in_the_same_scenarios():
    case = NEWSVENDORS["gamma, CVaR(0.9, 0.5)"]
    result = sbb.solve(case.problem, start={"order": 90}, seed=1)
    assert 0 < result.improvement.low <= case.cost(90) - case.cost(result.x["order"]) <= result.improvement.high


def test_without_a_shortage_the_answer_withstands_the_ends_of_the_ranges():
    demands = Uncertainty(1, lambda rng, count: rng.uniform(50, 100, (count, 1)), low=[50], high=[100])
    result = sbb.solve(stock(demands, shortage=False), seed=1)
    assert (result.guarantee, result.x) == ("global", {"order": 100})


def test_without_a_proof_of_a_recourse_the_summary_names_the_way_out():
    problem = stock(Uncertainty(1, lambda rng, count: rng.integers(50, 60, (count, 1))), shortage=False)
    result = sbb.solve(problem, seed=1, budget=20_000)
    assert (result.guarantee, result.x) == ("none", {"order": 59})
    assert "`--complete`" in str(result)


def test_a_false_declaration_of_a_recourse_is_not_believed():
    demands = Uncertainty(1, lambda rng, count: rng.exponential(1, (count, 1)))
    result = sbb.solve(stock(demands, shortage=False).declaring(complete=True), seed=1, budget=20_000)
    assert result.guarantee == "none"
    assert "`complete=True` is false" in str(result)


@pytest.mark.parametrize("big_m", [1e3, 1e10])
def test_a_big_m_on_a_switch_spoils_no_bound(monkeypatch, big_m):
    """A rush order costs 1.5 a unit in place of 4, once a contract has been signed for 0.3."""
    monkeypatch.setattr(block, "_QUICK_FORM", 0)
    recourse = Recourse(objective=[4, 1.5], matrix=[[1, 1], [0, -1]], technology=[[1, 0], [0, big_m]], row_lower=0)
    variables = {"order": sbb.Real(0, np.inf), "contract": range(2)}
    problem = TwoStage(variables, recourse, DAYS, [RandomEntries("rhs", 0)], cost={"order": 1, "contract": 0.3})
    result = sbb.solve(problem, gap=1e-6)
    assert (result.x, result.value) == ({"order": 3.4, "contract": 1}, pytest.approx(3.7 + 1.5 * 13.1 / 5))


def test_samples_that_are_unbounded_do_not_make_the_problem_so():
    """What is left sells at a random price, which is just below the cost on average."""
    recourse = Recourse(objective=[4, 0], matrix=[[1, -1]], technology=[[1]], row_lower=0)
    data = Uncertainty(2, lambda rng, count: rng.normal([100, 0.98], [20, 0.5], (count, 2)))
    random = [RandomEntries("rhs", 0), RandomEntries("objective", 1, column=1, scale=-1)]
    problem = TwoStage({"order": sbb.Real(0, np.inf)}, recourse, data, random, cost={"order": 1})
    assert all(120 < sbb.solve(problem, seed=seed, certify="none").x["order"] < 200 for seed in range(6))


def test_equal_draws_spend_the_budget_too():
    demands = Uncertainty(1, lambda rng, count: rng.choice([100.0, 120.0, 1000.0], (count, 1)))
    result = sbb.solve(stock(demands), budget=5000, seed=1)
    assert (result.stop_reason, result.x) == ("budget", {"order": 1000})
    assert result.rarest_event > 3 / 5000
    assert -np.inf < result.interval[0] <= 1000 < result.interval[1] < 1200  # its own cost never varies


def test_a_rare_shortage_counts_in_the_value_however_wide_the_gap():
    """A shortage is dear, and comes once in 250 days. Of 20 true 95% intervals, four miss with a chance below 2%."""
    recourse = Recourse(objective=[250], matrix=[[1]], technology=[[1]], row_lower=0)
    demands = Uncertainty(1, lambda rng, count: rng.exponential(1, (count, 1)))
    problem = TwoStage({"order": sbb.Real(0, np.inf)}, recourse, demands, [RandomEntries("rhs", 0)], cost={"order": 1})
    results = [sbb.solve(problem, gap="50%", budget=3000, seed=seed) for seed in range(20)]
    truths = [each.x["order"] + 250 * np.exp(-each.x["order"]) for each in results]
    covered = [
        each.interval[0] <= truth <= each.interval[1] < np.inf for each, truth in zip(results, truths, strict=True)
    ]
    assert sum(covered) > 16


def test_a_limit_needs_a_known_mean():
    demands = Uncertainty(1, lambda rng, count: rng.uniform(0, 10, (count, 1)))
    limits = {"space": Limit([2], at_most=10)}
    with pytest.raises(sbb.Error, match="must be a known constraint"):
        sbb.solve(stock(demands, limits=limits))
    result = sbb.solve(stock(attrs.evolve(demands, mean=[5]), limits=limits), seed=1)
    assert (result.x, result.outputs["space"].mean) == ({"order": 5}, 10)


def test_the_value_of_information():
    """The mean problem orders 5.58, and with foresight each demand costs itself."""
    found = information_value(stock(DAYS))
    by_the_mean = 5.58 + 4 * (0.02 + 2.22 + 4.32) / 5
    assert (found.is_exact, found.mean_design) == (True, {"order": 5.58})
    assert (found.vss.mean, found.evpi.mean) == pytest.approx((by_the_mean - 9.48, 9.48 - 5.58))
