"""Models made of parts are solved and certified, by the closed forms of their objectives."""

import itertools

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import sbbcore as sbb
from sbbplugins.parts import _stage
from sbbplugins.parts._covering import length, stretched
from sbbplugins.parts._tables import RunLog
from tests.cases.parts import breakdown, by_parts, newsvendors, one_demand, service_levels
from tests.cases.planning_problems import shifts, spares, wards

RATES = {"a": 4.0, "b": 7.0, "c": 10.0, "d": 5.5}
STOCKS = dict.fromkeys(RATES, range(22))
PRICES = dict.fromkeys(RATES, 1)


def regret(plan, result):
    return plan.truth(result.x) - plan.optimum


def stock_outs(x, rng):
    return {f"out of {name}": rng.poisson(rate) > x[name] for name, rate in RATES.items()}


@pytest.mark.parametrize(
    ("plan", "percent"),
    [(spares(12), 4), (wards(6), 3), (shifts(4), 20), (one_demand(6), 5)],
    ids=["separate", "a fixed total", "overlapping", "correlated"],
)
def test_a_run_stops_by_itself_at_a_true_global_gap(plan, percent):
    result = sbb.solve(by_parts(plan), gap=f"{percent}%", budget=40_000, seed=1)
    assert (result.guarantee, result.stop_reason) == ("global", "gap")
    assert regret(plan, result) <= result.gap + 1e-9
    assert result.gap <= percent / 100 * result.value
    assert any("depends_on" in sentence for sentence in result.assumptions)


def test_the_first_stage_is_forecast_well_enough_to_reach_the_gap():
    result = sbb.solve(by_parts(spares(24, 0)), gap="3%", budget=200_000, seed=0)
    assert (result.guarantee, len(result.study.certificates)) == ("global", 1)


def test_the_gap_falls_steadily_with_the_budget():
    """It is about 35% at 1,000 runs, and falls as their power of -1.4. Seeds differ by a factor of up to 1.5."""
    plan = newsvendors(12)
    for budget in (500, 1000, 3000):
        result = sbb.solve(by_parts(plan), budget=budget, seed=1)
        assert result.guarantee == "global"
        assert regret(plan, result) <= result.gap
        assert result.gap / plan.optimum < 2 * 0.35 * (budget / 1000) ** -1.4


@pytest.mark.parametrize(
    ("plan", "budget"),
    [(newsvendors(10, levels=80), 150), (wards(12), 150), (shifts(4), 500)],
    ids=["long ranges", "more neighbours than runs", "large tables"],
)
def test_a_budget_too_small_for_a_global_gap_gives_a_good_design_and_a_local_gap(plan, budget):
    result = sbb.solve(by_parts(plan), budget=budget, seed=1)
    assert plan.truth(result.x) - min(map(plan.truth, result.neighbours)) <= result.local_gap < 0.3 * plan.optimum
    assert regret(plan, result) < 0.3 * plan.optimum


@given(st.lists(st.integers(4, 500), min_size=1, max_size=8), st.integers(0, 5000))
def test_a_covering_is_stretched_to_the_runs_unless_first_looks_need_more(counts, runs):
    covering = stretched([sbb.Runs((at,), 0, count) for at, count in enumerate(counts)], runs)
    shortest = min(each.stop for each in covering)
    assert (len(covering), shortest >= 4) == (len(counts), True)
    assert length(covering) > runs - len(counts)
    assert length(covering) <= runs or shortest == 4


def test_scopes_serve_without_directions():
    plan = spares(8)
    result = sbb.solve(by_parts(plan, directions=False), budget=4000, seed=1)
    assert result.guarantee == "global"
    assert regret(plan, result) <= result.gap < 0.1 * plan.optimum


def test_a_rare_large_loss_in_one_part_is_allowed_for():
    plan = breakdown(4)
    results = [sbb.solve(by_parts(plan), budget=4000, seed=seed) for seed in range(3)]
    assert all(result.guarantee == "global" and regret(plan, result) <= result.gap for result in results)


