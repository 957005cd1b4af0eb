"""The second stage, the cost by scenario and the value of information, against enumeration and closed forms."""

import json
import math
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.twostage import (
    InformationValue,
    NamedValues,
    RandomEntries,
    Recourse,
    ScenarioStream,
    TwoStage,
    Uncertainty,
    information_value,
    scenario_costs,
)
from sbbplugins.twostage._questions import differences
from sbbplugins.twostage._questions.hindsight import Hindsight
from tests.plugins.twostage.small import SCENARIOS, Kind, small
from tests.plugins.twostage.test_exact import KINDS, newsvendor


def farmer():
    """Birge and Louveaux's, in whole acres.

    y: wheat and corn bought, then wheat, corn and beets at two prices sold."""
    recourse = Recourse(
        objective=[238, 210, -170, -150, -36, -10],
        matrix=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        technology=np.zeros((3, 3)),
        row_lower=[200, 240, 0],
        upper=[np.inf] * 4 + [6000, np.inf],
    )
    crops = {"wheat": 150, "corn": 230, "beets": 260}
    return TwoStage(
        dict.fromkeys(crops, range(501)),
        recourse,
        Uncertainty.listed(pd.DataFrame(np.outer([1.2, 1, 0.8], [2.5, 3, 20]), columns=list(crops))),
        [RandomEntries("technology", [0, 1, 2], row=[0, 1, 2], column=[0, 1, 2])],
        cost=crops,
        constraints=[sbb.Linear(dict.fromkeys(crops, 1), upper=500)],
    )


def drawn_newsvendor(law, *, mean=True, **recourse):
    stated = {"objective": [4], "matrix": [[1]], "technology": [[1]], "row_lower": 0} | recourse
    demand = Uncertainty(1, lambda rng, count: law.rvs((count, 1), random_state=rng), mean=law.mean() if mean else None)
    return TwoStage({"stock": range(200)}, Recourse(**stated), demand, [RandomEntries("rhs", 0)], cost={"stock": 1})


def ends(estimate):
    return estimate.low, estimate.mean, estimate.high


ACRES = {"wheat": 170, "corn": 80, "beets": 250}


def test_the_farmer_trades_what_the_harvest_leaves_over_or_short():
    assert farmer().recourse_at(ACRES, [2, 2.4, 16]) == pytest.approx([0, 48, 140, 0, 4000, 0])


def test_a_labelled_scenario_is_matched_to_the_headings():
    by_label = farmer().recourse_at(ACRES, pd.Series({"beets": 16, "wheat": 2, "corn": 2.4}))
    assert by_label == pytest.approx([0, 48, 140, 0, 4000, 0])


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[1], KINDS[4]])
def test_the_second_stage_is_feasible_and_costs_the_least(kind):
    case = small(1, kind)
    x = {"open": 1, "units": 2, "size": 1, "kind": "far"}
    for scenario in case.data:
        y = case.problem().recourse_at(x, scenario)
        supplied = case.matrix @ y + case.technology @ case.levels(x) + [0, 0.5 * scenario[2] * x["units"], 0]
        assert (supplied >= case.needs + np.r_[0, 2 * scenario[:2]] - 1e-7).all()
        assert case.prices @ y == pytest.approx(case._recourse(x, scenario))
        assert not (y[case.integer] % 1).any()


def test_the_second_stage_comes_back_in_the_users_units():
    assert newsvendor([1e-6, 3e-6], technology=[[1e-8]]).recourse_at({"stock": 100}, 3e-6) == pytest.approx([2e-6])


@pytest.mark.parametrize(
    ("x", "scenario", "message"),
    [
        (ACRES, [1, 2], "3 finite numbers"),
        (ACRES, [1, 2, np.nan], "NaN"),
        (ACRES, [1, "wet", 2], "wet"),
        (ACRES, {"wheat": 1, "corn": 1, "beet": 1}, "beet"),
        ({"wheat": 1}, [1, 2, 3], "corn"),
        (None, [1, 2, 3], "must be a design"),
    ],
)
def test_a_faulty_question_names_its_fault(x, scenario, message):
    with pytest.raises(sbb.Error, match=message):
        farmer().recourse_at(x, scenario)


def test_a_scenario_without_a_recourse_is_an_error():
    with pytest.raises(sbb.Infeasible, match="no feasible recourse"):
        newsvendor([10, 30], upper=0).recourse_at({"stock": 20}, [30])


def test_named_values_are_an_array_too():
    values = pickle.loads(pickle.dumps(NamedValues(np.array([1.0, 2.0]), {"a": 1.0, "b": 2.0})))
    assert (values["b"], values[0], list(values), values.sum(), dict(values)) == (2, 1, [1, 2], 3, {"a": 1, "b": 2})
    assert type(2 * values) is type(values[:1]) is np.ndarray
    assert "a" in values
    with pytest.raises(KeyError, match="'a', 'b'"):
        values["c"]


