import importlib.util
import json
import os
import random
import signal
import subprocess
import sys

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.samplers import SimPyModel
from tests.plugins.executors import rig
from tests.plugins.executors.rig import bowl, die, essence, hang, is_first, is_running, lines, log, solve, wait_until

BEST = {"a": 2, "b": 3}
TIMEOUT = 3  # so long that a loaded machine does not reach it on a call that takes microseconds


def queue(env, x, rng):
    for _ in range(3):
        yield env.timeout(rng.exponential(1 + x["a"]))
    return env.now + x["b"]


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, rng: {"value": x["a"] * rng.normal() + x["b"], "other": rng.random()},
        lambda x: x["a"] * random.random() + np.random.normal(x["b"]),
        SimPyModel(queue),
    ],
    ids=["generator", "global generators", "simpy"],
)
def test_the_result_is_that_of_one_process(objective):
    spread = solve(objective, finder=None, workers=2)
    assert "processes" in spread.plugins
    assert essence(spread) == essence(solve(objective, finder=None))


class Shipped:
    """Notes each time it is unpickled, and waits in its first call until both workers have come."""

    def __init__(self, path):
        self.path = path

    def __setstate__(self, state):
        self.path = state["path"]
        log(self.path, os.getpid())

    def __call__(self, x, seed):
        wait_until(lambda: len(lines(self.path)) >= 2)
        return bowl(x, seed)


def test_the_model_is_shipped_once_to_each_worker_and_none_is_left(tmp_path):
    solve(Shipped(tmp_path / "loads"), workers=2)
    pids = lines(tmp_path / "loads")
    assert len(pids) == len(set(pids) - {str(os.getpid())}) == 2
    assert not any(map(is_running, pids))


