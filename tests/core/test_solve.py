import itertools
import json
import math
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from tests.known import flat_valley, insurance, near_the_limit, slippage

GRID = dict.fromkeys("ab", range(1, 7))


def bowl(x, rng):
    return 10 + (x["a"] - 2) ** 2 + (x["b"] - 5) ** 2 + rng.normal(0, 0.2 + x["a"] / 10)


def without_time(result):
    return json.loads(result.to_json()) | {"seconds": None}


@settings(max_examples=12)
@given(st.integers(1, 700), st.sampled_from([slippage, insurance, flat_valley, near_the_limit]))
def test_the_budget_is_never_exceeded_and_every_call_is_counted(budget, build):
    problem, calls = build("normal").problem, []
    model, problem.objective = problem.objective, lambda x, rng: calls.append(x) or model(x, rng)
    result = sbb.solve(problem, budget=budget, seed=budget)
    assert 0 < len(calls) == result.observations <= budget
    assert result.x is not None


def test_a_seed_fixes_the_result_and_a_drawn_one_is_reported():
    first = sbb.minimize(bowl, GRID, budget=600)
    assert without_time(sbb.minimize(bowl, GRID, budget=600, seed=first.seed)) == without_time(first)
    assert sbb.minimize(bowl, GRID, budget=600, seed=first.seed + 1).value != first.value


def test_designs_share_their_seeds_and_only_the_probe_repeats_a_call():
    calls = []
    sbb.minimize(
        lambda x, seed: calls.append((*x.values(), seed)) or bowl(x, np.random.default_rng(seed)),
        GRID,
        gap="1%",
        seed=0,
    )
    assert 1 <= len(calls) - len(set(calls)) <= 8
    assert len({call[:2] for call in calls if call[2] == calls[0][2]}) == 36


def test_maximising_subtracts_the_cost():
    def profit(x, rng):
        return 12 * math.log(x["a"]) + rng.normal(0, 0.1)

    result = sbb.maximize(profit, {"a": range(1, 9)}, cost={"a": 3}, gap=0.05, seed=0)
    assert (result.x, result.guarantee) == ({"a": 4}, "global")
    assert result.interval[0] < 12 * math.log(4) - 12 < result.interval[1]


def test_a_cost_function_need_not_be_monotone():
    outputs = {"value": sbb.Output(weight=1, falls_with="a")}
    options = {"cost": lambda x: 0 if x["a"] == 37 else 9, "outputs": outputs, "gap": 0.5, "seed": 0}
    result = sbb.minimize(lambda x, rng: 50 / x["a"] + rng.normal(0, 0.1), {"a": range(1, 100)}, **options)
    assert (result.x, result.guarantee) == ({"a": 37}, "global")


def test_labels_and_listed_numbers_come_back_in_the_variables_order():
    def model(x, rng):
        return {"fifo": 3, "edd": 1, "spt": 2}[x["rule"]] + abs(x["beds"] - 20) / 10 + rng.normal(0, 0.1)

    result = sbb.minimize(model, {"rule": ["fifo", "edd", "spt"], "beds": [40, 10, 20]}, gap=0.2, seed=0)
    assert list(result.x.items()) == [("rule", "edd"), ("beds", 20)]


def test_a_run_with_no_limits_ends_at_a_gap_of_one_percent():
    result = sbb.minimize(bowl, GRID, seed=0)
    assert (result.x, result.stop_reason, result.guarantee) == ({"a": 2, "b": 5}, "gap", "global")
    assert result.gap <= 0.01 * result.value


def test_a_time_limit_ends_a_run_that_cannot_close_its_gap(monkeypatch):
    """Each call of the model takes a millisecond, however busy the machine is."""
    problem, calls = flat_valley("normal").problem, []
    model, problem.objective = problem.objective, lambda x, rng: calls.append(x) or model(x, rng)
    monkeypatch.setattr("sbbcore._simulation.budget.time", SimpleNamespace(perf_counter=lambda: len(calls) / 1000))
    result = sbb.solve(problem, time_limit=0.5, seed=0)
    assert result.stop_reason == "time"
    assert result.x is not None


