"""The built wheel works outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
PROBE = """
import sys, sbbcore, sbbplugins
from sbbplugins.cli import main
assert all(sys.argv[1] in package.__file__ for package in (sbbcore, sbbplugins))
main(["example", "bandit", "--budget", "300", "--json", "--report", "page.html"])
"""


def test_the_wheel_holds_both_packages_and_solves_an_example(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "site")
    assert {"sbbcore/py.typed", "sbbplugins/py.typed"} <= set(names)
    assert {name.split("/")[0].split("-")[0] for name in names} == {"sbbcore", "sbbplugins"}
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-c", PROBE, str(tmp_path)]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["x"]
    assert "<style" in (tmp_path / "page.html").read_text(encoding="utf-8")