def test_a_module_that_workers_cannot_import_travels_with_the_model(tmp_path, monkeypatch):
    (tmp_path / "elsewhere.py").write_text("def model(x, rng):\n    return x['a'] + rng.random()\n")
    spec = importlib.util.spec_from_file_location("elsewhere", tmp_path / "elsewhere.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "elsewhere", module)
    spec.loader.exec_module(module)
    assert essence(solve(module.model, workers=2)) == essence(solve(module.model))


def test_killed_workers_are_replaced(tmp_path):
    def objective(x, seed):
        if seed % 5 == 0 and is_first(tmp_path / f"death {x['a'] % 3}"):
            die()
        return bowl(x, seed)

    assert essence(solve(objective, workers=2)) == essence(solve())
    assert len(list(tmp_path.iterdir())) >= 2


def test_a_worker_killed_while_idle_is_replaced(tmp_path):
    def objective(x, seed):
        log(tmp_path / "pids", os.getpid())
        return bowl(x, seed)

    def kill_all(progress):
        for pid in set(lines(tmp_path / "pids")) if is_first(tmp_path / "killed") else ():
            os.kill(int(pid), signal.SIGKILL)

    assert essence(solve(objective, workers=2, progress=kill_all)) == essence(solve())


def test_a_replication_that_keeps_crashing_is_named():
    def crashing(fault):
        return lambda x, seed: fault() if (x, seed) == (BEST, second) else bowl(x, seed)

    second = sbb.Replication(1, sbb.SEARCH, 1).seed
    with pytest.raises(sbb.ModelError, match=r"kept killing its worker \(exit code -9\)") as caught:
        solve(crashing(die), workers=2, start=BEST)
    assert (caught.value.x, caught.value.seed) == (BEST, second)


def test_an_exception_in_a_worker_gives_the_error_of_one_process():
    errors = []
    for workers in (None, 2):
        with pytest.raises(sbb.ModelError) as caught:
            solve(lambda x, seed: bowl(x, seed) / (seed % 7), workers=workers)
        errors.append((str(caught.value), caught.value.x, caught.value.seed))
    assert errors[0] == errors[1]


class Fatal:
    def __reduce__(self):
        return os._exit, (1,)

    def __call__(self, x, seed):
        return 0.0


def test_workers_that_cannot_start_end_the_run():
    with pytest.raises(sbb.Error, match="keep dying as they load"):
        solve(Fatal(), timeout=TIMEOUT)


def test_a_hang_is_stopped_with_its_programs_and_not_met_again_on_resuming(tmp_path):
    def objective(x, seed):
        if x == BEST:
            log(tmp_path / "hangs", subprocess.Popen(["sleep", str(rig.PATIENCE)]).pid)
            hang()
        return bowl(x, seed)

    options = {"timeout": TIMEOUT, "checkpoint": tmp_path / "run.db", "start": BEST}
    with pytest.raises(sbb.ModelError, match=r"passed the timeout of 3 s at \{'a': 2, 'b': 3\} \(seed \d+\)"):
        solve(objective, **options)
    result = solve(objective, on_failure="exclude", **options)
    assert result.excluded == [(BEST, "passed the timeout of 3 s")]
    assert result.x != BEST
    (program,) = lines(tmp_path / "hangs")
    wait_until(lambda: not is_running(program))


STUCK = """
def objective(x, seed):  # in __main__, with no guard around the run: as in a notebook
    log("pids", os.getpid())
    if len(lines("pids")) > 600 and is_first("stuck"):
        hang()
    return bowl(x, seed) - (x == {"a": 2, "b": 4})  # a tie with the best, so that the run never ends

print(solve(objective, workers=2, budget=10**6, gap=0).to_json())
"""


def test_ctrl_c_gives_the_best_so_far_and_leaves_no_worker(tmp_path):
    with rig.script(tmp_path, STUCK) as run:
        wait_until((tmp_path / "stuck").exists)
        os.killpg(run.pid, signal.SIGINT)  # as a terminal sends it
        output, errors = run.communicate(timeout=rig.PATIENCE / 2)
    assert run.returncode == 0, errors
    result = json.loads(output)
    assert result["stop_reason"] == "interrupted"
    assert result["x"] in (BEST, {"a": 2, "b": 4})
    assert not any(map(is_running, set(lines(tmp_path / "pids"))))


def test_workers_do_not_outlive_a_killed_run(tmp_path):
    with rig.script(tmp_path, STUCK) as run:
        wait_until((tmp_path / "stuck").exists)
        pids = set(lines(tmp_path / "pids"))
        assert any(map(is_running, pids))
        run.kill()
        wait_until(lambda: not any(map(is_running, pids)))


OWN_POOL = """
import concurrent.futures, dataclasses, functools, multiprocessing

@dataclasses.dataclass
class Job:
    x: dict
    seed: int

def prepare(shift):
    global SHIFT
    SHIFT = shift

@functools.cache
def shifted(value):
    return value + SHIFT

def ward(job):
    return bowl(job.x, job.seed)

def objective(x, seed):
    with multiprocessing.Pool(1, prepare, (5,)) as pool:
        value = pool.apply(shifted, (pool.apply(ward, (Job(x, seed),)),))
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return value + pool.submit(ward, Job(x, seed)).result()

if __name__ == "__main__":
    with sbb.Study(sbb.Problem(objective, VARIABLES), timeout=60, seed=1) as study:
        print(study.gateway.values(sbb.Runs((2, 3), 0, 1), study.problem.goal)[0])
"""


def test_a_model_may_have_a_pool_of_its_own(tmp_path):
    with rig.script(tmp_path, OWN_POOL) as run:
        output, errors = run.communicate()
    assert not errors
    assert float(output) == pytest.approx(2 * bowl(BEST, sbb.Replication(1, sbb.SEARCH, 0).seed) + 5)


@pytest.mark.parametrize(
    ("ending", "wait", "workers"), [("exit 3", None, None), ("exit 3", None, 2), ("exec sleep 60", 1, None)]
)
def test_a_program_that_fails_shows_its_stderr(ending, wait, workers):
    def objective(x, seed):
        subprocess.run(["sh", "-c", f"echo no $((6 * 7)) >&2; {ending}"], capture_output=True, check=True, timeout=wait)

    with pytest.raises(sbb.ModelError, match=r"(?s)(CalledProcessError|TimeoutExpired).*stderr:\nno 42"):
        solve(objective, workers=workers)
