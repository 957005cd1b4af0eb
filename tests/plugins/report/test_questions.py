"""The pages of a curve and of a comparison."""

import re
from functools import cache

import attrs
import pytest

import sbbcore as sbb
from sbbplugins import report
from sbbplugins.analysis import Compared, Curve, compare, tradeoff
from tests.plugins.report.reading import Page
from tests.plugins.report.results import LABELS, bowl, fragile, front_desk, result_of

pytestmark = pytest.mark.filterwarnings("error")


@cache
def curve():
    """The wait is 24 / clerks, so the levels need 4, 3, 2 and far too many clerks."""
    return tradeoff(front_desk(), "wait", [7, 10, 16, 1], budget=2000, seed=1)


@cache
def compared():
    designs = {"today": {"clerks": 3}, "one more": {"clerks": 4}, LABELS[0]: {"clerks": 2}}
    return compare(front_desk(), designs, budget=300, seed=1)


def test_a_curve_gives_each_levels_design_cost_and_guarantee(tmp_path):
    words = Page(curve(), tmp_path).texts["decision"]
    rows = re.findall(r"wait at most (\d+) minutes Cost £([\d,]+) a day clerks = (\d) .*? guarantee", words)
    assert rows == [("16", "600", "2"), ("10", "900", "3"), ("7", "1,200", "4")]
    assert "It costs £300 a day more than the design for 10 minutes." in words
    assert "wait at most 1 minutes No design was confirmed to meet this level." in words


def test_an_earlier_level_has_a_page_of_its_own_under_its_own_limit(tmp_path):
    texts = Page(curve().results[0], tmp_path).texts
    assert "wait at most 7" in texts["decision"]
    assert "clerks = 3 instead of 4" in texts["alternatives"]


def test_the_plot_has_the_cost_of_the_confirmed_levels_only():
    (axes,) = report.figures(curve())["curve"].axes
    assert axes.lines[0].get_xydata().tolist() == [[16, 600], [10, 900], [7, 1200]]


def test_a_curve_whose_levels_had_no_turn_gets_a_page(tmp_path):
    page = Page(attrs.evolve(curve(), levels=[7], results=[result_of("no design")]), tmp_path)
    assert "No design was confirmed" in page.texts["decision"]
    assert not page.links


def test_a_curve_joins_a_results_page_and_no_other(tmp_path):
    assert "clerks = 3" in Page(result_of("today"), tmp_path, curve=curve()).texts["curve"]
    with pytest.raises(sbb.Error, match="only join the page of an sbb"):
        report.write(compared(), tmp_path / "page.html", curve=curve())


def test_a_comparison_sets_the_designs_side_by_side(tmp_path):
    page = Page(compared(), tmp_path)
    assert "Best: one more." in page.texts["decision"]
    more = r"one more adds £300 a day to the cost and lowers wait by about (2\.0|1\.9)\d* minutes\. It meets every"
    assert re.search(more, page.texts["alternatives"])
    assert re.search(r"saves £300 a day and raises wait .* It misses a limit", page.texts["alternatives"])
    assert "Cost (£ a day) 900 1,200 600" in page.texts["outputs"]
    assert "wait at most 7 missed met missed" in page.texts["outputs"]
    assert LABELS[0] in page.texts["outputs"]
    assert "script" not in page.tags


def test_under_maximise_a_higher_objective_is_called_better(tmp_path):
    problem = sbb.Problem(lambda x, rng: -bowl(x, rng), {"a": range(8)}, "max")
    found = compare(problem, {f"a{a}": {"a": a} for a in (1, 3, 0, 2, 4, 5, 6)}, budget=280, seed=1)
    page = Page(found, tmp_path)
    assert re.search(r"a3 is better by about [34]\.\d+\. a0 is worse by about [45]\.", page.texts["alternatives"])
    assert all(name in page.texts["outputs"] for name in found.designs)


def test_a_design_that_failed_has_its_reason(tmp_path):
    problem = sbb.Problem(fragile, {"a": range(6)})
    found = compare(problem, {"two": {"a": 2}, "three": {"a": 3}}, budget=60, seed=1, on_failure="exclude")
    assert f"three {found.failed['three']}" in Page(found, tmp_path).texts["alternatives"]


@pytest.mark.parametrize(("make", "kind"), [(curve, Curve), (compared, Compared)])
def test_a_stored_one_gets_the_same_page(make, kind, tmp_path):
    assert Page(kind.from_json(make().to_json()), tmp_path).texts == Page(make(), tmp_path).texts
