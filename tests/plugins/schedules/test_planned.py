"""What the planned schedule buys with its runs: which gap, which design under a limit, and what advice."""

import re

import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.bounds._corner import Corner
from sbbplugins.schedules import _shared_corners
from tests.cases import plain_methods, planning_problems


def planning_problem(plan, *, declared=False):
    total = [sbb.Linear(dict.fromkeys(plan.variables, 1), plan.fixed_total, plan.fixed_total)]
    outputs = {"total": sbb.Output(weight=1, falls_with=list(plan.variables) if declared else [])}
    constraints = total if plan.fixed_total else []
    return sbb.Problem(plan.simulate, plan.variables, cost=plan.prices, outputs=outputs, constraints=constraints)


def local_regret(plan, result):
    return max(plan.truth(result.x) - plan.truth(other) for other in result.neighbours)


def note(result, words):
    (found,) = [each for each in result.notes if words in each]
    return found


@pytest.fixture(scope="module")
def spares():
    """Four variables with declared directions, under each value of `certify`. The budget is too small to cover them."""
    plan = planning_problems.spares(4)
    problem = planning_problem(plan, declared=True)
    values = ("auto", "global", "local", "none")
    return plan, {certify: sbb.solve(problem, budget=500, seed=0, certify=certify) for certify in values}


def test_certify_chooses_the_gap_that_the_runs_buy(spares):
    _, results = spares
    scopes = {certify: {each.scope for each in result.study.certificates} for certify, result in results.items()}
    assert scopes == {"auto": {"global", "local"}, "global": {"global", "local"}, "local": {"local"}, "none": set()}
    assert [result.guarantee for result in results.values()] == ["global", "global", "local", "none"]
    assert results["global"].gap < results["auto"].gap
    assert results["auto"].local_gap < results["global"].local_gap
    assert results["local"].gap == results["local"].local_gap


def test_without_a_gap_the_value_is_still_estimated(spares):
    _, results = spares
    result = results["none"]
    assert (result.gap, result.local_gap) == (None, None)
    table = result.table()
    losses = [total for stream, total in zip(table["stream"], table["total"], strict=True) if stream == "value"]
    assert result.value == pytest.approx(sum(result.x.values()) + np.mean(losses))
    assert -np.inf < result.interval[0] < result.value < result.interval[1] < np.inf


def test_without_a_gap_the_limits_are_still_confirmed():
    result = fewest_beds(0, certify="none")
    assert result.feasible
    assert plain_methods.CANCELLED[result.x["beds"]] <= 50
    assert result.gap is None


def test_a_local_gap_stands_beside_the_global_one(spares):
    plan, results = spares
    result = results["auto"]
    assert result.guarantee == "global"
    assert plan.truth(result.x) - plan.optimum <= result.gap
    assert len(result.neighbours) >= 2 * len(plan.variables)
    assert local_regret(plan, result) <= result.local_gap < result.gap / 5


@pytest.fixture(scope="module")
def wards():
    plan = planning_problems.wards(4)
    return plan, sbb.solve(planning_problem(plan), budget=600, seed=0)


def test_a_fixed_total_gets_a_local_gap(wards):
    plan, result = wards
    x = result.x
    moves = [{**x, to: x[to] + 1, away: x[away] - 1} for to in x for away in x if to != away]
    assert sorted(tuple(each.values()) for each in result.neighbours) == sorted(tuple(each.values()) for each in moves)
    assert local_regret(plan, result) <= result.local_gap < 0.05 * plan.optimum


def test_the_advice_on_a_wide_gap_gives_ranges(spares):
    plan, results = spares
    result = results["auto"]
    advice = note(result, "Not yet ruled out")
    for name, value in result.x.items():
        first, last = re.search(rf"{name} from (\d+) to (\d+)", advice).groups()
        assert int(first) <= value <= int(last) <= max(plan.variables[name])


def test_the_advice_on_a_local_gap_names_the_way_to_a_global_one(wards):
    _, result = wards
    assert "falls_with" in note(result, "A global gap takes")


def test_a_rare_stock_out_is_confirmed():
    """The chance of a demand above 17 is 1.4%, above 18 it is 0.7%, and above 19 it is 0.3%."""
    options = {"cost": {"stock": 1}, "outputs": {"value": sbb.Output(at_most=0.01)}, "budget": 3000, "seed": 0}
    result = sbb.minimize(lambda x, rng: rng.poisson(10) > x["stock"], {"stock": range(10, 31)}, **options)
    assert result.feasible
    assert stats.poisson.sf(result.x["stock"], 10) <= 0.01


def fewest_beds(seed, **options):
    statement = {"cost": {"beds": 1}, "outputs": {"value": sbb.Output(at_most=50)}}
    return sbb.minimize(plain_methods.ward, {"beds": range(22, 33)}, budget=600, seed=seed, **statement, **options)


def test_the_ward_gets_31_beds():
    """A sweep is right in about three seeds of four, and otherwise buys one bed more."""
    beds = [result.x["beds"] for result in map(fewest_beds, range(10)) if result.feasible]
    assert min(beds) == 31
    assert beds.count(31) >= 8


def test_the_depots_cost_at_most_600():
    variables = dict.fromkeys("abc", range(100, 301))
    outputs = {"value": sbb.Output(at_most=0.05, falls_with=list(variables), range=(0, 1))}
    prices = dict.fromkeys(variables, 1)
    result = sbb.minimize(plain_methods.depots, variables, cost=prices, outputs=outputs, budget=10_000, seed=0)
    demand = stats.multivariate_normal([100] * 3, [[2000, 1500, 500], [1500, 2000, 750], [500, 750, 2000]], seed=0)
    assert result.feasible
    assert demand.cdf(list(result.x.values())) >= 0.95
    assert sum(result.x.values()) <= 600


def mean_wait(staff, batch):
    """It falls with the staff, rises with the batch, and levels off in both."""
    return 40 * 0.5**staff + 40 * 0.5 ** (11 - batch)


def shared_corners():
    """Each box that was given another design's runs, with that design. Values and positions are the same here."""

    def model(x, rng):
        return mean_wait(**x) + 0.3 * rng.normal(size=7)[(x["staff"] + 3 * x["batch"]) % 7]

    outputs = {"value": sbb.Output(weight=1, falls_with="staff", rises_with="batch")}
    options = {"cost": {"staff": 1, "batch": -1}, "outputs": outputs, "gap": 1, "budget": 3000, "seed": 0}
    result = sbb.minimize(model, dict.fromkeys(["staff", "batch"], range(12)), certify="global", **options)
    (corner,) = [each for each in result.study.plugins["bound"] if isinstance(each, Corner)]
    return corner.stand_ins


def bounds_its_box(box, design):
    return mean_wait(*design) <= min(mean_wait(*point) for point in box)


def test_a_shared_corner_lies_beyond_the_corner_of_its_box():
    chosen = shared_corners()
    assert any(design != (box.high[0], box.low[1]) for box, design in chosen.items())
    for box, (staff, batch) in chosen.items():
        assert staff >= box.high[0]
        assert batch <= box.low[1]
        assert bounds_its_box(box, (staff, batch))


def test_the_check_fails_with_the_directions_reversed(monkeypatch):
    directions = _shared_corners._directions
    monkeypatch.setattr(_shared_corners, "_directions", lambda problem: -directions(problem))
    assert not all(bounds_its_box(box, design) for box, design in shared_corners().items())
