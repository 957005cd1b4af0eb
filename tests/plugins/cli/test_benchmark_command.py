import json

import pytest
from click.testing import CliRunner

from sbbplugins.benchmark import PROBLEMS
from sbbplugins.cli import main

MODEL = """
import sbbcore as sbb
from sbbplugins.benchmark import Known

def model(x, rng):
    print("noise")
    return x["n"] + rng.normal()

problem = sbb.Problem(model, {"n": range(3)})
known = Known(problem, lambda x: x["n"])
broken = sbb.Problem(lambda x, rng: 1 / 0, {"n": range(3)})
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    quick = ["benchmark", "--seeds", "2", "--budget", "50"]
    return lambda *words: CliRunner().invoke(main, [*quick, *words], catch_exceptions=False)


def test_each_use_is_a_variant_and_json_is_alone_on_standard_output(run):
    variants = ["--use", "widest,uniform", "--use", "l1", "--without", "audit"]
    found = json.loads(run("offers", "model.py", "model.py:known", *variants, "--seed", "7", "--json").stdout)
    assert (found["seeds"], found["optima"]) == ([7, 8], {"offers": 0.5, "model.py": None, "model.py:known": 0})
    for key in ("regret", "gap", "coverage", "usage"):
        assert list(found[key]["offers"]) == ["defaults", "widest + uniform without audit", "l1 without audit"]
    assert found["status"]["offers"]["l1 without audit"] == "declined"
    usage = found["usage"]["model.py:known"]
    assert "advice" in usage["defaults"].keys() - usage["widest + uniform without audit"].keys()


def test_the_files_are_written(run, tmp_path):
    files = ["--markdown", "a.md", "--latex", "a.tex", "--csv", "a.csv", "--plot", "a.png"]
    assert "without finder" in run("model.py:known", "--without", "finder", *files).stdout
    assert "| model.py:known | without finder |" in (tmp_path / "a.md").read_text()
    assert "model.py:known & without finder &" in (tmp_path / "a.tex").read_text()
    assert "model.py:known,without finder," in (tmp_path / "a.csv").read_text()
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_help_lists_the_shipped_problems(run):
    assert [name for name in PROBLEMS if name not in run("--help").stdout] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["shop"], "Did you mean 'shops'"),
        (["offers", "--use", "nothing"], "no installed plugin is named"),
        (["offers", "--plot", "a.doc"], ".png, .svg or .pdf"),
        (["offers", "--csv", "a.txt", "--latex", "a.txt"], "different files"),
        (["offers", "--latex", "missing/a.tex"], "cannot be written"),
        (["model.py", "--markdown", "model.py"], "different files"),
        (["model.py:broken"], "every run failed"),
    ],
)
def test_bad_input_is_named(run, words, message):
    done = run(*words)
    assert done.exit_code == 2
    assert message in done.stderr
