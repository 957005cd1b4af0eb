import itertools
import re

import attrs
import pandas as pd
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins import report
from sbbplugins.models import ProjectFinancing, Scenarios
from sbbplugins.report._scenarios import spread
from sbbplugins.twostage import information_value
from tests.plugins.report.reading import Page
from tests.plugins.report.results import listed_sites, result_of, sites

pytestmark = pytest.mark.filterwarnings("error")


def test_the_spread_is_that_of_the_listed_scenarios(tmp_path):
    """Each customer has a site that serves a unit for 1, and the two sites cost 16."""
    demands = [[first, second] for first, second in itertools.product(range(1, 6), range(1, 5))]
    result = sbb.solve(sites(Scenarios(demands)), seed=1)
    assert list(result.x.values()) == [1, 1, 0]
    totals = sorted(16 + sum(demand) for demand in demands)
    found = spread(result)
    assert (found.best, found.median, found.bad) == pytest.approx((totals[0], totals[9], totals[18]))
    assert [each.value for each in found.worst] == pytest.approx(totals[:-6:-1])
    words = Page(result, tmp_path).texts["scenarios"]
    assert "worse than 24 at most one time in twenty" in words
    assert "No. 20: demand[client_0] = 5, demand[client_1] = 4 5% 25" in words
    assert "all 20 listed scenarios" in words


def test_a_scenario_is_named_by_its_arguments_and_their_labels():
    """The listed argument stands first in a scenario, though it is the model's last."""
    income = Scenarios(pd.DataFrame({"dam": [9.0, 1.0], "road": [8.0, 7.0]}))
    problem = ProjectFinancing(pd.Series({"road": 1, "dam": 1}), [10], stats.uniform([[1, 3]], 0.1), income)
    for scenario in spread(sbb.solve(problem, budget=300, seed=1)).worst:
        named = dict(re.findall(r"(\w+\[.*?\]) = ([\d.]+)", scenario.data))
        assert (float(named["income[road]"]), float(named["income[dam]"])) == (7, 1)
        assert 1 <= float(named["usage[resource_0, road]"]) <= 1.1
        assert 3 <= float(named["usage[resource_0, dam]"]) <= 3.1


def test_a_sampled_spread_says_that_worse_scenarios_may_exist(tmp_path):
    assert "Worse ones may exist" in Page(result_of("two-stage"), tmp_path).texts["scenarios"]
    assert "scenarios" not in report.figures(result_of("least cost"))


def test_the_value_of_information_is_shown_when_given(tmp_path):
    found = information_value(listed_sites(), seed=1)
    assert "information" not in Page(found.result, tmp_path).texts
    known = attrs.evolve(found, vss=sbb.Estimate(3.5, 3.5, 3.5), evpi=sbb.Estimate(2.0, 1.0, 3.0), is_exact=False)
    words = Page(found.result, tmp_path, information=known).texts["information"]
    assert "stochastic solution 3.5 gained" in words
    assert "perfect information 2.0 the most that any forecast could gain 95% interval 1.0 to 3.0" in words

    infinite, unknown = sbb.Estimate(*[float("inf")] * 3), sbb.Estimate(float("nan"), 0, float("inf"))
    odd = attrs.evolve(found, vss=infinite, evpi=unknown, notes=("It has no recourse.",))
    words = Page(found.result, tmp_path, information=odd).texts["information"]
    assert all(each in words for each in ("solution Infinite", "information Not known", "It has no recourse."))


def test_something_else_as_information_is_refused(tmp_path):
    with pytest.raises(sbb.Error, match="`information` must be"):
        report.write(result_of("stored"), tmp_path / "page.html", information=7010)
