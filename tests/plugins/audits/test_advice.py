"""The design that is probably best, and when that makes the answer a fallback."""

import pytest

import sbbcore as sbb
from tests.cases.scripted import Scripted, staffing


def test_a_fallback_says_so_at_the_top_and_its_budget_decides_the_matter():
    result = staffing(7)
    assert (result.probably_best, result.feasible) == ({"clerks": 4}, True)
    budget = result.deciding_budget
    for each in (result, sbb.Result.from_json(result.to_json())):
        headline, second, *_ = str(each).splitlines()
        assert headline == "Safe fallback: clerks = 7"
        assert second.startswith("Probably best: clerks = 4. It saves £900 and probably meets the limits")
        assert second.endswith(f"A budget of about {budget:,} runs in all should decide it.")
    assert budget > result.observations
    assert sbb.solve(result.study.problem, budget=budget, seed=1).x == {"clerks": 4}


def test_the_best_design_is_no_fallback():
    result = staffing(4)
    assert (result.headline, result.probably_best, result.deciding_budget) == ("Best design", None, None)


def level(answer, searched, sizes, test, **options):
    """The mean load is 200 less the size, with a standard deviation of 30, and may be 100."""
    statement = {"cost": {"size": 1}, "outputs": {"value": sbb.Output(at_most=100)}}
    schedule = Scripted([{"size": size} for size in searched], {"size": answer}, times=30, test=test)

    def load(x, rng):
        return 200 - x["size"] + rng.normal(0, 30)

    return sbb.minimize(load, {"size": sizes}, use=[schedule], budget=5000, seed=1, **statement, **options)


@pytest.mark.parametrize(("answer", "headline"), [(108, "Best design"), (135, "Safe fallback")])
def test_on_a_fine_lattice_the_room_that_a_test_needs_makes_no_fallback(answer, headline):
    """A test of 200 runs needs a room of about 5."""
    result = level(answer, range(90, 141, 5), range(200), test=200)
    assert (result.feasible, result.headline) == (True, headline)
    assert 95 < result.probably_best["size"] < answer
    assert any(note.startswith("A close call") for note in result.notes) == (headline == "Best design")


def test_a_study_with_a_gap_to_reach_gets_no_forecast_since_it_may_not_spend_it():
    result = level(135, range(90, 141, 5), range(200), test=200, gap=0.1)
    assert (result.headline, result.deciding_budget) == ("Safe fallback", None)
    assert "budget of" not in str(result)


def test_a_label_that_may_just_have_missed_a_rare_event_is_not_probably_best():
    calls = []

    def delay(x, rng):
        calls.append(x)
        is_struck = x["supplier"] == "a" and calls.count(x) == 20
        return rng.gamma(4, 0.25) + 80 * is_struck

    names = ["a", "b", "c"]
    problem = sbb.Problem(
        delay,
        {"supplier": names},
        cost={"supplier": {"a": 1, "b": 2, "c": 9}},
        outputs={"value": sbb.Output(at_most=3)},
    )
    schedule = Scripted([{"supplier": name} for name in names], {"supplier": "c"}, times=30, test=1500)
    result = sbb.solve(problem, use=[schedule, "advice"], budget=2000, seed=1)
    assert (result.feasible, result.probably_best) == (True, None)
