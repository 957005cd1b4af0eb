"""A small problem, faults to put into it, and ways to watch real processes."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

import sbbcore as sbb

VARIABLES = {"a": range(6), "b": range(6)}
PATIENCE = 120  # seconds; only a broken test waits this long


def bowl(x, seed):
    """Noise of its own at each design, so that a misplaced observation changes the result."""
    noise = hash((seed, x["a"], x["b"])) % 1000 / 250
    return (x["a"] - 2) ** 2 + (x["b"] - 3) ** 2 + noise


def solve(objective=bowl, use=None, finder="race", **options):
    """The race is the finder that costs least."""
    plugins = [plugin for plugin in (finder, use) if plugin is not None]
    return sbb.minimize(objective, VARIABLES, use=plugins, **{"budget": 300, "seed": 1, **options})


def essence(result):
    """All of a result but the clock and the plugins' names, with every observation in order."""
    stored = json.loads(result.to_json())
    return {**stored, "seconds": None, "plugins": None, "usage": None, "table": result.table()}


def is_first(marker):
    """True once, among all processes."""
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def log(path, line):
    with open(path, "a") as file:
        file.write(f"{line}\n")


def lines(path):
    return Path(path).read_text().splitlines() if Path(path).exists() else []


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def hang():
    time.sleep(PATIENCE)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE / 2
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def script(folder, source):
    """A Python script with this module's names, running in the folder and in a process group of its own."""
    root = str(Path(__file__).parents[3])
    # A shell that starts the tests in the background has them ignore Ctrl-C, and children inherit that.
    header = "from tests.plugins.executors.rig import *\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
    (folder / "script.py").write_text(f"import sys\nsys.path.insert(0, {root!r})\n{header}{source}")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "script.py"], cwd=folder, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                process.kill()