@pytest.mark.parametrize("kind", [KINDS[1], KINDS[4]])
def test_the_costs_by_scenario_are_those_of_enumeration(kind):
    case = small(1, kind)
    result = sbb.solve(case.problem())
    spread = scenario_costs(result)
    costs = case.values[tuple(result.x.values())]
    assert spread.is_listed
    assert spread.costs == pytest.approx(case.sign * costs)
    assert spread.probabilities == pytest.approx(case.weights)
    assert list(spread.worst) == list(np.argsort(-costs))


def test_the_costs_of_drawn_scenarios_are_a_fixed_sample():
    result = sbb.solve(drawn_newsvendor(stats.gamma(4, scale=15), complete=True), budget=300, seed=1)
    spread = scenario_costs(result)
    stock = result.x["stock"]
    assert (spread.is_listed, len(spread.costs)) == (False, 1000)
    assert spread.costs == pytest.approx(stock + 4 * np.maximum(spread.scenarios[:, 0] - stock, 0))
    assert scenario_costs(sbb.Result.from_json(result.to_json())) is None
    assert scenario_costs(result, seconds=0) is None


def test_the_farmers_values_of_information():
    found = information_value(farmer())
    assert found.mean_design == {"wheat": 120, "corn": 80, "beets": 300}
    assert ends(found.vss) == pytest.approx([1150] * 3, abs=0.2)
    assert ends(found.evpi) == pytest.approx([7010] * 3, abs=0.2)
    assert found.is_exact
    assert "perfect information: 7,010" in str(found)
    assert json.loads(found.to_json())["vss"]["mean"] == pytest.approx(1150)


@pytest.mark.parametrize(
    "vss", [(1150, 0, math.inf), (math.inf,) * 3, (math.inf, 0, math.inf), (math.nan, 0, math.inf)]
)
def test_a_stored_value_of_information_may_be_infinite_or_unknown(vss):
    found = attrs.evolve(information_value(newsvendor([10, 30])), vss=sbb.Estimate(*vss))
    stored = InformationValue.from_json(found.to_json())
    assert ends(stored.vss) == pytest.approx(ends(found.vss), nan_ok=True)
    assert (stored.evpi, stored.mean_design, stored.result) == (found.evpi, found.mean_design, found.result)


def enumerated(case, mean_design):
    """The true VSS of this design, and the true EVPI."""
    space = case.problem().space
    designs = [x for x in map(space.decode, space.box) if case.emitted(x) <= case.cap]
    in_hindsight = np.min([case.values[tuple(x.values())] for x in designs], axis=0)
    optimum = case.least(space)
    return case.mean(mean_design) - optimum, optimum - case.weights @ in_hindsight


def cost_at_mean(case, x):
    mean = case.weights @ case.data
    first = 30 + case.cost["open"] * x["open"] + case.cost["units"] * x["units"] + case.cost["size"][x["size"]]
    return first + mean[3] * (1 + x["size"]) + case._recourse(x, mean)


@pytest.mark.parametrize("kind", KINDS)
def test_listed_scenarios_give_the_values_of_enumeration(kind):
    cases = (small(seed, kind) for seed in range(1, 20))
    case = next(each for each in cases if each.unlimited < np.inf)
    space = case.problem().space
    found = information_value(case.problem())
    vss, evpi = enumerated(case, found.mean_design)
    assert ends(found.vss) == pytest.approx([vss] * 3, abs=1e-3)
    assert ends(found.evpi) == pytest.approx([evpi] * 3, abs=1e-3)
    assert found.scenarios == SCENARIOS
    least = min(cost_at_mean(case, space.decode(point)) for point in space.box if space.allows(point))
    assert cost_at_mean(case, found.mean_design) == pytest.approx(least)


def test_a_loose_gap_widens_the_intervals_to_hold_the_truth():
    demands = np.arange(10, 110, 10)
    found = information_value(newsvendor(demands), gap="90%", start={"stock": 120})
    costs = [stock + 4 * np.maximum(demands - stock, 0).mean() for stock in range(200)]
    assert found.result.value > min(costs) + 1  # so an interval around the answer alone would miss
    assert found.vss.low <= costs[55] - min(costs) <= found.vss.high
    assert found.evpi.low - 1e-9 <= min(costs) - 55 <= found.evpi.high


def test_a_mean_design_without_a_recourse_is_named():
    found = information_value(newsvendor([10, 10, 10, 30], upper=0))
    assert (found.mean_design, found.vss.mean, found.evpi.mean) == ({"stock": 15}, math.inf, pytest.approx(15))
    assert "no feasible recourse in scenarios of total probability 0.25" in str(found)
    assert json.loads(found.to_json())["vss"]["mean"] is None


def test_a_mean_that_no_integer_recourse_fits_is_relaxed():
    found = information_value(newsvendor([10, 31], row_upper=0, integer=True))
    assert "allows fractions" in found.notes[0]
    assert (found.mean_design, found.vss.mean, found.evpi.mean) == ({"stock": 20}, math.inf, pytest.approx(31.5))


