"""`print(result)`, and the alternatives that it names."""

import re
from functools import cache

import attrs
import pandas as pd
import pytest

import sbbcore as sbb
from sbbcore import words

CALLS = []


def desk(x, rng):
    """The mean wait is 24 / clerks."""
    CALLS.append(x)
    return {"wait": rng.uniform(16, 32) / x["clerks"], "visitors": rng.poisson(50)}


@cache
def staffed():
    outputs = {"wait": sbb.Output(at_most=7, falls_with="clerks", unit="minutes")}
    problem = sbb.Problem(desk, {"clerks": range(1, 9)}, cost={"clerks": 300}, outputs=outputs, cost_unit="£ a day")
    return sbb.solve(problem, start={"clerks": 3}, budget=600, seed=1)


def test_it_goes_from_the_decision_to_the_method():
    result = attrs.evolve(staffed(), improvement=sbb.Estimate(-300, -300, -300), notes=[])
    expected = [
        r"Best design: clerks = 4",
        r"Cost: £1,200 a day",
        r"Outputs:",
        r"  wait: [56]\.\d+ minutes \(95% interval .*\)",
        r"  visitors: .*",
        r"Against the start \(clerks = 3\): dearer by £300 a day",
        r"  Keeping the start saves £300 a day and raises wait to about [78]\.\d minutes\. It seems to miss .*",
        r"Confirmed: wait at most 7\.",
        r"Global guarantee: .*",
        r"Nearest alternatives \(rough estimates, from runs that also chose the answer\):",
        r"(  clerks = \d instead of 4 .*\n)+The gap was reached .* Seed: 1\.",
    ]
    assert re.fullmatch("\n".join(expected), str(result)), str(result)


def test_printing_runs_nothing():
    result = staffed()
    before = len(CALLS)
    assert "clerks = 3 instead of 4 saves £300 a day" in str(result)
    assert len(CALLS) == before


def test_an_alternatives_outputs_are_the_means_of_its_runs():
    result = staffed()
    waits = pd.DataFrame(result.table()).groupby("clerks")["wait"]
    alternatives = result.alternatives()
    assert alternatives
    for each in alternatives:
        clerks, _ = each.changes["clerks"]
        assert (each.outputs["wait"], each.runs) == (pytest.approx(waits.mean()[clerks]), waits.size()[clerks])
        assert each.extra_cost == each.loss == 300 * (clerks - 4)
        assert each.misses == (["wait at most 7"] if 24 / clerks > 7 else [])
        assert "visitors" not in str(each), "common random numbers leave it unchanged"


def test_an_alternatives_ratio_and_quantile_are_pooled_over_its_runs():
    seen = {}

    def day(x, rng):
        """Busy days are bad days, so the mean of the daily figures is far too low."""
        count = rng.choice([2, 40])
        waits = rng.uniform(0, count / x["clerks"], count)
        seen.setdefault(x["clerks"], {}).update(dict.fromkeys(waits))  # a run that is repeated counts once
        return {"waits": waits, "late": (waits > 5).sum(), "arrivals": count}

    outputs = {"waits": sbb.Output(quantile=0.9, at_most=10), "late": sbb.Output(per="arrivals")}
    result = sbb.minimize(day, {"clerks": range(2, 7)}, cost={"clerks": 1}, outputs=outputs, budget=500, seed=1)
    fewer = next(each for each in result.alternatives() if each.changes == {"clerks": (3, 4)})
    waits = pd.Series(list(seen[3]))
    assert fewer.outputs["waits"] == pytest.approx(waits.quantile(0.9), rel=0.01)
    assert fewer.outputs["late"] == pytest.approx((waits > 5).mean())
    assert re.search(
        r"90th percentile of waits to about 12 and raises the share of arrivals late to about [56]\d%", str(fewer)
    )


def test_a_stored_result_says_the_same_without_the_alternatives():
    stored = sbb.Result.from_json(staffed().to_json())
    assert stored.alternatives() == []
    assert str(stored).splitlines()[:5] == str(staffed()).splitlines()[:5]
    assert "alternatives" not in str(stored)


@pytest.mark.parametrize(("solve", "sign"), [(sbb.minimize, 1), (sbb.maximize, -1)])
def test_a_worse_design_is_called_worse_in_either_sense(solve, sign):
    result = solve(lambda x, rng: sign * 5 * (x["a"] - 2) ** 2 + rng.normal(), {"a": range(5)}, budget=300, seed=1)
    assert "a = 1 instead of 2 is worse by about 5.0." in map(str, result.alternatives())


def test_where_a_total_is_fixed_the_alternatives_are_exchanges():
    total = sbb.Linear({"a": 1, "b": 1}, lower=4, upper=4)
    variables = dict.fromkeys("ab", range(5))
    result = sbb.minimize(
        lambda x, rng: (x["a"] - 1) ** 2 + rng.normal(), variables, constraints=[total], budget=300, seed=1
    )
    names = {each.name for each in result.alternatives()}
    assert names == {"a = 0 instead of 1 with b = 4 instead of 3", "a = 2 instead of 1 with b = 2 instead of 3"}


def test_a_gain_whose_interval_holds_zero_may_be_chance():
    result = attrs.evolve(staffed(), cost=None, improvement=sbb.Estimate(2, -10, 14))
    assert "better by £2 a day (95% interval -10 to 14), which may be chance" in str(result)


def test_many_outputs_do_not_bury_the_guarantee():
    result = attrs.evolve(staffed(), outputs={f"ward {at}": sbb.Estimate(at, at, at) for at in range(100)})
    assert "  ward 19: 19\n  and 80 more" in str(result)


def test_units_stay_text():
    result = attrs.evolve(staffed(), cost_unit="\x1b[31m\n", units={"wait": "<b>\r"})
    assert "\x1b" not in str(result)
    assert len(str(result).splitlines()) == len(str(staffed()).splitlines())
    assert "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("number", "unit", "shown"),
    [(-10.5, "€", "-€10.50"), (5, "% of calls", "5% of calls"), (1200, "kr a day", "1,200 kr a day"), (3, "", "3")],
)
def test_a_unit_stands_where_a_reader_expects_it(number, unit, shown):
    assert words.exactly(number, unit) == shown


def test_a_rough_figure_still_differs_from_the_answers():
    assert words.roughly(0.9931, beside=0.998) == "about 0.993"
    assert words.roughly(14.23, "minutes", beside=6) == "about 14 minutes"
