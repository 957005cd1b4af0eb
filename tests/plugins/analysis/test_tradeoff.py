import itertools
import os

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.analysis import Curve, load, tradeoff
from sbbplugins.twostage import Limit, Recourse, TwoStage
from tests.cases.limit_problems import stock

LEVELS = [4.4, 11, 6.4]
CHEAPEST = [11, 5, 8]  # the least n with 47 / n within each level


def desk(x, rng):
    return {"wait": 47 / x["n"] * rng.gamma(100, 1 / 100), "served": x["n"] + rng.normal(0, 0.5)}


def staffing(model=desk, outputs=None):
    outputs = outputs or {"wait": sbb.Output(at_most=1, falls_with="n")}
    return sbb.Problem(model, {"n": range(1, 16)}, cost={"n": 3}, outputs=outputs)


def test_each_level_gets_its_optimum_within_one_budget_and_on_its_own_scenarios():
    calls = []
    problem = staffing(lambda x, rng: calls.append(x) or desk(x, rng))
    curve = tradeoff(problem, "wait", LEVELS, budget=2000, seed=1)
    assert [result.x["n"] for result in curve.results] == CHEAPEST
    assert all(result.feasible and result.guarantee == "global" for result in curve.results)
    assert [result.limits for result in curve.results] == [[f"wait at most {level}"] for level in LEVELS]
    assert len(calls) == curve.observations <= 2000
    assert problem.outputs["wait"].at_most == 1

    tables = [result.table() for result in curve.results]
    for one, other in itertools.permutations(tables, 2):
        fresh = {seed for stream, seed in zip(one["stream"], one["seed"], strict=True) if stream != sbb.SEARCH}
        assert fresh
        assert fresh.isdisjoint(other["seed"])
    assert len({id(result.study.gateway.observations) for result in curve.results}) == 1
    assert all(result.alternatives() for result in curve.results)

    assert Curve.from_json(curve.to_json()) == curve
    assert "n = 11" in str(curve).splitlines()[1]
    assert "Each design is confirmed to meet its limits, by a test of its own" in str(curve)


def test_at_least_and_a_level_that_nothing_meets():
    curve = tradeoff(
        staffing(outputs={"served": sbb.Output(at_least=0)}), "served", [40, 3.5, 9.5], budget=1500, seed=1
    )
    assert curve.side == "at_least"
    assert [result.feasible and result.x["n"] for result in curve.results] == [False, 4, 10]
    assert "none confirmed" in str(curve)


@pytest.mark.parametrize("budget", [3, 4, 10, 50])
def test_a_tiny_budget_is_kept(budget):
    assert tradeoff(staffing(), "wait", LEVELS, budget=budget, seed=1).observations <= budget


def stopping_at(count, error):
    calls = itertools.count(1)

    def model(x, rng):
        if next(calls) == count:
            raise error
        return desk(x, rng)

    return staffing(model)


def test_after_ctrl_c_or_an_error_the_levels_that_are_done_serve_the_others():
    first = tradeoff(staffing(), "wait", LEVELS, budget=1200, seed=1).results[0]
    curve = tradeoff(stopping_at(first.observations + 20, KeyboardInterrupt), "wait", LEVELS, budget=1200, seed=1)
    with pytest.raises(sbb.ModelError) as raised:
        tradeoff(stopping_at(first.observations + 20, ValueError), "wait", LEVELS, budget=1200, seed=1)
    for found, reason in [(curve, "interrupted"), (raised.value.result, "error")]:
        strictest, loosest, middle = found.results
        assert (strictest.x, strictest.gap) == (first.x, first.gap)
        assert (middle.stop_reason, loosest.stop_reason, loosest.observations) == (reason, reason, 0)
        assert all(each.feasible and each.x == first.x for each in found.results)
        assert (loosest.gap, loosest.limits) == (None, ["wait at most 11"])


def test_a_design_that_serves_several_levels_has_a_true_gap_at_each():
    """With so few runs, a level mostly keeps the design of the one before it."""
    levels = [4.4, 4.5, 4.8, 5.5, 6.4, 11]
    curve = tradeoff(staffing(), "wait", levels, budget=330, seed=1)
    costs = [result.cost for result in curve.results]
    assert all(result.feasible for result in curve.results)
    assert costs == sorted(costs, reverse=True)
    assert len(set(costs)) < len(costs)
    for level, result in zip(levels, curve.results, strict=True):
        assert 47 / result.x["n"] <= level
        assert result.guarantee != "global" or result.gap >= result.cost - 3 * np.ceil(47 / level)
    assert sum(result.guarantee == "global" for result in curve.results) >= 3


def test_a_jump_at_a_looser_level_withdraws_the_design_that_it_was_handed():
    first = tradeoff(staffing(), "wait", [4.4, 4.5], budget=900, seed=1).results[0]
    calls = itertools.count(1)

    def model(x, rng):
        outputs = desk(x, rng)
        return outputs | {"wait": outputs["wait"] + 500 * (next(calls) > first.observations and rng.random() < 0.2)}

    curve = tradeoff(staffing(model), "wait", [4.4, 4.5], budget=900, seed=1, without="repeatability")
    assert first.feasible
    assert not any(result.feasible for result in curve.results)
    assert "4.5 have put this design in doubt" in str(curve.results[0])


