import re

import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty
from tests.plugins.twostage.small import Kind, small


@pytest.mark.parametrize(
    "kind", [Kind(), Kind(sense="max", limited=True), Kind(random_recourse=True), Kind(integer=True)]
)
def test_the_certified_gap_holds(kind):
    case = small(1, kind)
    result = sbb.solve(case.unlisted(), gap=1.5, seed=1, confidence=0.99)
    assert (result.guarantee, result.feasible, result.stop_reason) == ("global", True, "gap")
    assert case.mean(result.x) - case.least(result.study.problem.space) <= result.gap <= 1.5
    assert result.interval[0] <= case.sign * case.mean(result.x) <= result.interval[1]


@pytest.mark.parametrize("bound", ["relaxation", "l1", "l2", "closed-form"])
def test_any_bound_certifies(bound):
    case = small(0, Kind())
    result = sbb.solve(case.unlisted(), gap=3, seed=1, use=bound)
    assert result.guarantee == "global"
    assert case.mean(result.x) - case.least(result.study.problem.space) <= result.gap <= 3


def stock(uncertainty, **recourse):
    """Stock costs 1, and all demand must be met from it."""
    stated = {"objective": [0.1], "matrix": [[1], [-1]], "technology": [[0], [1]], "row_lower": 0} | recourse
    return TwoStage({"stock": range(60)}, Recourse(**stated), uncertainty, [RandomEntries("rhs", 0)], cost={"stock": 1})


def test_without_a_proof_of_recourse_there_is_no_guarantee():
    demand = stats.norm(20, 3)
    result = sbb.solve(stock(Uncertainty(1, lambda rng, count: demand.rvs((count, 1), rng))), seed=0, gap=1)
    assert (result.guarantee, result.gap, result.feasible) == ("none", None, False)
    assert "shortage cost" in result.notes[-1]
    risk = float(re.search(r"at most ([\d.]+)%", result.notes[-1])[1]) / 100
    assert demand.sf(result.x["stock"]) <= risk < 0.01


@pytest.mark.parametrize("equality", [False, True])
def test_bounded_data_can_prove_a_recourse(equality):
    demand = Uncertainty(1, lambda rng, count: rng.uniform(10, 20, (count, 1)), low=[10], high=[20])
    result = sbb.solve(stock(demand, row_upper=[0 if equality else np.inf, np.inf]), seed=0, gap=0.5)
    assert (result.x, result.guarantee, result.feasible) == ({"stock": 20}, "global", True)


def test_bounds_that_the_answer_does_not_cover_prove_nothing():
    def draw(rng, count):
        return np.where(rng.random((count, 1)) < 1e-7, 50, rng.uniform(10, 20, (count, 1)))

    result = sbb.solve(stock(Uncertainty(1, draw, low=[10], high=[50])), seed=0, gap=0.5)
    assert (result.x, result.guarantee, result.feasible) == ({"stock": 20}, "none", False)


@pytest.mark.parametrize(("integer", "guarantee"), [(False, "global"), (True, "none")])
def test_slack_on_both_sides_proves_an_equality_unless_it_is_whole(integer, guarantee):
    recourse = Recourse(objective=[3, 1], matrix=[[1, -1]], technology=[[1]], row_lower=0, row_upper=0, integer=integer)
    demand = Uncertainty(1, lambda rng, count: rng.poisson(5, (count, 1)))
    result = sbb.solve(TwoStage({"stock": range(12)}, recourse, demand, [RandomEntries("rhs", 0)]), seed=0, gap=1)
    assert result.guarantee == guarantee


def test_the_budget_holds_with_the_audit():
    result = sbb.solve(stock(Uncertainty(1, lambda rng, count: rng.normal(20, 3, (count, 1)))), seed=0, budget=900)
    assert result.observations <= 900
    assert result.guarantee == "none"


def test_an_optimum_that_never_runs_short_is_certified():
    recourse = Recourse(objective=[30], matrix=[[1]], technology=[[10]], row_lower=0, complete=True)
    demand = Uncertainty(1, lambda rng, count: rng.uniform(10, 50, (count, 1)))
    problem = TwoStage({"units": range(10)}, recourse, demand, [RandomEntries("rhs", 0)], cost={"units": 10})
    result = sbb.solve(problem, seed=0, gap=2)
    assert (result.x, result.guarantee, result.stop_reason) == ({"units": 5}, "global", "gap")
