import csv
import json
import re

import attrs
import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.benchmark import Known, benchmark

NASTY = "=a|b_$x$ & \\50%\x1b[2J"


def slope(sense="min"):
    problem = sbb.Problem(lambda x, rng: x["n"] + rng.normal(size=6)[x["n"]], {"n": range(6)}, sense)
    return Known(problem, lambda x: x["n"])


def answers(*by_seed):
    return lambda problem, budget, seed: {"n": by_seed[seed]}


class Idle:
    def split(self, subset, study):
        return None


class Fussy:
    def __init__(self, problem, options):
        if problem.sense == "max":
            raise sbb.Decline("it only minimises")

    def stop(self, progress):
        return "enough" if progress.observations > 20 else None


class Brittle:
    def begin(self, study):
        if study.options.seed == 1:
            raise ZeroDivisionError("bad luck")

    def review(self, result, study):
        return result


class Overconfident:
    def upper(self, sample, delta):
        return float(sample.values.mean())


def test_the_figures_are_those_of_plain_runs():
    known = slope("max")
    found = benchmark(known, use=["race"], seeds=[3, 5], budget=100)
    for variant, use in {"defaults": [], "race": ["race"]}.items():
        results = [sbb.solve(known.problem, budget=100, seed=seed, use=use) for seed in (3, 5)]
        row = found["problem", variant]
        assert row.values("regret") == [5 - each.x["n"] for each in results]
        assert [each.result.interval for each in row.outcomes] == [each.interval for each in results]
        assert row.values("global gap") == [each.gap for each in results if each.guarantee == "global"]
        assert row.usage == {name: np.mean([each.usage[name] for each in results]) for name in results[0].usage}


def test_a_difference_has_the_paired_t_interval():
    ours, theirs = (0, 3, 1, 5, 2), (1, 3, 4, 4, 5)
    variants = {"first": answers(*theirs), "second": answers(*ours), "shifted": answers(0, 2, 3, 3, 4)}
    found = benchmark(slope(), variants=variants, seeds=5, confidence=0.9)
    low, high = stats.ttest_rel(ours, theirs).confidence_interval(0.9)
    assert attrs.astuple(found["problem", "second"].difference("regret")) == pytest.approx((-1.2, low, high, 5, 3, 1))
    assert found["problem", "shifted"].difference("regret").high == np.inf  # equal values are not certainty
    assert "-1.00 in all 5 pairs" in str(found)


def test_a_plugin_that_declines_fails_or_idles_is_no_tie():
    single = Known(sbb.Problem(lambda x, rng: rng.normal(), {"n": [1]}), lambda x: 0)
    problems = {"up": slope("max"), "single": single}
    found = benchmark(problems, use=[Fussy, Brittle(), Idle(), "gap"], seeds=2, budget=40)
    expected = {
        ("up", "Fussy"): ("declined", "Fussy declined: it only minimises"),
        ("up", "Brittle"): ("failed", "failed in 1 of 2 seeds. Under seed 1: ZeroDivisionError: bad luck"),
        ("single", "Idle"): ("never called", "Idle was never called"),
        ("up", "gap"): ("no effect", "gap had no effect"),
    }
    stored = json.loads(found.to_json())
    for (problem, variant), (status, note) in expected.items():
        assert stored["status"][problem][variant] == status
        assert stored["regret"][problem][variant]["difference"] is None
        assert re.search(rf"{problem} +{variant} .*{status}", str(found))
        assert note in str(found)
    with pytest.raises(ZeroDivisionError):
        benchmark(single, use=Brittle(), seeds=[1], budget=40, strict=True)


def test_an_overconfident_interval_shows_in_the_coverage():
    usual, overconfident = benchmark(slope(), use=Overconfident(), seeds=4, budget=100).rows
    assert usual.coverage["interval"].true >= 3
    assert overconfident.coverage["interval"] == (4, 0)
    assert usual.coverage["feasible"] == (0, 0)


