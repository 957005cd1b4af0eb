"""The waits that the end of a run cuts off are whole, and every other output is as it was at that end."""

import heapq
import itertools
import math
import random

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from simpy.core import StopSimulation

import sbbcore as sbb
from sbbplugins.samplers import Meter, SimPyModel, Tally, follow_rota


def visit(env, desk, arrival, minutes, patience=math.inf, done=None, **how):
    yield env.timeout(arrival)
    with desk.request(**how) as turn:
        yield turn if patience == math.inf else turn | env.timeout(patience)
        if turn.triggered:
            yield env.timeout(minutes)
            if done:
                done(env.now)


def endless(env, desk, between, minutes, **how):
    while True:
        yield env.timeout(between())
        env.process(visit(env, desk, 0, minutes(), **how))


def kiefer_wolfowitz(customers, servers):
    """The arrival, the wait and the end of service of each, who gives up after waiting `patience`."""
    free = [0.0] * servers
    for arrival, minutes, patience in customers:
        wait = max(free[0] - arrival, 0)
        if wait > patience:
            yield arrival, patience, math.inf
        else:
            heapq.heapreplace(free, arrival + wait + minutes)
            yield arrival, wait, arrival + wait + minutes


def customers(rng, load, patience):
    arrival = 0
    while True:
        arrival += rng.exponential()
        yield arrival, rng.exponential(load), patience


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    seed=st.integers(0, 1000),
    servers=st.integers(1, 3),
    load=st.sampled_from([0.5, 2, 8]),
    patience=st.sampled_from([math.inf, 6]),
    count=st.sampled_from([15, None]),
    warm_up=st.sampled_from([0, 5]),
    form=st.sampled_from(["instruments", "own list", "process", "own run", "stopped"]),
)
def test_the_waits_are_those_of_the_recursion(seed, servers, load, patience, count, warm_up, form):
    def start(env, rng):
        desk = simpy.Resource(env, servers)
        meter, tally, done = Meter(env, desk), Tally(env), []

        def finish(time):
            tally.add(time)
            done.append(time)

        def source():
            for arrival, *needs in itertools.islice(customers(rng, load, patience), count):
                yield env.timeout(arrival - env.now)
                env.process(visit(env, desk, 0, *needs, finish))

        env.process(source())
        if form == "stopped":
            env.timeout(20).callbacks.append(StopSimulation.callback)
        if form == "own list":
            return lambda: {"waits": meter.waits, "wait": meter.wait, "done": sum(time >= warm_up for time in done)}
        return lambda: {
            "waits": (w for each in [meter] for w in each.waits),
            "wait": meter.wait,
            "done": len(tally.values),
        }

    def process(env, x, rng):
        read = start(env, rng)
        yield env.timeout(20)
        return read()

    def build(env, x, rng):
        read = start(env, rng)
        if form == "own run":
            env.run(20)
            return read()
        return read

    until = 20 if form in ("instruments", "own list") else None
    outputs = SimPyModel(process if form == "process" else build, until, warm_up=warm_up)({}, seed)
    drawn = itertools.islice(customers(np.random.default_rng(seed), load, patience), count or 100)
    fates = list(kiefer_wolfowitz(drawn, servers))
    waits = [wait for arrival, wait, _ in fates if warm_up <= arrival < 20]
    assert outputs["waits"] == pytest.approx(waits)
    assert outputs["wait"] == pytest.approx(sum(waits) / max(len(waits), 1))
    assert outputs["done"] == sum(warm_up <= end < 20 for _, _, end in fates)


def test_short_runs_of_a_steady_queue_give_erlangs_mean_wait():
    """M/M/2 at a load of 0.75 waits 9/7 service times. Its first parts within 3 units of time average about half."""

    def build(env, x, rng):
        meter = Meter(env, desk := simpy.Resource(env, 2))
        present = 0 if rng.random() < 1 / 7 else rng.geometric(0.25)  # the stationary law
        for _ in range(present):
            env.process(visit(env, desk, 0, rng.exponential()))
        env.process(endless(env, desk, lambda: rng.exponential(1 / 1.5), rng.exponential))
        return lambda: {"total": sum(meter.waits), "count": meter.requests}

    runs = [SimPyModel(build, until=3, warm_up=1e-9)({}, seed) for seed in range(1500)]
    pooled = sum(run["total"] for run in runs) / sum(run["count"] for run in runs)
    assert pooled == pytest.approx(9 / 7, rel=0.12)  # three standard errors


def three_in_a_row(env, **how):
    """They wait 0, 7 and 14."""
    meter = Meter(env, desk := simpy.Resource(env))
    for arrival in (2, 3, 4):
        env.process(visit(env, desk, arrival, 8, **how))
    return desk, meter


