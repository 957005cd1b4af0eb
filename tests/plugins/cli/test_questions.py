import json

import pytest
from click.testing import CliRunner

from sbbplugins.analysis import Compared, Curve
from sbbplugins.cli import main

MODEL = """
import sbbcore as sbb

def model(x, rng):
    return {"wait": 24 / sum(x["staff"]) + (x["rule"] == "last, first") + rng.normal(0, 0.1) - 10}

variables = {"staff": sbb.Vector(range(1, 4), 2), "rule": ["fifo", "last, first"]}
problem = sbb.Problem(model, variables, cost={"staff": 2}, outputs={"wait": sbb.Output(at_most=-3.5)})
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    return lambda command, *words: CliRunner().invoke(main, [command, "model.py", *words], catch_exceptions=False)


def test_tradeoff_takes_levels_that_may_be_negative(run):
    done = run("tradeoff", "wait", "-1.5,-3.5", "-4.5", "--budget", "1500", "--seed", "1", "--json")
    curve = Curve.from_json(done.stdout)
    assert [sum(result.x["staff"]) for result in curve.results] == [3, 4, 5]


def test_tradeoff_picks_levels_if_none_are_given(run):
    curve = Curve.from_json(run("tradeoff", "wait", "--budget", "400", "--seed", "1", "--json").stdout)
    assert len(curve.levels) >= 3
    assert all(-6 < level < 2.1 for level in curve.levels)


def test_compare_fills_in_later_designs_from_the_first(run):
    designs = ["today: staff=[1,2], rule=last, first", "one more: staff[0]=2", '{"rule": "fifo"}']
    found = Compared.from_json(run("compare", *designs, "--budget", "90", "--json").stdout)
    assert list(found.designs) == ["today", "one more", '{"rule": "fifo"}']
    assert list(found.designs["one more"]["staff"]) == [2, 2]
    assert [each["wait"].mean for each in found.output_differences.values()] == pytest.approx([-2, -1])


def test_solve_takes_a_start_and_an_earlier_study(run):
    run("solve", "--budget", "600", "--seed", "1", "--checkpoint", "first.db")
    done = run(
        "solve", "--budget", "600", "--seed", "1", "--reuse", "first.db", "--start", "staff=3,3,rule=fifo", "--json"
    )
    result = json.loads(done.stdout)
    assert result["improvement"] == {"mean": 4, "low": 4, "high": 4}
    assert any("reused" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tradeoff", "wait", "4", "--bugdet", "9"], "'--bugdet' is no option"),
        (["tradeoff", "wait", "four"], "no number"),
        (["compare", "today"], "a design is written as"),
        (["compare", "a: staff=1,1", "b: staff=2,2"], "'a' is no design"),
        (["solve", "--start", "stuff=1"], "Did you mean 'staff'"),
        (["solve", "--reuse", "a.db", "--csv", "a.db"], "must be different files"),
    ],
)
def test_bad_input_is_named(run, words, message):
    done = run(*words)
    assert done.exit_code == 2
    assert message in done.stderr
