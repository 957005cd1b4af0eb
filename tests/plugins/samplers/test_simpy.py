import math
import random

import numpy as np
import pytest
import simpy

import sbbcore as sbb
from sbbplugins.samplers import Meter, SimPyModel, Streams, Tally, _environment


def once(build, index=0, **options):
    return SimPyModel(build, **options).sample({"servers": 1}, sbb.Replication(0, "search", index))


def visit(env, desk, arrival, minutes, patience=math.inf):
    yield env.timeout(arrival)
    with desk.request() as turn:
        if turn in (yield turn | env.timeout(min(patience, 1e6))):
            yield env.timeout(minutes)


def test_a_process_may_return_its_outputs_at_the_last_moment():
    def process(env, x, rng):
        yield env.timeout(480)
        return {"now": env.now}

    assert once(process, until=480) == once(process) == {"now": 480}
    with pytest.raises(sbb.Error, match="had not returned the outputs by until=100"):
        once(process, until=100)


def test_a_builder_may_run_the_environment_itself_and_draw_from_global_generators():
    def build(env, x):
        env.run(until=5)
        return {"now": env.now, "draw": random.random()}

    assert once(build)["now"] == 5
    assert once(build) == once(build) != once(build, index=1)


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource])
def test_a_meter_agrees_with_a_count_by_hand(kind):
    def build(env, x):
        desk = kind(env, 1)
        meter = Meter(env, desk)
        # Served 0-12 and 12-15; one gives up from 11 to 13; one is served from 18, and one queues from 19 to 27.
        for arrival, minutes, patience in [(0, 12, 99), (8, 3, 99), (11, 1, 0.5), (18, 9, 99), (19, 1, 99)]:
            env.process(visit(env, desk, arrival, minutes, patience))
        return lambda: [meter.wait, meter.queue_length, meter.utilisation]

    assert once(build, until=20) == pytest.approx([12.5 / 5, 5.5 / 20, 17 / 20])
    assert once(build, until=20, warm_up=10) == pytest.approx([8.5 / 3, 3.5 / 10, 7 / 10])


def test_a_meter_gives_the_formulas_of_an_mm1_queue_on_a_plain_environment():
    env, rng = simpy.Environment(), np.random.default_rng(0)
    desk = simpy.Resource(env, 1)
    meter = Meter(env, desk, warm_up=50)
    for arrival in np.cumsum(rng.exponential(2, 11_000)):
        env.process(visit(env, desk, arrival, rng.exponential(1)))
    env.run(20_000)
    assert [meter.wait, meter.queue_length, meter.utilisation] == pytest.approx([1, 0.5, 0.5], rel=0.1)


def test_a_tally_leaves_out_the_warm_up():
    def process(env, x):
        tally = Tally(env)
        for _ in range(10):
            yield env.timeout(1)
            tally.add(env.now)
        return tally.mean

    assert once(process, warm_up=6) == 8


def test_a_named_stream_does_not_depend_on_the_use_of_others():
    first, second = Streams(np.random.default_rng(1)), Streams(np.random.default_rng(1))
    second["service"].random(100)
    assert first["arrivals"].random() == second["arrivals"].random() != first["service"].random()
    assert Streams(2)["arrivals"].random() != Streams(1)["arrivals"].random()


def crossed(env, x):
    def grab(one, other):
        yield one.request()
        yield env.timeout(1)
        yield other.request()

    left, right = simpy.Resource(env), simpy.Resource(env)
    env.process(grab(left, right))
    env.process(grab(right, left))
    return lambda: 0.0


def crossed_by_the_constructor(env, x):
    env.process = lambda generator: simpy.Process(env, generator)
    return crossed(env, x)


def crossed_in_its_own_run(env, x):
    read = crossed(env, x)
    env.run(until=50)
    return read()


def forgotten(env, x):
    yield env.event()


@pytest.mark.parametrize("until", [None, 100])
@pytest.mark.parametrize("build", [crossed, crossed_by_the_constructor, crossed_in_its_own_run, forgotten])
def test_a_deadlock_is_an_error_with_the_design_and_the_seed(build, until):
    with pytest.raises(sbb.ModelError, match=r"\{'servers': 1\} \(seed \d+\)\. A deadlock"):
        sbb.minimize(SimPyModel(build, until), {"servers": [1]})


def test_servers_that_idle_are_no_deadlock():
    def build(env, x):
        def server(jobs):
            yield jobs.get()

        env.process(server(simpy.Store(env)))
        return lambda: env.now

    assert once(build, until=50) == 50
    assert once(crossed, may_idle=True) == 0


@pytest.mark.parametrize(("delay", "message"), [(0, "zero-time loop"), (1, "Give SimPyModel an `until`")])
def test_a_loop_without_end_is_an_error(delay, message, monkeypatch):
    def spin(env, x):
        while True:
            yield env.timeout(delay)

    monkeypatch.setattr(_environment, "_EVENTS_AT_ONCE", 1000)
    monkeypatch.setattr(_environment, "_EVENTS_WITHOUT_END", 5000)
    with pytest.raises(sbb.ModelError, match=message):
        sbb.minimize(SimPyModel(spin), {"servers": [1]})


@pytest.mark.parametrize("timeout", [lambda env: env.timeout(math.nan), lambda env: simpy.Timeout(env, np.nan)])
def test_a_timeout_of_nan_is_an_error(timeout):
    def build(env, x):
        def patient():
            yield env.timeout(2)
            yield timeout(env)

        env.process(patient())
        return lambda: 0.0

    with pytest.raises(sbb.Error, match="NaN in patient, at time 2"):
        once(build, until=10)


def test_a_resource_of_capacity_zero_names_the_design():
    def build(env, x, rng):
        simpy.Resource(env, x["servers"])
        return rng.random

    with pytest.raises(sbb.ModelError, match=r"capacity.*\{'servers': 0\}"):
        sbb.minimize(SimPyModel(build, 10), {"servers": range(3)}, seed=0)


@pytest.mark.parametrize("options", [{"until": 0}, {"until": "480"}, {"until": 10, "warm_up": 10}, {"warm_up": -1}])
def test_bad_times_are_refused(options):
    with pytest.raises(sbb.Error, match="must be a"):
        SimPyModel(crossed, **options)


def test_calling_the_model_reproduces_a_failure():
    model = SimPyModel(lambda env, x, rng: lambda: math.nan if rng.random() < 0.1 else rng.random(), until=1)
    with pytest.raises(sbb.ModelError) as caught:
        sbb.minimize(model, {"servers": [1, 2]}, seed=0)
    assert math.isnan(model(caught.value.x, caught.value.seed))
