"""What version 0.1.0 stored still opens. The data files here are that version's, and are never edited."""

import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import attrs
import pytest

import sbbcore as sbb
from sbbplugins.analysis import Compared, Curve, load, tradeoff
from tests.stored.problems import OPTIONS, PROBLEMS

HERE = Path(__file__).parent


def holds(whole, part):
    """Whether everything in the part is in the whole."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_result_opens_whole(name):
    text = (HERE / f"{name}.json").read_text(encoding="utf-8")
    result, stored = sbb.Result.from_json(text), json.loads(text)
    assert result == pickle.loads((HERE / f"{name}.pickle").read_bytes())
    assert result.outputs == {output: sbb.Estimate(**each) for output, each in stored["outputs"].items()}
    for field in stored.keys() - {"format", "outputs", "interval"}:
        assert attrs.asdict(result)[field] == stored[field]
    assert f"{result.guarantee.capitalize()} guarantee" in str(result)


@pytest.mark.parametrize(("name", "kind"), [("curve", Curve), ("comparison", Compared)])
def test_an_analysis_opens_whole(name, kind):
    text = (HERE / f"{name}.json").read_text(encoding="utf-8")
    opened = kind.from_json(text)
    assert holds(json.loads(opened.to_json()), json.loads(text))
    assert "wait" in str(opened)


def stored_runs(path):
    with closing(sqlite3.connect(path)) as file:
        return dict(file.execute("SELECT key, value FROM entries WHERE key LIKE '[\"run\"%'"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_checkpoint_resumes_and_loses_nothing(name, tmp_path):
    path = shutil.copy(HERE / f"{name}.db", tmp_path)
    before = stored_runs(path)
    result = sbb.solve(PROBLEMS[name](), checkpoint=path, budget=OPTIONS["budget"])
    after = stored_runs(path)
    assert before.items() <= after.items()
    assert len(after) - len(before) < result.observations
    assert result.table() == sbb.solve(PROBLEMS[name](), **OPTIONS).table()


def test_a_curves_checkpoints_resume_and_lose_nothing(tmp_path):
    """Commit 2e8c842 wrote these, with a budget of 160 and the seed 1, and took the looser level first."""
    problem = PROBLEMS["staffing"]()
    paths = [shutil.copy(HERE / f"curve-{level}.db", tmp_path) for level in (4, 6)]
    before = list(map(stored_runs, paths))
    seeds = [load(path, problem)["seed"] for path in paths]
    curve, again = (tradeoff(problem, "wait", [4, 6], budget=400, checkpoint=tmp_path / "curve.db") for _ in "12")
    assert all(runs.items() <= stored_runs(path).items() for runs, path in zip(before, paths, strict=True))
    assert (len(curve.results[0].study.reused), curve.results[0].seed) == (sum(map(len, seeds)), 1)
    assert curve.results[1].feasible
    for table in (result.table() for result in curve.results):
        fresh = {seed for stream, seed in zip(table["stream"], table["seed"], strict=True) if stream != sbb.SEARCH}
        assert fresh.isdisjoint(seeds[0] + seeds[1])
    assert str(again) == str(curve)
