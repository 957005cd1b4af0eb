"""Nobody queues beside idle staff when a capacity changes by shift."""

import math

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.samplers import Meter, SimPyModel, follow_rota
from tests.plugins.samplers.test_meter import Staffed, at

DESKS = [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource]


def visit(env, desk, arrival, minutes, log, **how):
    yield env.timeout(arrival)
    with desk.request(**how) as turn:
        yield turn
        log[arrival] = env.now
        try:
            yield env.timeout(minutes)
        except simpy.Interrupt:
            log[arrival] = "evicted"


def by_assignment(env, resource, shifts):
    for time, capacity in shifts.items():
        at(env, time, lambda capacity=capacity: setattr(resource, "_capacity", capacity))


def by_lookup(env, resource, shifts):
    for time, capacity in shifts.items():
        at(env, time, lambda capacity=capacity: resource.rota.update(staff=capacity))


def starts_in_turn(visits, shifts):
    """Each starts at the first moment after the one before at which fewer are being served than are on duty."""
    starts, ends, earliest = {}, [], 0
    for arrival, minutes in sorted(visits.items()):
        earliest = max(earliest, arrival)
        moments = sorted(time for time in (earliest, *ends, *shifts) if time >= earliest)
        on_duty = [shifts[max(start for start in shifts if start <= time)] for time in moments]
        earliest = next(
            time for time, staff in zip(moments, on_duty, strict=True) if sum(e > time for e in ends) < staff
        )
        starts[arrival] = earliest
        ends.append(earliest + minutes)
    return starts


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.dictionaries(st.integers(0, 30).map(lambda time: time + 0.5), st.integers(1, 12), max_size=10),
    st.lists(st.integers(0, 4), min_size=4, max_size=4),
    st.sampled_from([(kind, rota) for kind in DESKS for rota in (by_assignment, follow_rota)] + [(Staffed, by_lookup)]),
    st.booleans(),
)
def test_service_starts_when_a_recursion_says(visits, staff, way, is_metered):
    shifts = dict(zip([0, 10, 20, 30, 40], [*staff, 2], strict=True))
    kind, rota = way

    def build(env, x):
        desk, log = kind(env, 1), {}
        if is_metered:
            Meter(env, desk)
        rota(env, desk, shifts)
        for arrival, minutes in visits.items():
            env.process(visit(env, desk, arrival, minutes, log))
        return lambda: {"starts": log}

    assert SimPyModel(build)({}, 1)["starts"] == starts_in_turn(visits, shifts)


@pytest.mark.parametrize("kind", [simpy.Store, simpy.FilterStore, simpy.PriorityStore, simpy.Container])
def test_more_room_lets_in_the_puts_that_wait(kind):
    def build(env, x):
        stock = kind(env, capacity=1)
        puts = [stock.put(1) for _ in range(5)]
        by_assignment(env, stock, {5: 4})
        return lambda: sum(put.triggered for put in puts)

    assert SimPyModel(build, until=6)({}, 1) == 4


def test_an_urgent_patient_takes_the_place_of_one_user_while_others_finish_after_their_shift():
    env, log = simpy.Environment(), {}
    desk = simpy.PreemptiveResource(env)
    follow_rota(env, desk, {0: 3, 5: 1, 7: 0, 30: 1})
    for arrival, priority in [(0, 5), (1, 5), (2, 5), (6, 1), (8, 0)]:
        env.process(visit(env, desk, arrival, 20, log, priority=priority))
    env.run()
    assert log == {0: 0, 1: 1, 2: "evicted", 6: 6, 8: 30}


def test_a_handover_is_one_change():
    def build(env, x):
        desk, log = simpy.Resource(env), {}
        for change in (1, -1):
            at(env, 5, lambda change=change: setattr(desk, "_capacity", desk.capacity + change))
        for arrival in (0, 1):
            env.process(visit(env, desk, arrival, 10, log))
        return lambda: log[1]

    assert SimPyModel(build)({}, 1) == 10


def test_a_rota_repeats_and_may_be_taken_up_late():
    env = simpy.Environment(initial_time=25)
    desk, seen = simpy.Resource(env), []
    follow_rota(env, desk, {20: 2, 8: 5}, every=24)
    for time in (26, 33, 45, 57):
        env.run(time)
        seen.append(desk.capacity)
    assert seen == [2, 5, 2, 5]


@pytest.mark.parametrize(
    ("shifts", "every", "message"),
    [
        ([2, 3], None, "maps each shift's start"),
        ({0: 2}, 0, "positive time"),
        ({24: 2}, 24, "before 24"),
        ({0: -1}, None, "0 or more"),
        ({0: math.nan}, None, "0 or more"),
        ({0: 2.5}, None, "whole"),
    ],
)
def test_a_faulty_rota_is_refused(shifts, every, message):
    env = simpy.Environment()
    with pytest.raises(sbb.Error, match=message):
        follow_rota(env, simpy.Resource(env), shifts, every=every)
