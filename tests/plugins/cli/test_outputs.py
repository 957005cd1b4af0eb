"""The files that a run writes, and the command that its report quotes."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import sbbcore as sbb
from sbbplugins.analysis import Compared, Curve
from sbbplugins.cli import _command_line, main

MODEL = """
import shutil, sbbcore as sbb
for folder in {lost!r}:  # after the paths have been checked, and before the files are written
    shutil.rmtree(folder)
problem = sbb.Problem(lambda x, rng: x["n"] + rng.random(), {{"n": range(3)}})
"""


@pytest.mark.parametrize("lost", [["rows"], ["page"], ["rows", "page"]])
def test_a_file_that_cannot_be_written_does_not_cost_the_other(tmp_path, monkeypatch, lost):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    files = {"rows": tmp_path / "rows" / "runs.csv", "page": tmp_path / "page" / "report.html"}
    for file in files.values():
        file.parent.mkdir()
    (tmp_path / "model.py").write_text(MODEL.format(lost=lost))
    options = ["--budget", "60", "--seed", "1", "--csv", str(files["rows"]), "--report", str(files["page"])]
    ended = CliRunner().invoke(main, ["solve", "model.py", *options])
    assert ended.exit_code == 2
    assert "n = 0" in ended.stdout
    for name, file in files.items():
        assert file.exists() == (name not in lost)
        assert (file.name in ended.stderr) == (name in lost)


@pytest.mark.parametrize(
    ("platform", "word", "quoted"),
    [
        ("linux", "my study.py", "'my study.py'"),
        ("win32", r"C:\work\study.py", r"C:\work\study.py"),
        ("win32", r"C:\my work\study.py", r'"C:\my work\study.py"'),
        ("win32", r"R&D\study.py", r'"R&D\study.py"'),
        ("win32", "o'neill,(1).py", '"o\'neill,(1).py"'),
        ("win32", "my folder\\", r'"my folder\\"'),
    ],
)
def test_the_command_is_quoted_for_the_systems_shell(monkeypatch, platform, word, quoted):
    monkeypatch.setattr(_command_line, "sys", SimpleNamespace(platform=platform))
    assert _command_line.command_line(["solve", word], {"gap": "1%"}) == f"sbb solve {quoted} --gap 1%"


FAILING = """
import itertools, sbbcore as sbb
calls = itertools.count(1)
def model(x, rng):
    return {{"wait": (9 - x["n"] + rng.random()) / (next(calls) < {call})}}
problem = sbb.Problem(model, {{"n": range(5)}}, cost={{"n": 1}}, outputs={{"wait": sbb.Output(at_most=8)}})
"""


@pytest.fixture
def failing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def invoke(call, command, *more):
        (tmp_path / "model.py").write_text(FAILING.format(call=call))
        ended = CliRunner().invoke(main, [command, "model.py", *more, "--budget", "400", "--seed", "1", "--json"])
        assert ended.exit_code == 2
        assert "ZeroDivisionError" in ended.stderr
        return ended.stdout

    return invoke


def test_a_model_that_fails_late_leaves_the_run_so_far(failing, tmp_path):
    result = sbb.Result.from_json(failing(90, "solve", "--csv", "runs.csv"))
    assert (result.stop_reason, result.observations) == ("error", 90)
    rows = (tmp_path / "runs.csv").read_text()
    assert 70 < len(rows.splitlines()) <= 90  # the audits' own calls are not in it
    assert failing(1, "solve", "--csv", "runs.csv") == ""
    assert (tmp_path / "runs.csv").read_text() == rows


def test_so_do_a_curve_and_a_comparison(failing):
    assert Curve.from_json(failing(90, "tradeoff", "wait", "8", "7")).observations == 90
    compared = Compared.from_json(failing(90, "compare", "n=1", "n=2"))
    assert (compared.stop_reason, compared.best) == ("error", "n=2")


def test_a_result_that_standard_output_cannot_take_goes_to_standard_error(tmp_path):
    (tmp_path / "model.py").write_text(MODEL.format(lost=[]))
    command = [sys.executable, "-m", "sbbplugins.cli", "solve", "model.py", "--budget", "60", "--json"]
    with open("/dev/full", "w") as full:
        ended = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    *_, text, error = ended.stderr.splitlines()
    assert (ended.returncode, sbb.Result.from_json(text).x) == (2, {"n": 0})
    assert "No space left" in error
