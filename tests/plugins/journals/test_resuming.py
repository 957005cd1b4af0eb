import math
import os
import random
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.testing import assert_conforms
from tests.plugins.executors import rig
from tests.plugins.executors.rig import VARIABLES, bowl, essence, lines, solve, wait_until

SPOT_CHECKS = 6
BEST = {"a": 2, "b": 3}


class Counted:
    """An executor that counts the calls of the model, and meets Ctrl-C at one of them."""

    def __init__(self, interrupt_at=None):
        self.interrupt_at, self.calls = interrupt_at, 0

    def map(self, function, sampler, items):
        for index, item in enumerate(items):
            self.calls += 1
            if self.calls == self.interrupt_at:
                raise KeyboardInterrupt
            yield index, function(sampler, item)

    def close(self):
        pass


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a study's #1?.db"


def test_a_finished_run_is_replayed_without_its_seed(file):
    first, again = solve(checkpoint=file, seed=None), Counted()
    assert (
        essence(solve(use=again, checkpoint=str(file), seed=None)) == essence(first) == essence(solve(seed=first.seed))
    )
    assert again.calls == SPOT_CHECKS
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("moment", [1, 30, 170, 285])
def test_an_interrupted_run_resumes_to_the_unbroken_result(file, moment):
    expected, rest = solve(), Counted()
    assert solve(use=Counted(interrupt_at=moment), checkpoint=file).stop_reason == "interrupted"
    assert essence(solve(use=rest, checkpoint=file)) == essence(expected)
    assert rest.calls <= expected.observations - (moment - 1) + SPOT_CHECKS


def test_a_tighter_gap_reuses_the_file_and_gives_what_a_fresh_run_would(file):
    first, more = solve(checkpoint=file, gap=1.5, budget=None), Counted()
    second = solve(use=more, checkpoint=file, gap=0.2, budget=None)
    assert essence(second) == essence(solve(gap=0.2, budget=None))
    assert more.calls <= second.observations - first.observations / 2


def test_a_larger_budget_reuses_the_search(file):
    def run(executor, budget):
        return sbb.minimize(bowl, dict.fromkeys("ab", range(40)), budget=budget, seed=1, checkpoint=file, use=executor)

    first, more = run(Counted(), 500), Counted()
    second = run(more, 1200)
    assert first.observations < second.observations <= 1200
    assert more.calls <= second.observations - first.observations / 2


def test_stored_observations_save_time_and_change_nothing(file):
    """This is why the guarantee of an extended study holds."""
    solve(checkpoint=file)
    bare = shutil.copy(file, file.with_name("bare.db"))
    with closing(sqlite3.connect(bare)) as connection, connection:
        assert connection.execute("""DELETE FROM entries WHERE key LIKE '["run",%'""").rowcount > 200
    assert essence(solve(checkpoint=file, budget=900)) == essence(solve(checkpoint=bare, budget=900))


def test_the_journal_conforms():
    assert_conforms("sqlite", sbb.Problem(bowl, VARIABLES))


def test_outputs_come_back_to_the_last_bit(file):
    def objective(x, rng):
        return {"value": rng.normal() / 3, "tiny": 5e-324, "missing": math.nan, "zéro\udc80": -0.0}

    assert repr(solve(objective, checkpoint=file).table()) == repr(solve(objective, checkpoint=file).table())


@pytest.mark.filterwarnings("ignore:the model has been edited")
def test_a_model_that_is_mended_runs_again(file):
    with pytest.raises(sbb.ModelError):
        solve(lambda x, seed: math.nan if x == BEST else bowl(x, seed), checkpoint=file)
    assert essence(solve(checkpoint=file)) == essence(solve())


@pytest.mark.filterwarnings("ignore:the model has been edited")
def test_an_edit_that_changes_no_output_keeps_the_search_and_no_other_run(file):
    first, seeds = solve(checkpoint=file).table(), []
    mended = solve(lambda x, seed: seeds.append(seed) or bowl(x, seed), checkpoint=file)
    judged = [seed for seed, stream in zip(first["seed"], first["stream"], strict=True) if stream != sbb.SEARCH]
    assert essence(mended) == essence(solve())
    assert not Counter(judged) - Counter(seeds)
    assert len(seeds) < len(judged) + 0.15 * len(first["seed"]) < len(first["seed"])


def test_an_exclusion_stands_while_failures_are_excluded(file, monkeypatch):
    def fragile(x, seed):
        return math.nan if x == BEST and "LICENCE" not in os.environ else bowl(x, seed)

    first = solve(fragile, checkpoint=file, on_failure="exclude")
    monkeypatch.setenv("LICENCE", "renewed")
    assert [x for x, _ in first.excluded] == [BEST]
    assert essence(solve(fragile, checkpoint=file, on_failure="exclude")) == essence(first)
    assert essence(solve(fragile, checkpoint=file)) == essence(solve())


class Hanging:
    """An executor on which the best design passes any timeout."""

    def map(self, function, sampler, items):
        for index, item in enumerate(items):
            late = item is not None and item[0] == BEST
            yield index, sbb.Failure("hung", kind="timeout") if late else function(sampler, item)

    def close(self):
        pass


