import itertools
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.analysis import load
from sbbplugins.twostage import RandomEntries, Recourse, TwoStage, Uncertainty
from tests.stored import problems as released

STORED = Path(released.__file__).parent


def shortage(x, seed):
    return max(0, np.random.default_rng(seed).poisson(12) - x["stock"]) + (x["shelf"] == "high")


def shop(price=3, stock=range(8, 18), shelf=("low", "high", "top"), model=shortage):
    variables = {"stock": stock, "shelf": list(shelf)}
    return sbb.Problem(model, variables, cost={"stock": price}, outputs={"value": sbb.Output(weight=10)})


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    path = tmp_path_factory.mktemp("reuse") / "earlier.db"
    return path, sbb.solve(shop(), budget=1500, seed=1, checkpoint=path)


def rows(table):
    return sorted(zip(*table.values(), strict=True), key=repr)


def fresh_seeds(result):
    table = result.table()
    return {seed for stream, seed in zip(table["stream"], table["seed"], strict=True) if stream != sbb.SEARCH}


def searched(result):
    return result.table()["stream"].count(sbb.SEARCH)


def test_a_small_change_saves_half_of_the_search_and_the_file_is_only_read(earlier):
    path, _ = earlier
    before = path.read_bytes(), path.stat().st_mtime_ns, list(path.parent.iterdir())
    calls = []
    problem = shop(2.5, model=lambda x, seed: calls.append(seed) or shortage(x, seed))
    result = sbb.solve(problem, budget=1500, seed=7, reuse=path)
    assert (path.read_bytes(), path.stat().st_mtime_ns, list(path.parent.iterdir())) == before
    assert result.observations <= 1500
    assert 30 <= len(calls) - result.observations <= 36  # other code is checked at each design, outside the budget
    assert set(result.table()["seed"]) <= set(calls)
    afresh = sbb.solve(shop(2.5), budget=1500, seed=7)
    assert (result.guarantee, result.seed) == ("global", 7)
    assert (
        {14: 0, 15: 0.22, 13: 0.68}[result.x["stock"]] <= result.gap < afresh.gap
    )  # the true regrets, by Poisson's law
    assert searched(result) < searched(afresh) / 2


def test_a_chain_under_one_seed_never_judges_on_a_scenario_that_it_has_reused(earlier, tmp_path):
    path, first = earlier
    results = [first]
    for name in ("second.db", "third.db"):
        results.append(sbb.solve(shop(), budget=600, seed=1, reuse=path, checkpoint=tmp_path / name))
        path = tmp_path / name
    for older, newer in itertools.combinations(results, 2):
        assert fresh_seeds(newer)
        assert fresh_seeds(newer).isdisjoint(older.table()["seed"])
    assert len(results[2].study.reused) == len(first.table()["seed"]) + len(results[1].table()["seed"])
    assert rows(load(path, shop())) == rows(results[2].table())


def test_a_reusing_study_replays_whatever_becomes_of_the_earlier_file(earlier, tmp_path):
    source = shutil.copy(earlier[0], tmp_path)
    options = {"budget": 600, "checkpoint": tmp_path / "later.db"}
    result = sbb.solve(shop(2.5), reuse=source, **options)
    sbb.solve(shop(), budget=1800, checkpoint=source)
    for more in ({"reuse": source}, {"seed": result.seed}):
        again = sbb.solve(shop(2.5), **options, **more)
        assert (again.table(), again.gap, again.seed) == (result.table(), result.gap, result.seed)
    with pytest.raises(sbb.Error, match=f"made with seed {result.seed}"):
        sbb.solve(shop(2.5), seed=result.seed + 1, reuse=source, **options)


def test_designs_are_matched_by_value(earlier):
    path, first = earlier
    problem = shop(stock=[9, 11, 12, 16, 30], shelf=["new", "high", "low"])
    with sbb.Study(problem, reuse=path) as study:
        runs = study.reused.runs
    for stream, index, point, outputs in runs:
        assert outputs["value"] == shortage(problem.space.decode(point), sbb.Replication(1, stream, index).seed)
    table = first.table()
    kept = zip(table["stock"], table["shelf"], strict=True)
    assert len(runs) == sum(stock in (9, 11, 12, 16) and shelf != "top" for stock, shelf in kept) > 0
    assert rows(load(path, problem)) == rows(table)


