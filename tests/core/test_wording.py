"""The words say what was shown and what was not, and never both of two opposites."""

import attrs
import pytest

import sbbcore as sbb
from tests.cases.beside import Silent
from tests.cases.scripted import Scripted, desk, staffing

GREEN = "#16795a"


def stored(result):
    return sbb.Result.from_json(result.to_json())


def said_of(result, name):
    (sentence,) = [str(each) for each in result.alternatives() if each.name == name]
    return sentence


@pytest.mark.parametrize(("scope", "gap"), [("global", 900), ("local", 300)])
def test_a_gap_from_costs_alone_is_kept_but_not_called_a_guarantee(scope, gap):
    live = staffing(4, scope=scope)
    for result in (live, stored(live)):
        assert (result.guarantee, result.gap, result.local_gap) == (scope, gap, 300)
        assert (result.gap_is_by_cost, result.shown, result.gap_in_brief) == (True, "none", "none beyond costs")
        (claim,) = result.claims
        assert claim.startswith("No guarantee beyond the costs")
        assert f"cap the saving at £{gap}" in claim
        assert f"\nConfirmed: wait at most 7.\n{claim}\n" in str(result)
        assert GREEN not in result._repr_html_()


def test_a_gap_that_runs_have_narrowed_is_a_guarantee():
    result = staffing(4, is_pursued=True)
    assert (result.gap, result.cost_gap, result.shown, result.gap_in_brief) == (0, 900, "global", "0, global")
    assert result.claims[0].startswith("Global guarantee")
    assert GREEN in result._repr_html_()


def test_the_cheapest_design_of_all_is_the_optimum():
    assert staffing(1, at_most=40).shown == "global"


def test_a_gap_that_runs_have_hardly_narrowed_is_not_green():
    result = attrs.evolve(staffing(4), gap=600.0)
    assert (result.shown, result.gap_in_brief) == ("wide", "600, global")
    assert [claim[:6] for claim in result.claims] == ["Global"]
    assert GREEN not in result._repr_html_()


def test_a_local_gap_from_runs_leads_a_global_one_from_costs():
    result = attrs.evolve(staffing(4), local_gap=0.0)
    assert (result.shown, result.gap_in_brief) == ("local", "0, local")
    local, beyond = result.claims
    assert local.startswith("Local guarantee")
    assert beyond.startswith("No guarantee beyond these neighbours")


def test_a_constraint_on_the_cheapest_design_does_not_pass_for_evidence():
    outputs = {"wait": sbb.Output(at_most=7, falls_with="clerks")}
    problem = sbb.Problem(
        desk, {"clerks": range(1, 9)}, cost={"clerks": 1}, outputs=outputs, constraints=[sbb.Linear({"clerks": 1}, 2)]
    )
    result = sbb.solve(problem, use=[Scripted([{"clerks": 4}], {"clerks": 4})], budget=200, seed=1)
    assert (result.gap, result.shown) == (2, "none")


def test_an_audit_cannot_make_a_guarantee_of_a_gap_from_costs():
    result = staffing(4)
    assert sbb.strengthened(result, attrs.evolve(result, cost_gap=None)) == "cost_gap"


@pytest.mark.parametrize(
    ("rivals", "said"),
    [
        ([], "its 2 neighbours (one step away)"),
        ([1, 2, 3], "its 4 neighbours (2 one step away, and 2 promising ones along the limits)"),
    ],
)
def test_a_local_guarantee_says_what_its_neighbours_were(rivals, said):
    result = staffing(4, scope="local", is_pursued=True, rivals=[{"clerks": count} for count in rivals])
    assert result.claims[0].startswith("Local guarantee")
    assert said in stored(result).claims[0]


def test_under_a_fixed_total_the_neighbours_are_exchanges():
    problem = sbb.Problem(
        lambda x, rng: x["a"] + rng.normal(),
        dict.fromkeys("ab", range(5)),
        constraints=[sbb.Linear({"a": 1, "b": 1}, 4, 4)],
    )
    design = {"a": 2, "b": 2}
    result = sbb.solve(problem, use=[Scripted([design], design, scope="local", is_pursued=True)], budget=200, seed=1)
    assert result.neighbourhood == "one exchange away"


