"""The answer must not depend on the units in which a model is stated, nor on the size of a big M."""

import itertools

import attrs
import numpy as np
import pytest
from scipy.optimize import linprog

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, Solver, TwoStage, Uncertainty, information_value
from sbbplugins.twostage._benders.exact import mip_search

DEMANDS = np.array([100.0, 160.0, 240.0])
SIDES = {"row_lower": [4, -np.inf], "row_upper": [np.inf, 0]}


@pytest.mark.parametrize("bound", ["dual-cuts", "interchange"])
@pytest.mark.parametrize(("quantity", "money"), [(1, 1), (1e8, 1), (1e5, 1e-3), (1e-9, 1), (1e-7, 1e4), (1, 1e-6)])
def test_units_do_not_change_the_answer(quantity, money, bound):
    recourse = Recourse(
        objective=np.array([2, 12]) * money / quantity,  # delivered, missed
        matrix=[[1, 1], [-1, 0]],
        technology=[[0], [40 * quantity]],
        row_lower=0,
    )
    demand, random = Uncertainty.listed(DEMANDS[:, None] * quantity), [RandomEntries("rhs", 0)]
    result = sbb.solve(TwoStage({"vans": range(9)}, recourse, demand, random, cost={"vans": 150 * money}), use=bound)
    costs = [150 * vans + (2 * DEMANDS + 10 * np.maximum(DEMANDS - 40 * vans, 0)).mean() for vans in range(9)]
    assert (result.x["vans"], result.value / money) == (np.argmin(costs), pytest.approx(min(costs)))


