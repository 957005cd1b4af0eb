"""A checkpoint of a model whose code was edited. The oracle is a run of the edited model without a checkpoint."""

import importlib
import json
import random
import sqlite3
import sys
import zlib
from contextlib import closing
from pathlib import Path

import pytest

import sbbcore as sbb
from sbbplugins.analysis import compare, load, tradeoff
from sbbplugins.journals._editions import Edition
from sbbplugins.journals._fingerprint import fingerprint
from tests.plugins.executors import rig
from tests.plugins.executors.rig import VARIABLES, bowl, essence, solve

CORNER = {"a": 4, "b": 1}
FILES = {
    "ward.py": """
import dataclasses, enum, functools, pathlib, threading
import numpy as np, pandas as pd
from scipy import stats
import tariff

LOCK, CALLS, COUNT = threading.Lock(), [], [0]
SETTINGS = {"beds": 1, "bonus": 11, "kinds": {"day", "night", "late"}}
RATES, TABLE, LAW = np.array([12.0, 1]), pd.DataFrame({"stay": [13, 1]}), stats.poisson(14)
FOLDER = pathlib.Path(__file__).parent

class Shift(enum.Enum):
    DAY = 15

@dataclasses.dataclass(slots=True)
class Rota:
    nurses: int = 16
    @property
    def cover(self): return self.nurses + 17

class Base:
    LIMIT = 18
    @staticmethod
    def fee(): return 19

class Ward(Base):
    def __call__(self): return self.fee() + self.LIMIT

@functools.cache
def cached(): return 20

def scaled(by, offset=21): return by + offset

def enclosing(kept): return lambda: kept

HELPERS = [functools.partial(scaled, 22), enclosing(23), Ward(), cached]
ROTA = Rota()

def unrelated(): return 90

def model(x, rng):
    "A docstring."
    import lazy
    with LOCK:  # a comment
        CALLS.append(x); COUNT[0] += 1; SETTINGS["beds"] = RATES[1] = x["n"]
        with open(FOLDER / "log.txt", "a") as log: log.write("called")
    total = SETTINGS["bonus"] + RATES[0] + TABLE.stay[0] + LAW.mean() + Shift.DAY.value + ROTA.cover + 24
    total += int((FOLDER / "prices.txt").read_text()) + (x["n"] in {"one", "two", "three"})
    return total + sum(helper() for helper in HELPERS) + tariff.price() + lazy.EXTRA
""",
    "tariff.py": "BASE = 25\ndef price(): return BASE + 26\ndef unrelated(): return 91\n",
    "lazy.py": "from deeper import EXTRA\n",
    "deeper.py": "EXTRA = 27\n",
    "prices.txt": "28",
    "log.txt": "",
}