def test_a_reader_of_instruments_alone_costs_no_second_run_and_its_time_averages_end_at_until():
    builds = []

    def build(env, x):
        builds.append(x)
        _, meter = three_in_a_row(env)
        return lambda: [np.mean(meter.waits), meter.requests, meter.utilisation, meter.queue_length]

    assert SimPyModel(build, until=5)({}, 1) == [7, 3, 0.6, 0.6]
    assert len(builds) == 1


class Results:
    served = 0


def test_a_reader_may_see_a_class_and_global_draws_and_change_what_it_reads():
    def build(env, x, rng):
        Results.served = 0
        draws = [random.random(), np.random.random(), rng.spawn(1)[0].random()]
        _, meter = three_in_a_row(env, done=lambda time: setattr(Results, "served", Results.served + 1))
        return lambda: [sum(meter.waits) / Results.served, draws.pop(), *draws]

    cut, whole = (SimPyModel(build, until)({}, 1) for until in (11, 100))
    assert cut == [21, *whole[1:]]


def test_a_model_sees_only_the_waits_so_far_while_it_runs():
    def process(env, x):
        _, meter = three_in_a_row(env)
        yield env.timeout(5)
        early = meter.waits
        yield env.timeout(1)
        return {"early": early, "late": meter.waits}

    assert SimPyModel(process)({}, 1) == {"early": [0, 2, 1], "late": [0, 7, 14]}


def test_a_second_run_that_takes_another_course_is_refused():
    kept = np.random.default_rng(0)

    def build(env, x):
        desk, meter = three_in_a_row(env)
        env.process(visit(env, desk, kept.random(), 3))
        return lambda: meter.wait + env.now

    with pytest.raises(sbb.Error, match="another course"):
        SimPyModel(build, until=5)({}, 1)


def test_a_table_of_arrivals_may_end_at_until_but_not_one_of_service_times():
    def build(env, x):
        meter = Meter(env, desk := simpy.Resource(env))

        def treatment():
            with desk.request() as turn:
                yield turn
                yield env.timeout(([8] * x["services"])[int(env.now)])

        def patient():
            yield env.process(treatment())

        def source():
            while True:
                env.process(patient())
                yield env.timeout([2, 2, 2, 2, 2][int(env.now)])

        env.process(source())
        return lambda: meter.waits

    assert SimPyModel(build, until=5)({"services": 99}, 1) == [0, 6, 12]
    with pytest.raises(sbb.Error, match=r"still queued.*failed with IndexError"):
        SimPyModel(build, until=5)({"services": 5}, 1)


def test_a_queue_is_followed_through_the_night():
    def build(env, x):
        desk, meter = three_in_a_row(env)
        follow_rota(env, desk, {0: 1, 5: 0}, every=1000)
        return lambda: meter.waits

    assert SimPyModel(build, until=5)({}, 1) == [0, 997, 1996]


def cheapest(build, until, budget=500, **outputs):
    return sbb.minimize(
        SimPyModel(build, until), {"n": range(4)}, cost={"n": 1}, outputs=outputs, budget=budget, seed=1
    )


def triage(env, x, rng):
    """Urgent patients alone keep 1.5 nurses busy."""
    meter = Meter(env, desk := simpy.PriorityResource(env, x["n"] + 1))
    env.process(endless(env, desk, lambda: 1, lambda: rng.uniform(1, 2), priority=0))
    env.process(endless(env, desk, lambda: 9.9, lambda: 1, priority=1))
    return lambda: {"wait": meter.wait}


def test_a_design_that_starves_some_is_ruled_out_and_the_search_goes_on():
    assert SimPyModel(triage, until=20)({"n": 0}, 1) == {"wait": math.inf}
    result = cheapest(triage, 20, wait=sbb.Output(at_most=50))
    assert (result.x, result.feasible) == ({"n": 1}, True)


def closing(shifts, measure=lambda meter: meter.wait):
    def build(env, x, rng):
        meter = Meter(env, desk := simpy.Resource(env))
        follow_rota(env, desk, shifts(x["n"]))
        for arrival in range(19):
            env.process(visit(env, desk, arrival + 0.5, rng.uniform(0.7, 2.7)))
        return lambda: {"wait": measure(meter), "busy": meter.utilisation}

    return build


def test_a_last_shift_without_staff_is_ruled_out():
    result = cheapest(closing(lambda n: {0: 2, 10: n}), 20, wait=sbb.Output(at_most=50))
    assert (result.x, result.feasible) == ({"n": 1}, True)


