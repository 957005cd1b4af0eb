"""A meter agrees with counts by hand, and with what the customers themselves record."""

import math
import sys

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.samplers import Meter


def visit(env, desk, arrival, minutes, patience=math.inf, log=None):
    yield env.timeout(arrival)
    times = [env.now, None]
    if log is not None:
        log.append(times)
    with desk.request() as turn:
        yield turn | env.timeout(patience)
        times[1] = env.now
        if turn.triggered:
            yield env.timeout(minutes)


def at(env, time, action):
    def process():
        yield env.timeout(time)
        action()

    env.process(process())


class Staffed(simpy.Resource):
    """Its capacity lives outside the resource."""

    def __init__(self, env, capacity):
        super().__init__(env, capacity)
        self.rota = {"staff": capacity}

    @property
    def capacity(self):
        return self.rota["staff"]


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource, Staffed])
@pytest.mark.parametrize(("warm_up", "expected"), [(0, (30 + 5) / (40 + 10)), (5, (15 + 5) / (20 + 10))])
def test_utilisation_is_measured_against_the_capacity_over_time(kind, warm_up, expected):
    env = simpy.Environment()
    desk = kind(env, 4)
    meter = Meter(env, desk, warm_up)
    rota = getattr(desk, "rota", None)
    for time, staff in [(10, 1), (20, 0)]:
        at(env, time, lambda staff=staff: rota.update(staff=staff) if rota else setattr(desk, "_capacity", staff))
    for arrival, minutes in [(0, 10), (0, 10), (0, 10), (12, 5)]:
        env.process(visit(env, desk, arrival, minutes))
    env.run(30)
    assert meter.utilisation == pytest.approx(expected)


def test_work_after_the_shift_does_not_exceed_full_use_and_a_closed_desk_has_none():
    env = simpy.Environment()
    desk = simpy.Resource(env, 1)
    meter, late = Meter(env, desk), Meter(env, desk, warm_up=9)
    env.process(visit(env, desk, 0, 8))
    env.process(visit(env, desk, 10, 1))
    at(env, 5, lambda: setattr(desk, "_capacity", 0))
    env.run(20)
    assert (meter.utilisation, meter.waits) == (1, [0, 10])
    assert (late.utilisation, late.waits) == (0, [10])


@pytest.mark.parametrize("kind", [simpy.Store, simpy.FilterStore, simpy.PriorityStore, simpy.Container])
def test_a_store_or_container_is_measured_by_its_gets_and_by_what_it_holds(kind):
    env = simpy.Environment()
    stock = kind(env, capacity=4)
    meter = Meter(env, stock)
    amount = [1] if kind is simpy.Container else []
    # Gets wait from 1 to 3, not at all, and from 9 on. One unit lies there from 4 to 8.
    for time in (1, 8, 9):
        at(env, time, lambda: stock.get(*amount))
    for time in (3, 4):
        at(env, time, lambda: stock.put(1))
    env.run(10)
    assert (meter.requests, meter.waits) == (3, [2, 0, 1])
    assert [meter.wait, meter.queue_length, meter.utilisation] == pytest.approx([1, 0.3, 0.1])


def test_a_store_without_a_limit_has_no_utilisation():
    env = simpy.Environment()
    store = simpy.Store(env)
    meter = Meter(env, store)
    store.put("job")
    env.run(5)
    assert meter.utilisation == 0


def test_changes_made_directly_to_the_lists_count_from_their_moment():
    env = simpy.Environment()
    desk, shelf = simpy.Resource(env), simpy.Store(env, 2)
    desk.request(), desk.request()  # before the meter, so not its requests
    queueing, stocked = Meter(env, desk), Meter(env, shelf)
    turn = desk.request()
    at(env, 3, lambda: desk.queue.remove(turn))
    at(env, 6, lambda: shelf.items.append("box"))
    env.run(10)
    assert (queueing.waits, queueing.queue_length, stocked.utilisation) == ([3], 1.3, 0.2)


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource, Staffed, simpy.Store, simpy.FilterStore])
def test_a_method_that_was_bound_before_the_meter_is_measured(kind):
    env = simpy.Environment()
    resource = kind(env, 1)
    is_a_store = isinstance(resource, simpy.Store)
    ask = resource.get if is_a_store else resource.request
    meter = Meter(env, resource)
    first = ask()
    at(env, 1, ask)
    at(env, 4, lambda: resource.put("box") if is_a_store else resource.release(first))
    env.run(10)
    assert meter.waits == ([4, 9] if is_a_store else [0, 3])


VISITS = st.tuples(st.integers(0, 24), st.integers(0, 9), st.sampled_from([0, 1, 4, math.inf]))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(VISITS, max_size=15), st.integers(1, 2), st.integers(0, 10), st.sampled_from([simpy.Resource, Staffed]))
def test_the_waits_are_those_that_the_customers_record(visits, capacity, warm_up, kind):
    env, log, end = simpy.Environment(), [], 25
    desk = kind(env, capacity)
    meter = Meter(env, desk, warm_up)
    for each in visits:
        env.process(visit(env, desk, *each, log))
    at(env, 12, lambda: meter.waits)  # reading changes nothing
    env.run(end)
    spans = [(came, end if left is None else left) for came, left in log]
    assert meter.waits == [left - came for came, left in spans if came >= warm_up]
    rest_of_earlier_waits = sum(max(left - warm_up, 0) for came, left in spans if came < warm_up)
    assert meter.wait * max(meter.requests, 1) == pytest.approx(sum(meter.waits) + rest_of_earlier_waits)


def calls_made(run):
    calls = []
    sys.setprofile(lambda frame, event, argument: calls.append(event))
    try:
        run()
    finally:
        sys.setprofile(None)
    return len(calls)


@pytest.mark.parametrize("on_one_desk", [False, True])
def test_an_event_costs_the_same_among_thousands_of_meters(on_one_desk):
    def work(count):
        env = simpy.Environment()
        desks = [simpy.Resource(env) for _ in range(count)]
        meters = [Meter(env, desks[0] if on_one_desk else desk) for desk in desks]
        for arrival in np.arange(100):
            env.process(visit(env, desks[0], arrival, 0.5))
        calls = calls_made(lambda: env.run(100))
        assert meters[0].utilisation == 0.5
        return calls

    assert work(3000) <= 1.1 * work(1)


def test_thousands_of_meters_on_computed_capacities_do_not_nest():
    env = simpy.Environment()
    desks = [Staffed(env, 1) for _ in range(3000)]
    meters = [Meter(env, desk) for desk in desks]
    env.process(visit(env, desks[-1], 0, 4))
    env.run(8)
    assert meters[-1].utilisation == 0.5


def test_what_is_no_resource_is_refused():
    env = simpy.Environment()
    with pytest.raises(sbb.Error, match="Resource, Store or Container"):
        Meter(env, [simpy.Resource(env)])
