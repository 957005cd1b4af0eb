from functools import partial

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins import models
from tests.plugins.models import oracles

CASES = {
    "bandit": oracles.bandit,
    "knapsack": oracles.knapsack,
    "pollution": oracles.pollution,
    "pollution with limits": partial(oracles.pollution, limited=True),
    "pollution with a square": partial(oracles.pollution, penalty=np.square),
    "pollution with a kink and limits": partial(
        oracles.pollution, penalty=lambda excess: np.maximum(excess, 4 * excess - 3), limited=True
    ),
    "facility": oracles.facility,
    "financing": oracles.financing,
    "expansion": oracles.expansion,
    "expansion without shortage": partial(oracles.expansion, shortage=False),
    "cargo": oracles.cargo,
    "cargo without shortage": partial(oracles.cargo, shortage=False),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_listed_scenarios_give_the_optimum_of_enumeration(name, seed):
    case = CASES[name](seed)
    result, best = sbb.solve(case.listed(), seed=seed), case.best()
    x = tuple(result.x.values())
    assert result.guarantee == "exact"
    assert x in case.designs
    assert result.value == pytest.approx(case.value(x), abs=1e-6)
    assert abs(result.value - best) <= result.gap + 1e-6 <= 1e-4 * abs(best) + 2e-6


def test_facility_location_gives_the_published_optimum_of_cap41(shared_data):
    numbers = np.array((shared_data / "orlib" / "cap41.txt").read_text().split(), float)
    sites, clients = numbers[:2].astype(int)
    capacity, opening_cost = numbers[2 : 2 + 2 * sites].reshape(sites, 2).T
    rows = numbers[2 + 2 * sites :].reshape(clients, 1 + sites)
    result = sbb.solve(models.FacilityLocation(opening_cost, capacity, rows[:, 1:] / rows[:, :1], 1e6, rows[:, 0]))
    assert result.guarantee == "exact"
    assert result.value == pytest.approx(1_040_444.375, rel=1e-9)


def in_other_units(scale):
    """Models whose physical quantities are multiplied by the scale, and whose money is not."""
    rng = np.random.default_rng(0)
    amounts, prices, ring = rng.uniform(1, 9, (4, 3)) * scale, rng.uniform(1, 9, (3, 3)), [(0, 1), (1, 2), (2, 0)]
    listed, sizes = models.Scenarios(amounts), np.array([0, 4, 9]) * scale
    supply = models.Scenarios(amounts * [2, -1, -1])
    yield models.FacilityLocation(30, 9 * scale, prices / scale, 12 / scale, listed)
    yield models.ProjectFinancing(2, [9 * scale], models.Scenarios(amounts[:, None]), prices[0] + 3)
    yield models.ArcExpansion(ring, sizes, [0, 5, 9], 1 / scale, supply, np.array([5, 6, 7]) / scale)
    yield models.CargoNetwork(ring, 3, 4, 5 * scale, 1 / scale, ring, listed, np.array([5, 6, 7]) / scale)
    yield models.PollutionControl(prices, scale / prices, models.Scenarios(amounts[..., None] / scale**2), 2, 14)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_quantities_does_not_change_the_optimum(scale):
    for usual, scaled in zip(in_other_units(1), in_other_units(scale), strict=True):
        assert sbb.solve(scaled).value == pytest.approx(sbb.solve(usual).value, rel=2e-4)
