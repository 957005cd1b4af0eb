"""`from_pyomo` and `from_pulp`, against an extensive form that is built without them."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.twostage import CVaR, Uncertainty, from_pulp, from_pyomo
from tests.plugins.twostage.mixed import Mixed

YIELDS = {"poor": 0.8, "usual": 1.0, "good": 1.2}


def farmer(year, edit=lambda model, year: None):
    """Birge and Louveaux's farmer, whose optimum is a profit of 108,390."""
    factor = YIELDS.get(year, year)
    tonnes, needs = {"wheat": 2.5, "corn": 3, "sugar beet": 20}, {"wheat": 200, "corn": 240, "sugar beet": 0}
    m = pyo.ConcreteModel()
    m.acres, m.sold = pyo.Var(list(needs), bounds=(0, None)), pyo.Var(list(needs), bounds=(0, None))
    m.bought, m.dumped = pyo.Var(["wheat", "corn"], bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.sold["sugar beet"].setub(6000)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    extra = {"wheat": m.bought["wheat"], "corn": m.bought["corn"], "sugar beet": -m.dumped}
    m.feed = pyo.Constraint(
        list(needs), rule=lambda m, c: factor * tonnes[c] * m.acres[c] + extra[c] - m.sold[c] >= needs[c]
    )
    sales = np.dot([170, 150, 36], list(m.sold.values())) + 10 * m.dumped
    costs = np.dot([150, 230, 260], list(m.acres.values())) + np.dot([238, 210], list(m.bought.values()))
    m.profit = pyo.Objective(expr=sales - costs, sense=pyo.maximize)
    edit(m, year)
    return m


def edited(edit, **arguments):
    return from_pyomo(lambda year: farmer(year, edit), list(YIELDS), **{"first_stage": ["acres"]} | arguments)


def shop(demand):
    model = pulp.LpProblem("shop")
    stock = model.add_variable_dicts("stock", [1, 2], 0)
    rush = model.add_variable_dicts("rush", [1, 2], 0)
    model += pulp.lpSum(stock.values()) + 4 * pulp.lpSum(rush.values())
    for item in (1, 2):
        model += stock[item] + rush[item] >= item * demand
    return model


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from(["pyomo", "pulp"]), st.sampled_from([(0, 0), (0.7, 0.5), (0.8, 1)]))
def test_a_random_model_has_the_optimum_of_its_extensive_form(seed, language, risk):
    model = Mixed(seed)
    convert, create = (from_pyomo, model.in_pyomo) if language == "pyomo" else (from_pulp, model.in_pulp)
    optimum = model.optimum(*risk)
    try:
        result = sbb.solve(convert(create, list(model.data), ["x"], model.weights, CVaR(*risk)), gap=1e-6)
    except sbb.Error:
        result = None
    if optimum == np.inf:
        assert result is None or (result.x, result.stop_reason) == (None, "infeasible")
    else:
        assert (result.guarantee, result.stop_reason) == ("exact", "gap")
        assert model.sign * result.value == pytest.approx(optimum, abs=1e-5)
        assert model.optimum(*risk, x=result.x) == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_drawn_data_give_the_model_that_is_built_from_them(seed):
    model = Mixed(seed, shortage=True, unshared=True)
    drawn = from_pyomo(model.in_pyomo, Uncertainty(6, lambda rng, count: rng.uniform(-1, 1, (count, 6))), "x")
    listed = sbb.solve(from_pyomo(model.in_pyomo, list(model.data), "x", model.weights))
    point, block = drawn.space.encode(listed.x), Uncertainty.listed(model.data, model.weights).scenarios
    with sbb.Study(drawn) as study:
        costs = study.sampler.solver.solve(drawn.first_stage.levels_at(point), block.data)
    assert drawn.objective_of(point, block, costs) == pytest.approx(model.optimum(x=listed.x))


