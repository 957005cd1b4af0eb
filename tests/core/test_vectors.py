"""A vector is its entries, stated once."""

import csv
import pickle

import numpy as np
import pytest

import sbbcore as sbb

DEMAND = np.array([1, 4, 2])
NAMES = ["staff[0]", "staff[1]", "staff[2]"]


def rota(x, rng):
    assert type(x["staff"]) is tuple
    return np.maximum(DEMAND + rng.uniform(-0.2, 0, 3) - x["staff"], 0).sum() + (x["room"] == "small")


def problem(objective=rota, **changes):
    statement = {
        "cost": {"staff": [0.2, 0.3, 0.4]},
        "constraints": [sbb.Linear({"staff": 1}, upper=9)],
        "outputs": {"value": sbb.Output(weight=1, falls_with="staff")},
    }
    variables = {"staff": sbb.Vector(range(6), 3), "room": ["small", "large"]}
    return sbb.Problem(objective, variables, **statement | changes)


def test_the_run_is_that_of_the_entries_named_by_hand():
    by_hand = sbb.minimize(
        lambda x, rng: rota({"staff": tuple(x[name] for name in NAMES), "room": x["room"]}, rng),
        {**dict.fromkeys(NAMES, range(6)), "room": ["small", "large"]},
        cost=dict(zip(NAMES, [0.2, 0.3, 0.4], strict=True)),
        constraints=[sbb.Linear(dict.fromkeys(NAMES, 1), upper=9)],
        outputs={"value": sbb.Output(weight=1, falls_with=NAMES)},
        budget=600,
        seed=1,
    )
    result = sbb.solve(problem(), budget=600, seed=1)
    assert result.x == {"staff": (1, 4, 2), "room": "large"}
    assert (result.gap, result.table()) == (by_hand.gap, by_hand.table())


def test_tuples_survive_storage(tmp_path):
    options = {"budget": 300, "seed": 1, "checkpoint": tmp_path / "rota.db"}
    result = sbb.solve(problem(), start={"staff": np.array([3, 3, 3]), "room": "small"}, **options)
    assert result.start == {"staff": (3, 3, 3), "room": "small"}
    for copy in (sbb.Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result))):
        assert (copy.x, copy.start, copy.neighbours) == (result.x, result.start, result.neighbours)
    assert sbb.solve(problem(), start=result.start, **options).table() == result.table()
    result.to_csv(tmp_path / "rota.csv")
    assert next(csv.reader((tmp_path / "rota.csv").read_text().splitlines()))[3:6] == NAMES


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ({"staff": 2}, 12),
        ({"staff[2]": 2}, 6),
        ({"staff": np.array([100, 10, 1])}, 123),
        ({"staff": 1, "staff[2]": 10}, 33),
        ({"staff[2]": 10, "staff": 1}, 33),
        ({"staff": {value: value**2 for value in range(6)}}, 14),
        (lambda x: max(x["staff"]), 3),
    ],
)
def test_prices(cost, expected):
    stated = problem(cost=cost)
    assert stated.cost_at(stated.space.encode({"staff": [1, 2, 3], "room": "small"})) == expected


def test_plugins_see_flat_names():
    output = sbb.Output(weight=1, rises_with="staff[1]", depends_on=["staff", "room"])
    seen = problem(outputs={"value": output}).outputs["value"]
    assert (seen.rises_with, seen.depends_on) == (("staff[1]",), (*NAMES, "room"))


def test_a_false_direction_names_the_entry():
    outputs = {"value": sbb.Output(weight=1, rises_with="staff[1]")}
    with pytest.raises(sbb.Refuted, match=r"in 'staff\[1\]' is contradicted"):
        sbb.solve(problem(outputs=outputs), budget=600, seed=1)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda: sbb.Vector(range(3), 0), "size must be a whole number"),
        (lambda: sbb.Vector(3, range(3)), "values come first"),
        (lambda: sbb.Vector(sbb.Vector([0, 1], 2), 2), "cannot hold Vectors"),
        (lambda: sbb.Problem(rota, {"a": sbb.Vector([], 2)}), "'a' has no values"),
        (lambda: sbb.Problem(rota, {"a": sbb.Vector([0, 1], 10**9)}), "1,000,000,000 variables"),
        (lambda: sbb.Problem(rota, {"a": sbb.Vector([0, 1], 2), "a[1]": [0, 1]}), "name of an entry"),
        (lambda: problem(cost={"staff": [1, 2]}), "needs 3 entries"),
        (lambda: problem(cost={"staff[3]": 1}), "unknown variable"),
        (lambda: problem(cost={"staf": 1}), "Did you mean 'staff'"),
        (lambda: sbb.solve(problem(), start={"staff": 3, "room": "small"}), "needs 3 entries"),
        (lambda: sbb.solve(problem(), start={"staff": [1, 7, 1], "room": "small"}), r"values of 'staff\[1\]'"),
    ],
)
def test_bad_statements(state, message):
    with pytest.raises(sbb.Error, match=message):
        state()
