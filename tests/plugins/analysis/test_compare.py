import json
import math

import pytest

import sbbcore as sbb
from sbbplugins.analysis import Compared, compare
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty

DESIGNS = {"today": {"n": 2}, "one more": {"n": 3}, "two more": {"n": 4}, "many": {"n": 8}}


def desk(x, rng):
    """The mean wait is 12 / n, and the mean of what is served is n."""
    common = rng.normal(0, 1)
    return {"wait": 12 / x["n"] + common + rng.normal(0, 0.3, 10)[x["n"]], "served": x["n"] + common}


def staffing(model=desk, **wait):
    outputs = {"wait": sbb.Output(**wait or {"weight": 1}, unit="minutes")}
    return sbb.Problem(model, {"n": range(1, 10)}, cost={"n": 0.7}, outputs=outputs, cost_unit="£")


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def test_differences_hold_together_and_gain_from_common_random_numbers():
    misses = 0
    for seed in range(30):
        found = compare(staffing(), DESIGNS, budget=120, seed=seed, confidence=0.8)
        truths = {name: 0.7 * (x["n"] - 2) + 12 / x["n"] - 6 for name, x in DESIGNS.items()}
        misses += not all(holds(each, truths[name]) for name, each in found.differences.items())
    assert misses <= 6  # the stated 20%
    difference, value = found.differences["one more"], found.values["one more"]
    assert difference.high - difference.low < (value.high - value.low) * 0.8
    assert (found.observations, found.replications) == (118, 28)  # six calls check the model


def test_more_comparisons_widen_each_interval():
    alone = compare(staffing(), {name: DESIGNS[name] for name in ("today", "one more")}, budget=106, seed=1)
    among = compare(staffing(), DESIGNS, budget=210, seed=1)
    assert among.differences["one more"].mean == alone.differences["one more"].mean
    assert among.differences["one more"].high > alone.differences["one more"].high


def test_every_output_is_compared_and_the_whole_is_stored():
    found = compare(staffing(), DESIGNS, budget=1200, seed=1)
    assert (found.best, found.is_clear) == ("two more", True)
    assert holds(found.outputs["many"]["wait"], 1.5)
    assert holds(found.output_differences["many"]["wait"], -4.5)
    assert found.output_differences["many"]["served"].mean == pytest.approx(6)
    assert Compared.from_json(found.to_json()) == found
    assert "wait (minutes)" in str(found)
    with pytest.raises(sbb.Error, match="format 2"):
        Compared.from_json(found.to_json().replace('"format": 1', '"format": 2'))


def test_a_stored_comparison_keeps_its_vectors_and_is_checked():
    problem = sbb.Problem(lambda x, rng: sum(x["staff"]) + rng.random(), {"staff": sbb.Vector(range(3), 2)})
    found = compare(problem, {"few": {"staff": (0, 1)}, "many": {"staff": (2, 2)}}, budget=20, seed=1)
    assert Compared.from_json(found.to_json()) == found
    with pytest.raises(sbb.Error, match=r"not a result .* its kind is 'comparison'"):
        sbb.Result.from_json(found.to_json())
    with pytest.raises(sbb.Error, match="'seed' has 'one' in place of a whole number"):
        Compared.from_json(found.to_json().replace('"seed": 1', '"seed": "one"'))


def test_a_difference_is_of_the_objective_when_it_is_maximised():
    problem = sbb.Problem(desk, {"n": range(1, 10)}, "max", cost={"n": 0.5}, outputs={"served": sbb.Output(weight=1)})
    found = compare(problem, DESIGNS, budget=200, seed=1)
    assert found.best == "many"
    assert found.differences["many"].mean == pytest.approx(3)
    assert holds(found.values["many"], 4)


def test_the_best_meets_the_limits():
    found = compare(staffing(at_most=3.5), DESIGNS, budget=1200, seed=1)
    assert (found.best, found.is_clear) == ("two more", True)
    assert [each["wait at most 3.5"] for each in found.limits.values()] == ["missed", "missed", "met", "met"]
    assert found.differences["many"] == sbb.Estimate(*[pytest.approx(4.2)] * 3)
    assert not compare(staffing(at_most=4), DESIGNS, budget=200, seed=1).is_clear  # three are on the limit