def test_the_farmer_is_answered_in_the_models_own_names():
    problem = from_pyomo(farmer, list(YIELDS), ["acres"])
    result = sbb.solve(problem)
    assert result.x == {"acres[wheat]": 170, "acres[corn]": 80, "acres[sugar beet]": 250}
    assert (result.guarantee, result.value) == ("exact", pytest.approx(108_390))
    poor = problem.recourse_at(result.x, "poor")
    assert (poor["bought[corn]"], poor["sold[sugar beet]"]) == pytest.approx((48, 4000))
    assert problem.recourse_at(result.x, 1.5)["dumped"] == pytest.approx(1500)  # a year that is not listed


def marked(stages=2, probabilities=None):
    def edit(model, year):
        model._mpisppy_node_list = [SimpleNamespace(nonant_vardata_list=list(model.acres.values()))] * (stages - 1)
        model._mpisppy_probability = probabilities[year] if probabilities else "uniform"

    return edit


def test_the_markings_of_mpi_sppy_give_the_first_stage_and_the_probabilities():
    assert sbb.solve(edited(marked(), first_stage=None)).value == pytest.approx(108_390)
    only_usual = marked(probabilities={"poor": 0, "usual": 1.0, "good": 0})
    assert sbb.solve(edited(only_usual, first_stage=None)).value == pytest.approx(118_600)
    assert sbb.solve(edited(only_usual, probabilities=[0, 0, 1])).value == pytest.approx(167_666.67)


@pytest.mark.parametrize(
    ("edit", "as_stated"),
    [
        (lambda m, year: year == "good" and m.acres["corn"].fix(100), lambda m, year: m.acres["corn"].fix(100)),
        (lambda m, year: year == "poor" and m.acres["wheat"].setub(90), lambda m, year: m.acres["wheat"].setub(90)),
        (
            lambda m, year: year == "good" and m.sold["wheat"].setub(50),
            lambda m, year: m.sold["wheat"].setub(50 if year == "good" else 1e5),
        ),
        (
            lambda m, year: year == "poor" and m.add_component("cap", pyo.Constraint(expr=m.bought["corn"] == 10)),
            lambda m, year: setattr(m.bought["corn"], "bounds", (10, 10) if year == "poor" else (0, 1e5)),
        ),
    ],
)
def test_what_only_some_scenarios_state_binds_in_those(edit, as_stated):
    result = sbb.solve(edited(edit))
    assert result.value == pytest.approx(sbb.solve(edited(as_stated)).value)
    assert result.value < 108_389


@pytest.mark.parametrize(
    ("edit", "arguments", "cause"),
    [
        (lambda m, year: m.add_component("c", pyo.Constraint(expr=m.dumped**2 <= 9)), {}, "'c' has the nonlinear term"),
        (
            lambda m, year: year == "good" and m.add_component("z", pyo.Var()),
            {},
            "'good', .*variables differ.* has 'z'",
        ),
        (
            lambda m, year: year == "good" and setattr(m.dumped, "domain", pyo.Integers),
            {},
            "'dumped' is whole in only one",
        ),
        (lambda m, year: year == "good" and m.profit.set_sense(pyo.minimize), {}, "sense is min, and max in the first"),
        (lambda m, year: m.add_component("s", pyo.SOSConstraint(var=m.sold, sos=1)), {}, "'s' is a SOSConstraint"),
        (lambda m, year: m.profit.deactivate(), {}, "0 active objectives"),
        (lambda m, year: m.add_component("c", pyo.Constraint(expr=np.nan * m.dumped <= 1)), {}, "dumped in c is nan"),
        (marked(stages=3), {}, "3 stages, and a third stage is not supported"),
        (marked(probabilities=dict.fromkeys(YIELDS, 0.1)), {}, "sum to 0.3"),
        (marked(), {"first_stage": ["acre"]}, "'acre', which is no variable of the model. Did you mean 'acres'"),
        (marked(), {"first_stage": ["land"]}, "'land', which is no variable"),
        (lambda m, year: None, {"first_stage": None}, "`first_stage` must name"),
        (marked(), {"probabilities": [0.5, 0.5]}, "must be 3 numbers"),
        (marked(), {"risk": 0.9}, "`risk` must be a CVaR"),
    ],
)
def test_a_model_is_refused_by_cause(edit, arguments, cause):
    with pytest.raises(sbb.Error, match=cause):
        edited(edit, **arguments)