def test_a_desk_that_closes_on_its_queue_has_a_share_of_late_customers_but_no_mean_wait():
    build = closing(lambda n: {0: n, 20: 0}, lambda meter: sum(wait > 50 for wait in meter.waits))
    result = cheapest(build, 20, wait=sbb.Output(at_most=3))
    assert (result.x, result.feasible) == ({"n": 2}, True)
    with pytest.raises(sbb.ModelError, match=r"never served, so 'wait' has no finite value.*go home"):
        cheapest(closing(lambda n: {0: n, 20: 0}), 20, wait=sbb.Output(at_most=50))


def test_waits_that_are_cut_off_at_closing_do_not_confirm_too_few_nurses():
    """With 2 nurses the waits so far average 8.8 minutes, and the whole waits 13.4."""

    def clinic(env, x, rng):
        meter = Meter(env, nurses := simpy.Resource(env, x["n"] + 2))
        for arrival in rng.uniform(0, 120, rng.poisson(rng.choice([40, 10], p=[0.2, 0.8]))):
            env.process(visit(env, nurses, arrival, rng.exponential(8)))
        return lambda: {"total": sum(meter.waits), "arrivals": meter.requests}

    result = cheapest(clinic, 120, budget=2000, total=sbb.Output(per="arrivals", at_most=12, falls_with="n"))
    assert (result.x, result.feasible) == ({"n": 1}, True)


def test_a_plain_function_with_environments_of_its_own_gets_whole_waits_too():
    def day(until):
        env, done = simpy.Environment(), []
        _, meter = three_in_a_row(env, done=done.append)
        env.run(until)
        return meter.wait + 100 * len(done)

    problem = sbb.Problem(lambda x, rng: {"early": day(5), "late": day(11), "value": rng.random()}, {"n": [1]})
    outputs = sbb.solve(problem, budget=30, seed=1).outputs
    assert (outputs["early"].mean, outputs["late"].mean) == (7, 107)


class Unseeded:
    def __init__(self, env):
        self.done = []
        desk, self.meter = three_in_a_row(env, done=self.done.append)
        env.process(visit(env, desk, 0, 0.5, done=self.done.append))
        self.other = Meter(env, other := simpy.Resource(env))
        for minutes in np.random.default_rng().random(2):
            env.process(visit(env, other, 0, minutes))

    def results(self):
        wait, done = self.meter.wait, len(self.done)
        return {"wait": wait, "done": done, "mixed": wait / done, "other": self.other.wait}


def test_a_run_that_cannot_be_repeated_gives_whole_waits_and_the_rest_as_at_its_end():
    def build(env, x):
        return Unseeded(env).results

    with pytest.warns(UserWarning, match="generator"):
        outputs = cheapest(build, 11, budget=40, other=sbb.Output(weight=1)).outputs
    assert (outputs["wait"].mean, outputs["done"].mean) == (21 / 4, 2)
    assert math.isnan(outputs["mixed"].mean)
    with pytest.raises(sbb.ModelError, match="another course"):
        cheapest(build, 11, mixed=sbb.Output(weight=1))


@pytest.mark.parametrize(("until", "waits"), [(None, [1, 2, 0]), (10, [1, 2, 6])])
def test_a_worker_for_whom_no_job_comes_is_idle_until_the_end(until, waits):
    def build(env, x):
        meter = Meter(env, jobs := simpy.Store(env))

        def worker():
            while True:
                yield env.timeout((yield jobs.get()))

        for time, minutes in [(1, 0.5), (3.5, 0.5)]:
            env.timeout(time).callbacks.append(lambda _, minutes=minutes: jobs.put(minutes))
        env.process(worker())
        return lambda: meter.waits

    assert SimPyModel(build, until)({}, 1) == waits


def test_a_customer_who_comes_back_for_a_server_that_has_gone_is_never_served():
    def build(env, x):
        meter = Meter(env, nurses := simpy.Store(env))

        def patient():
            yield nurses.put((yield nurses.get()))
            yield env.timeout(2)
            yield nurses.get()

        nurses.put("nurse")
        env.timeout(1).callbacks.append(lambda _: nurses.items.clear())
        env.process(patient())
        return lambda: meter.waits

    assert SimPyModel(build, until=5)({}, 1) == [0, math.inf]


def test_only_a_declared_wait_is_followed_for_long():
    ticks = []

    def build(env, x, rng):
        desk, meter = three_in_a_row(env)
        follow_rota(env, desk, {0: 1, 5: 0}, every=100)

        def clock():
            while True:
                ticks.append((yield env.timeout(1)))

        env.process(clock())
        return lambda: {"wait": meter.wait, "queue": meter.queue_length + rng.random()}

    result = cheapest(build, 5, budget=20, queue=sbb.Output(weight=1))
    assert math.isnan(result.outputs["wait"].mean)
    assert len(ticks) < 50 * result.observations  # the whole waits take 200
    assert cheapest(build, 5, budget=20, wait=sbb.Output(weight=1)).outputs["wait"].mean == (97 + 196) / 3
