import itertools

import attrs
import pandas as pd
import pytest

import sbbcore as sbb
from sbbplugins import report
from sbbplugins.report._comparisons import Comparisons
from tests.cases.beside import backlog_beside
from tests.plugins.report.reading import Page
from tests.plugins.report.results import desk, desk_problem, result_of


def true_cost(x):
    return 2 * x["clerks"] + 0.5 * x["chairs"] + 24 / x["clerks"]


def test_differences_are_paired_means_whose_intervals_hold_the_truth():
    result = result_of("global")
    table = pd.DataFrame(result.table()).eval("goal = 2 * clerks + 0.5 * chairs + wait")
    runs = table.pivot(index=["stream", "replication"], columns=["clerks", "chairs"], values="goal")
    comparisons = Comparisons.of(result)
    rows = [row for row in comparisons.runners_up + comparisons.steps if row.runs]
    assert len(rows) >= 6
    for row in rows:
        x = result.study.problem.space.decode(row.point)
        losses = (runs[*x.values()] - runs[*result.x.values()]).dropna()
        assert row.loss == pytest.approx(losses.mean())
        assert row.loss_estimate.low <= true_cost(x) - true_cost(result.x) <= row.loss_estimate.high
    means = [row.loss for row in comparisons.runners_up]
    assert means == sorted(means)


def test_under_maximise_a_worse_design_still_has_a_positive_loss():
    result = result_of("maximise")
    steps = {row.changes["a"][0]: row.loss for row in Comparisons.of(result).steps}
    assert steps == pytest.approx({2: 1, 4: 1}, abs=0.2)


def test_a_cheaper_design_that_misses_a_limit_is_a_step_but_no_runner_up():
    comparisons = Comparisons.of(result_of("least cost"))
    down = comparisons.steps[0]
    assert (down.changes, down.loss, down.misses) == ({"clerks": (3, 4)}, -2, ["wait at most 7"])
    assert all(row.loss > 0 for row in comparisons.runners_up)


def test_a_better_design_in_doubt_is_no_runner_up_and_its_step_is_marked(tmp_path):
    result = backlog_beside()
    assert [row.changes for row in Comparisons.of(result).runners_up] == [{"n": (2, 1)}]
    assert {"n = 0 (may miss a limit)", "n = 2"} <= set(Page(result, tmp_path).drawn_words)


def test_a_report_on_a_run_that_spent_its_budget_never_calls_the_model(tmp_path):
    calls = itertools.count()
    result = sbb.solve(desk_problem(lambda x, rng: desk(x, rng) | {"call": next(calls)}), budget=200, seed=1)
    report.write(result, tmp_path / "report.html")
    assert next(calls) == result.observations


class Table:
    exact = True

    def __init__(self):
        self.calls = 0

    def sample(self, x, replication):
        self.calls += 1
        return -((x["a"] - 5) ** 2) - 3 * x["b"]


class Peak:
    validity = "pathwise"

    def needs(self, query, study):
        return []

    def bound(self, query, study):
        a, b = min(query.subset, key=lambda point: (point[0] - 5) ** 2 + 3 * point[1])
        return sbb.Bound([(a - 5) ** 2 + 3.0 * b], point=(a, b))


@pytest.mark.parametrize("limit", [{}, {"time_limit": 600}])
def test_an_exact_runs_steps_are_evaluated_unless_time_is_short(limit):
    table, preset = Table(), sbb.Preset(("widest", "balanced", "serial", "gap"))
    constraint = sbb.Linear({"a": 1}, upper=5)
    result = sbb.maximize(
        "a table", {"a": range(9), "b": range(3)}, constraints=[constraint], use=[preset, table, Peak()], **limit
    )
    before, comparisons = table.calls, Comparisons.of(result)
    assert table.calls - before == comparisons.added == (0 if limit else 2)
    down, other = ["was not run."] * 2 if limit else ["is worse by 1.", "is worse by 3."]
    assert [row.effects for row in comparisons.steps] == [down, "breaks a constraint.", other]
    assert [row.loss for row in comparisons.nearest] == ([] if limit else [1, 3])


class Stays:
    def search(self, study):
        while True:
            study.nominate((5, 0), settled=True)
            yield [sbb.Runs((5, 0), 0, study.gateway.spent + 8)]


class NoisyPeak(Peak):
    """It clears every subset without a run at any design but the answer."""

    def needs(self, query, study):
        return [query.runs((5, 0))]

    def bound(self, query, study):
        return sbb.Bound(study.gateway.values(query.runs((5, 0)), query.measure).reshape(-1, query.size).mean(axis=1))


def solved_unseen(budget):
    calls = []

    def model(x, rng):
        calls.append(x)
        if x == {"a": 5, "b": 1}:
            raise ValueError
        return (x["a"] - 5) ** 2 + rng.normal() + rng.normal(0, 0.1) * (x["a"] - 5)

    options = {"use": [NoisyPeak(), Stays()], "start": {"a": 5, "b": 0}, "gap": 1, "seed": 1}
    return sbb.minimize(model, {"a": range(2**20), "b": range(2**20)}, budget=budget, **options), calls


def test_steps_that_the_bounds_ruled_out_unseen_are_run_afresh():
    result, calls = solved_unseen(5000)
    down, up, failing = (comparisons := Comparisons.of(result)).steps
    assert len(calls) == result.observations + comparisons.added == result.observations + 3 * 40 + 1
    assert "report" not in result.table()["stream"]
    for step in (down, up):
        assert step.runs == 40
        assert 0.5 < step.loss_estimate.low < 1 < step.loss_estimate.high < 1.5
    assert failing.effects == "failed or proved infeasible."


def test_however_many_reports_are_made_the_budget_holds():
    result, calls = solved_unseen(5000)
    result = attrs.evolve(result, observations=4990)
    before = len(calls)
    assert Comparisons.of(result).added == Comparisons.of(result).added
    assert 0 < len(calls) - before <= 10
