"""A model's own record of waits lacks those who queue at the end. That must not confirm too few staff."""

import numpy as np
import pytest
import simpy

import sbbcore as sbb
from sbbplugins.samplers import Meter, SimPyModel, Tally, follow_rota


def arrivals(rng):
    """One day in five is busy. With 2 nurses the whole waits average 13.4 minutes, and with 3 about 3.3."""
    times = np.sort(rng.uniform(0, 120, rng.poisson(rng.choice([40, 10], p=[0.2, 0.8]))))
    return list(zip(times, rng.exponential(8, len(times)), strict=True))


def clinic(env, x, rng, closes=False):
    nurses, waits, tally, busy = simpy.Resource(env, x["n"]), [], Tally(env), []
    if closes:
        follow_rota(env, nurses, {0: x["n"], 119: 0})

    def visit(arrival, minutes):
        yield env.timeout(arrival)
        with nurses.request() as turn:
            yield turn
            began = env.now
            waits.append(began - arrival)
            tally.add((began - arrival) / 60)
            yield env.timeout(minutes)
            busy.append(env.now - began)

    for patient in arrivals(rng):
        env.process(visit(*patient))
    return lambda: {
        "total": sum(waits),
        "hours": sum(tally.values),
        "waits": waits,
        "prompt": sum(wait <= 20 for wait in waits),
        "seen": len(waits),
        "busy": sum(busy),
    }


def as_a_process(env, x, rng):
    read = clinic(env, x, rng)
    yield env.timeout(120)
    return read()


def with_its_own_run(env, x, rng):
    read = clinic(env, x, rng)
    env.run(60)
    env.run(120)
    return read()


def with_workers(env, x, rng):
    jobs, waits = simpy.Store(env), []

    def source():
        for arrival, minutes in arrivals(rng):
            yield env.timeout(arrival - env.now)
            yield jobs.put((arrival, minutes))

    def nurse():
        while True:
            arrival, minutes = yield jobs.get()
            waits.append(env.now - arrival)
            yield env.timeout(minutes)

    env.process(source())
    for _ in range(x["n"]):
        env.process(nurse())
    return lambda: {"total": sum(waits), "seen": len(waits)}


MODELS = [
    SimPyModel(clinic, 120),
    SimPyModel(as_a_process),
    SimPyModel(with_its_own_run),
    SimPyModel(with_workers, 120),
]


def cheapest(model, *use, budget=600, **outputs):
    return sbb.minimize(model, {"n": (2, 3)}, cost={"n": 1}, outputs=outputs, use=use, budget=budget, seed=1)


class TwoNurses:
    """A schedule that only tests the limits at 2 nurses, so that no search decides which runs the audit gets."""

    def __init__(self, runs=300):
        self.runs = runs

    def decide(self, study):
        study.nominate((0,))
        return "tested" if study.certificates else sbb.Attempt("limits", 1.0, plan=sbb.Plan(self.runs, final=True))

    def pursue(self, certificate, target, study):
        certificate.confirm(self.runs)
        return False


@pytest.mark.parametrize("model", MODELS)
def test_draining_gives_the_waits_of_lindleys_recursion(model):
    drained = 0
    for seed in range(20):
        free, waits = 0, []
        for arrival, minutes in arrivals(np.random.default_rng(seed)):
            waits.append(max(free - arrival, 0))
            free = arrival + waits[-1] + minutes
        readings = model._before_and_after_draining({"n": 1}, seed, rewinds=False)
        at_end = model({"n": 1}, seed)["total"]
        totals = [float(each["total"]) for each in readings] or [at_end, at_end]
        assert totals == pytest.approx([at_end, sum(waits)])
        drained += bool(readings)
    assert drained > 5


@pytest.mark.parametrize(
    ("model", "name", "output"),
    [
        *[(model, "total", sbb.Output(per="seen", at_most=12)) for model in MODELS],
        (SimPyModel(lambda env, x, rng: clinic(env, x, rng, closes=True), 120), "total", sbb.Output(at_most=150)),
        (MODELS[0], "hours", sbb.Output(at_most=3.2)),
        (MODELS[0], "waits", sbb.Output(quantile=0.9, at_most=38)),
        (MODELS[0], "prompt", sbb.Output(per="seen", at_least=0.79)),
    ],
)
def test_a_limit_that_the_whole_waits_miss_is_refused(model, name, output):
    """Whole, they total 3.5 hours a day, their 90th percentile is 45 minutes, and 76% are prompt."""
    with pytest.raises(sbb.Refuted, match=r"was met at \{'n': 2\}.*still queue.*Meter"):
        cheapest(model, TwoNurses(), **{name: output})


def crowded(env, x, rng):
    """All 40 come at once. Those who are seen in 20 minutes have waited about 9, and all of them about 19."""
    desk, waits = simpy.Resource(env, x["n"]), []

    def visit():
        with desk.request() as turn:
            yield turn
            waits.append(env.now)
            yield env.timeout(rng.uniform(1, 3))

    for _ in range(40):
        env.process(visit())
    return lambda: {"wait": np.mean(waits)}


def test_a_default_run_leaves_the_audit_enough_runs():
    with pytest.raises(sbb.Refuted, match="still queue"):
        cheapest(SimPyModel(crowded, 20), budget=200, wait=sbb.Output(at_most=12))


def test_a_limit_that_the_whole_waits_meet_too_is_confirmed():
    result = cheapest(MODELS[0], TwoNurses(), total=sbb.Output(per="seen", at_most=25))
    assert (result.x, result.feasible) == ({"n": 2}, True)


def test_time_at_work_by_the_end_is_no_wait():
    """It averages 95 minutes by closing, and 127 when all have been seen."""
    result = cheapest(MODELS[0], TwoNurses(), busy=sbb.Output(at_most=115))
    assert (result.x, result.feasible) == ({"n": 2}, True)


def steady(env, x, rng, metered=False):
    desk, waits = simpy.Resource(env, x["n"]), []
    meter = Meter(env, desk) if metered else None

    def visit(arrival):
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(rng.exponential(1.5))

    def source():
        while True:
            yield env.timeout(rng.exponential())
            env.process(visit(env.now))

    env.process(source())
    return lambda: {"wait": meter.wait if metered else np.mean(waits)}


def test_a_steady_state_is_confirmed():
    """M/M/2 at a load of 0.75 waits 1.93."""
    result = cheapest(SimPyModel(steady, 200), TwoNurses(120), budget=200, wait=sbb.Output(at_most=2.5))
    assert (result.x, result.feasible) == ({"n": 2}, True)


def test_the_waits_of_a_meter_are_whole_already():
    model = SimPyModel(lambda env, x, rng: steady(env, x, rng, metered=True), 30)
    before, after = model._before_and_after_draining({"n": 1}, 1, rewinds=True)
    assert before["wait"] == after["wait"] > 0
