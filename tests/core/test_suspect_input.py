"""What people type out of other tools' habits is either read as they meant it, or refused."""

import csv
import json
import sys
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.samplers import SimPyModel


def bowl(x, rng):
    return (x["n"] - 4) ** 2 + rng.normal(0, 0.3, 99)[int(x["n"])]


def solve(model=bowl, variables=None, **options):
    return sbb.minimize(model, variables or {"n": range(1, 11)}, **({"budget": 400, "seed": 0} | options))


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return solve(*arguments, **options)


@pytest.mark.parametrize(
    ("values", "meant"),
    [((1, 10), r"range\(1, 11\)"), ((0, 50, 5), r"range\(0, 51, 5\)"), ((0.5, 9.5), r"Real\(0.5, 9.5\).* range")],
)
def test_a_tuple_that_looks_like_bounds_is_refused_with_both_readings(values, meant):
    for variable in (values, sbb.Vector(values, 2)):
        with pytest.raises(sbb.Error, match=rf"{meant}.*the list \[{values[0]}, "):
            sbb.Problem(bowl, {"n": variable})


@pytest.mark.parametrize("values", [[1, 10], (0, 1), (4, 5), (1, 4, 9), (2, 4, 6, 8)])
def test_values_that_cannot_be_bounds_are_values(values):
    quietly(variables={"n": values})


@pytest.mark.parametrize("constraint", [lambda x: 3 - x["n"], lambda x: [3.0 - x["n"]], lambda x: (x["n"] - 3) / 7])
def test_a_constraint_that_returns_a_number_is_refused(constraint):
    with pytest.raises(sbb.Error, match="must return True or False"):
        solve(constraints=[constraint])


@pytest.mark.parametrize("constraint", [lambda x: np.int64(x["n"]) > 2, lambda x: x["n"] % 2])
def test_other_truth_values_serve(constraint):
    quietly(constraints=[constraint])


def test_a_constraint_that_returns_an_array_is_refused():
    with pytest.raises(sbb.Error, match="must return True or False"):
        solve(constraints=[lambda x: np.array([3 - x["n"], x["n"] - 8])])


@pytest.mark.parametrize("cost", [None, {}, {"n": 1}])
def test_a_value_without_a_weight_is_refused_after_a_few_runs(cost):
    def model(x, rng):
        return {"value": bowl(x, rng), "wait": 10 / x["n"] + rng.normal()}

    limit = {"wait": sbb.Output(at_most=6)}
    with pytest.raises(sbb.Error, match=r"no output has a weight.*weight=1") as refusal:
        solve(model, cost=cost, outputs=limit)
    assert refusal.value.result.observations < 10
    assert quietly(model, cost=cost or (lambda x: 0), outputs=limit | {"value": sbb.Output()}).feasible


def arguments_of(model):
    with sbb.Study(sbb.Problem(model, {"n": [1]})) as study:
        return study.sampler.sample({"n": 1}, sbb.Replication(0, "search", 0))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda x, winter=False: [winter], [False]),
        (lambda x, days=5, *more: [days, *more], [5]),
        (lambda x, seed_money=9, layout_seed=7: [seed_money, layout_seed], [9, 7]),
        (lambda x, winter=False, rng=None: [winter, rng], [False, np.random.Generator]),
        (lambda x, winter=False, rng=None, /: [winter, rng], [False, np.random.Generator]),
        (lambda x, config=None, seed=1: [config, seed], [None, int]),
        (lambda x, gen=None, days=5: [gen, days], [np.random.Generator, 5]),
        (lambda x, random_seed: [random_seed], [int]),
        (lambda x, *, run_seed: [run_seed], [int]),
        (lambda x, rng, seed=3: [rng, seed], [np.random.Generator, 3]),
    ],
)
def test_a_default_stands_unless_it_waits_for_randomness(model, expected):
    seed = sbb.Replication(0, "search", 0).seed
    found = [int if each is seed or each == seed else each for each in arguments_of(model)]
    assert [type(each) if isinstance(each, np.random.Generator) else each for each in found] == expected


