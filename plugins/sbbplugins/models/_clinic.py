"""A day in a walk-in clinic: how many of each kind of staff pay for themselves?"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np

import sbbcore as sbb
from sbbplugins.samplers import SimPyModel

if TYPE_CHECKING:
    import simpy

OPEN_MINUTES = 480
PATIENTS_A_DAY = 90
# Who sees a patient, in order: the share of patients who need them, the mean minutes they take, and their daily wage.
STAFF = {
    "clerks": (1.0, 6, 120),
    "nurses": (1.0, 12, 200),
    "radiographers": (0.3, 20, 240),
    "doctors": (0.9, 16, 420),
    "pharmacists": (0.6, 8, 220),
}
COST_OF_A_MINUTE = 0.5  # what the clinic would pay to spare one patient a minute's wait


def day(env: simpy.Environment, x: dict[str, Any], rng: np.random.Generator) -> Callable[[], dict[str, float]]:
    """The doors close after eight hours, and everyone inside is still seen."""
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

    # Everything about a patient is drawn up front, so that every staffing plan meets the very same day.
    for arrival in rng.uniform(0, OPEN_MINUTES, rng.poisson(PATIENTS_A_DAY)):
        needs = {role: rng.gamma(4, mean / 4) for role, (share, mean, _) in STAFF.items() if rng.random() < share}
        env.process(patient(arrival, needs))

    return lambda: {"minutes waited": sum(waits), "mean wait": sum(waits) / max(len(waits), 1)}


def clinic() -> sbb.Problem:
    """Wages plus the cost of waiting, over 7,776 staffing plans."""
    return sbb.Problem(
        SimPyModel(day),
        {role: range(1, 7) for role in STAFF},
        cost={role: wage for role, (_, _, wage) in STAFF.items()},
        # More staff may move a queue down the corridor, but they do not add to the whole wait.
        outputs={"minutes waited": sbb.Output(weight=COST_OF_A_MINUTE, falls_with=list(STAFF))},
    )
