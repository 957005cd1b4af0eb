"""The judge, on results that are made up, and the shipped problems' truths."""

import functools
import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

import sbbcore as sbb
from sbbplugins.benchmark import PROBLEMS, Known


@functools.cache
def some_result():
    return sbb.minimize(lambda x, rng: rng.normal(), {"n": range(2)}, budget=10, seed=0)


def line(values, meets, sense="min"):
    outputs = {"value": sbb.Output(weight=1), "wait": sbb.Output(at_most=1)}
    problem = sbb.Problem(None, {"n": range(len(values))}, sense, outputs=outputs)
    return Known(problem, lambda x: values[x["n"]], lambda x: meets[x["n"]])


@given(
    values=st.lists(st.integers(-4, 4), min_size=5, max_size=5),
    meets=st.lists(st.booleans(), min_size=5, max_size=5).filter(any),
    sense=st.sampled_from(["min", "max"]),
    answer=st.integers(0, 4),
    neighbours=st.sets(st.integers(0, 4)),
    gaps=st.tuples(st.integers(0, 3), st.integers(0, 3)),
)
def test_claims_are_judged_as_by_hand(values, meets, sense, answer, neighbours, gaps):
    known = line(values, meets, sense)
    claimed = {"gap": gaps[0], "local_gap": gaps[1], "guarantee": "global", "interval": (-1, 2), "limits": ["wait"]}
    result = attrs.evolve(some_result(), x={"n": answer}, neighbours=[{"n": n} for n in neighbours], **claimed)
    gains = {n: (values[answer] - values[n]) * (1 if sense == "min" else -1) for n in range(5) if meets[n]}
    assert known.regret(result.x) == (max(gains.values()) if meets[answer] else None)
    assert known.claims(result) == {
        "interval": values[answer] in (-1, 0, 1, 2),
        "global": max(gains.values()) <= gaps[0],
        "local": all(gain <= gaps[1] for n, gain in gains.items() if n in neighbours),
        "feasible": meets[answer],
    }


def test_a_result_without_claims_has_none_to_judge():
    silent = {"gap": None, "local_gap": None, "guarantee": "none", "interval": (-np.inf, 3), "feasible": False}
    assert line([1, 2], [True, True]).claims(attrs.evolve(some_result(), limits=["wait"], **silent)) == {}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda p: Known(p, 3), "must be a function"),
        (lambda p: Known(p, lambda x: x["m"]).optimum, "`truth` raised KeyError"),
        (lambda p: Known(p, lambda x: None).optimum, "must give a number"),
        (lambda p: Known(p, lambda x: x["n"], optimum=1).regret({"n": 0}), "gives the better 0"),
        (lambda p: Known(sbb.Problem(None, {"n": range(10**9)}), lambda x: 0).optimum, "needs the `optimum`"),
        (lambda p: Known(line([0], [True]).problem, lambda x: 0), "needs `meets_limits`"),
        (lambda p: line([0], [False]).optimum, "no design meets"),
    ],
)
def test_a_faulty_truth_is_named(attempt, message):
    with pytest.raises(sbb.Error, match=message):
        attempt(sbb.Problem(None, {"n": range(3)}))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_shipped_truth_is_the_mean_of_its_model(name):
    known = PROBLEMS[name]()
    problem, space = known.problem, known.problem.space
    with sbb.Study(problem, seed=0, budget=10_000) as study:
        for share in (0.1, 0.4, 0.8):
            point = tuple(round(share * top) for top in space.box.high)
            runs, x = sbb.Runs(point, 0, 1 if study.exact else 400), space.decode(point)
            values = problem.sign * study.gateway.values(runs, problem.goal)
            assert values.mean() == pytest.approx(known.truth(x), abs=4 * values.std() / 20 + 0.01)
            assert known.meets_limits(x) == all(study.gateway.values(runs, each).mean() <= 0 for each in problem.limits)


@pytest.mark.parametrize("name", ["peaks", "offers", "spares", "crews"])
def test_a_shipped_optimum_is_that_of_brute_force(name):
    known = PROBLEMS[name]()
    space = known.problem.space
    values = [known.truth(x) for x in map(space.decode, space.box) if known.meets_limits(x)]
    assert known.optimum == pytest.approx({"min": min, "max": max}[known.problem.sense](values))


def test_the_optimum_of_the_shops_lies_between_their_own_best_stocks():
    """Each shop's loss is convex, so a stock outside that span gains by moving towards it. All within it are tried."""
    means, demand = np.array([12, 30, 21, 17, 25]), np.arange(120)
    own_best = poisson.ppf(0.8, means).astype(int)
    stocks = np.arange(own_best.min(), own_best.max() + 1)
    left = stocks[:, None] - demand
    axes = np.ix_(*[stocks] * 5)
    losses = np.ix_(*[np.maximum(left, -4 * left) @ poisson.pmf(demand, mean) for mean in means])
    totals = sum(losses) + 0.3 * sum(abs(one - other) for one, other in itertools.pairwise(axes))
    assert PROBLEMS["shops"]().optimum == pytest.approx(totals.min())


def test_the_optimum_of_the_depot_is_each_parts_critical_fractile():
    known = PROBLEMS["depot"]()
    stocks = poisson.ppf(1 - 1 / np.linspace(9, 4, 6), np.linspace(3, 8, 6)).astype(int)
    assert known.regret(known.problem.space.decode(tuple(stocks))) == 0


@pytest.mark.parametrize(("name", "step"), [("caterer", 1), ("canteen", 30)])
def test_the_optimum_of_catering_follows_from_the_capacity(name, step):
    """A meal of capacity saves 10 while the near district wants it, and else 9 while the far one does."""
    near, far = np.mgrid[:151:step, :151:step]
    meals = [10 * (near > k).mean() + 9 * ((near <= k) & (near + far > k)).mean() for k in range(225)]
    savings = np.cumsum([0, *meals])
    costs = [45 * v + 50 * c + 12 * 150 - savings[min(20 * v, 15 * c)] for v in range(16) for c in range(16)]
    assert PROBLEMS[name]().optimum == pytest.approx(min(costs))
