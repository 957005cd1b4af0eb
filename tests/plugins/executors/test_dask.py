import multiprocessing
import os
import random
import signal
import socket
import time

import pytest

import sbbcore as sbb
from sbbplugins.analysis import compare
from tests.plugins.executors import studies
from tests.plugins.executors.rig import (
    VARIABLES,
    bowl,
    die,
    essence,
    hang,
    is_first,
    is_running,
    lines,
    log,
    solve,
    wait_until,
)

BEST = {"a": 2, "b": 3}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def distributed():
    """Not imported at the top, since every process that runs a model of this file imports the file."""
    return pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(distributed):
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as started:
        yield started


@pytest.fixture
def client(distributed, cluster):
    with distributed.Client(cluster, set_as_default=False) as connected:
        connected.wait_for_workers(2)
        yield connected


def test_the_result_is_that_of_one_process_and_the_cluster_is_left_clean(client, tmp_path):
    def objective(x, seed):
        log(tmp_path / "pids", f"{os.getpid()} {os.getppid()}")
        return bowl(x, seed)

    result = solve(objective, workers=client)
    assert "dask" in result.plugins
    assert essence(result) == essence(solve())
    pids, parents = zip(*(map(int, line.split()) for line in set(lines(tmp_path / "pids"))), strict=True)
    assert set(parents) - {os.getpid()} <= set(client.run(os.getpid).values())
    assert parents.count(os.getpid()) <= 1 < len(parents)  # the reference
    wait_until(lambda: not any(map(is_running, pids)))
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if name.startswith("sbbcore")]


def test_a_model_has_the_global_generators_to_itself(distributed):
    def objective(x):
        first = random.random()
        time.sleep(0.002)  # another thread, or Dask itself, might now use the generator
        return x["a"] + first + x["b"] * random.random()

    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster:
        spread = solve(objective, workers=cluster.scheduler_address, budget=150)
    assert essence(spread) == essence(solve(objective, budget=150))


def test_a_study_is_run_by_workers_that_do_not_see_its_folder(client, tmp_path):
    with studies.read(tmp_path, studies.STUDIES["packages"]) as problem:
        assert studies.solve(problem, workers=client) == studies.solve(problem)


def test_a_setting_that_does_not_reach_the_cluster_is_refused(client, monkeypatch):
    monkeypatch.setenv("CLINIC_RATE", "3")
    with pytest.raises(sbb.Error, match="do not run the model that one process runs"):
        solve(lambda x, seed: bowl(x, seed) * int(os.environ.get("CLINIC_RATE", "1")), workers=client)


def test_a_killed_dask_worker_changes_nothing(client, tmp_path):
    workers = set(client.run(os.getpid).values())

    def objective(x, seed):
        if os.getppid() in workers and seed % 3 == 0 and is_first(tmp_path / "death"):
            os.kill(os.getppid(), signal.SIGKILL)
            hang()
        return bowl(x, seed)

    assert essence(solve(objective, workers=client)) == essence(solve())
    assert not all(map(is_running, workers))


def test_a_hang_is_stopped_and_spares_the_cluster(client):
    workers = client.run(os.getpid)
    options = {"timeout": 3, "on_failure": "exclude", "start": BEST, "budget": 60}
    result = solve(lambda x, seed: hang() if x == BEST else bowl(x, seed), workers=client, **options)
    assert result.excluded == [(BEST, "passed the timeout of 3 s")]
    assert client.run(os.getpid) == workers


def test_a_replication_that_keeps_crashing_is_named(client):
    first = sbb.Replication(1, sbb.SEARCH, 0).seed
    with pytest.raises(sbb.ModelError, match="kept killing") as caught:
        solve(lambda x, seed: die() if seed == first else bowl(x, seed), workers=client, start=BEST)
    assert (caught.value.x, caught.value.seed) == (BEST, first)


def test_a_client_that_closes_during_the_run_is_an_error_with_the_run_so_far(client):
    with pytest.raises(sbb.Error, match="the Dask cluster failed") as caught:
        solve(workers=client, progress=lambda progress: client.close())
    assert caught.value.result.observations > 0


@pytest.mark.usefixtures("distributed")
def test_an_address_with_no_cluster_is_explained():
    import dask

    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(sbb.Error, match=r"tcp://127\.0\.0\.1:\d+ cannot be used.*Is it running"):
            solve(workers=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.filterwarnings("ignore:the Dask cluster has no workers")
def test_a_cluster_without_workers_heeds_the_time_limit_and_ctrl_c(distributed, tmp_path):
    def lose_the_workers(progress):
        small.scale(0)
        wait_until(lambda: not client.nthreads())
        raise KeyboardInterrupt

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as small,
        distributed.Client(small, set_as_default=False) as client,
    ):
        assert solve(workers=client, progress=lose_the_workers).stop_reason == "interrupted"
        assert solve(workers=client, time_limit=0.1).stop_reason == "time"
        assert (
            compare(sbb.Problem(bowl, VARIABLES), {"best": BEST}, workers=client, time_limit=0.1).stop_reason == "time"
        )
        solve(checkpoint=tmp_path / "run.db")
        with pytest.raises(sbb.Error, match="time limit passed before the workers"):
            solve(workers=client, time_limit=0.1, checkpoint=tmp_path / "run.db")


def test_a_model_may_have_a_pool_of_its_own(client):
    def objective(x, seed):
        with multiprocessing.Pool(1) as pool:
            return pool.apply(bowl, (x, seed))

    assert essence(solve(objective, workers=client, budget=8)) == essence(solve(budget=8))