def test_a_limit_on_every_part_is_confirmed_and_the_gap_covers_the_cheapest_design():
    outputs = {f"out of {name}": sbb.Output(at_most=0.05, depends_on=[name], falls_with=[name]) for name in RATES}
    result = sbb.minimize(stock_outs, STOCKS, cost=PRICES, outputs=outputs, budget=8000, seed=1)
    cheapest = sum(poisson.isf(0.05, rate) for rate in RATES.values())
    assert result.feasible
    assert all(poisson.sf(result.x[name], rate) <= 0.05 for name, rate in RATES.items())
    assert result.guarantee == "global"
    assert result.value - cheapest <= result.gap <= 3 * len(RATES)


def test_a_limit_on_one_part_stands_beside_a_weighted_sum():
    outputs = {f"out of {name}": sbb.Output(weight=20, depends_on=[name]) for name in RATES}
    outputs["out of a"] = sbb.Output(at_most=0.08, depends_on=["a"])
    result = sbb.minimize(stock_outs, STOCKS, cost=PRICES, outputs=outputs, budget=8000, certify="global", seed=1)
    least = poisson.isf(0.08, RATES["a"])
    costs = {name: np.arange(22) + 20 * poisson.sf(np.arange(22), RATES[name]) for name in "bcd"}
    assert (result.feasible, result.guarantee, result.x["a"] >= least) == (True, "global", True)
    assert (
        result.x["a"] - least + sum(costs[name][result.x[name]] - costs[name].min() for name in "bcd")
        <= result.gap
        < 0.2 * result.value
    )


@pytest.mark.parametrize(("items", "budget"), [(4, 400), (12, 1000)])
def test_a_budget_too_small_for_close_calls_still_confirms_a_roomy_design(items, budget):
    confirmed = 0
    for seed in range(4):
        problem, least = service_levels(items, seed, directions=False)
        result = sbb.solve(problem, budget=budget, seed=seed)
        confirmed += result.feasible and result.gap is not None and (list(result.x.values()) >= least).all()
    assert confirmed >= 3  # about 19 in 20 are


def test_limits_that_cannot_be_met_leave_no_runs_to_spare_and_give_the_nearest_miss():
    problem, _ = service_levels(3, levels=6)
    result = sbb.solve(problem, budget=600, seed=1)
    assert (result.feasible, list(result.x.values())) == (False, [5, 5, 5])
    assert result.observations > 0.95 * 600


def test_limits_may_share_variables():
    def model(x, rng):
        return {"early": rng.normal(7, 1) - x["a"] - x["b"], "late": rng.normal(4, 1) - x["b"] - x["c"]}

    scopes = {"early": ["a", "b"], "late": ["b", "c"]}
    outputs = {name: sbb.Output(at_most=0.5, depends_on=scope) for name, scope in scopes.items()}
    variables, prices = dict.fromkeys("abc", range(5)), dict.fromkeys("abc", 1)
    result = sbb.minimize(model, variables, cost=prices, outputs=outputs, budget=1500, seed=1)
    a, b, c = result.x.values()
    assert (result.feasible, result.guarantee, a + b >= 7, b + c >= 4) == (True, "global", True, True)
    assert a + b + c - 7 <= result.gap <= 3


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["min", "max"]), st.integers(2, 9))
def test_the_gap_covers_the_optimum_by_enumeration(seed, sense, most):
    """Random tables on overlapping scopes, with labels, weights of both signs and a budget."""
    draw = np.random.default_rng(seed)
    variables = {"a": range(4), "b": range(3), "kind": ["p", "q", "r"], "d": range(4)}
    scopes = {"one": ["a", "b"], "two": ["b", "kind"], "three": ["d"]}
    weights = dict(zip(scopes, draw.choice([-2, -1, 1, 2], 3).tolist(), strict=True))
    tables = {
        part: {cell: draw.normal(0, 3) for cell in itertools.product(*map(variables.get, scope))}
        for part, scope in scopes.items()
    }

    def means(x):
        return {part: tables[part][tuple(map(x.get, scope))] for part, scope in scopes.items()}

    def model(x, rng):
        return {part: mean * (1 + 0.1 * rng.normal()) for part, mean in means(x).items()}

    def loss(x):
        return 0.5 * x["a"] + (1 if sense == "min" else -1) * sum(weights[part] * m for part, m in means(x).items())

    outputs = {part: sbb.Output(weight=weights[part], depends_on=scope) for part, scope in scopes.items()}
    budget = sbb.Linear({"a": 1, "b": 2, "d": 1}, upper=most)
    problem = sbb.Problem(model, variables, sense=sense, cost={"a": 0.5}, outputs=outputs, constraints=[budget])
    result = sbb.solve(problem, budget=1000, confidence=0.999, seed=seed)
    designs = [dict(zip(variables, values, strict=True)) for values in itertools.product(*variables.values())]
    allowed = [x for x in designs if x["a"] + 2 * x["b"] + x["d"] <= most]
    assert result.x in allowed
    assert result.guarantee == "global"
    assert loss(result.x) - min(map(loss, allowed)) <= result.gap + 1e-6


