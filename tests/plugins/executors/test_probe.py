"""The comparison between workers and one process."""

import os
import random
import string
import sys
from collections import Counter

import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.executors import _probe, _reference
from tests.plugins.executors.rig import bowl, die, essence, hang, is_running, lines, log, solve

REFUSAL = "do not run the model that one process runs"
forks = pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="the reference is a thread there")
pytestmark = pytest.mark.filterwarnings("error:the workers' results")


@pytest.fixture
def at_home(monkeypatch):
    """Tells the coordinator from a worker by a setting of a library, which does not travel."""
    monkeypatch.setattr(string, "AT_HOME", True, raising=False)
    return lambda: hasattr(string, "AT_HOME")


@pytest.fixture(params=[pytest.param(_reference.Forked, marks=forks), _reference.Threaded])
def either_reference(request, monkeypatch):
    monkeypatch.setattr(_probe, "open_reference", request.param)


@pytest.mark.usefixtures("either_reference")
def test_a_variable_that_does_not_reach_the_workers_is_refused(at_home):
    def objective(x, seed):
        return bowl(x if at_home() else {**x, "b": 0}, seed)

    with pytest.raises(sbb.Error, match=REFUSAL + r".*'value' is [\d.]+ in one process, but in a worker") as caught:
        solve(objective, timeout=60, start={"a": 0, "b": 0})
    assert caught.value.result.guarantee == "none"


def test_noise_that_ignores_the_seed_only_in_workers_is_refused(at_home):
    with pytest.raises(sbb.Error, match=REFUSAL):
        solve(lambda x, seed: random.Random(seed if at_home() else None).random(), workers=2)


def test_a_design_that_fails_only_in_workers_is_not_excluded(at_home):
    def objective(x, seed):
        return bowl(x, seed) / (at_home() or x != {"a": 2, "b": 3})

    with pytest.raises(sbb.Error, match=REFUSAL + ".*in a worker the objective raised ZeroDivisionError"):
        solve(objective, timeout=60, on_failure="exclude")


@pytest.mark.filterwarnings("ignore:The model")
@pytest.mark.usefixtures("either_reference")
@pytest.mark.parametrize("summary", [np.mean, max])
def test_a_model_that_keeps_state_is_left_to_the_audits(summary):
    waits = []

    def objective(x, seed):
        waits.append(bowl(x, seed))
        return summary(waits)

    with pytest.raises(sbb.Refuted, match="keeps state"):
        solve(objective, workers=2, budget=100)


@pytest.mark.filterwarnings("ignore:The model")
def test_an_unseeded_model_is_left_to_the_audits():
    assert solve(lambda x: x["a"] + np.random.default_rng().integers(1000), timeout=60, budget=100).observations > 0


def test_an_output_that_is_not_declared_may_differ():
    assert solve(lambda x, seed: {"value": bowl(x, seed), "process": os.getpid()}, timeout=60).x == solve().x


@forks
def test_it_repeats_a_few_replications_at_different_designs_and_leaves_no_trace(tmp_path):
    counted = []

    def logged(name):
        def objective(x, seed):
            counted.append(seed)
            log(tmp_path / name, f"{x} {seed}")
            log(tmp_path / f"{name} pids", os.getpid())
            return bowl(x, seed)

        return objective

    spread = solve(logged("spread"), workers=2)
    assert not counted
    assert not any(map(is_running, set(lines(tmp_path / "spread pids"))))
    assert essence(spread) == essence(solve(logged("alone")))
    alone, together = Counter(lines(tmp_path / "alone")), Counter(lines(tmp_path / "spread"))
    extra = list((together - alone).elements())
    assert set(together) == set(alone)
    assert 3 <= len(extra) == len({call.rpartition(" ")[0] for call in extra}) <= 6


@forks
@pytest.mark.parametrize(
    ("fault", "words"), [(hang, "gave no answer in 3 s"), (die, "crashed"), (lambda: 1 / 0, "raised ZeroDivisionError")]
)
def test_a_reference_that_gives_no_outputs_costs_only_a_warning(at_home, fault, words):
    with pytest.warns(UserWarning, match=f"could not be compared.*{words}"):
        result = solve(lambda x, seed: fault() if at_home() else bowl(x, seed), timeout=3)
    assert essence(result) == essence(solve())


@pytest.mark.usefixtures("either_reference")
def test_workers_that_run_another_model_are_refused_while_batches_go_on(at_home):
    with pytest.raises(sbb.Error, match=REFUSAL) as caught:
        solve(lambda x, seed: bowl(x, seed) + at_home(), workers=2, batch=4)
    assert caught.value.result.guarantee == "none"