def test_ranges_without_a_design_in_common_start_afresh(earlier):
    result = sbb.solve(shop(stock=range(20, 24)), budget=500, seed=1, reuse=earlier[0])
    assert result.x["stock"] == 20
    assert fresh_seeds(result).isdisjoint(earlier[1].table()["seed"])


@pytest.mark.parametrize("ranges", [(range(50), range(50)), (range(5, 60), range(50)), (range(3, 70), range(3, 70))])
def test_a_released_checkpoint_serves_also_under_other_ranges(ranges):
    valley = released.valley()
    problem = sbb.Problem(valley.objective, dict(zip("ab", ranges, strict=True)))
    table = load(STORED / "valley.db", problem)
    for _, _, seed, a, b, value in rows(table):
        assert value == valley.objective({"a": a, "b": b}, np.random.default_rng(seed))
    result = sbb.solve(problem, budget=150, seed=1, reuse=STORED / "valley.db")
    assert result.x == {"a": 31, "b": 12}
    assert len(result.study.reused) > len(table["seed"]) / 2 > 100


def test_a_released_checkpoint_learns_its_values_by_resuming(tmp_path):
    path = shutil.copy(STORED / "staffing.db", tmp_path)
    own = released.staffing()
    other = sbb.Problem(
        released.desk, {"clerks": [2, 3, 4], "rule": ["lifo", "fifo"]}, cost=own.cost, outputs=own.outputs
    )
    with pytest.raises(sbb.Error, match="Resume it once"):
        load(path, other)
    sbb.solve(own, budget=300, checkpoint=path)
    assert load(path, other) == load(path, own)


def test_a_file_in_use_is_read(earlier, tmp_path):
    path = shutil.copy(earlier[0], tmp_path)
    holding = "import sqlite3, sys; file = sqlite3.connect(sys.argv[1]); file.execute('PRAGMA cache_size = 1'); "
    holding += (
        "file.execute('BEGIN EXCLUSIVE'); file.execute('UPDATE entries SET value = 0'); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", holding, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert Path(path).read_bytes() != earlier[0].read_bytes()  # half a commit is in it
        table = load(path, shop())
        other.communicate(b"\n")
    assert rows(table) == rows(earlier[1].table())


def test_what_cannot_be_reused_is_refused(earlier, tmp_path):
    path, _ = earlier
    with closing(sqlite3.connect(tmp_path / "foreign.db")) as file:
        file.execute("CREATE TABLE other (column)")
    (tmp_path / "empty.db").touch()
    sbb.solve(shop(), budget=20, seed=2, checkpoint=tmp_path / "unrelated.db")
    for problem, options, message in [
        (shop(model=lambda x, seed: shortage(x, seed) + 1), {"reuse": path}, "has changed since"),
        (shop(model=lambda x, seed: shortage(x, seed) + (x["stock"] == 9)), {"reuse": path}, "'stock': 9"),
        (sbb.Problem(shortage, {"stock": range(9)}), {"reuse": path}, "variables are stock, shelf"),
        (shop(), {"reuse": path, "checkpoint": path}, "must be another file"),
        (shop(), {"reuse": path, "checkpoint": tmp_path / "unrelated.db"}, "begun without"),
        (shop(), {"reuse": tmp_path / "missing.db"}, "does not exist"),
        (shop(), {"reuse": tmp_path / "foreign.db"}, "another kind"),
        (shop(), {"reuse": tmp_path / "empty.db"}, "holds no study"),
        (shop(), {"reuse": True}, "must be the path"),
    ]:
        with pytest.raises(sbb.Error, match=message):
            sbb.solve(problem, budget=100, **options)
    assert not (tmp_path / "missing.db").exists()


def test_an_exact_run_takes_only_a_start(tmp_path):
    def problem(price):
        recourse = Recourse(objective=[5], matrix=[[1]], technology=[[1]], row_lower=0, complete=True)
        demand = Uncertainty.listed([[2], [4], [9]])
        return TwoStage({"n": range(10)}, recourse, demand, [RandomEntries("row_lower", 0)], cost={"n": price})

    sbb.solve(problem(1), start={"n": 9}, checkpoint=tmp_path / "exact.db")
    result = sbb.solve(problem(2), reuse=tmp_path / "exact.db")
    assert (result.x, result.guarantee, len(result.study.reused)) == ({"n": 4}, "exact", 0)
    assert (result.study.start, result.improvement) == ((9,), None)
