"""Which outputs read as percentages, in what words, and how their figures are rounded."""

import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.analysis import compare, tradeoff

COUNTS, FRACTIONS, FLAGS = [9, 10, 0], [0.2, 0.9, 0.0], [True, False, True]


class Listed:
    def __init__(self, name, values):
        self.name, self.values = name, values

    def sample(self, x, replication):
        return {"calls": 10, self.name: self.values[replication.index]}


@pytest.mark.parametrize(
    ("name", "values", "stated", "words"),
    [
        ("answered in 20 s", COUNTS, {"per": "calls"}, "of calls answered in 20 s"),
        ("calls lost", COUNTS, {"per": "calls"}, "of calls lost"),
        ("service level", COUNTS, {"per": "calls"}, "of calls"),
        ("service", COUNTS, {"per": "calls", "unit": "calls answered"}, "of calls answered"),
        ("service", COUNTS, {"per": "calls", "unit": "%"}, "of calls"),
        ("service", FRACTIONS, {"unit": "share of orders on time"}, "of orders on time"),
        ("stockout", FLAGS, {}, "of runs"),
        ("busy", FRACTIONS, {"range": (0, 1)}, ""),
        ("wait", FRACTIONS, {}, None),
        ("wait", FRACTIONS, {"range": (0, 1), "unit": "hours"}, None),
        ("wait", FRACTIONS, {"per": "calls"}, None),
        ("wait", COUNTS, {"per": "calls", "unit": "days"}, None),
        ("wait", COUNTS, {"per": "calls", "at_most": 2}, None),
        ("wait", [0, 0, 0], {"per": "calls"}, None),
        ("mean wait", COUNTS, {"per": "calls"}, None),
        ("transfers", [9, 11, 0], {"per": "calls"}, None),
        ("queue", [0, 1, 1], {}, None),
        ("loss", FRACTIONS, {"unit": "%"}, None),
        ("load", [0.5, 1.2, 0.1], {"unit": "of capacity"}, None),
    ],
)
def test_what_is_a_share(name, values, stated, words):
    problem = sbb.Problem(None, {"n": [1]}, outputs={"calls": sbb.Output(weight=1), name: sbb.Output(**stated)})
    with sbb.Study(problem, seed=0, budget=10, use=[Listed(name, values)]) as study:
        study.gateway.run([sbb.Runs((0,), 0, 3)])
        assert sbb.shares_in(study).get(name) == words


@given(st.sampled_from([0, 0.9, 0.995, 1]), st.floats(-9, -1), st.sampled_from([-1, 1]), st.floats(-5, 0))
def test_no_figure_is_rounded_onto_a_limit_or_all_or_none(mark, distance, side, width):
    mean = mark + side * 10**distance
    estimate = sbb.Estimate(mean, mean - 10**width / 3, mean + 10**width / 7)
    quantity = sbb.Quantity("met", share="of calls", limits=(("at least", 0.9), ("at most", 0.995)))
    figures = re.findall(r"-?[\d.]+(?=%)", f"{quantity.in_brief(estimate)} {quantity.roughly(mean)}")
    for figure, value in zip(figures, [mean, estimate.low, estimate.high, mean], strict=True):
        for each in map(Decimal, ("0", "90", "99.5", "100")):
            assert Decimal(figure).compare(each) == Decimal(f"{100 * value:.10f}").compare(each)


def test_near_misses():
    share = sbb.Quantity("met", share="of calls met", limits=(("at least", 0.9),))
    assert share.stated(sbb.Estimate(0.8996, 0.88, 0.92), 0.95) == "89.96% of calls met (95% interval 88.0% to 92.0%)"
    assert share.in_brief(sbb.Estimate(0.9996, 0.97, 1)) == "99.96% (97.0% to 100.0%)"
    wait = sbb.Quantity("wait", limits=(("at most", 7),))
    assert wait.in_brief(sbb.Estimate(7.004, 6, 8)) == "7.004 (6.0 to 8.0)"


def test_only_a_whole_limit_is_reworded():
    late = sbb.Quantity("late", share="of calls late", limits=(("at most", 0.1),))
    others = "very late at most 0.1; late at most 0.15"
    assert late.reworded(f"({others}; late at most 0.1).") == f"({others}; at most 10% of calls late)."


def test_results_comparisons_and_curves_say_it_alike():
    def day(x, rng):
        return {"answered in 20 s": rng.binomial(200, 1 - 0.5 ** x["agents"]), "calls": 200}

    outputs = {"answered in 20 s": sbb.Output(per="calls", at_least=0.9)}
    problem = sbb.Problem(day, {"agents": range(1, 7)}, cost={"agents": 1}, outputs=outputs)
    result = sbb.solve(problem, start={"agents": 3}, budget=300, seed=1)
    assert result.limits == ["answered in 20 s at least 0.9"]
    for text in (str(result), str(sbb.Result.from_json(result.to_json()))):
        assert re.search(r"\n  9[34]\.\d+% of calls answered in 20 s \(95% interval 9[\d.]+% to 9[\d.]+%\)", text)
        assert "Confirmed: at least 90% of calls answered in 20 s." in text
        assert "at least 0.9" not in text
    found = str(compare(problem, {"two": {"agents": 2}, "four": {"agents": 4}}, budget=100, seed=1))
    assert re.search(r"\+1[89]\.\d percentage points", found)
    assert "at least 90% of calls answered in 20 s: missed" in found
    assert re.search(
        r"\n80% +agents = 3 +3 +8[78]\.\d+%", str(tradeoff(problem, "answered in 20 s", [0.8], budget=200))
    )
