"""The search and the tests under limits, on jobs whose true optima are known. The figures are in the benchmarks."""

import functools
import math

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.schedules._chain import Chain
from tests.cases import hard_claims, limit_problems


@functools.cache
def solved(name, budget, seeds):
    job = getattr(limit_problems, name)()
    return job, [sbb.solve(job.problem(), budget=budget, seed=seed, **job.options) for seed in range(seeds)]


@pytest.mark.parametrize(
    ("name", "budget", "excess"), [("stock", 2000, 0.12), ("critical_care", 400, 0.035), ("rota", 1000, 0.1)]
)
def test_the_answer_is_cheap_and_confirmed_and_has_a_gap(name, budget, excess):
    job, results = solved(name, budget, 3)
    assert all(result.feasible and job.meets(result.x) and result.gap is not None for result in results)
    assert np.median([job.excess(result.x) for result in results]) < excess


def test_the_local_gap_counts_cheaper_designs_along_the_limit():
    job, results = solved("stock", 2000, 3)
    for result in results:
        own = job.objective(result.x)
        assert all(own - job.objective(x) <= result.local_gap for x in result.neighbours if job.meets(x))
        assert result.local_gap > (own - job.best) / 3
    assert np.median([result.local_gap for result in results]) < 0.3 * job.best


def waits(x, rng):
    return sum(20 / (1 + value) for value in x.values()) * rng.gamma(16, 1 / 16)


def staffing(model=waits, size=41, names="ab", limit=None, **more):
    outputs = {"value": limit or sbb.Output(at_most=3)}
    return sbb.Problem(model, dict.fromkeys(names, range(size)), cost=dict.fromkeys(names, 1), outputs=outputs, **more)


def test_a_failed_test_leaves_the_design_before_it_confirmed():
    class FailsLongTests:
        def upper(self, sample, delta):
            return sample.values.mean() + (math.inf if len(sample.values) > 100 and sample.planned else 0.3)

    result = sbb.solve(staffing(), use=[FailsLongTests()], budget=600, seed=1)
    tests = [each for each in result.study.certificates if each.scope == "limits"]
    assert any(not each.confirmed for each in tests)
    assert result.feasible
    assert result.cost == min(sum(each.answer) for each in tests if each.confirmed) < 45


def test_the_search_keeps_out_of_a_region_where_the_model_fails():
    def model(x, rng):
        if x["a"] < 20:
            raise sbb.Infeasible("too few")
        return waits(x, rng)

    result = sbb.solve(staffing(model), budget=600, seed=1)
    assert result.feasible
    assert result.cost <= 34  # the optimum is (20, 9)


def test_the_search_keeps_to_an_equality():
    problem = staffing(names="abc", constraints=[sbb.Linear({"a": 1, "b": -2}, lower=0, upper=0)])
    result = sbb.solve(problem, budget=600, seed=1)
    assert result.feasible
    assert result.x["a"] == 2 * result.x["b"]
    assert result.cost <= 70  # the optimum is 61


def test_a_start_far_beyond_the_limit_is_left_behind():
    result = sbb.solve(staffing(size=201, limit=sbb.Output(at_most=0.5)), start={"a": 0, "b": 0}, budget=800, seed=1)
    assert result.feasible
    assert result.cost <= 180  # the optimum is 158


def test_a_band_between_two_limits_is_found():
    result = sbb.solve(staffing(limit=sbb.Output(at_least=2.5, at_most=3)), budget=1000, seed=1)
    assert result.feasible
    assert 2.5 < sum(20 / (1 + value) for value in result.x.values()) < 3


def test_very_many_variables_get_a_confirmed_design():
    result = sbb.solve(
        staffing(size=11, names=[f"x{i}" for i in range(70)], limit=sbb.Output(at_most=300)), budget=600, seed=1
    )
    assert result.feasible
    assert result.cost < 600  # of 700 at the roomiest


def test_the_dearest_supplier_is_confirmed_where_the_others_have_rare_delays():
    known, options = hard_claims.suppliers()
    results = [sbb.solve(known.problem, **options | {"budget": 6000}, seed=seed) for seed in range(3)]
    assert {result.x["supplier"] for result in results if result.feasible} == {"s19"}


def test_a_study_that_confirms_nothing_has_tried_the_roomiest_design_and_spent_its_runs():
    result = sbb.solve(staffing(limit=sbb.Output(at_most=0.9)), budget=400, seed=1)
    assert not result.feasible
    assert result.study.gateway.observations.count((40, 40)) >= 10
    assert result.observations > 380


def test_an_interrupted_search_has_a_safe_design():
    def interrupt(progress):
        if progress.observations > 700:
            raise KeyboardInterrupt

    result = sbb.solve(staffing(size=401), budget=3000, seed=1, progress=interrupt)
    assert (result.stop_reason, result.feasible) == ("interrupted", True)


def test_a_study_that_had_no_run_left_takes_up_a_larger_budget(tmp_path):
    class TakesEveryRun:
        def search(self, study):
            while True:
                spent = study.gateway.spent
                yield [sbb.Runs(study.start, spent, spent + int(study.gateway.left))]

    for budget in (50, 100):
        result = sbb.solve(staffing(), use=TakesEveryRun(), budget=budget, seed=1, checkpoint=tmp_path / "study.db")
        assert result.observations == budget


def test_a_large_budget_for_a_gap_splits_no_more_boxes_than_there_were_runs():
    def interrupt(progress):
        if progress.guarantee == "global":
            raise KeyboardInterrupt

    problem = staffing(size=101, names="abcdef", limit=sbb.Output(at_most=3, falls_with=list("abcdef")))
    result = sbb.solve(problem, gap="60%", certify="global", seed=1, progress=interrupt)
    assert 1 < len(result.study.partition) < 2 * result.observations


@pytest.mark.parametrize("size", [10**4, 10**9])
def test_a_relative_gap_ends_the_run_on_a_long_range(size):
    def wait(x, rng):
        return 6 - 6 * x["a"] / size + rng.normal()

    problem = staffing(wait, size, "a", sbb.Output(at_most=3, falls_with=["a"]))
    result = sbb.solve(problem, gap="30%", budget=20_000, seed=1)
    assert result.stop_reason == "gap"
    assert result.x["a"] - size / 2 <= result.gap <= 0.3 * result.x["a"]


def test_a_gap_that_no_global_one_could_meet_is_reached_by_a_local_one():
    result = sbb.solve(limit_problems.rota().problem(), gap="20%", budget=20_000, seed=1)
    assert (result.stop_reason, result.guarantee) == ("gap", "local")


def test_a_renewal_has_a_length_while_the_clock_shows_no_end():
    with sbb.Study(staffing(), gap=1, time_limit=3600, seed=1) as study:
        assert study.capacity == math.inf
        assert next(Chain(study).renewal((20, 20))).plan.first > 1