@pytest.mark.parametrize("seed", range(2))
def test_sampled_intervals_hold_the_closed_form(seed):
    law = stats.poisson(60)
    demands = np.arange(200)
    costs = [stock + 4 * law.pmf(demands) @ np.maximum(demands - stock, 0) for stock in range(200)]
    found = information_value(drawn_newsvendor(law, mean=seed == 0), gap="1%", seed=seed)
    assert (found.mean_design, found.is_exact) == ({"stock": 60}, False)
    assert 0 < found.vss.low <= costs[60] - min(costs) <= found.vss.high < 5
    assert 7 < found.evpi.low <= min(costs) - 60 <= found.evpi.high < 13


@pytest.mark.parametrize("reads_the_search", [False, True])
def test_the_values_hold_after_a_misleading_search_only_on_fresh_scenarios(monkeypatch, reads_the_search):
    """The search's demands are all 20 too high."""
    page = ScenarioStream._page
    batch = ScenarioStream.batch
    measure = differences.Differences.measure

    def misleading(self, root, stream, number):
        return page(self, root, stream, number) + 20 * (stream == sbb.SEARCH)

    def stale(self, scenarios):
        monkeypatch.setattr(ScenarioStream, "batch", lambda own, root, _, *span: batch(own, root, sbb.SEARCH, *span))
        return measure(self, scenarios)

    monkeypatch.setattr(ScenarioStream, "_page", misleading)
    if reads_the_search:
        monkeypatch.setattr(differences.Differences, "measure", stale)
    law = stats.poisson(60)
    found = information_value(drawn_newsvendor(law), scenarios=100, gap="5%", budget=6000, seed=1)
    costs = [stock + 4 * law.pmf(np.arange(200)) @ np.maximum(np.arange(200) - stock, 0) for stock in range(200)]
    assert (found.vss.low <= costs[60] - min(costs) <= found.vss.high) != reads_the_search


def test_without_a_gap_each_value_has_one_side_at_most():
    found = information_value(drawn_newsvendor(stats.uniform(0, 100), upper=0), budget=600, seed=1)
    assert (found.evpi.low, found.evpi.high, found.vss.high) == (0, math.inf, math.inf)


def test_too_few_scenarios_for_an_interval_are_named():
    found = information_value(drawn_newsvendor(stats.poisson(60)), scenarios=20, gap="5%", time_limit=600, seed=1)
    assert (found.evpi.low, found.evpi.high) == (0, math.inf)
    assert "Only 20 scenarios were compared" in str(found)


def test_a_sample_in_which_nothing_varies_bounds_no_value():
    """One day in 10,000 has a demand of 150, so foresight is worth something. The sample does not meet that day."""
    demand = stats.rv_discrete(values=([60, 150], [0.9999, 0.0001]))
    found = information_value(drawn_newsvendor(demand()), scenarios=50, budget=2000, seed=1)
    assert found.evpi.high == math.inf
    assert "the same in nearly all of the 50 scenarios" in str(found)


def test_a_rare_shortage_of_the_mean_design_alone_leaves_the_vss_unbounded():
    def demand(rng, count):
        return np.where(rng.random((count, 1)) < 0.02, 190, rng.uniform(60, 90, (count, 1)))

    recourse = Recourse(objective=[1000], matrix=[[1]], technology=[[1]], row_lower=0)
    drawn = Uncertainty(1, demand, mean=77.3)
    problem = TwoStage({"stock": [70, 100, 200]}, recourse, drawn, [RandomEntries("rhs", 0)], cost={"stock": 1})
    found = information_value(problem, scenarios=100, budget=4000, seed=1)
    assert (found.result.x, found.mean_design) == ({"stock": 200}, {"stock": 100})
    assert found.evpi.high < found.vss.high == math.inf
    assert "costs seldom varied" in str(found)


def test_a_scenario_that_had_no_bound_in_time_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(differences, "in_hindsight", lambda *_: Hindsight(-math.inf, math.inf))
    found = information_value(drawn_newsvendor(stats.poisson(60)), scenarios=20, gap="5%", seed=1)
    assert found.evpi.high == math.inf
    assert "before it had a bound" in str(found)


def test_round_off_is_no_value_of_information():
    """Every scenario wants all the stock that there is."""
    found = information_value(newsvendor(200 + np.random.default_rng(0).gamma(4, 15, 7), objective=[4.1]))
    assert ends(found.vss) == ends(found.evpi) == (0, 0, 0)


def test_a_budget_covers_all_the_solves():
    found = information_value(drawn_newsvendor(stats.poisson(60)), budget=900, seed=1)
    assert 100 < found.scenarios <= (900 - found.result.observations) / 3


def test_workers_give_the_same_values():
    assert ends(information_value(farmer(), workers=2).evpi) == pytest.approx([7010] * 3, abs=0.2)


def test_what_cannot_be_asked_is_refused():
    with pytest.raises(sbb.Error, match="needs a two-stage problem"):
        information_value(sbb.Problem(lambda x, rng: 0, {"a": range(2)}))
    with pytest.raises(sbb.Error, match="exact `mean`"):
        information_value(small(0, Kind(limited=True)).unlisted())
    with pytest.raises(sbb.Error, match="scenarios must be"):
        information_value(farmer(), scenarios=1)