@pytest.mark.parametrize(
    ("create", "scenarios", "cause"),
    [
        (farmer, 3, "must list the arguments"),
        (farmer, [], "must list the arguments"),
        (farmer, pd.DataFrame({"a": [1]}), "is a table"),
        (farmer("good"), [1], "must be a function"),
        (lambda year: None, [1], "must return a Pyomo model"),
        (lambda year: pyo.AbstractModel(), [1], "create_instance"),
    ],
)
def test_wrong_arguments_are_refused_by_cause(create, scenarios, cause):
    with pytest.raises(sbb.Error, match=cause):
        from_pyomo(create, scenarios, ["acres"])


DEMANDS = Uncertainty(2, lambda rng, count: rng.normal(100, 30, (count, 2)))


@pytest.mark.parametrize(
    "demand", [lambda a, b: a * b, lambda a, b: max(a, 0), lambda a, b: round(a), lambda a, b: 1 / b]
)
def test_drawn_data_that_do_not_enter_affinely_are_refused(demand):
    with pytest.raises(sbb.Error, match=r"do not enter the model affinely: the lower side of _C1"):
        from_pulp(lambda row: shop(demand(*row)), DEMANDS, ["stock"])


def test_affinity_is_tested_again_on_the_extremes_that_a_run_meets():
    state = {"cap": np.inf, "scale": 1}
    demands = Uncertainty(1, lambda rng, count: rng.exponential(state["scale"], (count, 1)))
    problem = from_pulp(lambda row: shop(min(row[0], state["cap"])), demands, ["stock"])
    assert any("affinely" in each for each in sbb.solve(problem, gap="5%", seed=1).assumptions)
    state.update(cap=20, scale=5)  # the run now meets draws beyond any that were tested
    with pytest.raises(sbb.Refuted, match="do not enter the model affinely"):
        sbb.solve(problem, gap="5%", seed=1)


def test_rows_of_a_table_are_passed_by_their_headings():
    days = Uncertainty.listed(pd.DataFrame({"demand": [3.0, 5.0, 9.0]}), [0.5, 0.3, 0.2])
    problem = from_pulp(lambda day: shop(day["demand"]), days, ["stock"])
    assert sbb.solve(problem).x == {"stock_1": 5, "stock_2": 10}
    assert dict(problem.recourse_at({"stock_1": 5, "stock_2": 10}, {"demand": 7})) == {"rush_1": 2, "rush_2": 4}


def test_pulp_families_are_told_apart_whatever_their_names():
    def plant(demand):
        model = pulp.LpProblem("plant")
        early = model.add_variable_dicts("make", ["York", "New York"], 0)
        late = model.add_variable_matrix("make_late", ["mon"], 0)
        model += pulp.lpSum(early.values()) + 1.5 * late[0]
        model += early["New York"] + late[0] >= demand
        return model

    usual = dict(vars(pulp.LpVariable))
    assert sbb.solve(from_pulp(plant, [3, 5], ["make"])).x == {"make_York": 0, "make_New_York": 3}
    assert dict(vars(pulp.LpVariable)) == usual


def test_variables_that_were_named_one_by_one_are_refused_if_they_have_two_readings():
    def plant(demand, late):
        model = pulp.LpProblem("plant")
        early, later = model.add_variable("make_1", 0), model.add_variable(late, 0)
        model += early + 1.5 * later
        model += early + later >= demand
        return model

    assert sbb.solve(from_pulp(lambda demand: plant(demand, "late_1"), [3, 5], ["make"])).x == {"make_1": 3}
    with pytest.raises(sbb.Error, match="may or may not take in both 'make_1' and 'make_late_1'"):
        from_pulp(lambda demand: plant(demand, "make_late_1"), [3, 5], ["make"])