def test_outputs_that_are_not_named_are_only_reported():
    def model(x, rng):
        return {"wait": bowl(x, rng), "spare": math.nan, "beds": 7, "ward": "east"}

    result = sbb.minimize(model, GRID, outputs={"wait": sbb.Output(weight=2)}, budget=500, seed=0)
    assert result.value == pytest.approx(2 * result.outputs["wait"].mean)
    assert result.outputs["beds"].mean == 7
    assert json.loads(result.to_json())["outputs"]["spare"]["mean"] is None


@pytest.mark.parametrize("after", [1, 30, 300, 900])
def test_an_interrupt_returns_the_best_so_far_with_true_claims(after):
    known, calls = insurance("normal"), itertools.count(1)
    model = known.problem.objective

    def interrupted(x, rng):
        if next(calls) == after:
            raise KeyboardInterrupt
        return model(x, rng)

    known.problem.objective = interrupted
    result = sbb.solve(known.problem, budget=3000, seed=0)
    assert result.stop_reason == "interrupted" or result.observations < after
    assert all(known.claims(result).values())


def test_a_result_survives_json_and_pickle():
    result = sbb.solve(near_the_limit("normal").problem, budget=500, seed=0)
    assert sbb.Result.from_json(result.to_json()) == result == pickle.loads(pickle.dumps(result))


def test_a_result_in_format_1_opens():
    stored = """{"format": 1, "x": {"a": 2}, "value": 1.5, "interval": [null, 2.0], "gap": 0.25, "guarantee": "local",
        "feasible": true, "outputs": {"wait": {"mean": 1.5, "low": 1.0, "high": null}}, "plugins": ["default"],
        "stop_reason": "gap", "observations": 9, "seconds": 0.1, "seed": 3, "confidence": 0.95, "sense": "min",
        "limits": [], "neighbours": [{"a": 1}], "excluded": [[{"a": 0}, "returned NaN"]], "notes": []}"""
    result = sbb.Result.from_json(stored)
    assert (result.interval, result.outputs["wait"]) == ((-math.inf, 2.0), sbb.Estimate(1.5, 1.0, math.inf))
    written = json.loads(result.to_json())
    assert written | json.loads(stored) | {"format": 2, "local_gap": 0.25} == written
    assert sbb.Result.from_json(result.to_json()) == result
    with pytest.raises(sbb.Error, match="format 3"):
        sbb.Result.from_json(stored.replace('"format": 1', '"format": 3'))


def test_the_summary_states_the_guarantee_and_keeps_names_as_text():
    result = sbb.minimize(lambda x, rng: len(x["<b>"]) + rng.normal(), {"<b>": ["\x1b[2J", "longer label"]}, seed=0)
    assert "Global guarantee: with 95% confidence" in str(result)
    assert "\x1b" not in str(result)
    assert "&lt;b&gt; = " in result._repr_html_()


@pytest.mark.parametrize(
    "code",
    [
        "import sbbcore",
        "import sbbcore; sbbcore.installed()",
        "from sbbplugins.cli import main; main(['--help'], standalone_mode=False)",
    ],
)
def test_importing_loads_nothing_heavy(code):
    probe = f"{code}; import sys; print('loaded', {{'scipy', 'highspy', 'matplotlib', 'pandas'}} & sys.modules.keys())"
    assert "loaded set()" in subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout


def test_a_design_without_neighbours_gets_no_local_guarantee():
    total = sbb.Linear({"a": 3, "b": 5, "c": 7}, 900, 900)
    options = {"constraints": [total], "budget": 300, "seed": 0, "use": ["race"]}
    result = sbb.minimize(lambda x, rng: x["a"] + rng.normal(), dict.fromkeys("abc", range(200)), **options)
    assert (result.guarantee, result.gap) == ("none", None)
