import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.surfaces import Lattice, points_of

VARIABLES = {"a": range(-6, 12, 2), "b": [1, 2, 5, 10, 20], "c": ["p", "q", "r"], "d": range(7)}
rates = st.integers(-4, 4)


@given(st.tuples(rates, rates, rates), st.tuples(rates, rates, rates), st.sampled_from([0, 3, 50]), st.integers(0, 99))
def test_repairs_agree_with_plain_arithmetic(weights, table, slack, seed):
    rng = np.random.default_rng(seed)

    def total(point):
        a, b, _, d = (values[at] for values, at in zip(VARIABLES.values(), point, strict=True))
        return np.dot(weights, (a, b, d)) + table[point[2]]

    anchor = rng.integers([9, 5, 3, 7])
    coefficients = dict(zip("abd", weights, strict=True)) | {"c": dict(zip("pqr", table, strict=True))}
    row, banned = sbb.Linear(coefficients, total(anchor) - slack, total(anchor)), (anchor[3] + 1) % 7
    lattice = Lattice(sbb.Problem(sum, VARIABLES, constraints=[row, lambda x: x["d"] != banned]))
    targets = rng.uniform(-2, 10, (30, 4))

    def allowed(point):
        return row.lower <= total(point) <= row.upper and point[3] != banned

    designs, feasible = lattice.nearest(targets, np.ones(4))
    assert feasible.tolist() == [allowed(point) for point in points_of(designs)]
    assert all(map(allowed, points_of(lattice.towards(targets, np.ones(4), anchor))))


def test_a_fixed_total_is_met_close_to_the_projection():
    names = list("abcdef")
    total = sbb.Linear(dict.fromkeys(names, 1), 3000, 3000)
    lattice = Lattice(sbb.Problem(sum, dict.fromkeys(names, range(1000)), constraints=[total]))
    targets = np.random.default_rng(0).uniform(300, 700, (100, 6))
    designs, feasible = lattice.nearest(targets, np.ones(6))
    assert feasible.all()
    assert np.abs(designs - (targets - targets.mean(axis=1, keepdims=True) + 500)).max() < 1.5
