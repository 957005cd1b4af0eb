"""The answer must not depend on the units in which a model is stated."""

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty

DEMANDS = np.array([100.0, 160.0, 240.0])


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


@pytest.mark.parametrize("big", [1e3, 1e9])
def test_a_big_m_does_not_hide_a_fixed_charge(big):
    recourse = Recourse(
        objective=[1, 1000],  # bought, and whether any is
        matrix=[[1, 0], [-1, big]],
        technology=[[10], [0]],
        row_lower=[50, 0],
        upper=[np.inf, 1],
        integer=[False, True],
    )
    result = sbb.solve(TwoStage({"owned": range(8)}, recourse, cost={"owned": 60}))
    assert (result.x, result.value) == ({"owned": 5}, pytest.approx(300))


def test_a_matrix_of_tiny_entries_is_refused():
    with pytest.raises(sbb.Error, match="`matrix` are below 1e-06"):
        TwoStage({"owned": range(8)}, Recourse(objective=[1], matrix=[[1e-10]], technology=[[1]], row_lower=5))
