import os
import random
import sqlite3
from contextlib import closing

import pytest

import sbbcore as sbb
from tests.plugins.executors.rig import VARIABLES, bowl, essence, solve


@pytest.fixture
def file(tmp_path):
    solve(checkpoint=tmp_path / "run.db")
    return tmp_path / "run.db"


def assert_refused(file, words, run=solve, **options):
    before = file.read_bytes()
    with pytest.raises(sbb.Error, match=words) as caught:
        run(checkpoint=file, **options)
    assert str(file) in str(caught.value)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]


def alter(file, statement):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("variables", {"variables": {"a": range(6), "b": range(1, 7)}}),
        ("variables", {"variables": {"b": range(6), "a": range(6)}}),
        ("sense", {"sense": "max"}),
        ("cost", {"cost": {"a": 1}}),
        ("outputs", {"outputs": {"value": sbb.Output(weight=2)}}),
        ("constraints", {"constraints": [sbb.Linear({"a": 1}, upper=4)]}),
        ("constraints", {"constraints": [lambda x: x["a"] <= x["b"]]}),
    ],
)
def test_another_problem(file, part, change):
    problem = sbb.Problem(**{"objective": bowl, "variables": VARIABLES, **change})
    assert_refused(file, f"another problem.*{part}", lambda **options: sbb.solve(problem, **options))


@pytest.mark.filterwarnings("ignore:the model has been edited")
def test_a_cost_function_is_compared_by_its_values(tmp_path):
    file = tmp_path / "run.db"
    first = solve(checkpoint=file, cost=lambda x: x["a"] / 2)
    assert essence(solve(checkpoint=file, cost=lambda design: 0.5 * design["a"])) == essence(first)
    assert_refused(file, "another problem.*cost", cost=lambda x: x["a"] / 3)


def test_labels_that_are_objects_are_known_again(tmp_path):
    class Rule:
        pass

    def run():
        variables = {"rule": [Rule(), lambda: 0, frozenset("abc"), None]}
        return sbb.minimize(lambda x, rng: rng.random(), variables, budget=50, checkpoint=tmp_path / "run.db")

    assert run().seed == run().seed


def test_another_seed(file):
    assert_refused(file, "made with seed 1. Leave the seed out", seed=2)


@pytest.mark.parametrize(
    ("setting", "words"), [("1e-6", "'value' was .* and is now"), ("none", "now raised ValueError")]
)
def test_other_outputs_from_the_same_code(tmp_path, monkeypatch, setting, words):
    def objective(x, seed):
        return bowl(x, seed) + float(os.environ.get("SURCHARGE", 0))

    solve(objective, checkpoint=tmp_path / "run.db")
    monkeypatch.setenv("SURCHARGE", setting)
    assert_refused(tmp_path / "run.db", f"has changed since: .*{words}", objective=objective)


def test_a_newer_format(file):
    alter(file, "PRAGMA user_version = 2")
    assert_refused(file, "is in format 2.*Upgrade")


@pytest.mark.parametrize("content", [b"x", b"a,b\n1,2\n", bytes(8192)])
def test_a_file_of_another_kind(file, content):
    file.write_bytes(content)
    assert_refused(file, "another kind")


def test_somebody_elses_database(tmp_path):
    alter(tmp_path / "theirs.db", "CREATE TABLE entries (key, value, checksum)")
    assert_refused(tmp_path / "theirs.db", "another kind")


def test_a_changed_digit(file):
    alter(file, """UPDATE entries SET value = replace(value, '4', '5') WHERE key LIKE '["run",%'""")
    assert_refused(file, "is damaged")


@pytest.mark.parametrize("kept", [0.001, 0.5, 0.99])
def test_a_file_cut_short(file, kept):
    content = file.read_bytes()
    file.write_bytes(content[: int(kept * len(content))])
    assert_refused(file, "is damaged")


def test_a_changed_byte_is_refused_or_harmless(file):
    content, expected, rng, refusals = file.read_bytes(), essence(solve()), random.Random(0), 0
    places = [*rng.sample(range(110), 15), *rng.sample(range(len(content)), 20), content.index(b"checksum")]
    for place in places:
        damaged = content[:place] + bytes([content[place] ^ rng.randrange(1, 256)]) + content[place + 1 :]
        file.write_bytes(damaged)
        try:
            assert essence(solve(checkpoint=file)) == expected
        except sbb.Error:
            refusals += 1
            assert file.read_bytes() == damaged
    assert refusals > len(places) / 3


def test_a_file_in_use_until_its_run_ends(file):
    with sbb.Study(sbb.Problem(bowl, VARIABLES), checkpoint=file), pytest.raises(sbb.Error, match="in use"):
        solve(checkpoint=file)
    assert essence(solve(checkpoint=file)) == essence(solve())


def test_an_empty_file_is_a_new_checkpoint(file):
    file.write_bytes(b"")
    assert solve(checkpoint=file, seed=5).seed == solve(checkpoint=file, seed=None).seed


def test_paths_that_cannot_be_a_checkpoint(tmp_path):
    for path, words in [(tmp_path, "is a folder"), (tmp_path / "no" / "run.db", "does not exist"), (3, "path of a")]:
        with pytest.raises(sbb.Error, match=words):
            solve(checkpoint=path)
    with pytest.raises(sbb.Error, match="cannot be opened"):
        solve(checkpoint=tmp_path / ("long" * 100))
