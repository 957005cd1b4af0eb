"""A vector as one chart, and each output against a variable."""

import math

import numpy as np
import pandas as pd
import pytest

import sbbcore as sbb
from sbbplugins import report
from sbbplugins.analysis import compare, tradeoff
from sbbplugins.report._responses import MOST_CHARTS, Responses
from tests.plugins.report.reading import Page
from tests.plugins.report.results import result_of

pytestmark = pytest.mark.filterwarnings("error")
HOURS = ["08:00", "09:00", "<b>", "_11:00"]


def centre(calls=None):
    def day(x, rng):
        (calls if calls is not None else []).append(x)
        return {"answered in 20 s": rng.binomial(50, 1 - 0.5 ** np.array(x["agents"])).sum(), "calls": 200}

    outputs = {"answered in 20 s": sbb.Output(per="calls", at_least=0.9)}
    return sbb.Problem(day, {"agents": sbb.Vector(range(1, 9), HOURS)}, cost={"agents": 1}, outputs=outputs)


def test_a_rota_is_one_chart_and_its_share_a_percentage_and_the_model_is_not_run(tmp_path):
    calls = []
    result = sbb.solve(centre(calls), start={"agents": [6, 5, 6, 7]}, budget=300, seed=1)
    made = len(calls)
    page, figures = Page(result, tmp_path), report.figures(result)
    assert len(calls) == made
    (axes,) = figures["design agents"].axes
    assert [[bar.get_height() for bar in bars] for bars in axes.containers] == [[6, 5, 6, 7], [*result.x["agents"]]]
    assert [label.get_text() for label in axes.get_xticklabels()] == HOURS
    assert "b" not in page.tags
    assert "agents[0]" not in " ".join([*page.texts.values(), *page.drawn_words])
    assert "% of calls answered in 20 s 95% interval" in page.texts["decision"]
    assert {"at least 90%", "agents, in total", "Today"} <= set(page.drawn_words)
    low, high = figures["responses"].axes[0].get_xlim()
    assert low < 4 < 32 < high
    stored = sbb.Result.from_json(result.to_json())
    assert list(report.figures(stored)) == ["limits", "design agents"]
    assert "responses" not in Page(stored, tmp_path).texts


def test_comparisons_and_curves_chart_it_too(tmp_path):
    found = compare(centre(), {"_now": {"agents": [2] * 4}, "new": {"agents": [4] * 4}}, budget=60, seed=1)
    page = Page(found, tmp_path)
    assert {*HOURS, "_now", "new"} <= set(page.drawn_words)
    assert "agents[08:00] 2 4" in page.texts["outputs"]
    assert "percentage points" in page.texts["alternatives"]
    curve = tradeoff(centre(), "answered in 20 s", [0.7, 0.9], budget=300, seed=1)
    assert {*HOURS, "70%", "90%"} <= set(Page(curve, tmp_path).drawn_words)


def test_the_dots_are_designs_that_differ_in_that_variable_alone_and_hold_the_truth():
    result = result_of("global")
    table = pd.DataFrame(result.table())
    charts = {(each.output, each.line.title): each for each in Responses.of(result).charts}
    assert next(iter(charts)) == ("lost", "clerks")
    chairs = result.x["chairs"]
    dots = charts["lost", "clerks"].dots
    assert set(dots) == set(table.query("chairs == @chairs")["clerks"])
    assert dots[result.x["clerks"]] == result.outputs["lost"]
    assert all(dot.low <= 1 / (clerks + chairs) <= dot.high for clerks, dot in dots.items())


def test_a_fit_is_near_the_truth_and_stays_where_runs_are():
    def truth(rate, size):
        return 2 + math.log10(rate) ** 2 + (size - 4) ** 2 / 4

    def model(x, rng):
        wait = truth(x["rate"], x["size"]) + (x["rule"] == "b")
        return {"wait": wait + rng.normal(0, 0.1), "waits": wait * rng.uniform(0, 2, 40)}

    variables = {"rate": sbb.Real(1e-4, 1e3, log=True), "size": sbb.Real(0, 10), "rule": ["a", "b"]}
    outputs = {"wait": sbb.Output(weight=1), "waits": sbb.Output(quantile=0.5)}
    result = sbb.minimize(model, variables, outputs=outputs, budget=300, seed=1)
    charts = {(each.output, each.line.title): each for each in Responses.of(result).charts}
    assert not charts["wait", "rule"].has_fit
    fit = charts["wait", "rate"].fit
    rates, heights = fit[np.isfinite(fit[:, 1])].T
    assert len(rates) > 10
    assert heights == pytest.approx([truth(rate, result.x["size"]) for rate in rates], rel=0.15)
    assert min(result.table()["rate"]) <= rates.min() < rates.max() <= max(result.table()["rate"])
    axes = report.figures(result)["responses"].axes[0]
    assert axes.get_xscale() == "log"
    assert axes.get_xlim()[0] < 1e-4 < 1e3 < axes.get_xlim()[1]


def test_mere_noise_gets_no_fit():
    def model(x, rng):
        return {"value": (x["a"] - 3) ** 2 + rng.normal(), "luck": rng.normal(size=1 + int(1000 * x["a"]))[-1]}

    result = sbb.minimize(model, {"a": sbb.Real(0, 9)}, budget=150, seed=1)
    assert {each.output: each.has_fit for each in Responses.of(result).charts} == {"value": True, "luck": False}


def test_many_variables_get_few_charts():
    assert len(Responses.of(result_of("hundred")).charts) == MOST_CHARTS
