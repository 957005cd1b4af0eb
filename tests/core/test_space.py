import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb

values = st.lists(st.integers(-6, 6), min_size=1, max_size=4, unique=True)
rows = st.tuples(st.lists(st.integers(-3, 3), min_size=3, max_size=3), st.integers(-12, 12), st.integers(0, 8))


def space_of(variables, *constraints):
    return sbb.Problem(lambda x: 0, variables, constraints=constraints).space


def constrained(lists, limits):
    linear = [sbb.Linear(dict(zip("abc", row, strict=True)), low, low + width) for row, low, width in limits]
    space = space_of(dict(zip("abc", lists, strict=True)), *linear)
    feasible = {
        space.encode(dict(zip("abc", x, strict=True)))
        for x in itertools.product(*lists)
        if all(low <= np.dot(row, x) <= low + width for row, low, width in limits)
    }
    return space, feasible


@given(st.tuples(values, values, values), st.lists(rows, max_size=2))
def test_tightening_keeps_every_feasible_point_and_allows_only_those(lists, limits):
    space, feasible = constrained(lists, limits)
    tightened = space.tighten(space.box)
    assert feasible <= set(tightened or ())
    assert {point for point in space.box if space.allows(point)} == feasible


@given(st.tuples(values, values, values), st.lists(rows, max_size=2), st.integers(0, 99))
def test_draws_and_neighbours_are_feasible(lists, limits, seed):
    space, feasible = constrained(lists, limits)
    assert space.draw(space.box, np.random.default_rng(seed)) in {*feasible, None}
    for point in feasible:
        assert set(space.neighbours(point)) <= feasible - {point}


def test_neighbours_under_a_fixed_total_are_the_exchanges():
    space = space_of(dict.fromkeys("abc", range(10)), sbb.Linear(dict.fromkeys("abc", 1), 9, 9))
    assert set(space.neighbours((3, 3, 3))) == set(itertools.permutations((2, 3, 4)))


def test_every_other_label_is_a_neighbour():
    assert space_of({"rule": ["fifo", "lifo", "edd", "spt"]}).neighbours((0,)) == [(1,), (2,), (3,)]


def test_a_sum_that_is_off_by_rounding_meets_its_limit():
    assert space_of({"a": [0.1], "b": [0.2]}, sbb.Linear({"a": 1, "b": 1}, 0.3, 0.3)).allows((0, 0))


def test_values_come_back_as_plain_python():
    x = space_of({"a": np.arange(3), "b": np.array([0.5, 0.25]), "c": range(9, 0, -2)}).decode((1, 0, 0))
    assert [(type(value), value) for value in x.values()] == [(int, 1), (float, 0.25), (int, 1)]


def test_a_space_far_too_large_to_list_is_searched():
    variables = {f"x{at}": range(1000) for at in range(12)}
    total = sbb.Linear(dict.fromkeys(variables, 1), 3000, 3000)

    def model(x, rng):
        return sum((value - 250) ** 2 for value in x.values()) + rng.normal()

    result = sbb.minimize(model, variables, constraints=[total], budget=1500, seed=0)
    assert sum(result.x.values()) == 3000
    assert result.value < 20_000  # a random design scores several hundred thousand


@pytest.mark.parametrize("declared", [False, True])
def test_nothing_is_simulated_where_a_function_forbids_it(declared):
    def model(x, rng):
        assert x["a"] + x["b"] <= 9
        return 30 / x["a"] + 20 / x["b"] + rng.normal(0, 0.1)

    outputs = {"value": sbb.Output(weight=1, falls_with=["a", "b"] * declared)}
    constraints = [lambda x: x["a"] + x["b"] <= 9]
    variables = dict.fromkeys("ab", range(1, 9))
    result = sbb.minimize(model, variables, outputs=outputs, constraints=constraints, gap=0.3, seed=0)
    assert result.x == {"a": 5, "b": 4}
