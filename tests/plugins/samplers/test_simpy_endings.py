"""Where a SimPy run ends: after a builder's own run, at a StopSimulation, and when no event is left."""

import math

import pytest
import simpy
from simpy.core import StopSimulation

import sbbcore as sbb
from sbbplugins.samplers import SimPyModel


def ticking(env, ticks):
    """A list that gains the times 1, 2 and so on."""
    seen = []

    def clock():
        for _ in range(ticks):
            yield env.timeout(1)
            seen.append(env.now)

    env.process(clock())
    return seen


def runs_itself(env, x):
    seen = ticking(env, x["ticks"])
    env.run(until=20.5)
    return lambda: len(seen)


@pytest.mark.parametrize("ticks", [30, 10**9])
def test_a_builders_own_run_may_be_a_warm_up_or_the_day_so_until_is_asked_for(ticks):
    with pytest.raises(sbb.Error, match=r"give SimPyModel `until=20\.5`"):
        SimPyModel(runs_itself)({"ticks": ticks}, 1)


@pytest.mark.parametrize(
    ("ticks", "options", "expected"),
    [(30, {"until": 20.5}, 20), (30, {"until": 25.5}, 25), (30, {"warm_up": 20.5}, 30), (10, {}, 10)],
)
def test_a_builders_own_run_is_read_as_it_is_stated(ticks, options, expected):
    assert SimPyModel(runs_itself, **options)({"ticks": ticks}, 1) == expected


def test_a_builder_may_not_run_beyond_until():
    with pytest.raises(sbb.Error, match="beyond until=10"):
        SimPyModel(runs_itself, until=10)({"ticks": 30}, 1)


@pytest.mark.parametrize("until", [None, 100])
def test_a_builder_that_returns_the_outputs_of_its_own_run_is_not_run_on(until):
    def build(env, x):
        seen = ticking(env, 30)
        env.run(until=2.5)
        return {"seen": seen}

    assert SimPyModel(build, until)({}, 1) == {"seen": [1, 2]}


def stop_by_raising(env):
    def stopper():
        yield env.timeout(7.5)
        raise StopSimulation

    env.process(stopper())


def stop_by_callback(env):
    env.timeout(7.5).callbacks.append(StopSimulation.callback)


@pytest.mark.parametrize("stop", [stop_by_raising, stop_by_callback])
@pytest.mark.parametrize("until", [None, 100])
@pytest.mark.parametrize("run", [lambda env: None, lambda env: env.run(), lambda env: env.run(50)])
@pytest.mark.parametrize("ticks", [7, 30])
def test_stop_simulation_ends_the_run_and_is_no_deadlock(stop, until, run, ticks):
    def build(env, x):
        def waiting():
            yield env.event()

        seen = ticking(env, ticks)
        env.process(waiting())
        stop(env)
        run(env)
        return lambda: {"ticks": len(seen), "now": env.now}

    assert SimPyModel(build, until)({}, 1) == {"ticks": 7, "now": 7.5}


def test_a_process_may_stop_with_its_outputs_but_not_be_stopped_without_them():
    def process(env, x):
        stop_by_callback(env)
        yield env.timeout(x["time"])
        raise StopSimulation({"now": env.now})

    assert SimPyModel(process)({"time": 5}, 1) == {"now": 5}
    with pytest.raises(sbb.Error, match="before its process had returned the outputs"):
        SimPyModel(process)({"time": 9}, 1)


def test_a_run_that_stops_within_the_warm_up_has_measured_nothing():
    with pytest.raises(sbb.Error, match="within the warm-up"):
        SimPyModel(lambda env, x: stop_by_raising(env) or (lambda: 0.0), until=100, warm_up=10)({}, 1)


def waiting_for(make_event):
    def build(env, x):
        taken, closed = simpy.Resource(env), simpy.Resource(env)
        taken.request()
        closed._capacity = 0

        def sleeper():
            yield env.timeout(math.inf)

        parts = {
            "get": lambda: simpy.Store(env).get(),
            "filtered": lambda: simpy.FilterStore(env).get(bool),
            "never": lambda: env.timeout(math.inf),
            "soon": lambda: env.timeout(1),
            "sleeper": lambda: env.process(sleeper()),
            "signal": env.event,
            "taken": taken.request,
            "closed": closed.request,
            "any_of": env.any_of,
            "all_of": env.all_of,
        }

        def process():
            yield env.timeout(3)
            yield eval(make_event, parts)

        env.process(process())
        return lambda: env.now

    return build


IDLE = [
    "never()",
    "get() | get()",
    "get() & filtered()",
    "any_of([get(), get(), filtered()])",
    "(get() | get()) & soon()",
    "get() | never()",
    "get() | signal()",
    "signal() | signal() | never()",
    "all_of([sleeper(), sleeper()])",
    "closed()",
]
STUCK = ["taken()", "signal()", "taken() | never()", "taken() | taken()", "taken() & get()", "signal() & soon()"]


@pytest.mark.parametrize("awaited", IDLE)
def test_idling_is_no_deadlock(awaited):
    assert SimPyModel(waiting_for(awaited), until=50)({}, 1) == 50
    assert SimPyModel(waiting_for(awaited))({}, 1) == (4 if "soon" in awaited else 3)


@pytest.mark.parametrize("awaited", STUCK)
def test_a_condition_does_not_hide_a_deadlock(awaited):
    with pytest.raises(sbb.Error, match=r"A deadlock.*process for"):
        SimPyModel(waiting_for(awaited))({}, 1)


def test_a_process_that_sleeps_for_ever_cannot_return_the_outputs():
    def process(env, x):
        yield env.timeout(math.inf)

    with pytest.raises(sbb.Error, match="can never return the outputs"):
        SimPyModel(process)({}, 1)
