import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.finders._blocking import Experimenter
from sbbplugins.finders._surrogate.metamodel import Metamodel
from sbbplugins.surfaces import Lattice, points_of

VARIABLES = {"a": range(-6, 12, 2), "b": [1, 2, 5, 10, 20], "c": ["p", "q", "r"], "d": range(7)}
rates = st.integers(-4, 4)


def finish(rounds, study):
    """What a generator of rounds returns, once they have all been run."""
    try:
        while True:
            study.gateway.run(next(rounds))
    except StopIteration as end:
        return end.value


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


@pytest.mark.parametrize("common", [0, 50])
def test_the_model_tells_common_noise_from_the_rest_and_is_calibrated(common):
    def truth(a, b):
        return (a - 9) ** 2 + (a - b) ** 2 / 2

    def objective(x, rng):
        return truth(**x) + common * rng.standard_normal() + 4 * rng.standard_normal((20, 20))[x["a"], x["b"]]

    with sbb.Study(sbb.Problem(objective, dict.fromkeys("ab", range(20))), seed=1, budget=5000) as study:
        grid = np.array(list(itertools.product(range(3, 16), repeat=2)))
        designs = np.random.default_rng(1).permutation(grid)[:160]
        blocks = [dict.fromkeys(points_of(block), 4) for block in np.split(designs, 20)]
        model = Metamodel(Lattice(study.problem), finish(Experimenter(study).observe(blocks), study), None)
    process = model.process
    assert process.noise**0.5 == pytest.approx(4, rel=0.2)
    assert process.common_noise**0.5 == pytest.approx(common, rel=0.35, abs=1.5)
    misses = model.means(grid) - truth(*grid.T)
    centring = np.eye(len(grid)) - 1 / len(grid)
    stated = (centring @ model.covariance(grid) @ centring).diagonal().mean() ** 0.5
    assert misses.std() < 1  # half the standard error of a design's own runs
    assert stated / 3 < misses.std() < 2 * stated
