"""`sbb check` suggests only declarations that are true of these models, however few runs it has."""

import ast
import math
import re
import time

import pytest

import sbbcore as sbb
from sbbplugins.cli._check import check_problem
from sbbplugins.cli._declarations import seeming_declarations


def model(x, rng):
    """`b` shifts the random numbers of the last two, and raises `wait` by 35% over its range."""
    clean = {"bowl": (x["a"] - 3) ** 2 + x["c"] + rng.normal(), "edge": x["a"] + (x["b"] == 1)}
    clean |= {"rare": x["a"] * (rng.random() < 0.1) + x["c"] * (rng.random() < 0.1)}
    clean |= {"gappy": x["a"] - 1.0 if x["c"] > 1 or x["a"] > 1 else math.nan}
    rng.random(x["b"])
    return clean | {"wait": (10 + 10 / x["a"]) * (0.95 + 0.05 * x["b"]) * rng.gamma(25, 1 / 25), "idle": rng.normal()}


# The variables that matter, and the directions that hold.
TRUTH = {
    "bowl": ("ac", "b", "bc"),
    "edge": ("ab", "bc", "ac"),
    "rare": ("ac", "b", "abc"),
    "gappy": ("a", "bc", "abc"),
    "wait": ("ab", "ac", "bc"),
    "idle": ("", "abc", "abc"),
}


def problem(objective=model, **more):
    return sbb.Problem(objective, dict.fromkeys("abc", range(1, 9)), outputs={"wait": sbb.Output(weight=1)}, **more)


def suggested(stated, **options):
    with sbb.Study(stated, **options) as study:
        lines, _ = seeming_declarations(study, math.inf)
    found = {line.split("'")[1]: re.findall(r"(\w+)=(\[.*?'\])", line) for line in lines[1:]}
    return {name: {key: set(ast.literal_eval(names)) for key, names in pairs} for name, pairs in found.items()}


@pytest.mark.parametrize("budget", [12, 40, 150, 1000])
def test_no_suggestion_is_false(budget):
    for seed in range(8):
        for name, keywords in suggested(problem(), budget=budget, seed=seed).items():
            matter, falling, rising = map(set, TRUTH[name])
            assert keywords.get("depends_on", matter) >= matter, (name, seed)
            assert keywords.get("falls_with", set()) <= falling, (name, seed)
            assert keywords.get("rises_with", set()) <= rising, (name, seed)


def test_with_enough_runs_the_true_ones_are_suggested():
    found = suggested(problem(), budget=1000, seed=1)
    assert found["bowl"] == {"depends_on": {"a", "c"}, "rises_with": {"c"}}
    assert found["edge"]["depends_on"] == {"a", "b"}


def test_a_variable_that_cannot_move_alone_is_not_left_out():
    tied = problem(constraints=sbb.Linear({"a": 1, "b": 1}, lower=9, upper=9))
    assert "depends_on" not in suggested(tied, budget=1000, seed=1)["edge"]


def test_a_slow_model_is_told_how_long_a_test_would_take():
    lines, _ = check_problem(problem(lambda x, rng: time.sleep(0.005) or model(x, rng)), {"time_limit": 0.4, "seed": 1})
    assert not re.search("depends_on=[^]]*]$|_with=", "\n".join(each for each in lines if "'a', 'b', 'c'" not in each))
    assert re.search(r"too short to test declarations. That takes about --time-limit \d", "\n".join(lines))
