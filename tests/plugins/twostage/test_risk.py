"""The CVaR, against brute force and closed forms. Continuous first stages meet it in test_continuous.py too."""

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins import report
from sbbplugins.cli import main
from sbbplugins.twostage import CVaR, information_value
from tests.cases.newsvendors import Newsvendor, gamma
from tests.plugins.twostage.small import Kind, small
from tests.plugins.twostage.test_continuous import DAYS, stock

KINDS = [
    Kind(),
    Kind(sense="max"),
    Kind(integer=True),
    Kind(random_recourse=True, integer=True, sense="max"),
    Kind(shortage=False),
]


def by_threshold(costs, weights, risk):
    """Rockafellar and Uryasev's minimum, which some cost attains."""
    if np.isinf(costs).any():
        return np.inf
    tail = min(each + weights @ np.maximum(costs - each, 0) / (1 - risk.level) for each in costs)
    return (1 - risk.weight) * weights @ costs + risk.weight * tail


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.integers(-5, 5), min_size=1, max_size=8), st.floats(0, 0.99), st.floats(0, 1), st.integers(0, 99))
def test_the_measure_is_the_least_over_thresholds(costs, level, weight, seed):
    costs, risk = np.array(costs, float), CVaR(level, weight)
    weights = np.random.default_rng(seed).dirichlet(np.ones(len(costs)))
    expected = pytest.approx(by_threshold(costs, weights, risk), abs=1e-9)
    assert risk.of(costs, weights) == expected
    assert weights @ risk.at_threshold(costs, risk.value_at_risk(costs, weights)) == expected


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("risk", [CVaR(0.6, 0.5), CVaR(0.8), CVaR(0.5, 0)])
@pytest.mark.parametrize("seed", range(2))
def test_a_tree_finds_the_best_design_of_a_list(kind, risk, seed):
    model = small(seed, kind)
    best = min(by_threshold(costs, model.weights, risk) for costs in model.values.values())
    result = sbb.solve(model.problem().declaring(risk=risk), gap=0)
    if best == np.inf:
        assert result.x is None
        return
    costs = model.values[tuple(result.x.values())]
    figures = {name: model.sign * result.outputs[name].mean for name in ("mean", "value at risk", "CVaR")}
    assert (result.guarantee, model.sign * result.value) == ("exact", pytest.approx(best))
    assert figures["mean"] == pytest.approx(model.weights @ costs)
    assert figures["CVaR"] == pytest.approx(by_threshold(costs, model.weights, CVaR(risk.level)))
    below, up_to = (model.weights @ (costs < figures["value at risk"] + each) for each in (-1e-6, 1e-6))
    assert below < risk.level <= up_to


@pytest.mark.parametrize("kind", KINDS[:4])
def test_a_sample_finds_it_too(kind):
    model, risk = small(1, kind), CVaR(0.6, 0.5)
    result = sbb.solve(model.unlisted().declaring(risk=risk), gap="3%", seed=1)
    true = by_threshold(model.values[tuple(result.x.values())], model.weights, risk)
    assert result.guarantee == "global"
    assert true - min(by_threshold(costs, model.weights, risk) for costs in model.values.values()) <= result.gap
    assert result.interval[0] <= model.sign * true <= result.interval[1]


@pytest.mark.parametrize("order", [sbb.Real(0, np.inf), range(300)])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_sampled_result_gives_the_three_figures(order, sense):
    case = Newsvendor(gamma, CVaR(0.9, 0.2), order, sense)
    result = sbb.solve(case.problem, seed=1, confidence=0.99)
    assert case.cost(result.x["order"]) - case.optimum() <= result.gap <= 0.01 * case.optimum()
    for name, cost in case.figures(result.x["order"]).items():
        found = result.outputs[name]
        assert found.low <= case.problem.sign * cost <= found.high
        assert found.high - found.low < (0.3 if name == "value at risk" else 0.05) * cost
    assert sbb.Result.from_json(result.to_json()).outputs == result.outputs


def test_no_plugin_is_left_to_optimise_the_mean_in_its_place():
    with pytest.raises(sbb.Error, match="single replications cannot estimate a CVaR"):
        sbb.solve(Newsvendor(gamma, CVaR(0.9), range(300)).problem, use=["balanced", "race"], seed=1)


def test_the_value_of_information_is_measured_by_the_cvar():
    """The worst 40% are the demands 7.8 and 9.9. The best order is 9.9, and the mean problem's is 5.58."""
    found = information_value(stock(DAYS, risk=CVaR(0.6)))
    assert (found.vss.mean, found.evpi.mean) == pytest.approx((5.58 + 4 * (8.85 - 5.58) - 9.9, 9.9 - 8.85))


def test_so_is_a_sampled_one():
    case = Newsvendor(gamma, CVaR(0.8))
    found = information_value(case.problem, seed=1)
    assert found.vss.low <= case.cost(found.mean_design["order"]) - case.optimum() <= found.vss.high
    assert found.evpi.low <= case.optimum() - case.figures(0)["CVaR"] / 4 <= found.evpi.high < np.inf


@pytest.mark.parametrize("arguments", [(90,), (1,), (-0.1,), ("0.9",), (np.nan,), (0.9, 2), (0.9, -1)])
def test_a_wrong_level_or_weight_is_refused(arguments):
    with pytest.raises(sbb.Error, match=r"CVaR's (level|weight) must be"):
        CVaR(*arguments)


def test_the_report_shows_the_tail(tmp_path):
    report.write(sbb.solve(stock(DAYS, risk=CVaR(0.6, 0.1))), tmp_path / "page.html")
    page = " ".join((tmp_path / "page.html").read_text(encoding="utf-8").split())
    assert "The worst 40% of the scenarios begin at 7.8, the value at risk. Their mean is 12, the CVaR." in page
    assert "A histogram" in page


def test_the_command_line_takes_a_cvar_and_a_declaration(tmp_path):
    path = tmp_path / "model.py"
    path.write_text("from tests.plugins.twostage.test_continuous import DAYS, stock\nproblem = stock(DAYS)\n")
    done = CliRunner().invoke(main, ["solve", str(path), "--cvar", "0.6:1", "--complete"])
    assert "order = 9.9" in done.output
    assert "the mean of the worst 40%" in done.output
    for wrong, cause in (("0,9", "takes a level"), ("90", "write CVaR(0.9)")):
        assert cause in CliRunner().invoke(main, ["solve", str(path), "--cvar", wrong]).output
    assert "needs a two-stage problem" in CliRunner().invoke(main, ["example", "clinic", "--complete"]).output
