import contextlib
import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import sbbcore as sbb
from sbbplugins.cli import main

MODEL = """
import os, random
import sbbcore as sbb

def model(x, rng):
    {line}
    return {{"wait": 20 / x["staff"] + rng.normal(0, 0.3)}}

outputs = {{"wait": sbb.Output(weight=1, {direction}=["staff"])}}
problem = sbb.Problem(model, {{"staff": range(1, 9)}}, cost={{"staff": 2}}, outputs=outputs)
"""


@pytest.fixture
def model(tmp_path):
    def write(line="pass", direction="falls_with"):
        (tmp_path / "model.py").write_text(MODEL.format(line=line, direction=direction))
        return str(tmp_path / "model.py")

    return write


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_json_is_alone_on_standard_output_whatever_the_model_prints(model):
    command = [sys.executable, "-m", "sbbplugins.cli", "solve", model('print("a"); os.write(1, b"b")'), "--json"]
    done = subprocess.run([*command, "--gap", "2%", "--seed", "3"], capture_output=True, text=True)
    result = json.loads(done.stdout)
    assert (result["x"], result["guarantee"], result["seed"]) == ({"staff": 3}, "global", 3)


def test_solve_passes_its_flags_on_and_writes_its_files(model, tmp_path):
    files = ["--report", tmp_path / "page.html", "--csv", tmp_path / "runs.csv"]
    done = run("solve", model(), "--budget", 300, "--seed", 0, "--confidence", 0.9, "--use", "widest,uniform", *files)
    assert done.stdout.startswith("Best design: staff = 3\n")
    assert "Global guarantee: with 90% confidence" in done.stdout
    assert "--use widest,uniform" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert 100 < len(list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))) <= 300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.py"], "absent.py"),
        (["solve", "absent"], "absent"),
        (["solve", "MODEL", "--confidence", "95"], "such as 0.95"),
        (["solve", "MODEL", "--use", "wides"], "Did you mean 'widest'"),
        (["solve", "MODEL", "--gap", "tiny"], "gap must be"),
        (["solve", "MODEL", "--workers", "0"], "workers"),
        (["solve", "MODEL", "--report", "absent/page.html"], "absent"),
        (["solve", "MODEL", "--csv", "absent/runs.csv"], "absent"),
        (["solve", "MODEL", "--csv", "MODEL"], "different files"),
        (["solve", "MODEL:problem", "--report", "MODEL"], "different files"),
        (["solve", "MODEL", "--csv", "sibling.py"], "would overwrite"),
        (["example", "clinc"], "Did you mean 'clinic'"),
    ],
)
def test_bad_input_exits_2_with_one_message_before_any_simulation(model, arguments, message):
    path = model("raise SystemError('it ran')")
    done = run(*(each.replace("MODEL", path) for each in arguments))
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert "it ran" not in done.stderr


def test_plugins_lists_rows_and_reasons(model):
    rows = json.loads(run("plugins", "--json").stdout)
    assert {"kind": "bound", "name": "corner", "package": "sbbcore"} in rows
    assert {row["kind"] for row in rows} >= {"partition", "bound", "sampler", "stopping", "interval"}
    assert "the objective is not a SimPyModel" in run("plugins", model()).stdout


def test_check_gives_the_time_and_the_noise_of_a_sound_model(model):
    done = run("check", model(), "--seed", 0)
    assert done.exit_code == 0
    assert "One run takes about" in done.stdout
    assert float(done.stdout.split("standard deviation ")[1].split()[0]) == pytest.approx(0.3, rel=0.4)


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        ({"line": "rng = __import__('numpy').random.default_rng(42)"}, 1, "same seed or state"),
        ({"line": "rng = __import__('numpy').random.default_rng()"}, 1, "cannot be repeated"),
        ({"direction": "rises_with"}, 1, "contradicted"),
        ({"line": "assert x['staff'] < 8"}, 2, "at {'staff': 8} (seed"),
    ],
)
def test_check_finds_a_faulty_model(model, fault, code, message):
    done = run("check", model(**fault), "--seed", 0)
    assert done.exit_code == code
    assert message in done.output


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_live_progress(model):
    ours, theirs = os.openpty()
    command = [
        sys.executable,
        "-m",
        "sbbplugins.cli",
        "solve",
        model("__import__('time').sleep(0.004)"),
        "--budget",
        "400",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
        assert b"Best design" in process.stdout.read()
    assert b"observations" in shown
    assert b"best design: staff = " in shown


def test_the_clinic_example_ends_with_a_global_guarantee():
    result = sbb.Result.from_json(run("example", "clinic", "--gap", "20%", "--seed", 0, "--json").stdout)
    assert (result.guarantee, result.stop_reason) == ("global", "gap")


def test_the_treatment_centre_example_runs():
    file = Path(__file__).parents[3] / "docs/examples/treatment_centre.py"
    done = run("solve", file, "--budget", 25, "--seed", 0, "--json")
    assert json.loads(done.stdout)["outputs"]["09_throughput"]["mean"] > 50
