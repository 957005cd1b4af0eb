"""The lattice of a real variable, its constraints and its neighbours."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbcore import Real


def space_of(variables, *constraints):
    return sbb.Problem(lambda x: 0, variables, constraints=constraints).space


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, 1), "low below high"),
        (("0", 1), "low must be a finite number"),
        ((0, math.nan), "high must be a finite number"),
        ((0, 1e60), "too large"),
        ((0, math.inf), "cannot search an infinite range"),
        ((0, 1, 0), "must be positive"),
        ((0, 1, 2), "no longer than the range"),
        ((0, 1, 1e-13), "too fine"),
        ((1, 9, True), "log=True"),
        ((1, 9, 1, True), "both a step and a log scale"),
        ((0, 1, None, True), "positive low"),
        ((1, 9, None, "yes"), "True or False"),
        ((1e15, 1e15 + 1), "too close"),
    ],
)
def test_bad_arguments_are_refused_by_cause(arguments, cause):
    with pytest.raises(sbb.Error, match=cause):
        space_of({"x": Real(*arguments)})


def test_what_would_list_the_values_is_refused():
    with pytest.raises(sbb.Error, match="no table can list"):
        space_of({"x": Real(0, 1)}, sbb.Linear({"x": {0: 1}}, upper=1))
    with pytest.raises(sbb.Error, match="cannot be listed"):
        max(space_of({"x": Real(0, 1)}).variables[0].values)
    with pytest.raises(sbb.Error, match="Leave out the brackets"):
        space_of({"x": [Real(0, 1)]})


@pytest.mark.parametrize(("real", "value"), [(Real(0, 1), 1.001), (Real(0, 1), "0.5"), (Real(0, 1, 0.25), 0.3)])
def test_a_value_that_the_variable_cannot_take_is_refused(real, value):
    with pytest.raises(sbb.Error, match=r"'x', which is Real\(0, 1"):
        space_of({"x": real}).encode({"x": value})


@given(st.floats(1e-9, 1e3), st.floats(1.001, 1e9), st.floats(0, 1), st.sampled_from(["log", "linear", "negative"]))
def test_positions_ascend_and_hold_the_ends_and_any_value(low, ratio, share, kind):
    low, high = (-low * ratio, low) if kind == "negative" else (low, low * ratio)
    (variable,) = space_of({"x": Real(low, high, log=kind == "log")}).variables
    values = variable.values
    assert (values[0], values[-1]) == (low, high)
    at = int(share * (len(values) - 2))
    assert values[at] < values[at + 1]
    assert variable.position(values[at]) == at
    value = min(high, low + share * (high - low))
    assert values[variable.position(value)] == pytest.approx(value, rel=1e-12, abs=1e-13 * max(-low, high))


@pytest.mark.parametrize("log", [False, True])
def test_a_typed_value_is_held_exactly(log):
    space = space_of({"x": Real(np.float32(0.001), 100 * math.pi, log=log)})
    for value in (0.3, 0.0123456, 7, 299.99):
        assert space.decode(space.encode({"x": value})) == {"x": value}


def test_steps_are_the_decimals_that_one_would_type():
    assert list(sbb.Continuum(Real(-0.3, 0.45, step=0.1))) == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]
    assert sbb.Continuum(Real(0, 0.3, step=0.1))[-1] == 0.3


@pytest.mark.parametrize(
    ("third", "steps", "equalities"),
    [
        (Real(0, 10), (None, None), 1),
        (Real(0, 10), (None, None), 2),
        (Real(1e-3, 10, log=True), (None, 0.1), 2),
        (Real(0, 10, 0.05), (0.001, 0.01), 1),
        (range(11), (None, None), 2),
    ],
)
def test_draws_and_neighbours_meet_equalities_in_exact_arithmetic(third, steps, equalities):
    rows = [(("0.37", "1.13", "2.9"), 8), (("1", "-3", "0.7"), -2)][:equalities]
    variables = {"a": Real(0, 10, steps[0]), "b": Real(0, 10, steps[1]), "c": third}
    linear = [sbb.Linear(dict(zip("abc", map(float, rates), strict=True)), total, total) for rates, total in rows]
    problem = sbb.Problem(lambda x: 0, variables, constraints=linear)
    point = problem.feasible_point(np.random.default_rng(1))
    neighbours = problem.space.neighbours(point)
    assert neighbours
    for each in (point, *neighbours):
        assert problem.space.allows(each)
        values = problem.space.decode(each).values()
        for rates, total in rows:
            exact = sum(Fraction(rate) * Fraction(value) for rate, value in zip(rates, values, strict=True))
            assert abs(exact - total) < 1e-11


def test_the_ladder_goes_by_shares_of_the_way_to_each_end():
    space = space_of({"x": Real(0, 110), "rate": Real(1e-10, 1e10, log=True), "n": range(3)})
    found = [space.decode(each) for each in space.neighbours(space.encode({"x": 10, "rate": 1, "n": 0}))]
    assert sorted({x["x"] for x in found}) == [1, 9, 9.9, 10, 11, 20, 100]
    assert sorted({x["rate"] for x in found}) == [1e-9, 0.1, 0.79433, 1, 1.2589, 10, 1e9]
    assert len(found) == 13


def test_the_ladder_runs_along_a_constraint_that_binds():
    space = space_of({"a": Real(0, 1000), "b": Real(0, 1000)}, sbb.Linear({"a": 1, "b": 2}, upper=10))
    found = [space.decode(each) for each in space.neighbours(space.encode({"a": 4, "b": 3}))]
    assert {"a": 4.6, "b": 2.7} in found
    assert {"a": 3.6, "b": 3} in found


def test_a_computed_value_is_shown_with_few_digits():
    assert sbb.words.design({"x": (9 / 7, 1234.5678), "y": 1e-7 / 3}) == "x = (1.28571, 1234.5678), y = 3.33333e-08"