@pytest.mark.parametrize(("test", "why"), [(0, "ended before this design was tested"), (2, "had 2 runs")])
def test_a_design_inside_its_limits_is_no_miss_and_the_summary_says_what_happened(test, why):
    text = str(stored(staffing(4, test=test, scope=None)))
    assert text.startswith("Unconfirmed design: clerks = 4\nNo design was confirmed")
    assert "kept within them in its last runs" in text
    assert why in text
    assert "miss" not in text


def test_an_interval_that_reaches_past_a_confirmed_limit_is_explained():
    result = staffing(4, test=300)
    assert "\nConfirmed: wait at most 7.\n" in str(result)
    wide = attrs.evolve(result, outputs={"wait": sbb.Estimate(6, 4, 8)})
    assert "at most 7. That rests on a longer test of its own (300 runs), not on the interval above." in str(wide)
    assert "at most 7. That rests on a test of its own, not" in str(stored(wide))
    assert "That rests on" in str(attrs.evolve(wide, limits=["wait at least 5"]))
    assert "That rests on" not in str(attrs.evolve(wide, limits=["wait at least 3"]))


def test_a_fallbacks_figures_do_not_read_as_the_other_designs():
    assert str(staffing(7)).splitlines()[2:4] == ["The fallback's own figures:", "Cost: £2,100"]


def test_a_design_beyond_a_limit_is_the_nearest_miss():
    text = str(stored(staffing(8, at_most=2, scope=None)))
    assert text.startswith("Nearest miss: clerks = 8\n")
    assert "kept within" not in text


def flattered(answer, start=None, **script):
    """In the search, design 0 does far better than design 1. On all later runs it is worse by 1."""
    calls = []

    def model(x, rng):
        calls.append(x)
        is_searching = len(calls) <= 400
        return rng.normal(0, 0.1) * (1 + x["a"]) + (x["a"] == 0) * (-50 if is_searching else 1)

    schedule = Scripted([{"a": 0}, {"a": 1}], {"a": answer}, times=200, **script)
    return sbb.minimize(model, {"a": [0, 1]}, use=[schedule, Silent()], start=start, budget=700, seed=1)


def test_a_start_that_lost_is_not_called_better():
    result = flattered(1, start={"a": 0}, scope=None)
    assert "Against the start (a = 0): better by" in str(result)
    assert said_of(result, "a = 0 instead of 1").startswith("a = 0 instead of 1 is worse by about")


def test_a_design_that_lost_to_the_start_is_not_called_better():
    result = flattered(0, start={"a": 1}, scope=None)
    assert "with a = 0, lost to it" in str(result)
    assert "better" not in said_of(result, "a = 0 instead of 1")


def test_a_design_that_the_guarantee_rules_out_is_not_called_better():
    result = attrs.evolve(flattered(1, scope=None), guarantee="global", gap=0.5)
    assert said_of(result, "a = 0 instead of 1") == "a = 0 instead of 1 gains at most 0.5, by the guarantee."
    assert "is better by" in said_of(attrs.evolve(result, gap=100.0), "a = 0 instead of 1")


def test_a_rejected_design_does_not_seem_to_meet_the_limits():
    result = staffing(5, reject=[{"clerks": 4}])
    assert said_of(result, "clerks = 4 instead of 5").endswith("It missed a limit on fresh runs.")
    assert result.probably_best is None


def test_a_roomier_design_does_not_miss_for_having_met_bad_days_alone():
    calls = []

    def model(x, rng):
        calls.append(x)
        return {"wait": rng.uniform(5, 6) - x["clerks"] / 100 + (3 if len(calls) <= 8 else 0)}

    schedule = Scripted([{"clerks": 1}, {"clerks": 2}], {"clerks": 1}, times=4, test=200, scope=None)
    statement = {"cost": {"clerks": 1}, "outputs": {"wait": sbb.Output(at_most=7)}}
    result = sbb.minimize(model, {"clerks": [1, 2]}, use=[schedule, Silent()], budget=400, seed=1, **statement)
    assert result.feasible
    assert result.alternatives()[0].outputs["wait"] > 7
    assert result.alternatives()[0].misses == []
    assert "lowers wait by about 0.01" in str(result), "its own level is far above the answer's"
