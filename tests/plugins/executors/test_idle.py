from types import SimpleNamespace

import pytest
from attrs import evolve

import sbbcore as sbb
from sbbplugins.executors._idle import Idle


def noisy(x, rng):
    return x["n"] + rng.normal()


@pytest.mark.parametrize(
    ("worked", "items", "runs", "batch", "advice"),
    [
        (400, 1500, 1500, None, "busy for 25% of the time. Give batch=64,"),
        (400, 1500, 1500, 16, "Give batch=64,"),
        (400, 200, 200, None, "Give batch=50,"),
        (400, 40, 40, None, "Fewer would do"),
        (900, 1500, 1500, None, None),
        (400, 10**6, 10**6, None, None),  # the coordinator is what they wait for
    ],
)
def test_idle_workers_get_a_note_with_the_batch_to_use(worked, items, runs, batch, advice):
    result = evolve(sbb.minimize(noisy, {"n": range(3)}, budget=20, seed=1), seconds=100, observations=runs, notes=[])
    executor = SimpleNamespace(
        plugin=SimpleNamespace(dispatcher=SimpleNamespace(workers=16, worked=worked, items=items))
    )
    options = sbb.Options(workers=16, batch=batch)
    study = SimpleNamespace(plugins=SimpleNamespace(executor=executor), exact=False, options=options)
    notes = Idle(result.study.problem, options).review(result, study).notes
    assert [advice in note for note in notes] == [True] * bool(advice)


def test_real_workers_are_timed(monkeypatch):
    monkeypatch.setattr("sbbplugins.executors._idle._LEAST_STUDY", 0)
    monkeypatch.setattr("sbbplugins.executors._idle._LEAST_RUN", 0)
    assert "The 2 workers were busy for" in str(sbb.minimize(noisy, {"n": range(30)}, budget=100, seed=1, workers=2))