def test_a_refuted_declaration_voids_every_level():
    def model(x, rng):
        return {"wait": desk(x, rng)["wait"] - 9 * (x["n"] == 4)}

    with pytest.raises(sbb.Refuted) as raised:
        tradeoff(staffing(model), "wait", [3.5, 11], budget=2000, seed=1)
    assert not any(result.feasible for result in raised.value.result.results)


def test_one_search_serves_five_fill_rates():
    fills = [0.8, 0.85, 0.9, 0.93, 0.96]
    job = stock()
    curve = tradeoff(job.problem(), "fill", fills, budget=2000, seed=1)
    assert all(result.feasible for result in curve.results)
    assert [result.value for result in curve.results] == sorted(result.value for result in curve.results)
    optima = np.array([384.2, 451.5, 550.0, 638.9, 780.1])
    assert np.median([job.objective(result.x) for result in curve.results] / optima) < 1.2
    for result in curve.results[:-1]:
        assert result.table()["stream"].count(sbb.SEARCH) < 0.15 * result.observations


def test_the_time_limit_is_for_all_levels(pause):
    slow = staffing(lambda x, rng: pause(0.002) or desk(x, rng))
    curve = tradeoff(slow, "wait", LEVELS, time_limit=1, seed=1)
    assert 0 < curve.observations <= 600


def test_a_curve_resumes_from_its_checkpoints(tmp_path):
    calls = []
    problem = staffing(lambda x, rng: calls.append(x) or desk(x, rng))
    curve = tradeoff(problem, "wait", LEVELS, budget=900, checkpoint=tmp_path / "curve.db")
    calls.clear()
    again = tradeoff(problem, "wait", LEVELS, budget=900, checkpoint=tmp_path / "curve.db")
    assert str(again) == str(curve)
    assert len(calls) <= 6 * len(LEVELS)  # the spot checks
    assert len(load(tmp_path / "curve-6.4.db", problem)["wait"]) == len(curve.results[2].table()["wait"])


def test_an_interrupted_curve_resumes_as_if_it_had_not_been(tmp_path):
    calls = []
    problem = staffing(lambda x, rng: calls.append(x) or desk(x, rng))

    def interrupt(progress):
        if len(calls) > 400:
            raise KeyboardInterrupt

    options = {"budget": 600, "seed": 1, "checkpoint": tmp_path / "curve.db"}
    cut = tradeoff(problem, "wait", LEVELS, progress=interrupt, **options)
    calls.clear()
    resumed = tradeoff(problem, "wait", LEVELS, **options)
    assert "Interrupted" in str(cut)
    assert len(calls) < 250
    assert str(resumed) == str(tradeoff(problem, "wait", LEVELS, budget=600, seed=1))


def test_a_larger_budget_pays_for_no_run_twice_and_gives_no_dearer_design(tmp_path):
    calls = []
    problem = staffing(lambda x, rng: calls.append(x) or desk(x, rng))
    short = tradeoff(problem, "wait", LEVELS, budget=300, seed=1, checkpoint=tmp_path / "curve.db")
    calls.clear()
    longer = tradeoff(problem, "wait", LEVELS, budget=1800, checkpoint=tmp_path / "curve.db")
    assert len(calls) <= longer.observations - short.observations + 6 * len(LEVELS)
    assert longer.observations <= 1800
    assert [result.x["n"] for result in longer.results] == CHEAPEST


def test_a_checkpoint_takes_a_further_level_on_scenarios_of_its_own(tmp_path):
    tradeoff(staffing(), "wait", LEVELS[1:], budget=300, checkpoint=tmp_path / "curve.db")
    curve = tradeoff(staffing(), "wait", LEVELS, budget=450, checkpoint=tmp_path / "curve.db")
    streams = [set(result.table()["stream"]) - {sbb.SEARCH} for result in curve.results]
    assert len(set.union(*streams)) == sum(map(len, streams)) >= 3


def test_workers_start_once_and_change_nothing():
    problem = staffing(lambda x, rng: desk(x, rng) | {"process": os.getpid()})
    curve = tradeoff(problem, "wait", LEVELS, budget=600, seed=1, workers=2)
    assert len({process for result in curve.results for process in result.table()["process"]}) <= 2
    assert str(curve) == str(tradeoff(problem, "wait", LEVELS, budget=600, seed=1))


@pytest.mark.parametrize(
    ("output", "levels", "message"),
    [
        ("wiat", [1], "Its `outputs` are: wait"),
        ("wait", [], "list of finite numbers"),
        ("wait", 4, "list of finite numbers"),
        ("wait", [4, float("nan")], "list of finite numbers"),
        ("wait", [4, 4.0], "twice"),
    ],
)
def test_bad_input_is_named(output, levels, message):
    with pytest.raises(sbb.Error, match=message):
        tradeoff(staffing(), output, levels)


def test_two_stage_limits_are_refused():
    recourse = Recourse(objective=[5], matrix=[[1]], technology=[[1]], row_lower=3)
    problem = TwoStage({"n": range(10)}, recourse, limits={"size": Limit([1], at_most=5)})
    with pytest.raises(sbb.Error, match="part of its data"):
        tradeoff(problem, "size", [3, 4])