def test_listed_scenarios_are_compared_exactly():
    recourse = Recourse(objective=[5], matrix=[[1]], technology=[[1]], row_lower=0, complete=True)
    demand = Uncertainty.listed([[2], [4], [9]])
    problem = TwoStage({"n": range(10)}, recourse, demand, [RandomEntries("row_lower", 0)], cost={"n": 1})
    found = compare(problem, DESIGNS)
    assert found.exact
    assert (found.best, found.is_clear) == ("many", True)
    assert found.differences["many"] == sbb.Estimate(*[pytest.approx(8 + 5 / 3 - 17)] * 3)
    assert compare(problem, DESIGNS, budget=600).differences == found.differences


def test_a_design_that_fails_is_named_and_the_others_are_judged():
    problem = staffing(lambda x, rng: desk(x, rng) if x["n"] != 3 else 1 / 0)
    found = compare(problem, DESIGNS, budget=100, seed=1, on_failure="exclude")
    assert list(found.failed) == ["one more"]
    assert list(found.differences) == ["two more", "many"]
    assert "ZeroDivisionError" in str(found)
    with pytest.raises(sbb.ModelError):
        compare(problem, DESIGNS, budget=100)


def test_ctrl_c_and_a_time_limit_leave_complete_pairs(pause):
    calls = []

    def interrupted(x, rng):
        calls.append(x)
        if len(calls) == 95:
            raise KeyboardInterrupt
        return desk(x, rng)

    found = compare(staffing(interrupted), DESIGNS, budget=400, seed=1)
    assert (found.stop_reason, found.replications) == ("interrupted", 20)
    for name, whole in compare(staffing(), DESIGNS, budget=86, seed=1).differences.items():
        cut = found.differences[name]
        assert cut.mean == whole.mean
        # The runs of the unfinished round count only towards the allowance for skew.
        assert cut.high - cut.low == pytest.approx(whole.high - whole.low, rel=0.1)
    slow = staffing(lambda x, rng: pause(0.005) or desk(x, rng))
    found = compare(slow, DESIGNS, time_limit=0.3, seed=1)
    assert found.stop_reason == "time"
    assert 1 <= found.replications <= 15


def test_a_model_that_shows_no_noise_gets_no_certainty():
    found = compare(staffing(lambda x, rng: {"wait": 12 / x["n"]}), DESIGNS, budget=100, seed=1)
    assert not found.is_clear
    assert found.differences["many"].high == math.inf
    assert "no noise" in str(found)


@pytest.mark.parametrize(
    ("designs", "options", "message"),
    [
        ([{"n": 2}], {}, "must map names"),
        ({"n": 2}, {}, "each design is a dict"),
        ({"today": {"n": 20}}, {}, "'today' is no design"),
        (DESIGNS, {"budget": 7}, "at least 8"),
        (DESIGNS, {"gap": "1%"}, "no use for `gap`"),
    ],
)
def test_bad_input_is_named(designs, options, message):
    with pytest.raises(sbb.Error, match=message):
        compare(staffing(), designs, **options)


@pytest.mark.parametrize("failing", [[], [3], [1], [1, 2], [3, 1]])
def test_a_stored_comparison_keeps_its_first_design_when_its_keys_are_sorted(failing):
    def model(x, rng):
        if x["n"] in failing:
            raise sbb.Infeasible("no room")
        return x["n"] + rng.normal()

    designs = {"today": {"n": 3}, "least": {"n": 1}, "less": {"n": 2}}
    found = compare(sbb.Problem(model, {"n": range(4)}), designs, budget=30, seed=1)
    stored = Compared.from_json(json.dumps(json.loads(found.to_json()), sort_keys=True))
    assert list(stored.designs) == list(designs)
    assert str(stored) == str(found)