@pytest.mark.parametrize(
    ("model", "form"),
    [
        (lambda n, beds: n + beds, r"x is a dict of all variables: read x\['n'\], x\['beds'\]"),
        (lambda x, beds: float(beds == 3), r"read x\['beds'\]"),
        (SimPyModel(lambda env, n, rng: lambda: float(n == 3), 1), r"read x\['n'\]"),
        (lambda n: (n - 4) ** 2, r"read x\['n'\]"),
        (lambda x: x[0], r"read x\['n'\]"),
        (lambda x, rng: x.n, r"read x\['n'\]"),
        (lambda n, beds, rng: n, r"lambda x: model\(\*\*x\)"),
        (lambda x, run: np.random.seed(run), "`run` gets a numpy Generator. For an int, name it `seed`"),
    ],
)
def test_a_wrong_form_of_the_objective_is_shown_the_right_one(model, form):
    with pytest.raises(sbb.Error, match=form):
        solve(model, {"n": range(9), "beds": range(9)})


@pytest.mark.parametrize("statement", [{"constraints": [lambda n: n != 3]}, {"cost": lambda n: float(n == 3)}])
def test_so_is_a_wrong_form_of_a_constraint_or_a_cost(statement):
    with pytest.raises(sbb.Error, match=r"lambda x: x\['n'\]"):
        solve(**statement)


@given(st.integers(-300, 300), st.integers(1, 99), st.integers(3, 200), st.integers(0, 4), st.booleans())
def test_a_decimal_grid_has_the_values_that_one_would_type(first, step, count, decimals, by_count):
    typed = [float(Decimal(first + step * at).scaleb(-decimals)) for at in range(count)]
    length = step / 10**decimals
    grid = np.linspace(typed[0], typed[-1], count) if by_count else np.arange(typed[0], typed[-1] + length / 2, length)
    assert list(sbb.Problem(bowl, {"share": grid}).space.variables[0].values) == typed


@pytest.mark.parametrize(
    "values", [np.linspace(0, 1, 4), [1e-15, 0.5, 1.0], [0.0, 0.5, 0.999999], np.logspace(-9, 0, 7)]
)
def test_other_values_are_left_as_they_are(values):
    assert list(sbb.Problem(bowl, {"share": values}).space.variables[0].values) == list(values)


@pytest.mark.parametrize("penalty", [1e300, sys.float_info.max])
def test_a_penalty_that_is_too_large_is_refused_or_excludes_the_design(penalty):
    def model(x, rng):
        return penalty if x["n"] < 4 else bowl(x, rng)

    with pytest.raises(sbb.ModelError, match="too large"):
        solve(model)
    with pytest.raises(sbb.Error, match="too large"):
        solve(cost=lambda x: penalty * (x["n"] < 4))
    assert solve(model, on_failure="exclude").x == {"n": 4}


@given(st.integers(0, 9), st.sampled_from([np.float64, np.float32]), st.sampled_from([float, Decimal]))
def test_round_off_is_forgiven_in_a_design(tenths, precision, typed):
    space = sbb.Problem(bowl, {"share": np.arange(0, 1, 0.1, dtype=precision)}).space
    assert space.encode({"share": typed(f"0.{tenths}")}) == (tenths,)
    with pytest.raises(sbb.Error, match="one of the values"):
        space.encode({"share": typed(f"0.{tenths}01")})


def test_round_off_is_forgiven_in_tables_and_in_huge_ranges():
    table = {tenths / 10: tenths for tenths in range(10)}
    limit = sbb.Linear({"share": table}, upper=3)
    problem = sbb.Problem(bowl, {"share": np.arange(0, 1, 0.1)}, cost={"share": table}, constraints=[limit])
    assert [problem.cost_at(point) for point in problem.space.listing(10)] == [0, 1, 2, 3]
    assert sbb.Problem(bowl, {"n": range(10**18)}).space.encode({"n": 0.1 * 30}) == (3,)


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, lambda waits: pd.Series(waits, index=np.cumsum(waits))])
@pytest.mark.parametrize("named", [False, True])
def test_many_values_in_place_of_one_are_told_to_be_a_mean(wrap, named):
    def model(x, rng):
        waits = wrap(rng.random(50))
        return {"value": waits, "served": 50} if named else waits

    with pytest.raises(sbb.ModelError, match="return their mean"):
        solve(model)


@pytest.mark.parametrize(("values", "end"), [(range(1, 4), "n = 3 is its highest"), ([6, 8, 9], "n = 6 is its lowest")])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_answer_at_the_end_of_a_range_gets_a_note(values, end, sign):
    problem = sbb.Problem(lambda x, rng: sign * bowl(x, rng), {"n": values}, "min" if sign > 0 else "max")
    (note,) = sbb.solve(problem, budget=400, seed=0).notes
    assert end in note
    assert "wider range" in note


