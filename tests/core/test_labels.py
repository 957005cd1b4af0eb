"""Labels may be any objects. Each stays itself, from the statement to the report."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest

import sbbcore as sbb
from sbbplugins.analysis import compare, tradeoff
from sbbplugins.report import write

PLANS = [[1, 1, 4], [2, 2, 2], [3, 2, 1]]


@dataclasses.dataclass
class Plan:
    shifts: np.ndarray

    def __array__(self, dtype=None, copy=None):
        return self.shifts


def unevenness(x, rng):
    return np.var(np.asarray(x["plan"])) + rng.normal(0, 0.05)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, lambda plan: Plan(np.array(plan))])
def test_containers_are_solved_compared_and_stored(kind, tmp_path):
    plans = list(map(kind, PLANS))
    problem = sbb.Problem(unevenness, {"plan": plans})
    options = {"start": {"plan": kind(PLANS[2])}, "budget": 80, "seed": 1}
    result = sbb.solve(problem, checkpoint=tmp_path / "plans.db", **options)
    assert result.x["plan"] is plans[1]
    assert "better by 0.6" in str(result)
    assert sbb.Result.from_json(result.to_json()).gap == result.gap
    result.to_csv(tmp_path / "runs.csv")
    assert sbb.solve(problem, reuse=tmp_path / "plans.db", **options).x["plan"] is plans[1]
    assert compare(problem, {"today": {"plan": plans[0]}, "even": result.x}, budget=40, seed=1).best == "even"


def test_arrays_are_reported(tmp_path):
    plans = np.array(PLANS)
    outputs = {"value": sbb.Output(at_most=1, depends_on="plan"), "other": sbb.Output(weight=1, depends_on="n")}

    def model(x, rng):
        return {"value": unevenness(x, rng), "other": x["n"] + rng.normal()}

    problem = sbb.Problem(model, {"plan": plans, "n": range(3)}, outputs=outputs)
    result = sbb.solve(problem, start={"plan": PLANS[0], "n": 2}, budget=300, seed=1)
    for found in (result, tradeoff(problem, "value", [0.5, 1], budget=300, seed=1)):
        write(found, tmp_path / "page.html")
        assert "[2 2 2]" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_long_arrays_that_differ_in_the_middle_are_two_labels():
    plans = [np.zeros(2000), np.eye(2000)[1000]]
    assert sbb.Problem(unevenness, {"plan": plans}).space.encode({"plan": plans[1].copy()}) == (1,)


@pytest.mark.parametrize("labels", [["none", 1, True], ["none", 0, 0.0], [{"a": 1, "b": 2}, {"b": 2, "a": 1}]])
def test_labels_that_are_equal_are_refused(labels):
    with pytest.raises(sbb.Error, match=r"twice: .* equals "):
        sbb.Problem(unevenness, {"plan": labels})


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"on_failure": "exclude"}])
def test_a_model_that_changes_its_label_is_refused(options):
    def model(x, rng):
        return x["route"]["stops"].pop() + rng.normal()

    with pytest.raises(sbb.ModelError, match="changed the label of 'route'"):
        sbb.minimize(model, {"route": [{"stops": [9, 9]}, {"stops": [1, 2]}]}, budget=50, seed=1, **options)


def test_a_label_may_cache_what_it_works_out():
    @dataclasses.dataclass
    class Plan:
        shifts: int

        @functools.cached_property
        def hours(self):
            return 8 * self.shifts

    result = sbb.minimize(
        lambda x, rng: x["plan"].hours + rng.normal(), {"plan": [Plan(3), Plan(1)]}, budget=100, seed=1
    )
    assert result.x == {"plan": Plan(1)}
