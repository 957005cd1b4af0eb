"""Every form of an argument gives the law that it states, and every fault an error that names the argument."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins import models
from sbbplugins.models import Scenarios

MEANS = np.array([3.0, 1.0, 2.0])
FORMS = {
    "array": MEANS,
    "frozen distribution": stats.gamma(4, scale=MEANS / 4),
    "discrete distribution": stats.poisson(MEANS),
    "random variable": stats.Normal(mu=MEANS, sigma=1),
    "multivariate normal": stats.multivariate_normal(MEANS, 0.5 + np.eye(3)),
    "multinomial": stats.multinomial(6, MEANS / 6),
    "function": lambda rng: MEANS * rng.exponential(),
    "function that returns a list": lambda rng: [3, rng.uniform(0, 2), 2],
    "entry by entry": [stats.uniform(2, 2), 1, lambda rng: rng.normal(2)],
    "scenarios": Scenarios([[0, 4, 2], [4, 0, 2]], [0.25, 0.75]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_has_the_mean_that_it_states(form):
    problem, rng = models.Bandit(FORMS[form]), np.random.default_rng(1)
    for action, mean in enumerate(MEANS):
        values = [problem.objective({"action": action}, rng)["value"] for _ in range(400)]
        assert abs(np.mean(values) - mean) <= 4 * stats.sem(values) + 1e-12
    assert sbb.solve(problem, gap=0.5, seed=1).x == {"action": 1}


def test_one_distribution_for_many_entries_draws_each_by_itself():
    data = models.Knapsack(stats.norm(5, 1), [1, 2, 3], 4).uncertainty.sample(np.random.default_rng(0), 2000).data
    assert np.corrcoef(data.T) == pytest.approx(np.eye(3), abs=0.08)


def test_a_negative_draw_of_demand_counts_as_none():
    result = sbb.solve(models.FacilityLocation([1e3], 10, [[1]], 2, stats.norm(0.5, 2)), gap=0.1, seed=1)
    low, high = result.interval
    assert low < 2 * stats.norm(0.5, 2).expect(lb=0) < high


def test_rows_of_scenarios_belong_together():
    # The project pays only in the scenario in which it does not fit.
    problem = models.ProjectFinancing([1], [5], Scenarios([[[9]], [[1]]]), Scenarios([[100], [0]]))
    assert sbb.solve(problem).x == {"project_0": 0}


def test_listed_and_drawn_arguments_mix():
    problem = models.ProjectFinancing([1, 8], [5], Scenarios([[[9, 1]], [[1, 1]]], [0.8, 0.2]), stats.norm([10, 7], 1))
    result = sbb.solve(problem, gap=0.5, seed=1)
    assert (result.guarantee, result.x) == ("global", {"project_0": 1, "project_1": 0})


def test_labels_name_the_answer_and_align_in_any_order():
    shipping = pd.DataFrame({"York": [1, 9], "Leeds": [9, 1]}, index=["north", "south"])
    demand = Scenarios(pd.DataFrame({"south": [10, 20], "north": [0, 0]}))
    result = sbb.solve(models.FacilityLocation(pd.Series({"Leeds": 5, "York": 6}), 50, shipping, 30, demand))
    assert result.x == {"Leeds": 1, "York": 0}
    assert result.value == pytest.approx(20)


@pytest.mark.parametrize("labels", [["c", "a", "b"], [30, 10, 20]])
def test_a_labelled_action_is_answered_by_its_label(labels):
    outcome = stats.norm(pd.Series([1.0, 5.0, 4.0], labels), 0.5)
    assert sbb.solve(models.Bandit(outcome), gap=0.5, seed=1).x == {"action": labels[0]}


def test_a_distribution_and_a_function_are_aligned_by_their_labels():
    weight, value = pd.Series({"tent": 3, "stove": 3}), pd.Series({"stove": 9.0, "tent": 2.0})
    for form in (stats.norm(value, 1), lambda rng: value + rng.normal()):
        assert sbb.solve(models.Knapsack(form, weight, 3), gap=1, seed=1).x == {"tent": 0, "stove": 1}


def test_nodes_may_be_labels_and_arcs_are_named_after_them():
    arcs, supply = [("well", "town"), ("well", "town")], pd.Series({"town": -4, "well": 9})
    result = sbb.solve(models.ArcExpansion(arcs, [0, 5], [[0, 3], [0, 2]], 1, supply))
    assert result.x == {"well->town": 0, "well->town (2)": 5}
    assert result.value == pytest.approx(6)


GOOD = {
    "Bandit": {"outcome": [1, 2]},
    "Knapsack": {"value": [1, 2], "weight": [1, 2], "capacity": 2},
    "PollutionControl": {
        "cost": [[0, 2], [1, 3, 4]],
        "emission": [[5, 1], [6, 3, 2]],
        "transfer": [[0.5], [0.2]],
        "safe_level": [1],
        "budget": 4,
    },
    "FacilityLocation": {
        "opening_cost": [1, 2],
        "capacity": [5, 5],
        "shipping_cost": np.ones((3, 2)),
        "shortage_cost": 9,
        "demand": [1, 2, 3],
    },
    "ProjectFinancing": {"start_cost": [1, 2], "available": [4], "usage": Scenarios([[[1, 2]]] * 2), "income": [3, 4]},
    "ArcExpansion": {
        "arcs": [(0, 1)],
        "capacities": [[0, 5]],
        "capacity_cost": [[0, 1]],
        "flow_cost": 1,
        "supply": [3, -3],
    },
    "CargoNetwork": {
        "arcs": [(0, 1), (1, 0)],
        "flight_cost": 1,
        "node_capacity": [2, 2],
        "payload": 5,
        "shipping_cost": 1,
        "routes": [(0, 1)],
        "cargo": [4],
    },
}
FAULTS = [
    ("Bandit", "outcome", [], "empty"),
    ("Bandit", "outcome", [[1, 2], [3, 4]], "shape"),
    ("Bandit", "outcome", "low", "number"),
    ("Bandit", "outcome", stats.cauchy([0, 1]), "no finite mean"),
    ("Bandit", "outcome", stats.norm([0, 1], -1), "out of its range"),
    ("Bandit", "outcome", stats.gamma, "parameters"),
    ("Bandit", "outcome", lambda: [1, 2], "Generator"),
    ("Bandit", "outcome", lambda rng: np.random.default_rng().random(2), "same seed"),
    ("Bandit", "outcome", Scenarios([[1, 2], [3, 4]], [0.5, 0.4]), "sum to 0.9"),
    ("Bandit", "outcome", Scenarios([[1, 2], [3, 4]], [1.5, -0.5]), "negative"),
    ("Bandit", "outcome", Scenarios([[1, 2], [3, 4]], [0.5, 0.25, 0.25]), "probabilities"),
    ("Bandit", "outcome", pd.Series([1, 2], ["a", "a"]), "distinct"),
    ("Knapsack", "weight", [1, 2, 3], "3 items"),
    ("Knapsack", "weight", stats.uniform(1, [1, 2]), "cannot be random"),
    ("Knapsack", "capacity", -1, "negative"),
    ("Knapsack", "value", [1, np.nan], "NaN"),
    ("PollutionControl", "emission", [[5, 1], [6, 3]], "source_1"),
    ("PollutionControl", "transfer", np.ones((3, 1)), "3 sources"),
    ("PollutionControl", "budget", 0.5, "cheapest technologies cost 1"),
    ("PollutionControl", "max_deposition", 0.1, "cleanest"),
    ("PollutionControl", "penalty", np.sqrt, "convex"),
    ("PollutionControl", "penalty", lambda excess: (excess - 1) ** 2, "never fall"),
    ("PollutionControl", "penalty", lambda excess: np.sum(excess**2), "leave the sum"),
    ("PollutionControl", "penalty", lambda excess: math.log(excess), "raised"),
    ("PollutionControl", "penalty", 2, "function"),
    ("FacilityLocation", "capacity", [5, -1], "position"),
    ("FacilityLocation", "shipping_cost", np.ones((2, 3)), "shape"),
    ("FacilityLocation", "shortage_cost", None, "None"),
    ("FacilityLocation", "demand", Scenarios([[1, 2, np.nan]]), "NaN"),
    ("FacilityLocation", "demand", stats.norm([1, 2, -3]), "negative mean"),
    ("FacilityLocation", "demand", lambda rng: rng.random(4), "4 clients"),
    ("ProjectFinancing", "available", [-4], "negative"),
    ("ProjectFinancing", "income", Scenarios([[3, 4]] * 3), "equally many"),
    ("ArcExpansion", "arcs", [(0, 2)], "node 2"),
    ("ArcExpansion", "arcs", [(0, 1, 2)], "pair"),
    ("ArcExpansion", "capacities", [[0, -5]], "negative"),
    ("ArcExpansion", "capacity_cost", [[0, 1, 2]], "3 options"),
    ("CargoNetwork", "routes", [(1, 1)], "itself"),
    ("CargoNetwork", "node_capacity", [2, np.inf], "finite"),
    ("CargoNetwork", "cargo", [4, 5], "2 routes"),
]


@pytest.mark.parametrize(("model", "argument", "wrong", "cause"), FAULTS)
def test_a_fault_names_its_argument(model, argument, wrong, cause):
    getattr(models, model)(**GOOD[model])
    with pytest.raises(sbb.Error, match=cause) as caught:
        getattr(models, model)(**GOOD[model] | {argument: wrong})
    assert f"`{argument}`" in str(caught.value)


def test_a_later_draw_of_nan_names_its_argument():
    with pytest.raises(sbb.Error, match="`outcome` is NaN"):
        models.Bandit(lambda rng: [1, np.nan if rng.random() < 0.05 else 2])


def test_a_penalty_may_be_written_for_one_number():
    problem = models.PollutionControl(**GOOD["PollutionControl"], penalty=lambda excess: math.expm1(excess))
    assert sbb.solve(problem).value == pytest.approx(math.expm1(0.5 + 1.2 - 1))


def test_arcs_alone_may_name_the_nodes():
    arcs = [("OSL", "CPH"), ("CPH", "OSL")]
    assert sbb.solve(models.CargoNetwork(arcs, 1, 3, 5, 1, arcs[1:], [8])).x == {"OSL->CPH": 2, "CPH->OSL": 2}
    with pytest.raises(sbb.Error, match="`routes` names the node ARN"):
        models.CargoNetwork(arcs, 1, 3, 5, 1, [("OSL", "ARN")], [8])


def test_a_small_budget_still_gives_a_gap():
    assert sbb.solve(models.Bandit(stats.norm([1, 5, 9])), budget=800, seed=1).guarantee == "global"
