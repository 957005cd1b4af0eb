"""`batch`: how many round trips a study takes, what it then gives, and that nothing else decides it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.analysis import tradeoff
from sbbplugins.parts._search import TableSearch
from tests.benchmarks.busy import Simulated, simulated
from tests.benchmarks.limits import job_named
from tests.benchmarks.noisy_cases import CASES
from tests.cases.parts import by_parts, newsvendors
from tests.cases.uneven import shops
from tests.known import insurance, slippage, tally


class Trips:
    """An executor that knows nothing of streams, and notes the size of each call."""

    def __init__(self):
        self.sizes = []

    def map(self, function, sampler, items):
        self.sizes.append(len(items))
        for index in reversed(range(len(items))):
            yield index, function(sampler, items[index])

    def close(self):
        pass


def bowl(x, rng):
    return (x["a"] - 21) ** 2 / 10 + (x["b"] - 8) ** 2 / 10 + rng.normal(0, 1 + x["a"] / 30)


BOWL = sbb.Problem(bowl, {"a": range(31), "b": range(31)})
PROBLEMS = {
    "bowl": lambda: BOWL,
    "labels": CASES["workshop"].problem,
    "few designs": lambda: slippage("normal").problem,
    "directions": lambda: insurance("normal").problem,
    "parts": lambda: by_parts(newsvendors(4, 0, 12)),
    "all cost": lambda: job_named("critical_care").problem(),
    "a noisy goal under a limit": lambda: job_named("stock").problem(),
}


def essence(result):
    return result.x, result.value, result.interval, result.gap, result.observations, result.table()


def test_two_hundred_runs_take_five_batches_with_their_guarantee_and_a_start():
    trips = Trips()
    result = sbb.solve(BOWL, budget=200, batch=50, seed=1, use=[trips], start={"a": 3, "b": 25})
    assert len(trips.sizes) <= 5
    assert max(trips.sizes) == 50
    assert sum(trips.sizes) == result.observations
    assert result.guarantee == "local"
    assert abs(result.x["a"] - 21) + abs(result.x["b"] - 8) <= 3
    assert result.improvement.low > 50
    assert "No run was repeated" in str(result)


@pytest.mark.parametrize("seed", range(3))
def test_critical_care_is_confirmed_near_its_optimum_in_seven_batches(seed):
    job, trips = job_named("critical_care"), Trips()
    result = sbb.solve(job.problem(), budget=240, batch=40, seed=seed, use=[trips], **job.options)
    assert len(trips.sizes) <= 7
    assert result.feasible
    assert result.gap is not None
    assert job.meets(result.x)
    assert job.excess(result.x) <= 0.05


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(budget=st.integers(30, 300), share=st.floats(1 / 11, 1.5), gap=st.sampled_from([None, "5%"]))
def test_a_study_of_few_batches_takes_only_one_more_than_its_budget_fills(name, budget, share, gap):
    batch, trips = math.ceil(share * budget), Trips()
    result = sbb.solve(PROBLEMS[name](), budget=budget, batch=batch, gap=gap, seed=1, use=[trips])
    assert len(trips.sizes) <= max(3, math.ceil(budget / batch) + 1)
    assert max(trips.sizes) <= batch
    assert sum(trips.sizes) <= budget
    assert result.value is not None


@pytest.mark.parametrize("name", ["bowl", "a noisy goal under a limit", "parts"])
def test_neither_the_workers_nor_a_checkpoint_change_a_study_that_lags(name, tmp_path):
    options = {"budget": 400, "batch": 16, "seed": 2}
    plain = essence(sbb.solve(PROBLEMS[name](), **options, checkpoint=tmp_path / "study.db"))
    assert essence(sbb.solve(PROBLEMS[name](), **options, use=[Simulated(7, seed=0)])) == plain
    assert essence(sbb.solve(PROBLEMS[name](), **options, use=[trips := Trips()])) == plain
    assert max(trips.sizes) <= 16
    assert essence(sbb.solve(PROBLEMS[name](), **options, checkpoint=tmp_path / "study.db")) == plain


@pytest.mark.parametrize("batch", [269, 300, 1000])
def test_a_batch_as_large_as_the_budget_still_searches_and_judges(batch):
    result = sbb.solve(BOWL, budget=300, batch=batch, seed=1)
    assert abs(result.x["a"] - 21) + abs(result.x["b"] - 8) <= 3
    assert result.guarantee == "local"
    job = job_named("critical_care")
    assert sbb.solve(job.problem(), budget=300, batch=batch, seed=1, **job.options).feasible


def test_each_level_of_a_curve_gets_batches_enough():
    curve = tradeoff(shops(limit=True), "short", [1, 3, 6], budget=450, batch=150, seed=1)
    assert all(each.feasible for each in curve.results)
    assert curve.results[0].cost > curve.results[-1].cost


@pytest.mark.parametrize("batch", [None, 20])
def test_the_tables_of_parts_are_read_from_the_answer_of_each_round(batch):
    agreed = []

    class Watching(TableSearch):
        def search(self, study):
            for runs in super().search(study):
                agreed.extend([] if runs else [self.outlook.answer == study.answer])
                yield runs

    problem = by_parts(newsvendors(4, 0, 40))
    sbb.solve(problem, budget=500, batch=batch, seed=1, use=[Watching(problem, sbb.Options(budget=500))])
    assert set(agreed) == {True}


def test_real_workers_give_the_same_where_designs_fail():
    def fragile(x, rng):
        if x["a"] < 8 and rng.random() < 0.5:
            raise ValueError("overflow")
        return bowl(x, rng)

    problem = sbb.Problem(fragile, {"a": range(31), "b": range(31)})
    options = {"budget": 400, "batch": 16, "seed": 2, "on_failure": "exclude"}
    alone, shared = sbb.solve(problem, **options), sbb.solve(problem, **options, workers=3)
    assert alone.excluded
    assert (essence(shared), shared.excluded) == (essence(alone), alone.excluded)


def test_a_vectorised_model_is_called_once_for_each_batch():
    class Many:
        def __init__(self):
            self.sizes = []

        def sample(self, x, replication):
            raise AssertionError

        def sample_many(self, calls):
            self.sizes.append(len(calls))
            return [bowl(x, replication.rng()) for x, replication in calls]

    sbb.solve(BOWL, budget=200, batch=50, seed=1, use=[many := Many()])
    assert len(many.sizes) == 5
    assert max(many.sizes) == 50


def test_a_long_study_still_refuses_frozen_noise():
    def frozen(x, rng):
        return x["a"] * np.random.default_rng(42).normal() + rng.normal()

    with pytest.raises(sbb.Refuted, match="same seed or state"):
        sbb.minimize(frozen, {"a": range(1, 500)}, budget=600, batch=20, seed=1)


def test_batches_keep_many_workers_busy():
    with_batch, without = (np.mean([simulated(False, 16, each, 1500, seed) for seed in (0, 1)]) for each in (64, None))
    assert with_batch >= 0.75
    assert without < 0.55


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_the_claims_of_few_batches_hold(noise):
    """Of 30 claims at 95%, more than four are false once in 60 times."""
    counts = tally(slippage(noise), 30, workers=1, budget=300, batch=50)
    assert counts["global"].made == 30
    assert counts["global"].true >= 26


@pytest.mark.parametrize("batch", [0, -3, 2.5, "many", True])
def test_a_batch_is_a_count(batch):
    with pytest.raises(sbb.Error, match="batch must be"):
        sbb.solve(BOWL, budget=50, batch=batch)


def test_started_runs_are_charged_and_seen_only_once_asked_for():
    with sbb.Study(BOWL, budget=10, seed=1) as study:
        gateway, first, second = study.gateway, sbb.Runs((0, 0), 0, 4), sbb.Runs((1, 1), 0, 4)
        gateway.start([first, second])
        assert (gateway.spent, len(gateway.observations)) == (0, 0)
        with pytest.raises(sbb.Exhausted):
            gateway.run([sbb.Runs((2, 2), 0, 3)])
        gateway.run([first])
        assert (gateway.spent, gateway.observations.count((1, 1))) == (4, 0)
        gateway.wait()
        assert (gateway.spent, gateway.observations.count((1, 1))) == (8, 4)
