import math

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty

SIZES = {"n": range(10)}


def valley(x, rng):
    return (x["n"] - 6) ** 2 / 4 + rng.normal(0, 3) + rng.normal(0, 1, 10)[x["n"]]


@pytest.mark.parametrize("sense", ["min", "max"])
def test_it_covers_the_true_gain_and_is_paired(sense):
    sign = 1 if sense == "min" else -1
    problem = sbb.Problem(lambda x, rng: sign * valley(x, rng), SIZES, sense)
    errors, misses = [], 0
    for seed in range(12):
        result = sbb.solve(problem, start={"n": 3}, budget=200, seed=seed, confidence=0.8, certify="none")
        truth = (9 - (result.x["n"] - 6) ** 2) / 4
        gain = result.improvement
        errors.append(gain.mean - truth)
        misses += not gain.low <= truth <= gain.high
        assert result.observations <= 200
    assert misses <= 4  # at the stated 20%, more have a chance of 7%
    assert abs(np.mean(errors)) < 0.32  # 3.5 standard errors
    assert np.std(errors) < 0.55  # 0.32 in pairs, and 1 without them
    valued = result.study.gateway.observations.rows[result.study.value_stream]
    assert len(valued[3,]) == len(valued[result.x["n"],]) >= 19  # a tenth of the budget, less the last checks


def test_there_is_none_without_a_start_and_zero_at_the_answer():
    assert sbb.minimize(valley, SIZES, budget=200, seed=1).improvement is None
    steep = sbb.minimize(lambda x, rng: 9 * x["n"] + rng.normal(), SIZES, start={"n": 0}, budget=200, seed=1)
    assert steep.improvement == sbb.Estimate(0, 0, 0)


def test_a_start_that_misses_a_limit_is_noted():
    outputs = {"value": sbb.Output(at_least=5.5)}
    result = sbb.minimize(
        lambda x, rng: rng.normal(x["n"]), SIZES, cost={"n": 2}, outputs=outputs, start={"n": 2}, budget=800, seed=1
    )
    assert result.improvement == sbb.Estimate(-8, -8, -8)
    assert any("start seems to miss a limit (value at least 5.5)" in note for note in result.notes)


@pytest.mark.parametrize("on_failure", ["raise", "exclude"])
def test_a_start_that_fails_last_costs_only_the_improvement(on_failure):
    fatal = sbb.Replication(1, "value", 3).seed

    def model(x, seed):
        return 1 / 0 if (x["n"], seed) == (0, fatal) else valley(x, np.random.default_rng(seed))

    result = sbb.minimize(model, SIZES, start={"n": 0}, budget=600, seed=1, on_failure=on_failure)
    assert result.improvement is None
    assert result.value is not None
    assert any("ZeroDivisionError" in note for note in result.notes)


def test_an_audit_that_voids_the_intervals_voids_this_one():
    with pytest.warns(UserWarning, match="seed"):
        result = sbb.minimize(lambda x, seed: (x["n"] - 6) ** 2, SIZES, start={"n": 3}, budget=400, seed=1)
    assert result.improvement == sbb.Estimate(9, -math.inf, math.inf)


def test_it_is_exact_in_an_exact_run():
    recourse = Recourse(objective=[5], matrix=[[1]], technology=[[1]], row_lower=0, complete=True)
    demand = Uncertainty.listed([[2], [4], [9]])
    problem = TwoStage(SIZES, recourse, demand, [RandomEntries("row_lower", 0)], cost={"n": 1})
    assert sbb.solve(problem, start={"n": 2}).improvement == sbb.Estimate(*[pytest.approx(17 - 9)] * 3)
    assert sbb.solve(problem, start={"n": 9}).improvement == sbb.Estimate(0, 0, 0)
