import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb

VALUES = {"a": [5, -2, 1], "b": range(3, 0, -1), "c": [0.5, 0.25]}
signs = st.lists(st.sampled_from([-1, 0, 1]), min_size=3, max_size=3)
ends = st.tuples(*(st.lists(st.integers(0, len(each) - 1), min_size=2, max_size=2) for each in VALUES.values()))


def declared(directions, **meaning):
    named = dict(zip(VALUES, directions, strict=True))
    rising, falling = ([name for name in named if named[name] == sign] for sign in (1, -1))
    return sbb.Output(rises_with=rising, falls_with=falling, **meaning)


@given(signs.filter(any), signs, st.sampled_from([-2, 1]), st.sampled_from(["min", "max"]), ends, st.booleans())
def test_the_bound_never_exceeds_the_true_minimum(first, second, weight, sense, sides, listed):
    def mean(x, directions):
        pairs = zip(directions, x.values(), strict=True)
        return sum(sign * np.tanh(value) if sign else np.cos(3 * value) for sign, value in pairs)

    def model(x):
        return {"one": mean(x, first), "two": mean(x, second)}

    outputs = {"one": declared(first, weight=weight), "two": declared(second, weight=1, at_least=0, at_most=1)}
    cost = {"a": 0.3, "b": -0.2} if listed else lambda x: np.sin(x["a"] * x["b"])
    problem = sbb.Problem(model, VALUES, sense, cost=cost, outputs=outputs)
    subset = sbb.Subset(tuple(map(min, sides)), tuple(map(max, sides)))
    with sbb.Study(problem, use=["corner"], without=["bound"]) as study:
        (corner,) = study.plugins["bound"]
        for measure in problem.measures:
            query = sbb.Query(subset, measure, "test", 0, 1)
            least = min(study.gateway.values(query.runs(point), measure)[0] for point in subset)
            if corner.needs(query, study) is None:
                assert not subset.is_point
            else:
                assert corner.bound(query, study).values[0] <= least + 1e-12


def separable(x, rng):
    return {"value": 40 / x["a"] + 30 / x["b"] + {"fast": 0, "slow": 2}[x["mode"]] + rng.normal()}


def test_directions_in_some_variables_are_used_once_the_others_are_fixed():
    variables = {"a": range(1, 200), "b": range(1, 200), "mode": ["slow", "fast"]}
    outputs = {"value": sbb.Output(weight=1, falls_with=["a", "b"])}
    result = sbb.minimize(separable, variables, cost={"a": 2.5, "b": 3.3}, outputs=outputs, gap=0.4, seed=0)
    assert (result.x, result.guarantee) == ({"a": 4, "b": 3, "mode": "fast"}, "global")
    assert result.observations < 5000


@pytest.mark.filterwarnings("ignore:The direction")
def test_a_corner_that_fails_does_not_take_its_box_with_it():
    def model(x, rng):
        return np.nan if x["a"] == 16 else 30 / x["a"] + rng.normal(0, 0.1)

    outputs = {"value": sbb.Output(weight=1, falls_with="a")}
    result = sbb.minimize(model, {"a": range(1, 17)}, outputs=outputs, on_failure="exclude", gap=0.05, seed=0)
    assert (result.x, result.guarantee) == ({"a": 15}, "global")