def test_true_scopes_do_not_worsen_the_answer_on_a_small_budget():
    plan = spares(8)
    declared = by_parts(plan)
    outputs = {name: evolve(output, depends_on=None) for name, output in declared.outputs.items()}
    whole = sbb.Problem(plan.simulate, plan.variables, cost=plan.prices, outputs=outputs)
    with_scopes, without = (
        sum(regret(plan, sbb.solve(problem, budget=150, seed=seed)) for seed in range(4))
        for problem in (declared, whole)
    )
    assert with_scopes <= 1.5 * without  # each sum has a standard error of under a half


def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    problem = by_parts(spares(4))
    ways = [{}, {"workers": 2, "checkpoint": tmp_path / "runs.db"}, {"checkpoint": tmp_path / "runs.db"}]
    results = [sbb.solve(problem, budget=600, seed=3, **way) for way in ways]
    assert results[0].guarantee == "global"
    assert len({(str(each.x), each.value, each.gap, each.observations) for each in results}) == 1


def test_a_study_resumes_with_a_larger_budget(tmp_path):
    plan = spares(4)
    short, long = (
        sbb.solve(by_parts(plan), budget=budget, seed=3, checkpoint=tmp_path / "runs.db") for budget in (1000, 6000)
    )
    assert long.guarantee == "global"
    assert regret(plan, long) <= long.gap < short.gap


class LuckySearch:
    """On the search's replications the worst cell of each part looks the best."""

    def sample(self, x, replication):
        noise = replication.rng().normal(size=4)
        luck = -3.0 * (replication.stream == sbb.SEARCH)
        return {f"loss {name}": value / 2 + luck * (value == 3) + noise[value] for name, value in x.items()}


def is_true_after_a_lucky_search():
    outputs = {f"loss {name}": sbb.Output(weight=1, depends_on=[name]) for name in "ab"}
    variables = dict.fromkeys("ab", range(4))
    result = sbb.minimize(None, variables, outputs=outputs, use=[LuckySearch()], certify="global", budget=1000, seed=0)
    assert (result.guarantee, "stages" in result.plugins) == ("global", True)
    return sum(result.x.values()) / 2 <= result.gap


def test_a_stage_holds_however_lucky_the_search_was():
    assert is_true_after_a_lucky_search()


def test_the_check_fails_if_a_stage_reads_the_searchs_runs(monkeypatch):
    monkeypatch.setattr(_stage, "RunLog", lambda study, grid, stream=None: RunLog(study, grid, sbb.SEARCH))
    assert not is_true_after_a_lucky_search()
