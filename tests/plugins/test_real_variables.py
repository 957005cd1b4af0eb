"""Whole studies with real variables, against optima that are known in closed form."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import sbbcore as sbb
from sbbplugins.analysis import compare, tradeoff
from sbbplugins.cli import main
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty
from tests.cases.real_problems import blend, bowl, mixed, shops, stocks
from tests.plugins.report.reading import Page


def solved(case, **options):
    return sbb.solve(case.problem, seed=1, start=case.start, **options)


def test_a_log_scale_among_other_variables_gets_a_true_gap_in_words_and_a_page(tmp_path):
    case = mixed()
    result = solved(case, budget=500)
    assert case.excess(result.x) < 0.05
    assert result.gap >= case.truth(result.x) - min(map(case.truth, result.neighbours))
    assert "6 with rate moved 1%, 10% or 90% of the way to an end of its range; 4 one step away" in str(result)
    assert float(f"{result.x['rate']:.5g}") == result.x["rate"]
    page = Page(result, tmp_path)
    assert f"rate {result.x['rate']}" in page.texts["decision"]
    assert "combinations" not in page.texts["method"]


def test_the_local_gap_of_a_stuck_search_is_no_small_part_of_its_excess():
    case = bowl(1)

    class Stuck:
        def search(self, study):
            while True:
                study.nominate(study.problem.space.encode({"x": [5.0]}))
                yield [sbb.Runs(study.answer, 0, study.gateway.observations.count(study.answer) + study.pace)]

    result = sbb.solve(case.problem, seed=1, budget=1000, use=[Stuck()])
    assert result.guarantee == "local"
    assert result.gap >= case.excess(result.x) / 3


@pytest.mark.parametrize(("steps", "most"), [((None, None, None), 0.02), ((0.001, 0.01, 0.05), 0.3)])
def test_the_search_moves_along_an_equality_that_the_model_never_sees_broken(steps, most):
    case = blend(steps)
    result = solved(case, budget=200)
    assert case.excess(result.x) < most
    run = [case.problem.space.decode(point) for point in result.study.gateway.observations.rows[sbb.SEARCH]]
    assert max(abs(0.37 * x["a"] + 1.13 * x["b"] + 2.9 * x["c"] - 8) for x in run) < 1e-11


def test_a_far_too_wide_box_costs_little_with_a_start():
    case = bowl(5, high=1000, start=5)
    assert case.excess(solved(case, budget=250).x) < 0.2 < case.excess(case.start) / 50


def test_a_limit_is_followed_in_a_far_too_wide_box():
    case = stocks(high=10_000, start=60, limit=True)
    result = solved(case, budget=2000)
    assert result.feasible
    assert 0 <= case.excess(result.x) < 0.15 * case.best
    assert case.excess(result.x) / 3 < result.gap < result.local_cost_gap


@pytest.mark.parametrize("limit", [False, True])
def test_directions_give_a_global_gap(limit):
    case = stocks(1, limit=limit, declared=True)
    results = [sbb.solve(case.problem, budget=2500, certify="global", seed=seed) for seed in (1, 2, 3)]
    assert all(each.guarantee == "global" and case.excess(each.x) <= each.gap for each in results)
    assert np.median([each.gap for each in results]) < case.best / 2


def test_a_start_that_is_kept_comes_back_unchanged():
    start = {"x": (1 / 3, 2 / 3), "rate": math.pi}

    def pit(x, rng):
        return rng.normal() - 100 * (math.dist((*x["x"], x["rate"]), (1 / 3, 2 / 3, math.pi)) < 1e-9)

    variables = {"x": sbb.Vector(sbb.Real(0, 1), 2), "rate": sbb.Real(1, 9, log=True)}
    result = sbb.minimize(pit, variables, constraints=sbb.Linear({"x": 1}, 1, 1), start=start, budget=60, seed=1)
    assert result.x == result.start == start


def test_a_checkpoint_is_resumed_and_reused_in_another_range(tmp_path):
    first = solved(bowl(1), budget=80, checkpoint=tmp_path / "study.db")
    again = solved(bowl(1), budget=80, checkpoint=tmp_path / "study.db")
    assert (again.x, again.value) == (first.x, first.value)
    wider = bowl(1, high=500)
    later = solved(wider, budget=40, reuse=tmp_path / "study.db")
    space, earlier = wider.problem.space, first.study.problem.space
    were_run = {space.encode(earlier.decode(point)) for point in first.study.gateway.observations.rows[sbb.SEARCH]}
    assert were_run <= later.study.reused.counts.keys()
    assert wider.excess(later.x) < 0.5


def test_designs_are_compared_and_a_curve_is_traced():
    found = compare(bowl(1).problem, {"best": {"x": [2.3]}, "pi": {"x": [math.pi]}}, budget=200, seed=1)
    assert found.differences["pi"].mean == pytest.approx((math.pi - 2.3) ** 2, abs=0.25)
    curve = tradeoff(stocks(1, limit=True).problem, "short", [2, 6], budget=500, seed=1)
    strict, loose = (result.x["stock"][0] for result in curve.results)
    assert 14 < loose < strict < 30  # a stock of 14.4 leaves 6 short


@pytest.mark.parametrize("given", [{}, {"high": 3000, "start": 20}, {"total": 116.6}, {"limits": True}])
def test_parts_with_directions_get_a_global_gap_over_the_real_box(given):
    case = shops(4, **given)
    result = sbb.solve(case.problem, start=case.start, budget=3000, seed=1)
    assert result.guarantee == "global"
    assert case.excess(result.x) <= result.gap < case.best / 2
    assert case.excess(result.x) < (0.2 if "limits" in given else 0.02) * case.best


@pytest.mark.parametrize("direction", [1, -1])
def test_the_gap_of_parts_covers_a_step_between_two_levels(direction):
    """The penalty ends just past a level, so the best design on the grid pays almost a whole step too much."""

    def model(x, rng):
        return {name: 50 * (direction * value < 30.01) + rng.normal(0, 0.01) for name, value in x.items()}

    way = "falls_with" if direction > 0 else "rises_with"
    outputs = {name: sbb.Output(weight=1, depends_on=[name], **{way: [name]}) for name in "ab"}
    variables = dict.fromkeys("ab", sbb.Real(*sorted((0, 100 * direction))))
    result = sbb.minimize(model, variables, cost=dict.fromkeys("ab", direction), outputs=outputs, budget=2500, seed=1)
    excess = direction * sum(result.x.values()) - 2 * 30.01
    assert result.guarantee == "global"
    assert 1 < excess <= result.gap


@pytest.mark.parametrize("values", [range(5001), [each / 10 for each in range(5001)]])
def test_a_long_range_has_a_ladder_as_well_as_its_steps(values):
    space = sbb.Problem(sum, {"a": values, "b": range(9)}).space
    positions = sorted(a for a, b in space.neighbours((1000, 4)) if b == 4)
    assert positions == [100, 900, 990, 999, 1001, 1040, 1400, 4600]


def test_a_fixed_total_of_long_ranges_is_kept_along_the_ladder():
    total = sbb.Linear(dict.fromkeys("abc", 1), 3000, 3000)
    space = sbb.Problem(sum, dict.fromkeys("abc", range(3001)), constraints=[total]).space
    rungs = space.ladder((1000, 1000, 1000))
    assert {sum(rung) for rung in rungs} == {3000}
    assert {(100, 1900, 1000), (1000, 1200, 800), (1010, 1000, 990)} <= set(rungs)


def test_a_search_stuck_on_a_long_range_gets_no_small_gap():
    class Stuck:
        def search(self, study):
            study.nominate((6000,))
            yield from ()

    def model(x, rng):
        return ((x["a"] - 5000) / 1000) ** 2 + rng.normal(0, 0.01)

    result = sbb.minimize(model, {"a": range(10_001)}, budget=300, seed=1, use=[Stuck()])
    assert result.gap >= ((result.x["a"] - 5000) / 1000) ** 2 / 2
    assert "with a moved 1%, 10% or 90% of the way to an end of its range; 2 one step away" in str(result)


def test_parts_without_directions_are_solved_as_a_black_box():
    def model(x, rng):
        return {name: (x[name] - best) ** 2 + rng.normal(0, 0.1) for name, best in (("a", 2.5), ("b", 7))}

    outputs = {name: sbb.Output(weight=1, depends_on=[name]) for name in "ab"}
    result = sbb.minimize(model, {"a": sbb.Real(0, 10), "b": range(10)}, outputs=outputs, budget=150, seed=1)
    assert result.x == pytest.approx({"a": 2.5, "b": 7}, abs=0.3)
    assert "'a' has no step, nor a declared direction" in str(result)


def test_the_command_line_checks_and_takes_a_start(tmp_path):
    path = tmp_path / "model.py"
    path.write_text(
        "import sbbcore as sbb\n"
        "problem = sbb.Problem(lambda x, rng: (x['a'] - 0.3) ** 2 + rng.normal(0, 0.01), {'a': sbb.Real(0, 1)})"
    )
    checked = CliRunner().invoke(main, ["check", str(path), "--time-limit", "0.2"], catch_exceptions=False)
    assert "1 of them continuous" in checked.stdout
    words = ["solve", str(path), "--budget", "50", "--seed", "1", "--json", "--start"]
    result = json.loads(CliRunner().invoke(main, [*words, "a=0.875"], catch_exceptions=False).stdout)
    assert (result["start"], result["x"]) == ({"a": 0.875}, {"a": pytest.approx(0.3, abs=0.1)})
    assert "which is Real(0, 1)" in CliRunner().invoke(main, [*words, "a=much"]).output


def test_a_two_stage_problem_takes_steps_or_a_continuum():
    def newsvendor(real):
        recourse = Recourse(objective=[4], matrix=[[1]], technology=[[1]], row_lower=0)
        demands = Uncertainty.listed(np.array([[1.2], [3.4], [5.6], [7.8], [9.9]]))
        return TwoStage({"stock": real}, recourse, demands, [RandomEntries("rhs", 0)], cost={"stock": 1})

    assert sbb.solve(newsvendor(sbb.Real(0, 20, step=0.1)), gap=0).x == {"stock": 7.8}
    for real, best in ((sbb.Real(0, 20), 7.8), (sbb.Real(0, math.inf, step=1), 8), (sbb.Real(1, math.inf, 0.75), 7.75)):
        assert sbb.solve(newsvendor(real), gap=0).x == {"stock": best}