def two_suppliers(big, random=()):
    """Own units cost 10. Hired ones cost 1 or 2, after a fee of 500 or 400 that a big M switches on."""
    recourse = Recourse(
        objective=[1, 1, 2, 2, 500, 400],
        matrix=[[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [1, 1, 0, 0, -big, 0], [0, 0, 1, 1, 0, -big]],
        technology=[[1], [1], [0], [0]],
        row_lower=[0, 0, -np.inf, -np.inf],
        row_upper=[np.inf, np.inf, 0, 0],
        upper=[np.inf] * 4 + [1, 1],
        integer=[False] * 4 + [True] * 2,
    )
    demand = Uncertainty.listed([[3, 2, 1e9], [8, 6, 2e9]] if random else [[3, 2], [8, 6]])
    random = [RandomEntries("row_lower", [0, 1], row=[0, 1]), *random]
    return TwoStage({"own": range(10)}, recourse, demand, random, cost={"own": 10})


@pytest.mark.parametrize("big", [1e6, 1e7, 1e9, 1e14])
def test_a_big_m_does_not_hide_a_fixed_charge(big):
    problem = two_suppliers(big)
    found = information_value(problem)
    assert (found.result.value, found.evpi.mean) == pytest.approx((80, 25))
    assert problem.recourse_at({"own": 1}, [3, 2]) == pytest.approx([0, 0, 2, 1, 0, 1])


def test_nor_does_a_random_one():
    random = [RandomEntries("matrix", 2, row=[2, 3], column=[4, 5], scale=-1)]
    assert sbb.solve(two_suppliers(0, random)).value == pytest.approx(80)


def test_bytes_beside_terabytes():
    recourse = Recourse(
        objective=[0, 4e-11],
        matrix=[[1, 1], [1e-12, 0]],
        technology=[[0], [-1]],
        row_lower=[0, -np.inf],
        row_upper=[np.inf, 0],
    )
    demand, random = Uncertainty.listed([[3e12], [6e12]]), [RandomEntries("row_lower", 0)]
    problem = TwoStage({"disks": range(10)}, recourse, demand, random, cost={"disks": 10})
    assert sbb.solve(problem).value == pytest.approx(60)
    assert problem.recourse_at({"disks": 2}, [3e12]) == pytest.approx([2e12, 1e12])


def test_a_tiny_entry_on_a_vast_range():
    recourse = Recourse(objective=[5], matrix=[[1]], technology=[[1e-10]], row_lower=0)
    demand, random = Uncertainty.listed([[3], [7]]), [RandomEntries("rhs", 0)]
    problem = TwoStage({"bytes": range(10**11)}, recourse, demand, random, cost={"bytes": 2e-10})
    assert sbb.solve(problem).value == pytest.approx(14, rel=1e-4)


def test_loose_or_boxed():
    """highspy 1.14.0 gives 37."""
    recourse = Recourse(
        objective=[4, 7, 5],
        matrix=[[1, 1, 0], [0, 0, 4]],
        technology=[[1], [0]],
        row_lower=0,
        upper=20,
        integer=[False, True, True],
    )
    demand, random = Uncertainty.listed([[3.5], [8.5]]), [RandomEntries("row_lower", 0, row=[0, 1])]
    problem = TwoStage({"stock": range(10)}, recourse, demand, random, cost={"stock": 3})
    assert sbb.solve(problem).value == pytest.approx(31)


@pytest.mark.parametrize("seed", range(18))
def test_a_badly_scaled_recourse_against_enumeration(seed, monkeypatch):
    """Three suppliers and two shortages meet two needs. One supplier is switched on, one off, and one by `hire`."""
    rng = np.random.default_rng(seed)
    supply = np.c_[rng.integers(0, 4, (2, 3)), np.eye(2)]
    prices, fees = np.r_[rng.integers(0, 6, 3), rng.integers(8, 40, 2)], rng.integers(3, 40, 2) * [1, -1]
    needs, own, cost = rng.integers(2, 15, (2, 2)), rng.integers(1, 4, 2), rng.integers(3, 30, 2)

    def best_recourse(need, stock, hire):
        values = []
        for on, off in itertools.product([0, 1], repeat=2):
            bounds = [(0, None if is_open else 0) for is_open in (on, not off, hire, 1, 1)]
            values.append(linprog(prices, -supply, own * stock - need, bounds=bounds).fun + fees @ [on, off])
        return min(values)

    designs = [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)]  # those that meet the constraint
    best = min(cost @ x + np.mean([best_recourse(need, *x) for need in needs]) for x in designs)

    big = 10.0 ** rng.integers(5, 12)
    rows, columns = 10.0 ** rng.integers(-5, 3, 5), np.r_[10.0 ** rng.integers(-3, 6, 5), 1, 1]
    money, budget = 10.0 ** rng.integers(-6, 6), 10.0 ** rng.integers(-12, 12)
    matrix = np.block([[supply, np.zeros((2, 2))], [np.eye(3, 5), big * np.eye(3, 2) * [-1, 1]]])
    recourse = Recourse(
        objective=money * np.r_[prices, fees] / columns,
        matrix=rows[:, None] * matrix / columns,
        technology=rows[:, None] * np.c_[[*own, 0, 0, 0], [0, 0, 0, 0, -big]],
        row_lower=[0, 0, -np.inf, -np.inf, -np.inf],
        row_upper=rows * [np.inf, np.inf, 0, big, 0],
        upper=[np.inf] * 5 + [1, 1],
        integer=np.arange(7) >= 5,
    )
    problem = TwoStage(
        {"stock": range(3), "hire": range(2)},
        recourse,
        Uncertainty.listed(needs * rows[:2]),
        [RandomEntries("row_lower", [0, 1], row=[0, 1])],
        cost={"stock": money * cost[0], "hire": money * cost[1]},
        constraints=[sbb.Linear({"stock": budget, "hire": budget}, upper=2 * budget)],
    )
    if seed % 3 == 1:
        monkeypatch.setattr(mip_search, "_HARD_FIRST_STAGE", 0)  # so that HiGHS searches the whole set
    result = sbb.solve(problem, use="interchange" if seed % 3 == 2 else ())
    assert (result.guarantee, result.value / money) == ("exact", pytest.approx(best, rel=1e-4, abs=1e-4))


def test_round_off_in_the_matrix_is_no_fault():
    recourse = Recourse(objective=[2, 5], matrix=[[1, 1], [1, np.cos(np.pi / 2)]], technology=[[0], [-1]], **SIDES)
    problem = TwoStage({"vans": range(9)}, recourse, cost={"vans": 1})
    assert sbb.solve(problem).value == pytest.approx(12)


def test_an_entry_that_highs_drops_is_an_error_where_it_matters():
    recourse = Recourse(objective=[2, 5], matrix=[[1, 1], [1, 0]], technology=[[0], [-1]], **SIDES)
    problem = TwoStage({"vans": range(9)}, recourse)
    program = problem.first_stage.program(problem.space.box)
    solver = Solver(attrs.evolve(program, cost=-np.ones(1), upper=np.full(1, 1e6), integer=np.zeros(1, bool)))
    solver.add_rows(np.array([[-1e-10]]), np.array([-1e-6]))
    with pytest.raises(sbb.Error, match=r"too far apart in scale.*dropped an entry"):
        solver.run()
    with pytest.raises(sbb.Error, match="rejects the option mip_gap"):
        Solver(program, mip_gap=0.1)