def test_an_answer_that_misses_a_limit_gains_nothing_by_it():
    problem = sbb.Problem(None, {"n": range(6)}, cost={"n": 1}, outputs={"wait": sbb.Output(at_most=1)})
    known = Known(problem, lambda x: x["n"], lambda x: x["n"] >= 2)
    found = benchmark(known, variants={"safe": answers(3, 3, 4), "rash": answers(0, 3, 5)}, seeds=3)
    assert attrs.astuple(found["problem", "rash"].difference("regret"))[3:] == (2, 0, 1)
    assert "rash gave no answer that meets the limits in 1 seed" in str(found)


@pytest.mark.parametrize(("sense", "regrets"), [("min", [0, 1, 4]), ("max", [4, 3, 0])])
def test_without_a_truth_the_regret_is_estimated_and_no_claim_is_judged(sense, regrets):
    problem = slope(sense).problem
    (row,) = benchmark(problem, variants={"peer": answers(1, 2, 5)}, seeds=3).rows
    assert row.values("regret") == pytest.approx(regrets, abs=0.3)  # 4.7 standard errors
    found = benchmark(problem, seeds=1, budget=60)
    assert found.rows[0].coverage["interval"] == (1, None)
    assert "the truth is not known" in str(found)


def test_no_run_inherits_a_plugins_state():
    class Counting:
        calls = 0

        def stop(self, progress):
            self.calls += 1
            return "enough" if self.calls >= 2 else None

    both, last = (benchmark(slope(), use=Counting(), seeds=seeds, budget=200).rows[1] for seeds in (2, [1]))
    assert both.outcomes[1].result.usage == last.outcomes[0].result.usage
    assert both.usage["Counting"] == 2


def test_ctrl_c_keeps_the_seeds_that_were_finished():
    class Interrupting(Brittle):
        def begin(self, study):
            if study.options.seed == 2:
                raise KeyboardInterrupt

    found = benchmark(slope(), use=Interrupting(), seeds=5, budget=40)
    assert [len(row.outcomes) for row in found.rows] == [2, 2]
    assert "Interrupted" in str(found)


def test_workers_change_nothing():
    alone, shared = (benchmark(slope(), use="race", seeds=2, budget=60, workers=count) for count in (None, 2))
    assert alone.to_json() == shared.to_json()


def test_users_names_stay_text(tmp_path):
    found = benchmark({NASTY: slope()}, variants={"a": answers(1, 2), NASTY: answers(0, 2)}, seeds=2)
    assert "\x1b" not in str(found) + found.to_markdown() + found.to_latex()
    assert r"| =a\|b\_\$x\$ \& \\50%\\x1b\[2J | a |" in found.to_markdown()
    assert r"=a\textbar{}b\_\$x\$ \& \textbackslash{}50\%\textbackslash{}x1b{[}2J & a &" in found.to_latex()
    found.to_csv(tmp_path / "rows.csv")
    last = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))[-1]
    assert (last["variant"], last["regret_difference_mean"]) == (f"'{NASTY}", "-0.5")
    found.plot(tmp_path / "plot.svg")
    assert "<!-- =a|b_$x$ &amp; " in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": "widst"}, "Did you mean 'widest'"),
        ({"without": "bounds"}, "Did you mean 'bound'"),
        ({"use": Idle}, r"must take \(problem, options\)"),
        ({"use": ["race", "race"]}, "two variants are named"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"seed": 1}, "Give `seeds`"),
        ({"checkpoint": "a.db"}, "starts afresh"),
        ({"workers": 0}, "1 or more"),
        ({"bugdet": 9}, "Did you mean 'budget'"),
    ],
)
def test_bad_input_is_refused_before_any_run(options, message):
    with pytest.raises(sbb.Error, match=message):
        benchmark(slope(), progress=lambda *_: pytest.fail("a run was made"), **options)