def test_a_hang_is_tried_again_only_with_more_time(file):
    with pytest.raises(sbb.ModelError, match="hung"):
        solve(checkpoint=file, timeout=30, use=Hanging())
    with pytest.raises(sbb.ModelError, match="hung"):
        solve(checkpoint=file)
    assert essence(solve(checkpoint=file, timeout=60)) == essence(solve())


def test_a_clock_among_the_outputs_is_no_edit(file):
    def objective(x, seed):
        return {"value": bowl(x, seed), "clock": time.perf_counter_ns() % 10**9}

    assert solve(objective, checkpoint=file).value == solve(objective, checkpoint=file).value


def test_plugins_may_recall_numpy_values_but_not_objects(file):
    for value in ([np.float32(0.5), np.array([[1, np.inf]])], "not computed"):
        with sbb.Study(sbb.Problem(bowl, VARIABLES), checkpoint=file) as study:
            recalled = study.gateway.recall(("mine", np.int64(3)), lambda value=value: value)
            with pytest.raises(sbb.Error, match="fit for JSON"):
                study.gateway.recall(("other",), object)
    assert recalled == [0.5, [[1, math.inf]]]


SLOW = """
def objective(x, seed):
    log("calls", os.getpid())
    time.sleep(float(os.environ["PAUSE"]))
    return bowl(x, seed)

print(essence(solve(objective, checkpoint="run.db", workers={workers})))
"""


@pytest.mark.parametrize("workers", [None, 2])
def test_kill_9_at_random_moments(tmp_path, monkeypatch, workers):
    rng = random.Random(workers or 0)
    monkeypatch.setenv("PAUSE", "0.01")
    for _ in range(2):
        (tmp_path / "calls").unlink(missing_ok=True)
        with rig.script(tmp_path, SLOW.format(workers=workers)) as run:
            calls = rng.randrange(1, 90)
            wait_until(lambda calls=calls, run=run: len(lines(tmp_path / "calls")) >= calls or run.poll() == 0)
            run.kill()
    monkeypatch.setenv("PAUSE", "0")
    with rig.script(tmp_path, SLOW.format(workers=None)) as run:
        output, errors = run.communicate()
    assert (output.strip(), errors) == (repr(essence(solve())), "")


MID_COMMIT = """
import sqlite3
from sbbplugins.journals import _store

class Doomed(sqlite3.Connection):
    def executemany(self, statement, rows):
        self.execute("PRAGMA cache_size = 1")  # so that half a transaction reaches the file
        super().executemany(statement, rows)
        die()

connect, _store._INTERVAL = sqlite3.connect, 10**6
sqlite3.connect = lambda *given, **named: connect(*given, **named, factory=Doomed)
solve(checkpoint="run.db", budget=1500)
"""


def test_kill_9_in_the_middle_of_a_commit(tmp_path):
    file, again = tmp_path / "run.db", Counted()
    solve(checkpoint=file)
    before = file.read_bytes()
    with rig.script(tmp_path, MID_COMMIT) as run:
        assert run.wait() == -9
    assert file.read_bytes() != before
    assert essence(solve(use=again, checkpoint=file)) == essence(solve())
    assert again.calls == SPOT_CHECKS


STALLED = """
calls = iter(range(1000))
solve(lambda x, seed: hang() if next(calls) == 100 else bowl(x, seed), checkpoint="run.db")
"""


def test_finished_work_reaches_the_disk_while_a_long_replication_runs(tmp_path):
    def entries():
        try:
            with closing(sqlite3.connect(f"{(tmp_path / 'run.db').as_uri()}?immutable=1", uri=True)) as unlocked:
                return unlocked.execute("SELECT count(*) FROM entries").fetchone()[0]
        except sqlite3.Error:
            return 0

    with rig.script(tmp_path, STALLED):
        wait_until(lambda: entries() >= 90)  # a few of the 100 calls repeat a run
        with pytest.raises(sbb.Error, match="in use by another run"):
            solve(checkpoint=tmp_path / "run.db")


FULL = """
import resource

resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("run.db") + 8192, resource.RLIM_INFINITY))
from sbbplugins.journals import _store

_store._INTERVAL = {interval}
result = solve(checkpoint="run.db", budget=1500)
print(result.x, result.guarantee, result.stop_reason)
"""


@pytest.mark.parametrize("interval", [0.001, 10**6], ids=["during the run", "at its end"])
def test_a_full_disk_costs_neither_the_result_nor_what_was_written(tmp_path, interval):
    file, again = tmp_path / "run.db", Counted()
    solve(checkpoint=file)
    unharmed = solve(checkpoint=shutil.copy(file, tmp_path / "copy.db"), budget=1500)
    with rig.script(tmp_path, FULL.format(interval=interval)) as run:
        output, errors = run.communicate()
    assert output.strip() == f"{BEST} {unharmed.guarantee} {unharmed.stop_reason}"
    assert "Is the disk full? What was written is kept" in errors
    assert essence(solve(use=again, checkpoint=file)) == essence(solve())
    assert again.calls == SPOT_CHECKS
