"""A curve without levels, and one of an output that has no limit."""

import itertools
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.analysis import tradeoff
from sbbplugins.analysis._front import Front
from sbbplugins.analysis._picking import _roundest
from tests.plugins.analysis.test_tradeoff import desk, staffing


def test_the_levels_are_round_and_span_the_conflict_within_the_budget():
    calls = []
    curve = tradeoff(staffing(lambda x, rng: calls.append(x) or desk(x, rng)), "wait", budget=1200, seed=1)
    clerks = [result.x["n"] for result in curve.results]
    assert all(result.feasible for result in curve.results)
    assert len(set(clerks)) == len(curve.levels) == 5
    assert clerks[0] >= 11
    assert clerks[-1] <= 3
    assert all(47 / 15 < level < 47 and level == float(f"{level:.2g}") for level in curve.levels)
    assert sum(result.observations for result in curve.results) < len(calls) == curve.observations <= 1200


def test_the_problems_own_limit_is_a_level():
    assert 7.3 in tradeoff(staffing(outputs={"wait": sbb.Output(at_most=7.3)}), "wait", budget=400, seed=1).levels


def test_two_goals_conflict_only_beyond_the_best_of_their_sum():
    def model(x, rng):
        return {"spend": (x["n"] - 20) ** 2 + rng.normal(0, 5), "served": x["n"] + rng.normal(0, 0.5)}

    outputs = {"spend": sbb.Output(weight=1), "served": sbb.Output(weight=-1)}
    curve = tradeoff(sbb.Problem(model, {"n": range(61)}, outputs=outputs), "served", budget=600, seed=1)
    assert curve.side == "at_least"
    assert 20 < curve.levels[0] < 40 < 52 < curve.levels[-1] < 60


@pytest.mark.parametrize(
    ("output", "declared", "side"),
    [("wait", {"falls_with": "n"}, "at_most"), ("served", {"rises_with": "n"}, "at_least")],
)
def test_without_a_limit_better_is_what_money_buys(output, declared, side):
    outputs = {"wait": sbb.Output(at_most=99), "served": sbb.Output(at_least=0)} | {output: sbb.Output(**declared)}
    assert tradeoff(staffing(outputs=outputs), output, [7], budget=10, seed=1).side == side


@pytest.mark.parametrize(
    ("declared", "cause"), [({}, "no weight"), ({"falls_with": "n", "rises_with": "desks"}, "raises it in one")]
)
def test_an_unclear_direction_is_refused_before_any_run(declared, cause):
    outputs = {"wait": sbb.Output(**declared), "served": sbb.Output(at_least=2)}
    variables = {"n": range(1, 9), "desks": range(3)}
    problem = sbb.Problem(lambda x: pytest.fail("run"), variables, cost={"n": 1, "desks": 1}, outputs=outputs)
    with pytest.raises(sbb.Error, match=f"not clear .* {cause}.* `at_most`"):
        tradeoff(problem, "wait")


def test_no_conflict_is_refused():
    with pytest.raises(sbb.Error, match=r"no conflict .*n = 1\)"):
        tradeoff(staffing(outputs={"served": sbb.Output(at_most=9)}), "served", budget=500, seed=1)


def test_too_few_runs_or_seconds_are_refused():
    with pytest.raises(sbb.Error, match="budget of at least 150"):
        tradeoff(staffing(), "wait", budget=149)
    with pytest.raises(sbb.Error, match="time ran out before the levels"):
        tradeoff(staffing(lambda x, rng: time.sleep(0.01) or desk(x, rng)), "wait", time_limit=0.05)


def test_an_exact_model_gets_each_levels_optimum():
    class Exact:
        exact = True

        def sample(self, x, replication):
            return {"wait": 47 / x["n"]}

    curve = tradeoff(staffing(), "wait", use=Exact(), seed=1)
    assert len(curve.levels) >= 4
    assert [result.x["n"] for result in curve.results] == [np.ceil(47 / level) for level in curve.levels]


def test_a_larger_budget_resumes_with_the_same_levels(tmp_path):
    calls = []
    problem = staffing(lambda x, rng: calls.append(x) or desk(x, rng))
    curve = tradeoff(problem, "wait", budget=200, checkpoint=tmp_path / "curve.db", seed=1)
    calls.clear()
    longer = tradeoff(problem, "wait", budget=600, checkpoint=tmp_path / "curve.db")
    assert longer.levels == curve.levels
    assert len(calls) <= longer.observations - curve.observations + 6 * (len(curve.levels) + 1)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(-2, 1)), min_size=1, max_size=20))
def test_the_front_is_what_no_design_within_the_other_limits_beats(rows):
    table = np.array(rows, dtype=float)
    front = Front.among(np.arange(len(rows))[:, None], table[:, 0], table[:, 1:], limit=0)
    allowed = {row[:2] for row in rows if row[2] <= 0} or {row[:2] for row in rows}
    beaten = {one for one, other in itertools.permutations(allowed, 2) if other[0] <= one[0] and other[1] <= one[1]}
    assert list(zip(front.goals, front.outputs, strict=True)) == sorted(allowed - beaten)


@pytest.mark.parametrize(
    ("target", "low", "high", "level"),
    [
        (33, 28, 38, 30),
        (0.957, 0.94, 0.97, 0.95),
        (-0.32, -0.33, -0.31, -0.32),
        (3.3, 3.3, 3.9, 3.5),
    ],
)
def test_a_level_is_the_roundest_number_near_its_target(target, low, high, level):
    assert _roundest(target, low, high) == level
