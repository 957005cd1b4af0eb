"""A morning in a clinic: how many of each kind of staff pay for themselves?"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import sbbcore as sbb
from sbbplugins.samplers import SimPyModel

if TYPE_CHECKING:
    import simpy


class Role(NamedTuple):
    share_of_patients: float
    mean_minutes: float
    wage: float


APPOINTMENTS = np.arange(10, 250, 6)  # minutes after opening
NO_SHOW = 0.05  # the share of patients who stay away
LATENESS = 3.0  # the standard deviation of an arrival, in minutes
GAMMA_SHAPE = 9  # of a service time, whose standard deviation is then a third of its mean
# Who sees a patient, in order.
STAFF = {
    "clerks": Role(share_of_patients=1.0, mean_minutes=7, wage=60),
    "nurses": Role(share_of_patients=1.0, mean_minutes=13, wage=100),
    "doctors": Role(share_of_patients=0.9, mean_minutes=17, wage=210),
    "pharmacists": Role(share_of_patients=0.6, mean_minutes=9, wage=110),
}
COST_OF_A_MINUTE = 0.5  # what the clinic would pay to spare one patient a minute's wait


def morning(env: simpy.Environment, x: dict[str, Any], rng: np.random.Generator) -> Callable[[], dict[str, float]]:
    """Forty patients are booked, and the morning ends when the last one leaves."""
    import simpy

    desks = {role: simpy.Resource(env, capacity=x[role]) for role in STAFF}
    waits: list[float] = []

    def patient(arrival: float, needs: dict[str, float]) -> Generator[simpy.Event, None, None]:
        yield env.timeout(arrival)
        for role, minutes in needs.items():
            with desks[role].request() as turn:
                yield turn
                yield env.timeout(minutes)
        waits.append(env.now - arrival - sum(needs.values()))

    # Everything about a patient is drawn up front, so that every staffing plan meets the very same morning.
    shows_up = rng.random(len(APPOINTMENTS)) > NO_SHOW
    arrivals = np.abs(rng.normal(APPOINTMENTS[shows_up], LATENESS))
    for arrival in arrivals:
        needs = {}
        for name, role in STAFF.items():
            if rng.random() < role.share_of_patients:
                needs[name] = rng.gamma(GAMMA_SHAPE, role.mean_minutes / GAMMA_SHAPE)
        env.process(patient(arrival, needs))

    return lambda: {"minutes waited": sum(waits), "mean wait": sum(waits), "patients": len(waits)}


def clinic() -> sbb.Problem:
    """Wages plus the cost of waiting, over 4,096 staffing plans."""
    return sbb.Problem(
        SimPyModel(morning),
        {role: range(1, 9) for role in STAFF},
        cost={name: role.wage for name, role in STAFF.items()},
        # More staff may move a queue down the corridor, but they do not add to the whole wait.
        outputs={
            "minutes waited": sbb.Output(weight=COST_OF_A_MINUTE, falls_with=list(STAFF)),
            "mean wait": sbb.Output(per="patients", unit="minutes"),  # of all mornings' patients together
        },
        cost_unit="£",
    )