def test_so_does_a_nearest_miss():
    outputs = {"value": sbb.Output(at_most=1)}
    result = solve(lambda x, rng: 40 / x["n"] + rng.normal(0, 0.1), cost={"n": 1}, outputs=outputs)
    assert "n = 10 is its highest" in result.notes[-1]


@pytest.mark.parametrize("mean", [lambda n: (n - 4) ** 2, lambda n: n, lambda n: max(0, 3 - n)])
def test_an_inner_optimum_a_zero_and_a_flat_end_get_none(mean):
    assert solve(lambda x, rng: mean(x["n"]) + rng.normal(), {"n": range(9)}).notes == []


@pytest.mark.parametrize("seed", range(2))
def test_a_few_designs_scattered_in_a_large_box_are_all_compared(seed):
    def exists(x):
        return x["b"] == x["c"] == 0 if x["mode"] == "simple" else x["a"] == 0 and x["b"] > 4 and x["c"] > 2

    def mean(x):
        return 3 + (x["a"] - 6) ** 2 if x["mode"] == "simple" else abs(x["b"] - 11) + abs(x["c"] - 4)

    variables = {"mode": ["simple", "split"], "a": range(7), "b": range(13), "c": range(13)}
    result = solve(lambda x, rng: mean(x) + rng.normal(), variables, constraints=[exists], budget=1500, seed=seed)
    assert mean(result.x) == 0


def test_an_exception_in_a_process_names_the_users_line():
    def build(env, x):
        def process():
            yield env.timeout(1)
            simpy.Resource(env, 0)

        env.process(process())
        return lambda: 0

    line = build.__code__.co_firstlineno + 3
    with pytest.raises(sbb.ModelError, match=f"line {line} of .*test_suspect_input"):
        solve(SimPyModel(build))


def test_too_many_variables_are_refused():
    with pytest.raises(sbb.Error, match="the limit is 10,000"):
        sbb.Problem(bowl, {f"v{index}": range(2) for index in range(10_001)})


@pytest.mark.parametrize("constraints", [[], [sbb.Linear({f"v{index}": 1 for index in range(300)}, 900, 900)]])
def test_hundreds_of_variables_are_searched(constraints):
    def model(x, rng):
        return sum((value - 3) ** 2 for value in x.values()) + rng.normal()

    result = solve(model, {f"v{index}": range(12) for index in range(300)}, constraints=constraints, budget=500)
    assert result.value < 300 * np.mean((np.arange(12) - 3) ** 2) / 2


def test_text_in_a_csv_file_stays_text_and_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "@café", "-2+3", " =cmd", "plain"]
    variables, outputs = {"=rule": labels, "n": [-1]}, {"+gain": sbb.Output(weight=1)}
    result = solve(lambda x, rng: {"+gain": -1 - rng.random()}, variables, outputs=outputs)
    result.to_csv(tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert {row["'=rule"] for row in rows} == {"'=1+1", "'@café", "'-2+3", "' =cmd", "plain"}
    assert {row["n"] for row in rows} == {"-1"}
    assert [float(row["'+gain"]) for row in rows] == result.table()["+gain"]


@pytest.fixture(scope="module")
def stored():
    return json.loads(solve().to_json())


@pytest.mark.parametrize(
    "change",
    [
        {"gap": None},
        {"gap": -1},
        {"gap": "small"},
        {"confidence": 95},
        {"guarantee": "total"},
        {"guarantee": "none"},
        {"guarantee": "local", "neighbours": []},
        {"x": None},
        {"feasible": "yes"},
        {"feasible": False},
        {"interval": [2, 1]},
        {"observations": 1.5},
        {"sense": "best"},
        {"outputs": {"value": {"mean": 1}}},
        {"notes": "text"},
        {"study": 1},
    ],
)
def test_a_stored_result_with_a_wrong_field_is_refused_by_its_name(stored, change):
    assert sbb.Result.from_json(json.dumps(stored)).guarantee == "global"
    with pytest.raises(sbb.Error, match=f"'{next(iter(change))}'"):
        sbb.Result.from_json(json.dumps(stored | change))
