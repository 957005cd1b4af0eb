"""A morning in a clinic: how many of each kind of staff pay for themselves?"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np

import sbbcore as sbb
from sbbplugins.samplers import SimPyModel

if TYPE_CHECKING:
    import simpy

APPOINTMENTS = np.arange(10, 250, 6)  # minutes after opening
NO_SHOW, LATENESS = 0.05, 3.0  # the share who stay away; the standard deviation of the others' arrival, in minutes
# Who sees a patient, in order: the share of patients who need them, the mean minutes they take, and their wage.
STAFF = {
    "clerks": (1.0, 7, 60),
    "nurses": (1.0, 13, 100),
    "doctors": (0.9, 17, 210),
    "pharmacists": (0.6, 9, 110),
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
    for arrival in np.abs(rng.normal(APPOINTMENTS[rng.random(len(APPOINTMENTS)) > NO_SHOW], LATENESS)):
        needs = {role: rng.gamma(9, mean / 9) for role, (share, mean, _) in STAFF.items() if rng.random() < share}
        env.process(patient(arrival, needs))

    return lambda: {"minutes waited": sum(waits), "mean wait": sum(waits) / max(len(waits), 1)}


def clinic() -> sbb.Problem:
    """Wages plus the cost of waiting, over 4,096 staffing plans."""
    return sbb.Problem(
        SimPyModel(morning),
        {role: range(1, 9) for role in STAFF},
        cost={role: wage for role, (_, _, wage) in STAFF.items()},
        # More staff may move a queue down the corridor, but they do not add to the whole wait.
        outputs={"minutes waited": sbb.Output(weight=COST_OF_A_MINUTE, falls_with=list(STAFF))},
    )
