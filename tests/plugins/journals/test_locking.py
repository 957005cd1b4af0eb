"""Other programs' databases, and other programs' claims on a checkpoint."""

import gc
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import sbbcore as sbb
from tests.plugins.executors.rig import VARIABLES, bowl, essence, solve

WRITER = """
import os, sqlite3, sys
file = sqlite3.connect(sys.argv[1], isolation_level=None)
file.executescript(sys.argv[2])
os._exit(0) if sys.argv[3] == "crash" else file.close()
"""
TABLE = "CREATE TABLE patients (name); INSERT INTO patients VALUES (zeroblob(100000));"
UNFINISHED = "PRAGMA cache_size = 1; BEGIN; CREATE TABLE more (name); INSERT INTO more VALUES (zeroblob(500000));"


def run_sql(file, script, end="close"):
    return subprocess.run([sys.executable, "-S", "-c", WRITER, file, script, end], capture_output=True, text=True)


def is_locked(file):
    """For another process that uses SQLite's own locks."""
    return "database is locked" in run_sql(file, "PRAGMA busy_timeout = 0; BEGIN EXCLUSIVE; COMMIT").stderr


def contents(folder):
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("script", "end", "files"),
    [
        ("PRAGMA journal_mode = WAL;" + TABLE, "close", 1),
        ("PRAGMA journal_mode = WAL;" + TABLE, "crash", 3),
        (TABLE + UNFINISHED, "crash", 2),
    ],
    ids=["closed", "with its log", "with a hot journal"],
)
def test_somebody_elses_database_is_untouched(tmp_path, script, end, files):
    run_sql(tmp_path / "theirs.db", script, end)
    before = contents(tmp_path)
    assert len(before) == files
    with pytest.raises(sbb.Error, match="another kind"):
        solve(checkpoint=tmp_path / "theirs.db")
    assert contents(tmp_path) == before


def test_a_database_that_this_process_has_open_keeps_its_lock(tmp_path):
    with closing(sqlite3.connect(tmp_path / "theirs.db")) as theirs:
        theirs.executescript(TABLE + "BEGIN EXCLUSIVE;")
        with pytest.raises(sbb.Error, match="another kind"):
            solve(checkpoint=tmp_path / "theirs.db")
        assert is_locked(tmp_path / "theirs.db")


@pytest.mark.parametrize(("script", "end"), [(UNFINISHED, "crash"), ("PRAGMA journal_mode = WAL", "close")])
def test_our_own_file_resumes_after_another_program_was_at_it(tmp_path, script, end):
    first = solve(checkpoint=tmp_path / "run.db")
    run_sql(tmp_path / "run.db", script, end)
    assert essence(solve(checkpoint=tmp_path / "run.db", seed=None)) == essence(first)


def test_the_lock_survives_a_copy(tmp_path):
    file = tmp_path / "a b?c#d%41é.db"
    with sbb.Study(sbb.Problem(bowl, VARIABLES), checkpoint=file, seed=1):
        assert is_locked(file)
        shutil.copy(file, tmp_path / "backup.db")
        with pytest.raises(sbb.Error, match="in use"):
            solve(checkpoint=file)
    assert not is_locked(file)
    assert sorted(contents(tmp_path)) == [file.name, "backup.db"]
    assert essence(solve(checkpoint=tmp_path / "backup.db")) == essence(solve())


HOLDER = """
import shutil, sys
from tests.plugins.executors.rig import VARIABLES, bowl, sbb
with sbb.Study(sbb.Problem(bowl, VARIABLES), checkpoint=sys.argv[1], seed=1):
    shutil.copy(sys.argv[1], sys.argv[1] + ".backup")  # which ends SQLite's own lock
    print("open", flush=True)
    input()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs symbolic links")
def test_another_process_keeps_a_run_out_until_it_is_killed(tmp_path):
    file, link = tmp_path / "run.db", tmp_path / "link.db"
    link.symlink_to(file)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, file], cwd=Path(__file__).parents[3], **pipes) as holder:
        assert holder.stdout.readline() == b"open\n"
        with pytest.raises(sbb.Error, match="in use by another run"):
            solve(checkpoint=link)
        holder.kill()
        holder.wait()
    assert solve(checkpoint=file).x == solve().x
    assert sorted(contents(tmp_path)) == ["link.db", "run.db", "run.db.backup"]


def test_a_lock_of_sqlites_own_keeps_a_run_out(tmp_path):
    solve(checkpoint=tmp_path / "run.db")
    with closing(sqlite3.connect(tmp_path / "run.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(sbb.Error, match="in use"):
            solve(checkpoint=tmp_path / "run.db")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fork_does_not_keep_the_lock(tmp_path):
    reading, writing = os.pipe()
    with sbb.Study(sbb.Problem(bowl, VARIABLES), checkpoint=tmp_path / "run.db", seed=1):
        if (child := os.fork()) == 0:
            os.read(reading, 1)
            os._exit(0)
        assert is_locked(tmp_path / "run.db")
    try:
        assert essence(solve(checkpoint=tmp_path / "run.db")) == essence(solve())
    finally:
        os.write(writing, b".")
        os.waitpid(child, 0)


def test_the_lock_ends_with_the_study_whoever_holds_its_objects(tmp_path):
    """As a memory profiler does, or garbage that has not been collected yet."""
    problem = sbb.Problem(lambda x, rng: rng.normal(), {"n": range(2)})
    with sbb.Study(problem, checkpoint=tmp_path / "study.db", seed=7):
        held = gc.get_objects()
    with sbb.Study(problem, checkpoint=tmp_path / "study.db") as again:
        assert again.options.seed == 7
    held.clear()
