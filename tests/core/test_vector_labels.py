"""A vector with labels is the same problem as one with a size, in other words."""

import datetime
import json

import attrs
import pandas as pd
import pytest

import sbbcore as sbb
from sbbplugins.analysis import Compared, Curve, compare, tradeoff
from sbbplugins.cli._designs import named_designs
from sbbplugins.cli._terminal import _design

HOURS = ["08:00", "09:00", "10:00"]


def day(x, rng):
    assert type(x["staff"]) is tuple
    return {
        "wait": sum(calls / staff for calls, staff in zip((2, 12, 6), x["staff"], strict=True)) + rng.normal(0, 0.1)
    }


def problem(size=HOURS, cost=1, values=range(1, 6), **more):
    outputs = {"wait": sbb.Output(weight=1, at_most=12, **more)}
    return sbb.Problem(day, {"staff": sbb.Vector(values, size)}, cost={"staff": cost}, outputs=outputs)


@pytest.fixture(scope="module")
def result():
    return sbb.solve(problem(), start={"staff": {"10:00": 2, "08:00": 5, "09:00": 5}}, budget=300, seed=1)


def test_labels_change_nothing_but_the_words(result):
    plain = sbb.solve(problem(3), start={"staff": [5, 5, 2]}, budget=300, seed=1)
    assert attrs.evolve(result, labels={}, seconds=0, notes=[]) == attrs.evolve(plain, seconds=0, notes=[])
    variables = result.study.problem.space.variables
    assert [(each.name, each.title) for each in variables[:1]] == [("staff[0]", "staff[08:00]")]
    assert plain.study.problem.space.variables[0].title == "staff[0]"


def test_a_checkpoint_resumes_once_labels_are_added(tmp_path):
    options = {"checkpoint": tmp_path / "study.db", "budget": 60, "seed": 1}
    assert sbb.solve(problem(3), **options).x == sbb.solve(problem(), **options).x


def test_the_words_have_the_labels_and_no_index(result):
    stored = sbb.Result.from_json(result.to_json())
    assert stored == result
    progress = _design(result.study.history[-1], result.study.problem)
    for text in (str(result), str(stored), progress):
        assert f"{result.x['staff'][1]} for 09:00" in text
    assert "Against the start (staff[08:00] = 5" in str(stored)
    assert "staff[0]" not in str(result) + str(result.alternatives())
    assert all(name[6:-1] in HOURS for each in result.alternatives() for name in each.changes)


def test_comparisons_and_curves_keep_their_labels():
    found = compare(problem(), {"a": {"staff": [1, 2, 3]}, "b": {"staff": [3, 2, 1]}}, budget=20, seed=1)
    assert "a: staff = (1 for 08:00, 2 for 09:00, 3 for 10:00)" in str(Compared.from_json(found.to_json()))
    curve = tradeoff(problem(), "wait", [12], budget=100, seed=1)
    assert "for 10:00" in str(Curve.from_json(curve.to_json()))


def test_stored_labels_must_fit(result):
    with pytest.raises(sbb.Error, match="'labels' do not fit"):
        sbb.Result.from_json(json.dumps(json.loads(result.to_json()) | {"labels": {"staff": ["a"]}}))


@pytest.mark.parametrize(
    "prices",
    [
        [1, 10, 100],
        {"10:00": 100, "08:00": 1, "09:00": 10},
        pd.Series([100, 1, 10], ["10:00", "08:00", "09:00"]),
        pd.Series([1, 10, 100]),
    ],
)
def test_prices_go_by_label(prices):
    assert problem(cost=prices).cost_at((0, 1, 2)) == 321


def test_a_table_from_value_to_price_is_still_one():
    assert problem(cost={1: 5, 2: 7}, values=[1, 2]).cost_at((0, 1, 1)) == 19


def test_an_entry_is_named_by_its_label_anywhere():
    stated = problem(falls_with="staff[09:00]", depends_on=["staff[09:00]", "staff[2]"])
    assert stated.outputs["wait"].falls_with == ("staff[1]",)
    assert stated.outputs["wait"].depends_on == ("staff[1]", "staff[2]")
    assert stated.space.encode({"staff[10:00]": 5, "staff": [1, 1, 1]}) == (0, 0, 4)
    capped = sbb.Problem(
        day, {"staff": sbb.Vector(range(5), HOURS)}, constraints=sbb.Linear({"staff[09:00]": 1}, upper=2)
    )
    assert capped.space.tight_box.high == (4, 2, 4)
    typed = named_designs(["now: staff=[1,2,3]", "staff[09:00]=4,staff[2]=5"], stated)
    assert [stated.space.encode(x) for x in typed.values()] == [(0, 1, 2), (0, 3, 4)]


@pytest.mark.parametrize(
    ("labels", "title"),
    [
        (range(2025, 2027), "v[2026]"),
        (range(2), "v[1]"),
        (iter("ab"), "v[b]"),
        ({"a": 1, "b": 2}.keys(), "v[b]"),
        (pd.Index(["a", "b"]), "v[b]"),
        ([datetime.date(2025, 1, 1), datetime.date(2025, 1, 2)], "v[2025-01-02]"),
    ],
)
def test_other_labels(labels, title):
    assert sbb.Problem(day, {"v": sbb.Vector(range(3), labels)}).space.variables[1].title == title


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda: problem("abc"), "not the one text"),
        (lambda: problem([]), "is empty"),
        (lambda: problem({"a", "b"}), "in the order"),
        (lambda: problem([2025, "2025"]), "twice"),
        (lambda: problem(["a", " "]), "not blank"),
        (lambda: problem(["a", float("nan")]), "not blank"),
        (lambda: problem(["a", object()]), "not blank"),
        (lambda: problem([1, 2, 3]), "taken for an index"),
        (lambda: problem([f"{hour:02}" for hour in range(8, 20)]), "taken for an index"),
        (lambda: problem(cost={"08:00": 1, "09:00": 1}), "nothing for the label '10:00'"),
        (lambda: problem(cost=pd.Series(1, ["8:00", "09:00", "10:00"])), "Did you mean '08:00'"),
        (lambda: problem([5, 6], {5: 1, 6: 2}, [5, 6]), "both its labels and its values"),
        (lambda: problem(falls_with="staff[9:00]"), r"Did you mean 'staff\[09:00\]'"),
        (lambda: problem().space.encode({"staff[0]": 1, "staff[08:00]": 2}), "one entry twice"),
        (lambda: sbb.Problem(day, {"v": sbb.Vector([1], ["a"]), "v[a]": [1]}), "name of an entry"),
    ],
)
def test_what_has_two_readings_or_none_is_refused(state, message):
    with pytest.raises(sbb.Error, match=message):
        state()