@pytest.fixture
def ward(tmp_path, monkeypatch):
    """Gives the model in a new folder, after a replacement in its files."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in FILES:
            sys.modules.pop(name.removesuffix(".py"), None)

    def loaded(old="", new=""):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        assert not old or any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (folder / name).write_text(text.replace(old, new))
        forget()
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module("ward").model

    yield loaded
    forget()


def after_a_run(model):
    edition = Edition(fingerprint(model))
    model({"n": 2}, None)
    edition.note_state(edition.parts, fingerprint(model))
    return edition


def test_an_edit_is_seen_wherever_the_model_refers_to_it(ward):
    edition = after_a_run(ward())
    unseen = [number for number in range(11, 29) if edition.is_known_as(fingerprint(ward(str(number), "99")))]
    assert unseen == []


def test_what_cannot_change_a_result_is_no_edit(ward):
    edition = after_a_run(model := ward())
    for _ in range(3):
        model({"n": 7}, None)
    assert edition.edits(fingerprint(model)) == []
    harmless = [("a comment", "\n\n"), ("A docstring", "Another"), ("total", "summed"), ("90", "0"), ("91", "0")]
    for old, new in harmless:
        assert edition.edits(fingerprint(ward(old, new))) == [], old


def test_another_process_knows_the_model(ward, tmp_path, monkeypatch):
    edition = Edition(fingerprint(ward()))
    monkeypatch.setenv("PYTHONHASHSEED", "5")
    source = "from sbbplugins.journals._fingerprint import *\nimport ward\nprint(json.dumps(fingerprint(ward.model)))"
    with rig.script(tmp_path / "0", source) as run:
        assert json.loads(run.communicate()[0]) == edition.parts


def with_bonus(bonus, calls):
    return lambda x, seed: calls.append(x) or bowl(x, seed) - bonus * (x == CORNER)


def test_each_edition_has_its_own_runs_and_none_is_lost(tmp_path):
    file, calls, problem = tmp_path / "run.db", [], sbb.Problem(bowl, VARIABLES)
    first = solve(with_bonus(0, calls), checkpoint=file)
    before = load(file, problem)
    with pytest.warns(UserWarning, match=r"edited \(model > bonus\)"):
        second = solve(with_bonus(60, calls), checkpoint=file, seed=None)
    assert second.x == CORNER
    assert essence(second) == essence(solve(with_bonus(60, calls)))
    assert load(file, problem, edition=0) == before
    assert sorted(load(file, problem)["value"]) == sorted(second.table()["value"])
    for bonus, result in [(60, second), (0, first)]:
        made = len(calls)
        assert essence(solve(with_bonus(bonus, calls), checkpoint=file)) == essence(result)
        assert len(calls) - made == 6  # the spot checks


@pytest.mark.filterwarnings("ignore:the model has been edited")
def test_a_sampler_of_ones_own_is_the_model_too(tmp_path):
    class Exact:
        exact = True

        def __init__(self, bonus):
            self.bonus = bonus

        def sample(self, x, replication):
            return bowl(x, 0) - self.bonus * (x == CORNER)

    for bonus in (0, 60):
        result = sbb.minimize(None, VARIABLES, use=Exact(bonus), checkpoint=tmp_path / "run.db")
    assert (result.x, result.guarantee) == (CORNER, "exact")


@pytest.mark.filterwarnings("ignore:the model has been edited")
def test_comparisons_and_curves(tmp_path):
    def desk(relief):
        def model(x, rng):
            return {"wait": (40 / x["n"] - relief * (x["n"] > 2)) * rng.gamma(100, 0.01)}

        return sbb.Problem(model, {"n": range(1, 9)}, cost={"n": 1}, outputs={"wait": sbb.Output(at_most=9)})

    designs = {str(n): {"n": n} for n in range(1, 9)}
    for relief in (0, 4.9):
        found = compare(desk(relief), designs, budget=160, seed=1, checkpoint=tmp_path / "compared.db")
        curve = tradeoff(desk(relief), "wait", [9, 6], budget=800, seed=1, checkpoint=tmp_path / "curve.db")
    assert found.best == "3"
    assert [each.x["n"] for each in curve.results] == [3, 4]


def as_released(file):
    """Version 0.1.0 kept no record of the code."""
    with closing(sqlite3.connect(file)) as connection, connection:
        header = json.loads(connection.execute("SELECT value FROM entries WHERE key = 'study'").fetchone()[0])
        text = json.dumps({name: header[name] for name in ("seed", "problem")})
        connection.execute("REPLACE INTO entries VALUES ('study', ?, ?)", (text, zlib.crc32(f"study {text}".encode())))


def test_a_released_checkpoint_is_checked_at_each_design_and_then_knows_its_code(tmp_path):
    file, calls = tmp_path / "run.db", []
    first = solve(with_bonus(0, calls), checkpoint=file, budget=600)
    as_released(file)
    with pytest.raises(sbb.Error, match=r"has changed since: at {'a': 4, 'b': 1}"):
        solve(with_bonus(60, calls), checkpoint=file, budget=600)
    for checks in (range(36, 43), [6]):
        calls.clear()
        assert essence(solve(with_bonus(0, calls), checkpoint=file, budget=600)) == essence(first)
        assert len(calls) in checks


def test_a_model_that_ignores_its_seed_resumes_only_if_its_code_is_known(tmp_path):
    def mean():
        with sbb.Study(problem, checkpoint=tmp_path / "run.db") as study:
            return study.gateway.values(sbb.Runs((0, 0), 0, 9), problem.goal).mean()

    own = random.Random(0)
    problem = sbb.Problem(lambda x, seed: own.random(), VARIABLES)
    assert (first := mean()) == mean()
    as_released(tmp_path / "run.db")
    with pytest.warns(UserWarning, match="does not repeat them"):
        assert mean() != first


@pytest.mark.parametrize("folder", [str, Path])
def test_a_file_in_a_folder_that_the_model_names_is_part_of_it(folder, tmp_path):
    data = folder(tmp_path)

    def model(x, rng):
        return (x["n"] - 5) ** 2 + rng.normal() - (x["n"] == 12) * float(Path(f"{data}/bonus.txt").read_text())

    def best(bonus):
        (tmp_path / "bonus.txt").write_text(bonus)
        return sbb.minimize(model, {"n": range(1, 21)}, budget=400, seed=1, checkpoint=tmp_path / "study.db").x

    assert best("0") == {"n": 5}
    with pytest.warns(UserWarning, match="bonus.txt"):
        assert best("60") == {"n": 12}