def test_a_variable_that_pulp_forgets_in_one_scenario_is_kept():
    def trade(price):
        model = shop(3)
        model.objective -= price * model.add_variable("gift", 0, 2)
        return model

    assert sbb.solve(from_pulp(trade, [0, 1], ["stock"])).value == pytest.approx(8)


def test_probabilities_are_matched_by_their_labels():
    chances = {"good": 1.0, "usual": 0.0, "poor": 0.0}
    for stated in (chances, pd.Series(chances), pd.Series([0.0, 0.0, 1.0])):
        assert sbb.solve(edited(marked(), probabilities=stated)).value == pytest.approx(167_666.67)
    with pytest.raises(sbb.Error, match="labels of `probabilities` are not the scenarios"):
        edited(marked(), probabilities={"Good": 1.0})


def test_a_reference_does_not_rename_what_it_refers_to():
    def edit(model, year):
        model.plant = pyo.Block([1], rule=lambda block, _: block.add_component("size", pyo.Var(bounds=(2, 2))))
        model.alias = pyo.Reference(model.plant[:].size)

    assert sbb.solve(edited(edit, first_stage=["alias", "acres"])).x["plant[1].size"] == 2


def test_the_scenario_that_nothing_can_serve_is_named():
    def edit(model, year):
        model.quota = pyo.Constraint(expr=model.sold["sugar beet"] >= (7000 if year == "usual" else 0))

    assert sbb.solve(edited(edit)).notes == ["No design has a recourse in the scenario 'usual'."]


@pytest.mark.parametrize("demand", [lambda a, b: 1 - a * b, lambda a, b: max(a, b)])
def test_rare_events_that_do_not_enter_affinely_are_refused_too(demand):
    outages = Uncertainty(2, lambda rng, count: rng.random((count, 2)) < 0.03)
    with pytest.raises(sbb.Error, match="do not enter the model affinely"):
        from_pulp(lambda row: shop(demand(*row)), outages, ["stock"])


def test_a_hard_first_stage_with_a_tight_relaxation_is_left_to_the_extensive_form():
    """Rounds of cuts would take minutes, and are not needed once HiGHS has finished that."""

    def stalls(seed):
        model = pulp.LpProblem("stalls")
        stock = model.add_variable_dicts("stock", range(15), 0, 200, "Integer")
        short = model.add_variable_dicts("short", range(15), 0, None, "Integer")
        model += pulp.lpSum(stock.values()) + 3 * pulp.lpSum(short.values())
        for item, demand in enumerate(np.random.default_rng(seed).poisson(50, 15).tolist()):
            model += stock[item] + short[item] >= demand
        return model

    demands = np.array([np.random.default_rng(seed).poisson(50, 15) for seed in range(20)])
    best = np.sort(demands, axis=0)[13]
    result = sbb.solve(from_pulp(stalls, range(20), ["stock"]), time_limit=60)
    assert result.stop_reason == "gap"
    assert result.value == pytest.approx(best.sum() + 3 * np.maximum(demands - best, 0).sum() / 20, rel=1e-4)


def test_a_model_may_have_no_second_stage():
    def portfolio(returns):
        model = pulp.LpProblem("portfolio", pulp.LpMaximize)
        shares = model.add_variable_dicts("share", range(2), 0)
        model += pulp.lpDot(returns, list(shares.values()))
        model += pulp.lpSum(shares.values()) == 1
        return model

    years = [[0.3, -0.1], [-0.1, 0.1]]
    assert sbb.solve(from_pulp(portfolio, years, "share")).x == {"share_0": 1, "share_1": 0}
    hedged = sbb.solve(from_pulp(portfolio, years, "share", risk=CVaR(0.5)))
    assert (hedged.x["share_0"], hedged.value) == pytest.approx((1 / 3, 1 / 30))


def test_workers_are_sent_neither_the_function_nor_its_language():
    with sbb.Study(from_pulp(lambda demand: shop(demand), [3, 5], ["stock"])) as study:
        assert b"pulp" not in pickle.dumps(study.sampler)
